"""The expected number of collisions: the rate at which the secondary enters the hard-body sphere, over time.

The rate is Coppola's (2012). As in Hall (2021), the orbits are linearised afresh at each time, about the likeliest
collision then, and so follow a covariance that curves. An object that enters twice is counted twice.
"""

import itertools
import math
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.analysis.conjunctions.encounter_plane import gauss_legendre, log_in_disc
from jaxorb.analysis.conjunctions.two_body import Encounter, Overlap

# The first and last time, in seconds from TCA.
Window: TypeAlias = tuple[float, float]

# A sigma that is added on every axis, as a share of the radius, so that no peak is too narrow to integrate.
BLUR = 1e-3
# In revolutions, of the default window.
LONGEST_SIDE = 3 / 8
# What is this much further than the peak, in squared sigmas, is left out.
_DEPTH = 30.0
# And at this much the risk has ended: the density is a thousandth of the peak's.
_CLEAR = 14.0
# The most sigmas that the cloud moves in one panel of four nodes.
_PANEL_SIGMAS = 3.0
# The probability underflows beyond this many sigmas.
_UNDERFLOW = 40.0
_OCTANTS = np.array(list(itertools.product((1.0, -1.0), repeat=3)))
_TIMES_AT_ONCE = 64


class Entries(NamedTuple):
    """The logarithm of the expected number of entries that each node in time stands for.

    The first node is for being inside when the `window` opens. `goes_on` says that the risk does not end within it.
    """

    t: Float[np.ndarray, "nodes"]
    log_counts: Float[np.ndarray, "nodes"]
    converged: Bool[np.ndarray, "nodes"]
    window: Window
    goes_on: bool

    @property
    def log_count(self) -> float:
        return float(np.logaddexp.reduce(self.log_counts, initial=-np.inf))

    @property
    def shares(self) -> Float[np.ndarray, "nodes"]:
        return np.exp(self.log_counts - np.logaddexp.reduce(self.log_counts, initial=-1e300))


class _Cloud(NamedTuple):
    """The relative state on the principal axes of the position, the narrowest first.

    At a position r the velocity has the mean `velocity` + `gain` r, and the covariance `scatter`. `distance` is the
    Mahalanobis distance from the mean to the nearest point of the ball.
    """

    mean: Float[np.ndarray, "times 3"]
    sigma: Float[np.ndarray, "times 3"]
    velocity: Float[np.ndarray, "times 3"]
    gain: Float[np.ndarray, "times 3 3"]
    scatter: Float[np.ndarray, "times 3 3"]
    distance: Float[np.ndarray, "times"]

    @staticmethod
    def of(overlap: Overlap, radius: float) -> "_Cloud":
        axes, spread, mixing = np.linalg.svd(overlap.jacobian[:, :3], full_matrices=False)
        axes, spread, mixing = axes[..., ::-1], spread[:, ::-1], mixing[:, ::-1]
        sigma = np.hypot(spread, BLUR * radius)
        mean, velocity = np.moveaxis(overlap.mean.reshape(-1, 2, 3) @ axes, 1, 0)
        of_velocity = axes.mT @ overlap.jacobian[:, 3:]
        coupling = of_velocity @ mixing.mT * (spread / sigma)[:, None]
        gain, scatter = coupling / sigma[:, None], of_velocity @ of_velocity.mT - coupling @ coupling.mT
        velocity = velocity - (gain @ mean[..., None])[..., 0]
        return _Cloud(mean, sigma, velocity, gain, scatter, _distance_to_ball(mean, sigma, radius))

    def speed(self, radius: float) -> Float[np.ndarray, "times"]:
        """How fast the density on the sphere can change, in sigmas a second."""
        squares = self.velocity**2 + np.einsum("nii->ni", self.scatter).clip(0) + radius**2 * (self.gain**2).sum(axis=2)
        return np.sqrt((squares / self.sigma**2).sum(axis=1))


def entries(encounter: Encounter, radius: float, window: Window | None = None) -> Entries:
    """Over a window of seconds from TCA, or by default over this one encounter.

    Two orbits can meet every half revolution, so an encounter has at least a quarter of one on each side. It is
    followed on to three eighths, if the risk has ended by then.
    """
    quarter, side = encounter.period / 4, LONGEST_SIDE * encounter.period
    t, distance, live = _scan(encounter, radius, window or (-side, side))
    is_clear = distance**2 > min(distance.min(), _UNDERFLOW) ** 2 + _CLEAR
    goes_on = window is None and not is_clear[[0, -1]].all()
    if goes_on:
        window = t[is_clear].min(initial=-quarter), t[is_clear].max(initial=quarter)
        t, distance, live = _scan(encounter, radius, window)
    window, starts, widths = (float(t[0]), float(t[-1])), t[:-1][live], np.diff(t)[live]
    nodes, weights = gauss_legendre(4)
    t = (starts[:, None] + np.outer(widths, nodes)).ravel()
    overlap = encounter.overlap(np.append(window[0], t), BLUR * radius)
    cloud = _Cloud.of(overlap, radius)
    chunks = (slice(first, first + _TIMES_AT_ONCE) for first in range(1, len(t) + 1, _TIMES_AT_ONCE))
    rates = np.concatenate([[], *(_log_rate(_Cloud(*(part[rows] for part in cloud)), radius) for rows in chunks)])
    inside = _log_in_ball(cloud.mean[0], cloud.sigma[0], radius) if live[0] else -np.inf
    counts = rates + np.log(np.outer(widths, weights).ravel())
    return Entries(np.append(window[0], t), np.append(inside, counts), overlap.converged, window, goes_on)


def _scan(
    encounter: Encounter, radius: float, window: Window
) -> tuple[Float[np.ndarray, "times"], Float[np.ndarray, "times"], Bool[np.ndarray, "times-1"]]:
    """Times, the distance in sigmas at each, and which of the intervals between them matter.

    The distance in sigmas changes no faster than the cloud's speed, so an interval is divided until that rules it out
    or it is short enough. A peak of a millisecond is then found in a window of hours.
    """

    def measured(t: np.ndarray) -> Float[np.ndarray, "3 times"]:
        cloud = _Cloud.of(encounter.overlap(t, BLUR * radius), radius)
        return np.array([t, cloud.distance, cloud.speed(radius)])

    known = measured(np.union1d(encounter.times(*window, angle=0.2), np.clip(0.0, *window)))
    while True:
        t, distance, speed = known
        reach = math.sqrt(min(distance.min(), _UNDERFLOW) ** 2 + _DEPTH)
        moved = np.diff(t) * np.maximum(speed[1:], speed[:-1])
        live = np.minimum(distance[1:], distance[:-1]) - moved / 2 < reach
        coarse = live & (moved > _PANEL_SIGMAS) & (np.diff(t) > 1e-9)
        if not coarse.any():
            return t, distance, live
        parts = np.minimum(np.ceil(moved[coarse] / _PANEL_SIGMAS), 6).astype(int)
        cuts = [np.linspace(*ends)[1:-1] for ends in zip(t[:-1][coarse], t[1:][coarse], parts + 1, strict=True)]
        known = np.hstack([known, measured(np.concatenate(cuts))])
        known = known[:, np.argsort(known[0])]


def _distance_to_ball(
    mean: Float[np.ndarray, "times 3"], sigma: Float[np.ndarray, "times 3"], radius: float
) -> Float[np.ndarray, "times"]:
    """The nearest point is mean / (1 + λ sigma²), and Newton's method on 1 / |point| rises steadily to its λ."""
    multiplier = np.zeros((len(mean), 1))
    for _ in range(12):
        shrink = 1 / (1 + multiplier * sigma**2)
        length = np.linalg.norm(mean * shrink, axis=1, keepdims=True)
        slope = (mean**2 * shrink**3 * sigma**2).sum(axis=1, keepdims=True)
        multiplier += (length / radius - 1).clip(0) * length**2 / slope.clip(1e-300)
    return np.linalg.norm(mean * multiplier * sigma / (1 + multiplier * sigma**2), axis=1)


def _log_rate(cloud: _Cloud, radius: float) -> Float[np.ndarray, "times"]:
    """The density on the sphere times the mean inward speed, over the sphere."""
    from scipy.special import ndtr

    normals, areas = _sphere_nodes(cloud, radius)
    squares = (((radius * normals - cloud.mean[:, None]) / cloud.sigma[:, None]) ** 2).sum(axis=2)
    inward = -(normals * (cloud.velocity[:, None] + radius * normals @ cloud.gain.mT)).sum(axis=2)
    spread = np.sqrt((normals @ cloud.scatter * normals).sum(axis=2).clip(1e-60))
    ratio = inward / spread
    flux = inward * ndtr(ratio) + spread * np.exp(-(ratio**2) / 2) / math.sqrt(2 * math.pi)
    least = np.where(areas > 0, squares, np.inf).min(axis=1, initial=1e300)
    total = (areas * flux.clip(0) * np.exp((least[:, None] - squares).clip(max=0) / 2)).sum(axis=1)
    with np.errstate(divide="ignore"):
        return np.log(total * radius**2 / (2 * math.pi) ** 1.5 / cloud.sigma.prod(axis=1)) - least / 2


def _sphere_nodes(cloud: _Cloud, radius: float) -> tuple[Float[np.ndarray, "times n 3"], Float[np.ndarray, "times n"]]:
    """Unit vectors and their solid angles, on only the part of each octant that lies in a box about the cloud.

    A fixed grid would step over a cloud that is much thinner than the sphere.
    """
    is_smooth = (radius * (1 + cloud.distance) < 3 * cloud.sigma[:, 0]).all()
    nodes, weights = gauss_legendre(8 if is_smooth else 16)
    centre = _OCTANTS * cloud.mean[:, None] / radius
    half = (np.sqrt(cloud.distance**2 + _DEPTH)[:, None] * cloud.sigma / radius)[:, None]
    low, high = (np.moveaxis(edge.clip(0, 1), -1, 0)[..., None] for edge in (centre - half, centre + half))

    def spaced(
        sines: tuple[np.ndarray, np.ndarray], cosines: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights for the angles whose sine and cosine are within these limits."""
        first = np.maximum(np.arcsin(sines[0].clip(max=1)), np.arccos(cosines[1].clip(max=1)))
        width = (np.minimum(np.arcsin(sines[1].clip(max=1)), np.arccos(cosines[0].clip(max=1))) - first).clip(0)
        return first + width * nodes, width * weights

    latitude, of_latitude = spaced((low[0], high[0]), (np.hypot(*low[1:]), np.hypot(*high[1:])))
    ring = np.cos(latitude)[..., None]
    limits = [(low[axis][..., None] / ring, high[axis][..., None] / ring) for axis in (1, 2)]
    longitude, of_longitude = spaced(*limits)
    parts = np.broadcast_arrays(np.sin(latitude)[..., None], ring * np.sin(longitude), ring * np.cos(longitude))
    normals = np.stack(parts, axis=-1) * _OCTANTS[:, None, None]
    return normals.reshape(len(centre), -1, 3), (of_latitude[..., None] * ring * of_longitude).reshape(len(centre), -1)


def _log_in_ball(mean: Float[np.ndarray, "3"], sigma: Float[np.ndarray, "3"], radius: float) -> float:
    """As discs across the narrowest axis."""
    low, high = np.clip(mean[0] + 6 * sigma[0] * np.array([-1, 1]), -radius, radius)
    if high <= low:
        return -math.inf
    nodes, weights = gauss_legendre(32)
    x = low + (high - low) * nodes
    discs = np.array([log_in_disc(mean[1:], sigma[1:], size) for size in np.sqrt(radius**2 - x**2)])
    scale = weights * (high - low) / (sigma[0] * math.sqrt(2 * math.pi))
    return float(np.logaddexp.reduce(discs - ((x - mean[0]) / sigma[0]) ** 2 / 2 + np.log(scale)))

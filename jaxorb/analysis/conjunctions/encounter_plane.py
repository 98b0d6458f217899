"""The 2D probability of collision: a Gaussian in the plane normal to the relative velocity, over a disc."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.analysis.conjunctions.covariance import Gaussians
from jaxorb.errors import InputError
from jaxorb.frames.rtn import rtn_rotation

# The least sigma, as a share of the radius, which keeps a singular covariance integrable.
_THINNEST = 1e-6
# The integrand is followed down to e to the minus this, of its peak.
_DEPTH = 40.0
_TOLERANCE, _MOST_PANELS = 1e-10, 4096


class MaximumProbability(NamedTuple):
    """The largest 2D probability of collision that any scaling of the covariance gives.

    Attributes:
        probability: That probability.
        scale: The factor on every sigma that gives it. Below 1 the probability is diluted: it is low because the
            orbits are poorly known, and better ones may raise it. It is 0 where the miss is inside the radius.
    """

    probability: float
    scale: float


class EncounterPlane(NamedTuple):
    """The plane normal to the relative velocity. Its first axis is the one nearest to the primary's radial.

    Attributes:
        axes: The two axes, as rows in GCRF.
        miss: The secondary's position from the primary's, in m.
        covariance: The sum of the two position covariances, in m².
    """

    axes: Float[np.ndarray, "2 3"]
    miss: Float[np.ndarray, "2"]
    covariance: Float[np.ndarray, "2 2"]


def plane_of(pair: Gaussians) -> EncounterPlane:
    relative = pair.states[1] - pair.states[0]
    return projected(relative[:3], np.hstack(list(pair.roots[:, :3])), relative[3:], rtn_rotation(pair.states[0]))


def projected(
    position: Float[np.ndarray, "3"],
    root: Float[np.ndarray, "3 columns"],
    velocity: Float[np.ndarray, "3"],
    preferred: Float[np.ndarray, "3 3"],
) -> EncounterPlane:
    """The first axis follows the first `preferred` row, or the second if the motion is along the first."""
    if not velocity.any():
        raise InputError("The relative velocity is zero, so there is no encounter plane. Use the 3d method.")
    along = velocity / np.linalg.norm(velocity)
    up = preferred[int(abs(preferred[0] @ along) > 0.99)]
    first = up - (up @ along) * along
    axes = np.array([first, np.cross(along, first)]) / np.linalg.norm(first)
    return EncounterPlane(axes, axes @ position, (axes @ root) @ (axes @ root).T)


def log_probability(plane: EncounterPlane, radius: float) -> float:
    variances, axes = np.linalg.eigh(plane.covariance)
    return log_in_disc(plane.miss @ axes, np.sqrt(variances.clip(0)), radius)


def log_in_disc(mean: Float[np.ndarray, "2"], sigma: Float[np.ndarray, "2"], radius: float) -> float:
    """On the principal axes, the narrower first. The wider is integrated in closed form, and all is in logarithms."""
    from scipy.special import log_ndtr

    (x, y), (narrow, wide) = np.abs(mean) / radius, np.maximum(sigma / radius, _THINNEST)

    def log_strip(angle: np.ndarray) -> np.ndarray:
        half = np.cos(angle)
        near, far = log_ndtr((half - y) / wide), log_ndtr((-half - y) / wide)
        with np.errstate(divide="ignore"):
            return near + np.log(-half * np.expm1(np.minimum(far - near, 0))) - ((np.sin(angle) - x) / narrow) ** 2 / 2

    # A Gaussian's marginal over a convex set has one peak, so a grid can close in on it.
    low, high = -math.pi / 2, math.pi / 2
    for _ in range(12):
        grid = np.linspace(low, high, 65)
        values = log_strip(grid)
        live = np.flatnonzero(values >= values.max() - _DEPTH)
        low, high = grid[max(live[0] - 1, 0)], grid[min(live[-1] + 1, 64)]
        if len(live) > 24:
            break
    (nodes, weights), total, panels = gauss_legendre(24), math.inf, 1
    while panels <= _MOST_PANELS:
        width = (high - low) / panels
        values = log_strip(low + width * np.add.outer(np.arange(panels), nodes))
        if not (np.isfinite(peak := values.max()) and width > 0):
            return -math.inf
        previous, total, panels = total, peak + math.log(width * (np.exp(values - peak) @ weights).sum()), 2 * panels
        if abs(total - previous) < _TOLERANCE * max(1.0, abs(total)):
            break
    return min(float(total - math.log(narrow * math.sqrt(2 * math.pi))), 0.0)


def maximum_probability(plane: EncounterPlane, radius: float) -> MaximumProbability:
    from scipy.optimize import minimize_scalar

    if np.linalg.norm(plane.miss) < radius:
        return MaximumProbability(1.0, 0.0)

    def cost(log_scale: float) -> float:
        return -log_probability(plane._replace(covariance=plane.covariance * math.exp(2 * log_scale)), radius)

    # For a small disc the peak is where the miss is √2 sigmas. A large disc is nearer than its centre.
    floor = (_THINNEST * radius) ** 2 * np.eye(2)
    estimate = math.log(plane.miss @ np.linalg.solve(plane.covariance + floor, plane.miss) / 2) / 2
    grid = estimate + np.arange(-14.0, 3.0)
    best = grid[np.argmin([cost(point) for point in grid])]
    found = minimize_scalar(cost, bounds=(best - 1, best + 1), method="bounded", options={"xatol": 1e-6})
    return MaximumProbability(math.exp(-found.fun), math.exp(found.x))


@cache
def gauss_legendre(count: int) -> tuple[Float[np.ndarray, "count"], Float[np.ndarray, "count"]]:
    """Nodes and weights from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2

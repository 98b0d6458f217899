"""A first orbit from angles, and any ranges, with no guess.

Two directions fix an orbit but for the range and its rate. So the admissible region of those two, where the orbit is
bound and clear of the ground, is sampled. Its best points start a population of fits by two-body motion with J2's
secular rates, which take in the other observations outwards from the first two. Each time that the arc grows, the
population is drawn again from the survivors' covariances, so that a miscounted revolution stays one of the candidates.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.chunks import in_chunks
from jaxorb._backend.compile_cache import cached_jit
from jaxorb._support.types import HostOrDevice
from jaxorb.constants import DAY, EARTH_RADIUS, GM_EARTH
from jaxorb.elements import from_nonsingular, to_nonsingular
from jaxorb.errors import FitError, InputError
from jaxorb.estimation.observations import Observations
from jaxorb.measurements import Tracking
from jaxorb.measurements.tracking import PASS_GAP
from jaxorb.records.orbit_states import States
from jaxorb.records.track import ANGLES
from jaxorb.time import Epoch

_J2 = 1.08263e-3
_LOWEST = EARTH_RADIUS + 80e3
_POPULATION, _FROM_THE_GRID, _SURVIVORS, _ROWS, _ITERATIONS = 128, 64, 16, 32, 25
# What this model, refraction and biases may leave, in radians or as a share of the range, and when that has doubled.
_MODEL_ERROR, _DOUBLING = 5e-4, 2 * DAY
# The two directions are at most this many seconds apart, if there are such.
_PAIR = 900.0
_MOST_CANDIDATES, _COST_MARGIN = 3, 25.0
# Orbits that keep within this share of the radius of each other lead to one fit.
_DISTINCT = 0.02


class _Sightings(NamedTuple):
    """Each is a direction or a range, with zeros for the other. `weight` is of an angle or a share of the range."""

    t: Float[HostOrDevice, "n"]
    station: Float[HostOrDevice, "n 3"]
    direction: Float[HostOrDevice, "n 3"]
    range: Float[HostOrDevice, "n"]
    weight: Float[HostOrDevice, "n"]

    def within(self, reach: float) -> "_Sightings":
        """A fixed number, spread evenly through the directions and through the ranges."""
        kinds = [np.flatnonzero((np.abs(self.t) <= reach) & is_kind) for is_kind in (self.range == 0, self.range > 0)]
        counts = _ROWS - min(len(kinds[1]), _ROWS // 3), _ROWS // 3
        picks = [np.linspace(0, len(rows) - 1, min(len(rows), most)) for rows, most in zip(kinds, counts, strict=True)]
        rows = np.concatenate([rows[pick.round().astype(int)] for rows, pick in zip(kinds, picks, strict=True)])
        chosen = _Sightings(*(np.asarray(column)[np.resize(rows, _ROWS)] for column in self))
        return chosen._replace(weight=chosen.weight * (np.arange(_ROWS) < len(rows)))


def first_orbits(series: Sequence[Observations]) -> tuple[list[States], float]:
    """The orbits that fit about equally well, the best first, and when they are best in seconds from the epoch."""
    sightings = _sightings(series)
    first, second = _pair(sightings)
    origin = float(sightings.t[first])
    sightings = sightings._replace(t=sightings.t - origin)
    sightings = sightings._replace(weight=sightings.weight / (1 + (sightings.t / _DOUBLING) ** 2))
    reaches, grid = _reaches(np.abs(sightings.t), float(sightings.t[second])), _admissible(sightings, first, second)
    near = sightings.within(reaches[0])
    cost = np.square(in_chunks(partial(_evaluated, near), grid, size=_POPULATION)[0]).sum(axis=1)
    starts = np.resize(grid[np.argsort(cost)], (_POPULATION, 6))
    population, random = starts, np.random.default_rng(0)
    for reach in reaches:
        elements, cost, roots = _survivors(*_minimised(population, sightings.within(reach)))
        if not len(elements):
            raise FitError("No Earth orbit passes through these directions. Check their times, stations and frame.")
        parents = np.arange(_POPULATION - _FROM_THE_GRID) % len(elements)
        steps = 3 * np.einsum("kab,kb->ka", roots[parents], random.normal(size=(len(parents), 6)))
        steps[: len(elements)] = 0.0
        population = np.concatenate([elements[parents] + steps, starts[:_FROM_THE_GRID]])
    start, paths = series[0].epoch + origin, list[States]()
    for path in (partial(_path, one, start) for one in elements[cost < 2 * cost[0] + _COST_MARGIN]):
        here, *others = (one(start + sightings.t)[:, :3] for one in list[States]([path, *paths]))
        paths += [path] * all(np.abs(here - other).max() > _DISTINCT * np.abs(here).max() for other in others)
    return paths[:_MOST_CANDIDATES], origin


def _sightings(series: Sequence[Observations]) -> _Sightings:
    parts = []
    for one in series:
        measurement, rows = one.measurement, one.rows
        if not isinstance(measurement, Tracking) or measurement.kind not in (*ANGLES, "range"):
            continue
        observed, sigma, inputs = measurement.observed[rows], measurement.sigma[rows, 0], measurement.inputs
        direction, distance = np.zeros((len(rows), 3)), np.zeros(len(rows))
        if measurement.kind == "range":
            distance, sigma = observed[:, 0], np.where(inputs["modulus"][rows] > 0, np.inf, sigma / observed[:, 0])
        elif measurement.kind == "azel":
            direction = erfa.trxp(inputs["axes"][rows, 0], erfa.s2c(np.pi / 2 - observed[:, 0], observed[:, 1]))
        else:
            direction = erfa.s2c(*observed.T)
        parts.append((one.times, inputs["position"][rows, 0], direction, distance, 1 / np.hypot(sigma, _MODEL_ERROR)))
    if not any(part[2].any() for part in parts):
        raise InputError(
            "Ranges and Doppler alone give no first orbit. Give --guess (guess= in Python): an element set, a state, "
            "a table of states or an earlier fit."
        )
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return _Sightings(*(column[np.argsort(columns[0], stable=True)] for column in columns))


def _pair(sightings: _Sightings) -> tuple[int, int]:
    """Two directions, as far apart as one short arc allows, or else the two that are closest in time."""
    rows = np.flatnonzero(sightings.range == 0)
    t, first = np.unique(sightings.t[rows], return_index=True)
    if len(t) < 2 or 2 * len(rows) + np.count_nonzero(sightings.range) < 6:
        raise FitError("The data cannot determine the orbit: that takes three directions, or two with their ranges.")
    last = np.searchsorted(t, t + _PAIR, side="right") - 1
    start = int(np.argmax(t[last] - t))
    start, end = (start, last[start]) if last[start] > start else np.argmin(np.diff(t)) + np.arange(2)
    return int(rows[first[start]]), int(rows[first[end]])


def _reaches(ages: Float[np.ndarray, "n"], first: float) -> list[float]:
    """Each is four times the last, or else takes in the next pass."""
    reaches = [first]
    while len(beyond := ages[ages > reaches[-1]]):
        reaches.append(max(4 * reaches[-1], beyond.min() + PASS_GAP / 2))
    return reaches


def _admissible(sightings: _Sightings, first: int, second: int) -> Float[np.ndarray, "points 6"]:
    gap = sightings.t[second]
    ranges, rates = (x.reshape(-1, 1) for x in np.meshgrid(np.geomspace(1e5, 4e8, 100), np.linspace(-1, 1, 31)))
    start = sightings.station[first] + ranges * sightings.direction[first]
    escape = np.sqrt(2 * GM_EARTH / np.linalg.norm(start, axis=1, keepdims=True))
    end = sightings.station[second] + np.maximum(ranges + rates * escape * gap, 1e5) * sightings.direction[second]
    # Lagrange's f and g, as on a circle of the mean radius.
    radii = np.linalg.norm([start, end], axis=2, keepdims=True)
    motion = np.sqrt(GM_EARTH / radii.mean(axis=0) ** 3)
    states = np.hstack([start, (end - np.cos(motion * gap) * start) * motion / np.sin(motion * gap)])
    states = states[np.linalg.norm(states[:, 3:], axis=1) < escape[:, 0]]
    if not len(states):
        raise FitError("No Earth orbit moves as fast as these directions do. Check their times and their station.")
    return in_chunks(_elements, states, size=512)


def _minimised(
    elements: Float[np.ndarray, "k 6"], sightings: _Sightings
) -> tuple[Float[np.ndarray, "k 6"], Float[np.ndarray, "k"], Float[np.ndarray, "k 6 6"]]:
    """Levenberg-Marquardt for all at once. The result has each one's cost and normal matrix."""
    best, damping = elements.copy(), np.full((len(elements), 1, 1), 1e-4)
    cost, normal, gradient = np.full(len(best), np.inf), np.tile(np.eye(6), (len(best), 1, 1)), np.zeros(best.shape)
    for _ in range(_ITERATIONS):
        residuals, jacobian = map(np.asarray, _evaluated(sightings, elements))
        better = (np.square(residuals).sum(axis=1) < cost) & np.isfinite(jacobian).all(axis=(1, 2))
        residuals, jacobian = residuals[better], jacobian[better]
        best[better], cost[better] = elements[better], np.square(residuals).sum(axis=1)
        normal[better], gradient[better] = jacobian.mT @ jacobian, (jacobian.mT @ residuals[..., None])[..., 0]
        damping = np.clip(damping * np.where(better, 0.1, 30.0)[:, None, None], 1e-13, 1e3)
        elements = (
            best - np.linalg.solve(normal + damping * normal * np.eye(6) + np.eye(6), gradient[..., None])[..., 0]
        )
    return best, cost, normal


def _survivors(
    elements: Float[np.ndarray, "k 6"], cost: Float[np.ndarray, "k"], normal: Float[np.ndarray, "k 6 6"]
) -> tuple[Float[np.ndarray, "s 6"], Float[np.ndarray, "s"], Float[np.ndarray, "s 6 6"]]:
    """The best of those that are in different minima, each with a square root of its covariance."""
    kept: list[int] = []
    for row in np.argsort(cost)[: np.isfinite(cost).sum()]:
        gaps = elements[row] - elements[kept]
        gaps[:, 5] -= 2 * np.pi * np.round(gaps[:, 5] / (2 * np.pi))
        is_new = np.all(np.einsum("ka,kab,kb->k", gaps, normal[kept], gaps) > 9 + 2 * (cost[row] - cost[kept]))
        kept += [int(row)] * bool(is_new and len(kept) < _SURVIVORS)
    variances, axes = np.linalg.eigh(normal[kept])
    return elements[kept], cost[kept], axes / np.sqrt(np.maximum(variances, 400.0))[:, None]


def _path(elements: Float[np.ndarray, "6"], origin: Epoch, epochs: Epoch) -> Float[np.ndarray, "n 6"]:
    return in_chunks(partial(_states, elements), epochs - origin, size=512)


@cached_jit
def _elements(states: Float[Array, "k 6"]) -> Float[Array, "k 6"]:
    """Nonsingular ones, with the logarithm of the semi-major axis in Earth radii."""
    axis, *others = to_nonsingular(states)
    return jnp.stack([jnp.log(axis / EARTH_RADIUS), *others], axis=-1)


def _secular_motion(elements: Float[Array, "6"], t: Float[Array, "n"]) -> Float[Array, "n 6"]:
    size, ex, ey, ix, iy, longitude = elements
    axis, flatness, cosine = EARTH_RADIUS * jnp.exp(size), 1 - ex**2 - ey**2, 2 / (1 + ix**2 + iy**2) - 1
    anomaly = jnp.sqrt(GM_EARTH / axis**3) * t
    drift = 0.75 * _J2 * (EARTH_RADIUS / (axis * flatness)) ** 2 * anomaly
    node = -2 * drift * cosine
    perigee = node + drift * (5 * cosine**2 - 1)
    longitude += anomaly + perigee + drift * jnp.sqrt(flatness) * (3 * cosine**2 - 1)
    apse, plane = (ex + 1j * ey) * jnp.exp(1j * perigee), (ix + 1j * iy) * jnp.exp(1j * node)
    return from_nonsingular((axis, apse.real, apse.imag, plane.real, plane.imag, longitude))


_states = cached_jit(_secular_motion)


@cached_jit
def _evaluated(
    sightings: _Sightings, population: Float[Array, "k 6"]
) -> tuple[Float[Array, "k rows"], Float[Array, "k rows 6"]]:
    """The residuals and their partials. One more row keeps the perigee above the ground."""

    def residuals(elements: Float[Array, "6"]) -> tuple[Array, Array]:
        offset = _secular_motion(elements, jnp.asarray(sightings.t))[:, :3] - sightings.station
        distance, is_range = jnp.linalg.norm(offset, axis=1, keepdims=True), sightings.range[:, None] > 0
        share = jnp.log(distance / jnp.where(is_range, sightings.range[:, None], 1.0)) / np.sqrt(3)
        rows = jnp.where(is_range, share, offset / distance - sightings.direction) * sightings.weight[:, None]
        # Far from zero the cost grows only linearly, so that an outlier does not rule.
        rows = rows / (1 + jnp.square(rows).sum(axis=1, keepdims=True) / 9) ** 0.25
        perigee = EARTH_RADIUS * jnp.exp(elements[0]) * (1 - jnp.sqrt(elements[1] ** 2 + elements[2] ** 2 + 1e-12))
        return (jnp.append(rows, jnp.maximum(_LOWEST - perigee, 0.0) / 1e4),) * 2

    jacobian, values = jax.vmap(jax.jacfwd(residuals, has_aux=True))(population)
    return values, jacobian

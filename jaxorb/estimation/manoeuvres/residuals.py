"""A history's residuals against orbits in free flight, each set being read over its span as a fit reads it.

They lack the tesseral and lunisolar terms that SGP4 leaves in its elements. A reference orbit need not be fitted: its
errors, and the drag and radiation pressure that it lacks, only add a smooth drift.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.estimation.defaults import TLE_RTOL
from jaxorb.estimation.element_sets.sampling import SampledSet, TrialOrbit, sample
from jaxorb.forces import Gravity, ThirdBody
from jaxorb.measurements.fit_span import DEEP_SPACE, FitSpan, likely_spans
from jaxorb.propagation import Propagator
from jaxorb.records import ElementSet

_SHORTEST_ARC, _LONGEST_ARC = 8 * DAY, 40 * DAY
# Angles round the orbit, in radians. An arc ends at the first of two sets that are the first angle from its reference
# orbit, and a set beyond the second has no residual.
_STRAYED, _LINEAR = 0.05, 0.3
# A span with fewer samples than this does not average SGP4's short-period errors.
_FEWEST_SAMPLES = 10
_FEWEST_TO_CHOOSE = 6


class Arc(NamedTuple):
    """The residuals of the sets from the `first` on, in the units of `ELEMENTS`. They are NaN where there are none."""

    first: int
    residuals: Float[np.ndarray, "sets 6"]


def arcs(sets: Sequence[ElementSet], days: Float[np.ndarray, "sets"]) -> Iterator[Arc]:
    """Each has a reference orbit of its own, and starts with the last set of the one before."""
    first, length = 0, _LONGEST_ARC
    while first < len(sets) - 1:
        stop = max(int(np.searchsorted(days, days[first] + length / DAY)), first + 2)
        residuals = _quietest(_readings(sets[first:stop]), days[first:stop])
        yield Arc(first, residuals)
        last = first + len(residuals) - 1
        first, length = last, float(np.clip(2 * DAY * (days[last] - days[first]), _SHORTEST_ARC, _LONGEST_ARC))


def _readings(sets: Sequence[ElementSet]) -> Float[np.ndarray, "readings near 6"]:
    """Against the orbit of the first set, as far as the sets stay near it. The likeliest reading comes first."""
    start, chances = sets[0], likely_spans(sets[0])
    spans = sorted(chances, key=lambda span: -chances[span])
    # The orders that resonate with a low orbit reach 30.
    forces = Gravity(36 if start.period < DEEP_SPACE else 8), ThirdBody("sun"), ThirdBody("moon")
    try:
        grid, sampled = sample(sets, sets[-1].epoch, spans)
        t = grid.t - sampled[0].time
        states = np.asarray(Propagator(forces, start.epoch, (t[0], t[-1]), TLE_RTOL)(start.state(), t).states)
    except InputError:
        return np.full((1, len(sets), 6), np.nan)
    trial = TrialOrbit(*grid, states, np.zeros((len(t), 6, 0)), np.zeros(0), start.period)
    lags = np.abs([trial.lag_behind(one) for one in sampled])
    strayed = ~(lags < _STRAYED)
    count = 1 + max(int(np.argmax(np.append(strayed[:-1] & strayed[1:], True))), 1)
    readings = np.stack([_projected(one, trial, spans) for one in sampled[:count]], axis=1)
    return np.where(lags[:count, None] < _LINEAR, readings, np.nan)


def _projected(one: SampledSet, trial: TrialOrbit, spans: Sequence[FitSpan]) -> Float[np.ndarray, "readings 6"]:
    """Over each span with B* as a fitted element, if the set has one, and then with B* held."""
    design = trial.equations(one)
    ends = np.searchsorted(trial.t[one.samples], one.time + np.multiply(spans, [-1, 1]))
    rows = [design[first:stop].reshape(-1, design.shape[-1]) for first, stop in ends]
    normal = np.array([part.T @ part for part in rows])
    usable = (np.ptp(ends, axis=1) >= _FEWEST_SAMPLES) & np.isfinite(normal).all(axis=(1, 2))
    readings = np.full((design.shape[-1] - 6, len(spans), 6), np.nan)
    for reading, count in zip(readings[::-1], (6, 7), strict=False):
        reading[usable] = np.linalg.solve(normal[usable, :count, :count], normal[usable, :count, -1:])[:, :6, 0]
    return readings.reshape(-1, 6)


def _quietest(
    readings: Float[np.ndarray, "readings near 6"], days: Float[np.ndarray, "sets"]
) -> Float[np.ndarray, "near 6"]:
    """That with the least product of its elements' scatters, among those that the most sets have."""
    is_known = np.isfinite(readings).all(axis=2)
    shared = is_known[np.argmax(is_known.sum(axis=1))]
    readings = readings[is_known[:, shared].all(axis=1)]
    if shared.sum() < _FEWEST_TO_CHOOSE:
        return readings[0]
    rates = np.diff(readings[:, shared], axis=1) / np.diff(days[: len(shared)][shared])[:, None]
    scatters = np.median(np.abs(np.diff(rates, axis=1)), axis=1)
    return readings[np.argmin(np.log(scatters + 1e-9).sum(axis=1))]

"""A fit's prediction beside SGP4's, scored against element sets that neither has seen, or against a precise orbit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.constants import DAY
from jaxorb.estimation.defaults import ECCENTRIC
from jaxorb.estimation.result import Fit
from jaxorb.measurements.fit_span import DEEP_SPACE
from jaxorb.measurements.sgp4_partials import sampling_interval, sgp4_partials
from jaxorb.records import ElementSet, Ephemeris
from jaxorb.time import Epoch

# The half-spans over which a later set may judge, in days. The same few serve for the fit and for SGP4.
_NEAR_EARTH_SPANS, _DEEP_SPACE_SPANS, _ECCENTRIC_SPAN = (1.0, 2.5, 4.0), (5.0, 12.0, 21.0), 2.5
_SAMPLES_IN_A_REVOLUTION = 5.382
# The square root of chi-square's 95th percentile, for one degree of freedom and for three.
_INTERVAL_95, _RADIUS_95 = 1.96, 2.7955


class Comparison(NamedTuple):
    """Errors in metres, `days` after the fit's epoch. `inside` says which of the fit's are within its 95% bound.

    An orbit that has decayed by then has an error of NaN.
    """

    days: Float[np.ndarray, "n"]
    fit: Float[np.ndarray, "n"]
    sgp4: Float[np.ndarray, "n"]
    inside: Bool[np.ndarray, "n"]


def compare(fit: Fit | None, last: ElementSet, later: Sequence[ElementSet] | Ephemeris) -> Comparison:
    """`last` is the newest set that the fit used, from which SGP4 predicts. A fit that failed is None.

    A later set is right only on average over its span. So an error is the part of the difference from it that SGP4's
    own elements can express, as RMS metres, over whichever usual span makes it least. The bound is along the track.
    """
    if isinstance(later, Ephemeris):
        return _against_states(fit, last, later)
    days = (Epoch([elements.epoch for elements in later]) - last.epoch) / DAY
    spans: tuple[float, ...] = _NEAR_EARTH_SPANS if last.period < DEEP_SPACE else _DEEP_SPACE_SPANS
    spans += (_ECCENTRIC_SPAN,) if last.eccentricity > ECCENTRIC else ()
    step = min(sampling_interval(last), last.period / _SAMPLES_IN_A_REVOLUTION, DAY / _SAMPLES_IN_A_REVOLUTION)
    grid = np.arange(DAY * (days.min() - max(spans)), DAY * (days.max() + max(spans)), step)
    states, covariance = _predicted(fit, last.epoch + np.concatenate([grid, DAY * days]))
    of_sgp4, scores = last.teme_states(grid)[0], []
    for elements, day in zip(later, days, strict=True):
        near = np.flatnonzero(np.abs(grid / DAY - day) <= max(spans))
        judge = Judge(elements, grid[near] - DAY * day, spans)
        scores.append([*judge.errors(states[near, :3]), judge.errors(of_sgp4[near, :3])[0]])
    error, along_track, sgp4_error = np.transpose(scores)
    along = states[len(grid) :, 3:] / np.linalg.norm(states[len(grid) :, 3:], axis=1, keepdims=True)
    variance = np.einsum("na,nab,nb->n", along, covariance[len(grid) :], along)
    days += 0.0 if fit is None else float(last.epoch - fit.epoch) / DAY
    return Comparison(days, error, sgp4_error, along_track**2 < _INTERVAL_95**2 * variance)


class Judge:
    """A later set, at `t` seconds from its epoch."""

    def __init__(self, elements: ElementSet, t: Float[np.ndarray, "n"], spans: Sequence[float]) -> None:
        self.positions, partials = elements.teme_states(t)[0][:, :3], sgp4_partials(elements, t, with_drag=False)
        within = [rows for span in spans if np.isfinite(partials[rows := np.abs(t) <= span * DAY]).all()]
        self.bases = [(rows, np.linalg.qr(partials[rows].reshape(-1, 6)).Q / np.sqrt(rows.sum())) for rows in within]

    def errors(self, positions: Float[np.ndarray, "n 3"]) -> tuple[float, float]:
        """The whole error and its along-track part. A drift about the set's epoch does not count."""
        parts = [np.ravel((self.positions - positions)[rows]) @ basis for rows, basis in self.bases]
        found = [(float(np.linalg.norm(np.delete(one, 1))), abs(one[0])) for one in parts if np.isfinite(one).all()]
        return min(found, default=(np.nan, np.nan))


def _against_states(fit: Fit | None, last: ElementSet, truth: Ephemeris) -> Comparison:
    positions, t = truth.to_frame("TEME").states[:, :3], truth.epochs - last.epoch
    states, covariance = _predicted(fit, truth.epochs)
    miss, inside = states[:, :3] - positions, np.zeros(len(t), bool)
    reached = np.isfinite(miss[:, 0])
    scaled = np.linalg.solve(covariance[reached], miss[reached, :, None])[..., 0]
    inside[reached] = (miss[reached] * scaled).sum(axis=1) < _RADIUS_95**2
    distances = (np.linalg.norm(one, axis=1) for one in (miss, last.teme_states(t)[0][:, :3] - positions))
    return Comparison((truth.epochs - (fit or last).epoch) / DAY, next(distances), next(distances), inside)


def _predicted(fit: Fit | None, times: Epoch) -> tuple[Float[np.ndarray, "n 6"], Float[np.ndarray, "n 3 3"]]:
    """TEME states, and the covariance of the positions."""
    if fit is None:
        return np.full((len(times), 6), np.nan), np.full((len(times), 3, 3), np.nan)
    prediction = fit.predict(times, "TEME")
    return np.asarray(prediction.states), prediction.covariance[:, :3, :3]

"""Faint burns along the track, by a generalised likelihood ratio test on the semi-major axis and the phase together.

A small burn enters the mean motion only as it fills the catalogue's span of tracking, which can take a fortnight. The
position at the epoch follows much sooner. So the filter is matched to the response of both, for several spans.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Float

from jaxorb._support.triangular import whitening_of
from jaxorb.estimation.manoeuvres.change_points import (
    REACH,
    SIGMA_PER_MEDIAN,
    Allowance,
    Series,
    Step,
    integral,
    scatter,
    without_spikes,
)

_THRESHOLD = 4.5  # standard deviations
# Scores that scatter less than the noise model expects are scaled up, from no lower than this.
_LEAST_SCALE = 0.6
# Sets are searched so many at a time, with so many more on each side.
_BLOCK, _MARGIN = 40, 25
# The days that a burn takes to enter the mean motion, and the share of them after which a set has settled.
_SPANS, _SETTLED = np.array([3.0, 6.0, 12.0, 20.0]), 0.8
# A set's phase follows the latest tracking by this share, and for the rest a straight line fitted over its span.
_CURRENT = 0.7
# A catalogue that starts its fit afresh makes one series jump alone. Such a jump's score is favoured by this factor.
_ARTEFACT = 1.15
_CORRELATION_TIME = 3.0  # days
# A burn must exceed the natural change of at least so many days.
_FEWEST_DAYS = 2.0
_STRAY = 3.0  # standard deviations
_LEAST_NOISE = 0.05  # m, and metre-days


def faint_steps(days: Series, axis: Series, phase: Series, clear: Sequence[Step], allowance: Allowance) -> list[Step]:
    """The steps of the `axis` besides the `clear` ones. The `phase` is a separate measure of its integral."""
    steps = list(clear)
    for core in range(0, len(days), _BLOCK):
        first, stop = max(core - _MARGIN, 0), core + _BLOCK + _MARGIN
        t, known = days[first:stop], [_moved(step, -first) for step in steps if first < step.last and step.first < stop]
        found = (_moved(step, first) for step in _search(t, axis[first:stop], phase[first:stop], known, allowance))
        is_last = stop >= len(days)
        steps += [step for step in found if core - REACH <= step.first and (is_last or step.first < core + _BLOCK)]
        if is_last:
            break
    return steps[len(clear) :]


def _moved(step: Step, places: int) -> Step:
    return step._replace(first=step.first + places, last=step.last + places)


def _search(days: Series, axis: Series, phase: Series, known: list[Step], allowance: Allowance) -> Iterator[Step]:
    """The likeliest step, then the likeliest given that one, and so on."""
    t, gaps, count = days - days[0], np.diff(days), len(days)
    is_free = np.ones(count - 1, bool)
    for step in known:
        is_free[max(step.first, 0) : step.last] = False
    if is_free.sum() < 2 * REACH:
        return
    # The known steps are taken out, or they would count as noise.
    drift = np.median((np.diff(axis) / gaps)[is_free])
    lags = np.where(is_free, np.diff(phase) - np.diff(integral(t, axis)), 0.0)
    axis = np.append(0.0, np.cumsum(np.where(is_free, np.diff(axis), drift * gaps)))
    phase = integral(t, axis) + np.append(0.0, np.cumsum(lags))
    # Errors that swing from set to set bias the median of single slopes.
    drift = np.median((axis[2 * REACH :] - axis[: -2 * REACH]) / (t[2 * REACH :] - t[: -2 * REACH]))

    whitening = whitening_of(_covariance(t, axis, phase))
    starts = (t[1:] + t[:-1]) / 2
    spans, is_burn, responses = _responses(t - starts[:, None])
    observed, filters = whitening @ np.concatenate([axis, phase]), responses @ whitening.T
    lasts = np.maximum(np.searchsorted(t, starts + _SETTLED * spans).clip(max=count - 2), np.arange(1, count))
    # Two sets must show the old orbit, and two the new one.
    usable = (starts > t[1]) & (starts + spans / 2 < t[-2])
    zero, one = 0 * t, 1 + 0 * t
    free, basis = np.block([[zero, one], [zero, t], [one, t], [t, t**2 / 2]]), np.zeros((2 * count, 0))
    whole = np.linalg.norm(filters, axis=-1)
    while True:
        for step in known:
            free = np.vstack([free, _freedom(step, t)])
            usable &= (lasts <= step.first) | (np.arange(count - 1) >= step.last)
        basis = np.hstack([basis, new := _beyond(basis, whitening @ free.T)])
        filters -= filters @ new @ new.T
        norms = np.linalg.norm(filters, axis=-1).clip(1e-300)
        # What the steps so far can imitate has no size of its own.
        usable &= norms > 1e-4 * whole
        if not usable.any():
            return
        scores = np.abs(sums := filters @ observed) / norms
        scale = np.clip(SIGMA_PER_MEDIAN * np.median(scores[usable]), _LEAST_SCALE, 1)
        best = kind, gap = np.unravel_index(np.argmax(scores * usable * np.where(is_burn, 1, _ARTEFACT)), scores.shape)
        if not scores[best] > _THRESHOLD * scale:
            return
        free, known, usable[best] = responses[best][None], [], False
        if is_burn[kind, 0]:
            span, size = spans[kind, 0], sums[best] / norms[best] ** 2
            known = [Step(int(gap), int(lasts[best]), float(size), float(days[0] + starts[gap]) if span else None)]
            if abs(size) > allowance(*np.array([[size], [drift], [max(span / 2, _FEWEST_DAYS, gaps[gap])]]))[0]:
                yield known[0]


def _beyond(
    basis: Float[np.ndarray, "rows old"], columns: Float[np.ndarray, "rows n"]
) -> Float[np.ndarray, "rows new"]:
    """What an orthonormal basis lacks to span some more columns."""
    columns = columns / np.linalg.norm(columns, axis=0).clip(1e-300)
    axes, singular, _ = np.linalg.svd(columns - basis @ (basis.T @ columns), full_matrices=False)
    return axes[:, singular > 1e-9]


def _freedom(step: Step, t: Series) -> Float[np.ndarray, "unknowns observations"]:
    """The responses to a new orbit after a step, and to each set within it."""
    places = np.arange(len(t))
    after, within = places >= step.last, (places > step.first) & (places < step.last)
    return np.vstack([np.block([[0 * t, after], [after, after * t]]), np.eye(2 * len(t))[np.tile(within, 2)]])


def _responses(
    since: Float[np.ndarray, "starts sets"],
) -> tuple[Float[np.ndarray, "kinds 1"], Bool[np.ndarray, "kinds 1"], Float[np.ndarray, "kinds starts observations"]]:
    """The span of each kind of unit step, whether it is a burn, and the response of the axis and the phase to it."""
    since, after = since.clip(0), since > 0
    x = (since / _SPANS[:, None, None]).clip(max=1)
    fitted = np.concatenate([x**2 * (3 - 2 * x), since * x * (2 - x)], axis=-1)
    current = np.concatenate([x, since + 0 * x], axis=-1)
    sharp = [np.hstack(pair) for pair in ((0 * after, after), (after, 0 * after), (after, since))]
    spans = np.pad(_SPANS, (len(sharp), 0))[:, None]
    return spans, np.arange(len(spans))[:, None] >= 2, np.vstack([sharp, fitted + _CURRENT * (current - fitted)])


def _covariance(t: Series, axis: Series, phase: Series) -> Float[np.ndarray, "observations observations"]:
    """The drift of the axis is a random walk. Each series has its own white and lasting errors, and stray sets."""
    smooth = without_spikes(t, axis)
    lag = phase - integral(t, smooth)
    white = np.array([scatter(t, series, 1) for series in (axis, lag)]).clip(_LEAST_NOISE)
    lasting = np.array([scatter(t, series, REACH) for series in (axis, lag)]).clip(_LEAST_NOISE)
    spikes = np.abs([axis - smooth, lag - without_spikes(t, lag)]) / white[:, None]
    inflation = np.where(spikes > _STRAY, spikes**2, 1.0).max(axis=0)
    since = (t[:, None] - t[:-1]).clip(0)
    walk = np.vstack([since, since**2 / 2]) * np.sqrt(_drift_variance(t, axis) * np.diff(t))
    covariance = walk @ walk.T + np.diag(np.outer(white**2, inflation).ravel())
    covariance += np.kron(np.diag(lasting**2), np.exp(-np.abs(t[:, None] - t) / _CORRELATION_TIME))
    return covariance + np.diag(1e-12 * np.diag(covariance))


def _drift_variance(t: Series, axis: Series) -> float:
    """What the drift's random walk gains in a day. Noise raises it over short chords, and burns over long ones."""
    reaches = range(REACH, min(3 * REACH, max(len(t) // 3, REACH)) + 1, REACH)
    # The walk's variance at the middle of a chord is a sixth of the half-length cubed.
    variances = (1.5 * max(scatter(t, axis, reach), _LEAST_NOISE) ** 2 for reach in reaches)
    return min(6 * one / np.median(t[reach:] - t[:-reach]) ** 3 for one, reach in zip(variances, reaches, strict=True))

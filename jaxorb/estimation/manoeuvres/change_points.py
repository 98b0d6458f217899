"""Clear steps in a drifting series with outliers."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float

Series: TypeAlias = Float[np.ndarray, "n"]
# From a change, the drift per day and the days that it took: how large a change needs no explanation.
Allowance: TypeAlias = Callable[[Series, Series, Series], Series]

FEWEST_SAMPLES = 6
# Errors that last are measured against the samples so many places away.
REACH = 4
# In standard deviations, since single samples have heavy tails.
_STEP_THRESHOLD = 8.0
_WIDTHS = (1, 2, 4)
# The samples to each side that give the local drift, and those that give the usual noise.
_NEAR, _FAR = 8, 60
_LONGEST_RAMP = 16.0  # days
# A ramp lasts for as long as the series rises at this share of its rate.
_RAMP_FOOT = 0.25
SIGMA_PER_MEDIAN = 1.4826


class Step(NamedTuple):
    """A change of `size`, beyond the drift, from sample `first` to sample `last`. It began on `day`, if known."""

    first: int
    last: int
    size: float
    day: float | None = None


def find_steps(days: Series, values: Series, allowance: Allowance) -> list[Step]:
    """Try sharp steps first and then those smeared over a few samples, taking each one found out of the series."""
    values = without_spikes(days, values)
    steps: list[Step] = []
    taken = np.zeros(len(days) - 1, bool)
    for width in _WIDTHS:
        if 3 * width > len(days):
            break
        score = _scores(days, values, width, allowance)
        score[days[width:] - days[:-width] > (_LONGEST_RAMP if width > 1 else np.inf)] = 0.0
        excess = np.diff(values - _trend(days, values, 2 * _NEAR))
        for start in np.argsort(-abs(score))[: np.count_nonzero(abs(score) > 1)]:
            if taken[start : start + width].any():
                continue
            first, last = _extent(np.sign(score[start]) * excess, taken, start, start + width)
            steps.append(Step(first, last, float(excess[first:last].sum())))
            taken[first:last] = True
        values = values - np.append(0.0, np.cumsum(excess * taken))
    return sorted(steps, key=lambda step: step.first)


def without_spikes(days: Series, values: Series) -> Series:
    """A running median of five about the drift. It keeps steps and ramps, and removes one or two stray samples."""
    trend = _trend(days, values, _NEAR)
    level = values - trend
    smooth = _running_median(level, 2)
    # At an end, two samples that agree are enough, or the latest step would go unseen for longer.
    smooth[:2], smooth[-2:] = np.median(level[:3]), np.median(level[-3:])
    return trend + smooth


def scatter(t: Series, values: Series, reach: int) -> float:
    """A robust standard deviation, about the line through the samples so many places to each side."""
    before, at, after = slice(None, -2 * reach), slice(reach, -reach), slice(2 * reach, None)
    share = (t[at] - t[before]) / (t[after] - t[before])
    misses = values[at] - (1 - share) * values[before] - share * values[after]
    return float(SIGMA_PER_MEDIAN * np.median(np.abs(misses)) / np.sqrt(1.5))


def integral(t: Series, values: Series) -> Series:
    """By the trapezoidal rule, from the first sample to each."""
    return np.append(0.0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(t)))


def _scores(days: Series, values: Series, width: int, allowance: Allowance) -> Series:
    """Each change over `width` intervals, less the drift, as a multiple of the smallest that counts."""
    span, change = days[width:] - days[:-width], values[width:] - values[:-width]
    sides = _medians(_windows(np.diff(values) / np.diff(days), _NEAR, _NEAR))
    before, after = sides[: len(span)].copy(), sides[-len(span) :].copy()
    # One slope at an end says too little.
    before[:2], after[-2:] = np.nan, np.nan
    least, most = np.fmin(before, after) * span, np.fmax(before, after) * span
    # A slope that lies between those on its two sides is a bend, not a step.
    drift = np.clip(change, least, most)
    jump = change - drift
    noise = SIGMA_PER_MEDIAN * _running_median(abs(change - (least + most) / 2), _FAR)
    return jump / np.hypot(_STEP_THRESHOLD * noise, allowance(jump, drift / span, span))


def _extent(rise: Series, taken: Bool[np.ndarray, "n"], start: int, stop: int) -> tuple[int, int]:
    """The run of intervals, through the steepest in a window, over which the series keeps on rising."""
    peak = start + int(np.argmax(rise[start:stop]))
    ends = taken | (rise < _RAMP_FOOT * rise[start:stop].clip(0).mean())
    back, ahead = (int(np.argmax(np.append(side[: 2 * _NEAR], True))) for side in (ends[:peak][::-1], ends[peak + 1 :]))
    return peak - back, peak + 1 + ahead


def _trend(days: Series, values: Series, reach: int) -> Series:
    slopes = _running_median(np.diff(values) / np.diff(days), reach)
    return np.append(0.0, np.cumsum(slopes * np.diff(days)))


def _running_median(values: Series, reach: int) -> Series:
    return _medians(_windows(values, reach, 2 * reach + 1))


def _windows(values: Series, padding: int, length: int) -> Float[np.ndarray, "windows length"]:
    padded = np.concatenate([ends := np.full(padding, np.nan), values, ends])
    return padded[np.arange(len(padded) - length + 1)[:, None] + np.arange(length)]


def _medians(windows: Float[np.ndarray, "windows length"]) -> Series:
    """The median of the numbers in each row. `np.nanmedian` is many times slower, and warns of empty rows."""
    ordered = np.sort(windows, axis=1)
    count, rows = np.count_nonzero(~np.isnan(ordered), axis=1), np.arange(len(ordered))
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2

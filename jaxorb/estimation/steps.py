"""Steps in a drifting series with outliers, where a step may be smeared over several samples."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

Series: TypeAlias = Float[np.ndarray, "n"]
# From a change, the drift's part in it and the days that it took: how much of the change needs no explanation.
Allowance: TypeAlias = Callable[[Series, Series, Series], Series]

FEWEST_SAMPLES = 6
_THRESHOLD = 6.0
_WIDTHS = (1, 2, 4, 8, 16)
_LONGEST_RAMP = 16.0  # days
_DRIFT_SAMPLES = 8
_NOISE_SAMPLES = 60
_RAMP_FOOT = 0.25
_SIGMA_PER_MEDIAN = 1.4826


class Step(NamedTuple):
    """A change of `size`, beyond the drift, from sample `first` to sample `last`."""

    first: int
    last: int
    size: float


def find_steps(days: Series, values: Series, allowance: Allowance) -> list[Step]:
    """Try sharp steps first and then ever wider ramps, taking each one found out of the series."""
    values = without_spikes(days, values)
    steps: list[Step] = []
    taken = np.zeros(len(days) - 1, bool)
    for width in _WIDTHS:
        if 3 * width > len(days):
            break
        score = _scores(days, values, width, allowance)
        score[days[width:] - days[:-width] > (_LONGEST_RAMP if width > 1 else np.inf)] = 0.0
        excess = np.diff(values) - _drift(days, values, 2 * max(width, _DRIFT_SAMPLES)) * np.diff(days)
        for start in np.argsort(-abs(score))[: np.count_nonzero(abs(score) > _THRESHOLD)]:
            if taken[start : start + width].any():
                continue
            first, last = _extent(np.sign(score[start]) * excess, taken, start, start + width)
            steps.append(Step(first, last, float(excess[first:last].sum())))
            taken[first:last] = True
        values = values - np.append(0.0, np.cumsum(excess * taken))
    return sorted(steps)


def without_spikes(days: Series, values: Series) -> Series:
    """A running median of five about the drift. It keeps steps and ramps, and removes one or two stray samples."""
    trend = np.append(0.0, np.cumsum(_drift(days, values, _DRIFT_SAMPLES) * np.diff(days)))
    level = values - trend
    smooth = _running_median(level, 2)
    # At an end, two samples that agree are enough, or the latest step would go unseen for longer.
    smooth[:2], smooth[-2:] = np.median(level[:3]), np.median(level[-3:])
    return trend + smooth


def _scores(days: Series, values: Series, width: int, allowance: Allowance) -> Series:
    """Each change over `width` intervals, less the drift and the allowance, in units of its usual size."""
    reach = max(width, _DRIFT_SAMPLES)
    span, change = days[width:] - days[:-width], values[width:] - values[:-width]
    sides = _medians(np.pad(np.diff(values) / np.diff(days), reach, constant_values=np.nan), reach)
    before, after = sides[: len(span)], sides[-len(span) :]
    # One or two slopes at an end say too little.
    before, after = before.copy(), after.copy()
    before[:2], after[-2:] = np.nan, np.nan
    least, most = np.fmin(before, after) * span, np.fmax(before, after) * span
    # A slope that lies between those on its two sides is a bend, not a step.
    drift = np.clip(change, least, most)
    jump = change - drift
    noise = _SIGMA_PER_MEDIAN * _running_median(abs(change - (least + most) / 2), _NOISE_SAMPLES)
    return jump / np.hypot(noise, allowance(jump, drift, span) / _THRESHOLD)


def _extent(rise: Series, taken: np.ndarray, start: int, stop: int) -> tuple[int, int]:
    """The run of intervals, through the steepest in a window, over which the series keeps on rising."""
    peak = start + int(np.argmax(rise[start:stop]))
    gain = np.where(taken, -np.inf, rise - _RAMP_FOOT * max(rise[start:stop].mean(), 0.0))
    back, ahead = (
        int(np.argmax(np.append(0.0, np.cumsum(side[: _WIDTHS[-1]])))) for side in (gain[:peak][::-1], gain[peak + 1 :])
    )
    return int(peak - back), int(peak + 1 + ahead)


def _drift(days: Series, values: Series, reach: int) -> Series:
    return _running_median(np.diff(values) / np.diff(days), reach)


def _running_median(values: Series, reach: int) -> Series:
    return _medians(np.pad(values, reach, constant_values=np.nan), 2 * reach + 1)


def _medians(values: Series, length: int) -> Series:
    """The median of the numbers in each window. `np.nanmedian` is many times slower, and warns of empty ones."""
    windows = np.sort(sliding_window_view(values, length), axis=1)
    count, rows = np.count_nonzero(~np.isnan(windows), axis=1), np.arange(len(windows))
    return (windows[rows, (count - 1) // 2] + windows[rows, count // 2]) / 2

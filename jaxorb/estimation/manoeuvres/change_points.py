"""Steps in a drifting series with outliers, found in the series itself or as kinks in its integral."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view

Series: TypeAlias = Float[np.ndarray, "n"]
# From a change, the drift per day and the days that it took: how large a change needs no explanation.
Allowance: TypeAlias = Callable[[Series, Series, Series], Series]

FEWEST_SAMPLES = 6
# In standard deviations. Single samples have far heavier tails than a fit to a window of them.
_STEP_THRESHOLD, _KINK_THRESHOLD = 8.0, 4.0
_WIDTHS = (1, 2, 4)
# The samples to each side that give the local drift, and those that give the usual noise.
_NEAR, _FAR = 8, 60
_LONGEST_RAMP = 16.0  # days
# A ramp lasts for as long as the series rises at this share of its rate.
_RAMP_FOOT = 0.25
_SIGMA_PER_MEDIAN = 1.4826


class Step(NamedTuple):
    """A change of `size`, beyond the drift, from sample `first` to sample `last`."""

    first: int
    last: int
    size: float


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
    return sorted(steps)


def add_kinks(steps: list[Step], days: Series, values: Series, integral: Series, allowance: Allowance) -> list[Step]:
    """Add the steps that show at once in a separate measure of the integral, but slowly or faintly in the series."""
    level = without_spikes(days, values) - _trend(days, values, _FAR)
    for index, size in _kinks(days, integral, allowance):
        near = [step for step in steps if step.last > index - _NEAR and step.first < index + _NEAR]
        # A kink beside a step is that step or its echo, unless the step is only the tail of a slow ramp.
        is_tail = all(step.size * size > 0 and step.last >= index for step in near)
        is_new = is_tail and sum(step.size for step in near) / size < 1 - _RAMP_FOOT
        # One stray sample can bend the integral, so the series itself must at least begin to follow.
        risen = (level[index + 1 : index + 1 + _NEAR] - level[index - 1]) / size
        if is_new and risen.max() > _RAMP_FOOT:
            settled = index + 1 + int(np.argmax(np.minimum(risen, 1 - _RAMP_FOOT)))
            whole = Step(index - 1, max([settled, *(step.last for step in near)]), size)
            steps = [*(step for step in steps if step not in near), whole]
    return sorted(steps)


def _kinks(days: Series, integral: Series, allowance: Allowance) -> list[tuple[int, float]]:
    """The samples at which the slope changes, and by how much, from a broken line fitted about each one."""
    t, y = (_windows(series, _NEAR, 2 * _NEAR + 1) - series[:, None] for series in (days, integral))
    inside = abs(t) < _LONGEST_RAMP
    t, y = np.where(inside, t, 0.0), np.where(inside, y, 0.0)
    usable = np.minimum((t < 0).sum(axis=1), (t > 0).sum(axis=1)) >= _NEAR // 2
    broken_line = np.stack([inside, t, np.maximum(t, 0.0)], axis=-1)

    # Within one window a kink and a curve look much alike, so the curvature is the median of many windows'.
    curved = np.linalg.pinv(np.concatenate([broken_line, t[..., None] ** 2 / 2], axis=-1))
    drift = np.nan_to_num(_running_median(np.where(usable, (curved[:, -1] * y).sum(axis=1), np.nan), _FAR // 2))
    size = (np.linalg.pinv(broken_line)[:, -1] * (y - drift[:, None] * t**2 / 2)).sum(axis=1)

    noise = _SIGMA_PER_MEDIAN * _running_median(np.where(usable, abs(size), np.nan), _FAR)
    strength = np.where(usable, abs(size), 0.0)
    is_peak = strength == np.nanmax(_windows(strength, _NEAR, 2 * _NEAR + 1), axis=1)
    is_clear = strength > np.hypot(_KINK_THRESHOLD * noise, allowance(size, drift, np.ptp(t, axis=1) / 2))
    return [(int(index), float(size[index])) for index in np.flatnonzero(is_peak & is_clear)]


def without_spikes(days: Series, values: Series) -> Series:
    """A running median of five about the drift. It keeps steps and ramps, and removes one or two stray samples."""
    trend = _trend(days, values, _NEAR)
    level = values - trend
    smooth = _running_median(level, 2)
    # At an end, two samples that agree are enough, or the latest step would go unseen for longer.
    smooth[:2], smooth[-2:] = np.median(level[:3]), np.median(level[-3:])
    return trend + smooth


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
    noise = _SIGMA_PER_MEDIAN * _running_median(abs(change - (least + most) / 2), _FAR)
    return jump / np.hypot(_STEP_THRESHOLD * noise, allowance(jump, drift / span, span))


def _extent(rise: Series, taken: Bool[np.ndarray, "n"], start: int, stop: int) -> tuple[int, int]:
    """The run of intervals, through the steepest in a window, over which the series keeps on rising."""
    peak = start + int(np.argmax(rise[start:stop]))
    gain = np.where(taken, -np.inf, rise - _RAMP_FOOT * max(rise[start:stop].mean(), 0.0))
    back, ahead = (
        int(np.argmax(np.append(0.0, np.cumsum(side[: 2 * _NEAR])))) for side in (gain[:peak][::-1], gain[peak + 1 :])
    )
    return int(peak - back), int(peak + 1 + ahead)


def _trend(days: Series, values: Series, reach: int) -> Series:
    slopes = _running_median(np.diff(values) / np.diff(days), reach)
    return np.append(0.0, np.cumsum(slopes * np.diff(days)))


def _running_median(values: Series, reach: int) -> Series:
    return _medians(_windows(values, reach, 2 * reach + 1))


def _windows(values: Series, padding: int, length: int) -> Float[np.ndarray, "windows length"]:
    return sliding_window_view(np.pad(values, padding, constant_values=np.nan), length)


def _medians(windows: Float[np.ndarray, "windows length"]) -> Series:
    """The median of the numbers in each row. `np.nanmedian` is many times slower, and warns of empty rows."""
    ordered = np.sort(windows, axis=1)
    count, rows = np.count_nonzero(~np.isnan(ordered), axis=1), np.arange(len(ordered))
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2

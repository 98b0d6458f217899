"""The span of time that an element set was fitted to.

No specification gives it. The spans here are those that best explain public histories of 2025 and 2026. Most are
symmetric about the epoch, as if the set had been fitted to a numerical orbit and to its prediction.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxorb.constants import DAY
from jaxorb.measurements.sgp4_partials import drag_drift
from jaxorb.records import ElementSet

# SGP4 takes an orbit of this period or more for deep space.
DEEP_SPACE = 225 * 60.0
_BELOW_NAVIGATION = 11 * 3600.0
_NEAR_GEOSYNCHRONOUS = 20 * 3600.0, 28 * 3600.0
# In revolutions a day. Station keeping holds the drift of the longitude below about 0.04 degrees a day.
_SIDEREAL_MOTION, _STATION_DRIFT = 1.00272, 1.2e-4
# The sets of science missions in larger orbits than this are mostly made from one revolution of an ephemeris.
_BEYOND_GEOSYNCHRONOUS = 40 * 3600.0
# Before this modified Julian date, the start of 2013, sets were fitted to past tracking alone.
_SYMMETRIC_SINCE = 56293
# Under drag, a span ends about where drag has moved the satellite this far along the track, in m.
_DRAG_DRIFT = 20e3
# Only in the last days before a re-entry is a half-span shorter than a day.
_REENTRY_DRIFT = 200e3
_HALF_SPANS_UNDER_DRAG = DAY * np.array([1, 1.5, 2, 3, 4, 5, 7])
# The probability of a span that is seldom met, but that a history may show.
_RARE = 1e-3


class FitSpan(NamedTuple):
    """The span of an element set.

    Attributes:
        before: Its length before the epoch, in s.
        after: Its length after the epoch, in s.
    """

    before: float
    after: float

    def __str__(self) -> str:
        before, after = (f"{days} day{'s' * (days != '1')}" for days in (f"{length / DAY:.2g}" for length in self))
        return f"from {before} before its epoch to {after} after"


def is_near_geosynchronous(elements: ElementSet) -> bool:
    """Whether a set's period is within four hours of a day."""
    return _NEAR_GEOSYNCHRONOUS[0] < elements.period < _NEAR_GEOSYNCHRONOUS[1]


def is_on_station(elements: ElementSet) -> bool:
    """Whether a set stays as still over the ground as those of a satellite that keeps its longitude."""
    return abs(elements.mean_motion - _SIDEREAL_MOTION) < _STATION_DRIFT


def usual_span(elements: ElementSet, thrust: float = 0.0) -> FitSpan:
    """The span to assume for a set that comes alone.

    Where several are common it is the longest, since an orbit fitted over too long a span tends to SGP4's.

    Args:
        elements: The element set.
        thrust: The object's along-track acceleration in m/s², which shortens a span as drag does.

    Returns:
        A span that is symmetric about the epoch.
    """
    half = 7 * DAY
    if elements.period >= DEEP_SPACE:
        half = 20 * DAY if is_near_geosynchronous(elements) else 12 * DAY
    if drift := max(abs(drag_drift(elements)), 1.5 * abs(thrust) * DAY**2):
        shortest = DAY * min(1.0, math.sqrt(_REENTRY_DRIFT / drift))
        half = min(half, max(DAY * math.sqrt(_DRAG_DRIFT / drift), shortest, elements.period))
    return FitSpan(half, half)


def likely_spans(elements: ElementSet, thrust: float = 0.0) -> dict[FitSpan, float]:
    """The spans that an object's sets may have.

    Args:
        elements: One of the sets.
        thrust: As for `usual_span`.

    Returns:
        The prior probability of each span. One revolution on each side of the epoch stands for a set that is right at
        its epoch.
    """
    usual, revolution = usual_span(elements, thrust), FitSpan(elements.period, elements.period)
    if usual.after > 7 * DAY:
        # Shorter and one-sided spans are common only among working satellites, which fly higher than geodetic ones.
        is_medium = elements.period < _BELOW_NAVIGATION and elements.eccentricity < 0.2
        short, one_sided = (0.03, 0.03) if is_medium else (0.25, 0.02 if usual.after > 12 * DAY else 0.15)
        days: dict[tuple[float, float], float] = {(5, 5): short, (12, 12): 0.02, (12, 0): one_sided}
        days |= dict.fromkeys([(20, 20), (7, 7), (2.5, 2.5), (20, 0), (8, 0), (4, 0), (0, 3)], _RARE)
        spans = {FitSpan(before * DAY, after * DAY): chance for (before, after), chance in days.items()}
        past = FitSpan(12 * DAY, 0.0)
    else:
        ratios = _HALF_SPANS_UNDER_DRAG / usual.after
        near = _HALF_SPANS_UNDER_DRAG[(ratios > 0.3) & (ratios < 2.1)].tolist()
        spans = {FitSpan(half, half): _RARE for half in near if abs(half / usual.after - 1) > 0.1}
        past = FitSpan(min(4 * DAY, 4 * usual.after), 0.0)
        # Operators fit their sets to a prediction.
        spans |= {past: 0.05, FitSpan(0.0, min(3 * DAY, 2 * usual.after)): _RARE}
        # One B* cannot follow strong drag for over a week.
        spans |= {FitSpan(2 * past.before, 0.0): _RARE} if usual.after > 2.5 * DAY else {}
    spans |= {revolution: _RARE} | {usual: 0.5}
    if elements.period > _BEYOND_GEOSYNCHRONOUS:
        spans |= {revolution: 0.5, FitSpan(elements.period / 2, elements.period / 2): 0.5}
    if elements.epoch.mjd() < _SYMMETRIC_SINCE:
        spans = dict.fromkeys(spans, _RARE) | {past: 0.5}
    return {span: chance / sum(spans.values()) for span, chance in spans.items()}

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
_NEAR_GEOSYNCHRONOUS = 20 * 3600.0, 28 * 3600.0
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
        return f"from {self.before / DAY:.2g} days before its epoch to {self.after / DAY:.2g} days after"


def usual_span(elements: ElementSet) -> FitSpan:
    """The span to assume for a set that comes alone.

    Where several are common it is the longest, since an orbit fitted over too long a span tends to SGP4's.

    Args:
        elements: The element set.

    Returns:
        A span that is symmetric about the epoch.
    """
    half = 7 * DAY
    if elements.period >= DEEP_SPACE:
        half = 20 * DAY if _NEAR_GEOSYNCHRONOUS[0] < elements.period < _NEAR_GEOSYNCHRONOUS[1] else 12 * DAY
    if drift := abs(drag_drift(elements)):
        shortest = DAY * min(1.0, math.sqrt(_REENTRY_DRIFT / drift))
        half = min(half, max(DAY * math.sqrt(_DRAG_DRIFT / drift), shortest, elements.period))
    return FitSpan(half, half)


def likely_spans(elements: ElementSet) -> dict[FitSpan, float]:
    """The spans that an object's sets may have.

    Args:
        elements: One of the sets.

    Returns:
        The prior probability of each span. The first is the `usual_span`.
    """
    usual = usual_span(elements)
    # Sets from before 2013, and some since, are fitted to the past alone. Operators fit theirs to a prediction.
    if elements.period >= DEEP_SPACE and usual.after > 7 * DAY:
        others = {(5, 5): 0.3, (12, 12): 0.03, (12, 0): 0.03 if usual.after > 12 * DAY else 0.3}
        others |= dict.fromkeys([(20, 20), (7, 7), (2, 2), (20, 0), (4, 0), (0, 3)], _RARE)
        spans = {FitSpan(before * DAY, after * DAY): chance for (before, after), chance in others.items()}
    else:
        ratios = _HALF_SPANS_UNDER_DRAG / usual.after
        near = _HALF_SPANS_UNDER_DRAG[(ratios > 0.25) & (ratios < 2.1)].tolist()
        spans = {FitSpan(half, half): 0.1 if 0.7 < half / usual.after < 1.4 else _RARE for half in near}
        ahead = FitSpan(0.0, min(3 * DAY, 2 * usual.after))
        spans |= {FitSpan(4 * DAY, 0.0): 0.05, FitSpan(7 * DAY, 0.0): _RARE, FitSpan(2 * DAY, 0.0): _RARE, ahead: _RARE}
    spans[FitSpan(elements.period, elements.period)] = _RARE
    spans = {usual: 0.5} | {span: chance for span, chance in spans.items() if span != usual}
    return {span: chance / sum(spans.values()) for span, chance in spans.items()}

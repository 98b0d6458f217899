"""A sensitivity study in words and figures, for the terminal and the report alike."""

import math
from collections.abc import Iterable

import numpy as np

from jaxorb.analysis.sensitivities.effects import LINEAR_TOLERANCE, Effect, Sensitivity
from jaxorb.constants import DAY

NOTES = (
    "Each distance is the farthest that the change moves the satellite up to that time, from the same initial state.",
    "It comes from a run with the change made or, marked ~, from the derivative where it is too small for that.",
    f"Until the derivative misses that run by {LINEAR_TOLERANCE:.0%}, a distance is in proportion to its change.",
)
_HORIZONS = (3600.0, DAY, 7 * DAY, 30 * DAY, 365.25 * DAY)


def header(study: Sensitivity, kind: str) -> list[str]:
    horizons = [elapsed(study.t[index]) for index in _columns(study.t)]
    return [kind, "change", *horizons, "by the derivative", "which holds"]


def rows(effects: Iterable[Effect]) -> list[list[str]]:
    return [
        [
            effect.name,
            effect.change,
            *("~" * (not effect.resolved[index]) + length(effect.distance[index]) for index in _columns(effect.t)),
            length(effect.linear_distance[-1]),
            _validity(effect),
        ]
        for effect in effects
    ]


def length(metres: float) -> str:
    if math.isnan(metres):
        return "re-entered"
    size = float(f"{metres:.3g}")
    if size >= 1e6:
        return f"{size / 1000:,.0f} km"
    if size < 1e-6:
        return "<0.001 mm" if size else "0"
    unit, name = (1e3, "km") if size >= 1e3 else (1.0, "m") if size >= 1 else (1e-3, "mm")
    return f"{size / unit:.3g} {name}"


def time_unit(seconds: float) -> tuple[float, str]:
    """The seconds in a unit that suits this span, and its name."""
    size = round(abs(seconds))
    return (DAY, "d") if size >= DAY else (3600.0, "h") if size >= 3600 else (60.0, "min")


def elapsed(seconds: float) -> str:
    unit, name = time_unit(seconds)
    return f"{float(f'{seconds / unit:.3g}'):g} {name}"


def study_times(span: float, count: int) -> np.ndarray:
    """Even times from the epoch, with the round ones that a table shows."""
    round_times = [math.copysign(time, span) for time in _HORIZONS if time < abs(span)]
    return np.sign(span) * np.unique(np.abs([*np.linspace(0, span, count), *round_times]))


def _columns(t: np.ndarray) -> list[int]:
    """The last time, and those nearest to the two round times before it."""
    earlier = [int(np.abs(np.abs(t) - time).argmin()) for time in _HORIZONS if time < 0.8 * abs(t[-1])]
    return sorted({*(index for index in earlier[-2:] if t[index]), len(t) - 1})


def _validity(effect: Effect) -> str:
    if effect.linear_until is not None:
        ever = (effect.resolved & (np.abs(effect.t) < abs(effect.linear_until))).any()
        return f"until {elapsed(effect.linear_until)}" if ever else "never"
    return "throughout" if effect.resolved[-1] else "unchecked"

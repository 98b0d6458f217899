"""How a fit would have done: its predictions and SGP4's, against the element sets that came later."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxorb.constants import DAY
from jaxorb.environment import space_weather
from jaxorb.errors import FitError, InputError
from jaxorb.estimation import defaults
from jaxorb.estimation.comparison import compare
from jaxorb.estimation.fitting import fit
from jaxorb.estimation.manoeuvres import detect_manoeuvres
from jaxorb.forces import Drag, Force
from jaxorb.formats.reader import as_orbit_data
from jaxorb.records import ElementSet, OrbitData
from jaxorb.time import Epoch, duration

# The square root of chi-square's 95th percentile, for three degrees of freedom.
_RADIUS_95 = 2.7955
# A window is judged by the sets in this last part of the horizon.
_JUDGED = 0.25
_FEWEST_SETS = 3


class Window(NamedTuple):
    """Median distances in metres from the `judges`, of which `inside` lay in the predicted 95% region.

    A fit that failed has an infinite error, and counts as a loss.
    """

    end: Epoch
    rms: float
    error: float
    sgp4_error: float
    judges: int
    inside: int

    @property
    def ratio(self) -> float:
        return self.sgp4_error / self.error


@dataclass(frozen=True)
class Backtest:
    """`window` and `horizon` are in seconds. `weather` is "observed", "forecast", or "none" with no drag."""

    object: str
    name: str
    window: float
    horizon: float
    weather: str
    windows: tuple[Window, ...]
    skipped_for_manoeuvres: int
    skipped_for_gaps: int

    @property
    def median_ratio(self) -> float:
        """SGP4's error over ours."""
        return float(np.median([window.ratio for window in self.windows]))

    @property
    def share_better(self) -> float:
        return float(np.mean([window.ratio > 1 for window in self.windows]))

    @property
    def share_inside(self) -> float:
        return sum(window.inside for window in self.windows) / sum(window.judges for window in self.windows)


def backtest(
    data: Any,
    window: Any = None,
    horizon: Any = None,
    object: str | int | None = None,
    *,
    stride: Any = None,
    forecast_weather: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Backtest:
    """Slide a window along a history, by `stride` (a week by default). Durations are seconds or text like "10d".

    No set from after a window reaches its fit. The space weather that followed does, unless
    `forecast_weather` puts a plain forecast in its place. A window with a manoeuvre in it or in its
    horizon is skipped.
    """
    history = as_orbit_data(data).select(object)
    if not history.element_sets:
        raise InputError("A backtest needs a history of element sets.")
    sets, suited = history.element_sets, defaults.window_for(history[0])
    length = suited if window is None else duration(window)
    ahead = (7 * DAY if suited < 30 * DAY else 21 * DAY) if horizon is None else duration(horizon)
    step = 7 * DAY if stride is None else duration(stride)
    if min(length, ahead, step) <= 0:
        raise InputError("The window, the horizon and the stride must be above zero.")
    t = Epoch([elements.epoch for elements in sets]) - sets[0].epoch
    burns = [(burn.before - sets[0].epoch, burn.after - sets[0].epoch) for burn in detect_manoeuvres(history)]

    ends, windows, manoeuvres, gaps = np.arange(length, t[-1] - ahead, step), [], 0, 0
    for count, end in enumerate(ends, start=1):
        inside = np.flatnonzero((t >= end - length) & (t <= end))
        lead = t - t[inside[-1]] if len(inside) >= _FEWEST_SETS else np.full_like(t, np.inf)
        judges = np.flatnonzero((lead >= (1 - _JUDGED) * ahead) & (lead <= ahead))
        if not len(judges):
            gaps += 1
        elif any(after > t[inside[0]] and before < t[judges[-1]] for before, after in burns):
            manoeuvres += 1
        else:
            if progress:
                progress(f"window {count} of {len(ends)}")
            windows.append(
                _judge(sets[: inside[-1] + 1], sets[inside[0]].epoch, [sets[i] for i in judges], forecast_weather)
            )
    if not windows:
        raise InputError(
            f"No window of {length / DAY:g} days and horizon of {ahead / DAY:g} fit in {t[-1] / DAY:.0f} days: "
            f"{manoeuvres} had manoeuvres and {gaps} too few element sets. Try a shorter --window or --horizon."
        )
    has_drag = any(isinstance(force, Drag) for force in defaults.forces_for(sets[-1].state()))
    weather = ("forecast" if forecast_weather else "observed") if has_drag else "none"
    ((key, name),) = history.objects.items()
    return Backtest(key, name, length, ahead, weather, tuple(windows), manoeuvres, gaps)


def _judge(past: tuple[ElementSet, ...], start: Epoch, judges: list[ElementSet], forecast_weather: bool) -> Window:
    last = past[-1]

    def as_known_then(forces: list[Force]) -> list[Force]:
        table = space_weather.current().known_at(last.epoch)
        return [Drag(space_weather=table) if isinstance(force, Drag) else force for force in forces]

    try:
        result = fit(OrbitData(past), start=start, forces=as_known_then if forecast_weather else None)
    except FitError:
        return Window(last.epoch, np.nan, np.inf, 1.0, len(judges), 0)
    errors = compare(result, last, judges)
    # An orbit that has decayed while the object flies on is as wrong as can be.
    ours, theirs = (float(np.median(np.nan_to_num(miss, nan=1e9))) for miss in (errors.fit, errors.sgp4))
    return Window(last.epoch, result.rms, ours, theirs, len(judges), int((errors.mahalanobis < _RADIUS_95).sum()))

"""How a fit would have done: its predictions and SGP4's, against the element sets that came later."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.environment import space_weather
from jaxorb.errors import FitError, InputError
from jaxorb.estimation import defaults
from jaxorb.estimation.comparison import compare, sgp4_errors
from jaxorb.estimation.fitting import fit
from jaxorb.estimation.manoeuvres import detect_manoeuvres
from jaxorb.estimation.manoeuvres.detection import OrbitSource
from jaxorb.forces import Drag, Force
from jaxorb.formats.reader import as_orbit_data
from jaxorb.records import ElementSet, OrbitData
from jaxorb.time import DurationLike, Epoch, duration

# The square root of chi-square's 95th percentile, for three degrees of freedom.
_RADIUS_95 = 2.7955
# A window is scored against the sets in this last fraction of the horizon.
_SCORED = 0.25
_FEWEST_SETS = 3


class Window(NamedTuple):
    """One window of a backtest.

    Attributes:
        end: The epoch of its last element set.
        rms: The fit's RMS residual in m, or NaN if the fit failed.
        error: The median distance in m from the prediction to the later sets. A failed fit's is infinite: a loss.
        sgp4_error: The same for SGP4, from the window's last set.
        judges: The number of later sets that it was scored against.
        inside: How many of those lay in the predicted 95% region.
    """

    end: Epoch
    rms: float
    error: float
    sgp4_error: float
    judges: int
    inside: int

    @property
    def ratio(self) -> float:
        """SGP4's error over the fit's."""
        return self.sgp4_error / self.error


@dataclass(frozen=True)
class Backtest:
    """The scores of every window along one history.

    Attributes:
        object: The object's id.
        name: The object's name.
        window: The length of each fit, in seconds.
        horizon: The length of each prediction, in seconds.
        weather: The space weather after each window: "observed", "forecast", or "none" where there is no drag.
        windows: The scores, in time order.
        skipped_for_manoeuvres: The number of windows left out for a manoeuvre in them or in their horizon.
        skipped_for_gaps: The number left out for too few element sets.
    """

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
        """The median over the windows of SGP4's error over the fit's."""
        return float(np.median([window.ratio for window in self.windows]))

    @property
    def share_better(self) -> float:
        """The fraction of the windows in which the fit beat SGP4."""
        return float(np.mean([window.ratio > 1 for window in self.windows]))

    @property
    def share_inside(self) -> float:
        """The fraction of the later sets that lay in the predicted 95% region."""
        return sum(window.inside for window in self.windows) / sum(window.judges for window in self.windows)


def backtest(
    data: OrbitSource,
    window: DurationLike | None = None,
    horizon: DurationLike | None = None,
    object: str | int | None = None,
    *,
    stride: DurationLike | None = None,
    forecast_weather: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Backtest:
    """Slide a window along a history, and score each fit and SGP4 against the element sets that came later.

    No set from after a window reaches its fit. A window with a manoeuvre in it or in its horizon is skipped.

    Args:
        data: The result of `read`, files or element sets.
        window: The length of each fit: seconds, or text such as "10d". The default suits the orbit.
        horizon: The length of each prediction. The default is 7 days under strong drag, and otherwise 21.
        object: An id, a designator or a part of a name, where the data hold several objects.
        stride: How far the window moves each time. The default is a week.
        forecast_weather: Whether a plain forecast replaces the space weather that was observed after each window.
        progress: Is given a line of text before each fit.

    Returns:
        The scores.

    Raises:
        InputError: If the data are not element sets, or no window can be used.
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
        later = np.flatnonzero((lead >= (1 - _SCORED) * ahead) & (lead <= ahead))
        if not len(later):
            gaps += 1
        elif any(after > t[inside[0]] and before < t[later[-1]] for before, after in burns):
            manoeuvres += 1
        else:
            if progress:
                progress(f"window {count} of {len(ends)}")
            windows.append(
                _score(sets[: inside[-1] + 1], sets[inside[0]].epoch, [sets[i] for i in later], forecast_weather)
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


def _score(past: tuple[ElementSet, ...], start: Epoch, later: list[ElementSet], forecast_weather: bool) -> Window:
    last = past[-1]

    def as_known_then(forces: list[Force]) -> list[Force]:
        table = space_weather.current().known_at(last.epoch)
        return [Drag(space_weather=table) if isinstance(force, Drag) else force for force in forces]

    sgp4_error = _median_error(sgp4_errors(last, later))
    try:
        result = fit(OrbitData(past), start=start, forces=as_known_then if forecast_weather else None)
    except FitError:
        return Window(last.epoch, np.nan, np.inf, sgp4_error, len(later), 0)
    errors = compare(result, last, later)
    inside = int((errors.mahalanobis < _RADIUS_95).sum())
    return Window(last.epoch, result.rms, _median_error(errors.fit), sgp4_error, len(later), inside)


def _median_error(distances: Float[np.ndarray, "n"]) -> float:
    # An orbit that has decayed while the object flies on is as wrong as can be.
    return float(np.median(np.nan_to_num(distances, nan=1e9)))

"""How a fit would have done: its predictions and SGP4's, against later element sets or a precise orbit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from jaxorb._support.units import converts
from jaxorb.constants import DAY
from jaxorb.elements.shape import perigee_height
from jaxorb.environment import space_weather
from jaxorb.errors import FitError, InputError
from jaxorb.estimation import defaults
from jaxorb.estimation.comparison import compare
from jaxorb.estimation.fitted_weather import with_table
from jaxorb.estimation.fitting import fit
from jaxorb.estimation.manoeuvres import detect_manoeuvres
from jaxorb.estimation.manoeuvres.detection import OrbitSource
from jaxorb.estimation.manoeuvres.habit import Habit
from jaxorb.forces import Drag, Force
from jaxorb.formats.reader import as_orbit_data
from jaxorb.records import ElementSet, Ephemeris, OrbitData
from jaxorb.time import DurationLike, Epoch, duration
from jaxorb.time.arguments import as_duration

# A window is scored in this last fraction of the horizon, and against at most this many states of a precise orbit.
_SCORED, _MOST_STATES = 0.25, 500
_FEWEST_SETS = 3
# A window's start, if that is given, and what judges it.
_Case: TypeAlias = tuple[Epoch | None, Sequence[ElementSet] | Ephemeris]


class Window(NamedTuple):
    """One window of a backtest.

    Attributes:
        end: The epoch of its last element set.
        rms: The fit's RMS residual in m, or NaN if the fit failed.
        error: The prediction's median error in m. A failed fit's is infinite: a loss.
        sgp4_error: The same for SGP4, from the window's last set.
        judges: The number of later sets, or of precise states, that it was scored against.
        inside: How many of those lay within the predicted 95% bound: along the track for a set, and in three
            dimensions for a state.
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
        window: The most that each fit spans, in seconds.
        horizon: The length of each prediction, in seconds.
        weather: The space weather after each window: "observed", "forecast", or "none" where there is no drag.
        windows: The scores, in time order.
        skipped_for_manoeuvres: The number of windows left out for a manoeuvre.
        skipped_for_gaps: The number left out for too few element sets, or for nothing to judge by.
        judge: "element sets" or "precise orbit".
    """

    object: str
    name: str
    window: float
    horizon: float
    weather: str
    windows: tuple[Window, ...]
    skipped_for_manoeuvres: int
    skipped_for_gaps: int
    judge: str = "element sets"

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
        """The fraction of the later sets or states that lay within the predicted 95% bound."""
        return sum(window.inside for window in self.windows) / sum(window.judges for window in self.windows)


@converts(window=as_duration, horizon=as_duration, stride=as_duration)
def backtest(
    data: OrbitSource,
    window: DurationLike | None = None,
    horizon: DurationLike | None = None,
    object: str | int | None = None,
    *,
    stride: DurationLike | None = None,
    forecast_weather: bool = False,
    truth: OrbitSource | None = None,
    last: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Backtest:
    """Slide a window along a history, and score each fit and SGP4 against the element sets that came later.

    No set from after a window reaches its fit. A later set judges over its own span, where alone it is right. A window
    is skipped for a manoeuvre in its horizon or among its last sets, or anywhere in it if its length is given. None is
    skipped for an object that keeps its station, whose predictions allow for that, nor if that would leave none.

    Args:
        data: The result of `read`, files or element sets.
        window: The length of each fit: seconds, or text such as "10d". By default `fit` chooses it, and in a short
            history it may be shorter.
        horizon: The length of each prediction. The default is 7 days under strong drag, and otherwise 21.
        object: An id, a designator or a part of a name, where the data hold several objects.
        stride: How far the window moves each time. The default is a week.
        forecast_weather: Whether a plain forecast replaces the space weather that was observed after each window.
        truth: A precise orbit of the one object, which then judges in place of the later sets.
        last: Score only this many windows, counted back from the end of the history.
        progress: Is given a line of text before each fit.

    Returns:
        The scores.

    Raises:
        InputError: If the data are not element sets, the truth is not one object's states, or no window can be used.
    """
    history = as_orbit_data(data).select(object)
    if not history.element_sets:
        raise InputError("A backtest needs a history of element sets.")
    sets, precise = history.element_sets, None if truth is None else one_table(truth)
    length = defaults.window_for(sets[0]) if window is None else duration(window)
    is_dragged = perigee_height(sets[0].state("TEME")) < defaults.STRONG_DRAG
    ahead = (7 * DAY if is_dragged else 21 * DAY) if horizon is None else duration(horizon)
    step = 7 * DAY if stride is None else duration(stride)
    if min(length, ahead, step, 1 if last is None else last) <= 0:
        raise InputError("The window, the horizon, the stride and the number of windows must be above zero.")
    t = Epoch([elements.epoch for elements in sets]) - sets[0].epoch
    judged_at = t if precise is None else precise.epochs - sets[0].epoch
    found = detect_manoeuvres(history, quick=True)
    burns = [(burn.before - sets[0].epoch, burn.after - sets[0].epoch) for burn in found]
    burns = [] if (habit := Habit.of(sets, len(burns))) and habit.holds_slot else burns

    latest = min(judged_at.max() - ahead, t[-1] + step)
    earliest = length if window is not None else 0.0 if last else min(length, latest / 3)
    ends = np.arange(latest, earliest, -step) if last else np.arange(earliest, latest, step) if latest > 0 else ()
    usable, disturbed, gaps = dict[int, _Case](), dict[int, _Case](), 0
    for end in ends:
        inside = np.flatnonzero((t >= end - length) & (t <= end))
        lead = judged_at - (t[inside[-1]] if len(inside) >= _FEWEST_SETS else np.inf)
        later = np.flatnonzero((lead >= (1 - _SCORED) * ahead) & (lead <= ahead))
        if not len(later) or inside[-1] in usable:
            gaps += 1
            continue
        # With no start given, a fit allows for an earlier manoeuvre itself.
        first = inside[-_FEWEST_SETS if window is None else 0]
        is_disturbed = any(after > t[first] and before < judged_at[later].max() for before, after in burns)
        judges = [sets[i] for i in later] if precise is None else precise[later[:: -(-len(later) // _MOST_STATES)]]
        (disturbed if is_disturbed else usable)[inside[-1]] = None if window is None else sets[first].epoch, judges
        if len(usable) == last:
            break
    usable, manoeuvres = (usable, len(disturbed)) if usable else (dict(list(disturbed.items())[:last]), 0)
    if not usable:
        raise InputError(
            f"No window of {length / DAY:g} days and horizon of {ahead / DAY:g} fit in {t[-1] / DAY:.0f} days: "
            f"{gaps} had too few records. Try a shorter --window or --horizon."
        )
    windows = []
    for count, row in enumerate(sorted(usable), start=1):
        if progress:
            progress(f"window {count} of {len(usable)}")
        windows.append(_score(sets[: row + 1], *usable[row], forecast_weather))
    has_drag = any(isinstance(force, Drag) for force in defaults.forces_for(sets[-1].state()))
    weather = ("forecast" if forecast_weather else "observed") if has_drag else "none"
    ((key, name),), judge = history.objects.items(), "element sets" if precise is None else "precise orbit"
    return Backtest(key, name, length, ahead, weather, tuple(windows), manoeuvres, gaps, judge)


def one_table(truth: OrbitSource) -> Ephemeris:
    data = as_orbit_data(truth).select()
    if data.element_sets:
        raise InputError("The truth is a table of states, such as an SP3 or an OEM file, and these are element sets.")
    origin, tables = data.ephemerides[0].epochs[0], [table.to_frame("GCRF") for table in data.ephemerides]
    t, rows = np.unique(np.concatenate([table.epochs - origin for table in tables]), return_index=True)
    return Ephemeris(origin + t, np.concatenate([table.states for table in tables])[rows])


def as_known_at(epoch: Epoch) -> Callable[[list[Force]], list[Force]]:
    """A change of the default forces, to the space weather that was known at an epoch and a plain forecast."""
    table = space_weather.current().known_at(epoch)
    return lambda forces: [with_table(force, table) if isinstance(force, Drag) else force for force in forces]


def _score(
    past: tuple[ElementSet, ...], start: Epoch | None, later: Sequence[ElementSet] | Ephemeris, forecast_weather: bool
) -> Window:
    last = past[-1]
    try:
        result = fit(OrbitData(past), start=start, forces=as_known_at(last.epoch) if forecast_weather else None)
    except FitError:
        result = None
    errors = compare(result, last, later)
    rms, error = (np.nan, np.inf) if result is None else (result.rms, _median_error(errors.fit))
    return Window(last.epoch, rms, error, _median_error(errors.sgp4), len(later), int(errors.inside.sum()))


def _median_error(distances: Float[np.ndarray, "n"]) -> float:
    # An orbit that has decayed while the object flies on is as wrong as can be.
    return float(np.median(np.nan_to_num(distances, nan=1e9)))

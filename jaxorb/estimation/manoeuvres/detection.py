"""Finding manoeuvres in a history of element sets, as steps in the orbit's size and plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxorb._support.units import converts
from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import InputError
from jaxorb.estimation.manoeuvres.change_points import FEWEST_SAMPLES, Series, Step, find_steps, without_spikes
from jaxorb.estimation.manoeuvres.matched_filter import faint_steps
from jaxorb.estimation.manoeuvres.series import Changes, lead
from jaxorb.formats.reader import OrbitDataLike, as_orbit_data
from jaxorb.records import ElementSet
from jaxorb.time import DateLike, Epoch
from jaxorb.time.arguments import as_date

OrbitSource: TypeAlias = OrbitDataLike

# Sets closer than this, in days, are reissues from the same tracking, and would confirm each other's errors.
_REISSUE = 0.04
_SMALLEST_RISE = 2.0  # m of semi-major axis
_SMALLEST_PLANE_CHANGE = 1.0  # m/s across the track
_MOON_TIDE = 8.6e-14  # the Moon's GM over its distance cubed, 1/s²
_TIDE_SHARE = 0.5
_DRAG_CEILING = 8.4e6  # m of perigee radius
_STORM = 4.0  # how many times over a storm can add to the drag
# A step of this many times the natural change needs no support from the phase.
_CLEAR = 8.0
# The catalogue can take back or add this share of a step as it settles.
_SETTLING = 0.15
# An element set can reflect tracking from up to about this many days after its epoch.
_LOOK_AHEAD = 1.0


@dataclass(frozen=True)
class Manoeuvre:
    """A change of orbit, which may be several burns close together.

    Attributes:
        epoch: The best estimate of its time.
        rtn: Its Δv in m/s. The radial component is not estimated and is zero. The sign of the normal one says
            little, since opposite burns half a revolution apart rotate the plane alike.
        before: The epoch of the last element set clearly before it.
        after: The epoch of the first element set to have settled after it.
    """

    epoch: Epoch
    rtn: tuple[float, float, float]
    before: Epoch
    after: Epoch

    @property
    def delta_v(self) -> float:
        """The size of the burn, in m/s."""
        return math.hypot(*self.rtn)


@converts(start=as_date, end=as_date)
def detect_manoeuvres(
    data: OrbitSource,
    object: str | int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    *,
    quick: bool = False,
) -> list[Manoeuvre]:
    """Find the manoeuvres of one object in its element sets.

    A change counts once two later sets agree on it, so a burn before the very last set is not seen.

    Args:
        data: The result of `read`, files or element sets.
        object: An id, a designator or a part of a name, where the data hold several objects.
        start: Leave out the sets before this date.
        end: Leave out the sets after this date.
        quick: Whether to search the elements as they are, which compiles and propagates nothing. By default their
            residuals against a numerical orbit are searched, where those are the quieter.

    Returns:
        The manoeuvres in time order. Fewer than six element sets show none.

    Raises:
        InputError: If the data are a table of states, or the window is empty.
    """
    chosen = as_orbit_data(data).select(object, start, end)
    if not chosen.element_sets:
        raise InputError("Manoeuvres are found in a history of TLEs or OMMs, and these data are a table of states.")
    sets = _usable(chosen.element_sets)
    if len(sets) < FEWEST_SAMPLES:
        return []
    history = _History(sets, quick)
    return [history.manoeuvre(group) for group in _grouped(history.steps(), history.days)]


def _usable(sets: Sequence[ElementSet]) -> list[ElementSet]:
    usable: list[ElementSet] = []
    for elements in reversed(sets):
        is_reissued = usable and usable[-1].epoch - elements.epoch < _REISSUE * DAY
        if not is_reissued and np.isfinite(elements.teme_states(np.zeros(1))[0]).all():
            usable.append(elements)
    usable.reverse()
    if len(usable) < FEWEST_SAMPLES:
        return usable
    # A stray inclination has the wrong rate of precession, which would leave a lasting step in the node.
    days, tilt = _days(usable), np.radians([elements.inclination for elements in usable])
    speed = np.cbrt(GM_EARTH * 2 * math.pi / usable[0].period)
    return list(compress(usable, speed * abs(tilt - without_spikes(days, tilt)) < _SMALLEST_PLANE_CHANGE))


def _days(sets: Sequence[ElementSet]) -> Series:
    return (Epoch([elements.epoch for elements in sets]) - sets[0].epoch) / DAY


class _Change(NamedTuple):
    """A step in the axis, which is `series` 0, or in the plane, 1 or 2."""

    step: Step
    series: int


class _Group(NamedTuple):
    """The changes of one manoeuvre. The `lesser` ones neither date it nor tie it to another."""

    main: list[_Change]
    lesser: list[_Change]


def _grouped(changes: list[_Change], days: Series) -> list[_Group]:
    """Join the steps that overlap or touch: the catalogue often takes a few sets to settle after one burn."""

    def gap(one: Step, other: Step) -> float:
        return float(max(days[one.first] - days[other.last], days[other.first] - days[one.last]))

    def joins(step: Step, series: int, other: Step) -> bool:
        # Two rises with a level stretch between them are two burns, however short it is.
        return gap(step, other) <= (_LOOK_AHEAD if series or step.size * other.size < 0 else 0.0)

    rises, groups, lesser = [step for step, series in changes if not series], list[_Group](), []
    for change in sorted(changes, key=lambda change: change.step.first):
        step, series = change
        largest = max((abs(rise.size) for rise in rises if gap(step, rise) <= _LOOK_AHEAD), default=0.0)
        if _SETTLING * largest > (0.0 if series else abs(step.size)):
            lesser.append(change)
        elif groups and any(joins(step, series, other) for other, _ in groups[-1].main):
            groups[-1].main.append(change)
        else:
            groups.append(_Group([change], []))
    for change in lesser:
        min(groups, key=lambda group: min(gap(change.step, other) for other, _ in group.main)).lesser.append(change)
    return groups


class _History:
    """Some usable sets, and the changes in them that need no burn."""

    def __init__(self, sets: Sequence[ElementSet], quick: bool) -> None:
        self.sets = sets
        self.days = _days(sets)
        self.motion = np.array([2 * math.pi / elements.period for elements in sets])
        self.axis = np.cbrt(GM_EARTH / self.motion**2)
        self.has_drag = np.median(self.axis * [1 - elements.eccentricity for elements in sets]) < _DRAG_CEILING
        self.tide = float(np.median(_MOON_TIDE / self.motion**2))
        elements = Changes.of_elements(sets, self.days)
        self.changes = elements if quick else elements.or_quieter_residuals(sets, self.days)

    def steps(self) -> list[_Change]:
        days, axis = self.days, self.changes.axis
        clear = find_steps(days, axis, lambda *change: _CLEAR * self.natural_rise(*change))
        found = [clear + faint_steps(days, axis, self.changes.phase(days), clear, self.natural_rise)]
        found += [find_steps(days, tilt, self.natural_plane_change) for tilt in self.changes.plane.T]
        return [_Change(step, series) for series, steps in enumerate(found) for step in steps]

    def natural_rise(self, jump: Series, drift: Series, days: Series) -> Series:
        """Drag can all but stop, or grow several times in a storm. SGP4 lacks part of the Moon's effect."""
        drag = self.has_drag * np.maximum(-drift, 0.0) * np.maximum(days, 1.0) * np.where(jump > 0, 1.0, _STORM)
        tide = _TIDE_SHARE * self.changes.quietness * self.tide * np.median(self.axis)
        return _SMALLEST_RISE + drag + tide * np.sqrt(np.maximum(days, 1.0))

    def natural_plane_change(self, jump: Series, drift: Series, days: Series) -> Series:
        return _SMALLEST_PLANE_CHANGE * np.sqrt(np.maximum(days, 1.0))

    def manoeuvre(self, group: _Group) -> Manoeuvre:
        changes = group.main + group.lesser
        rise, tilt, swing = (sum(step.size for step, series in changes if series == wanted) for wanted in range(3))
        first, last = group.main[0].step.first, max(step.last for step, _ in group.main)
        along = float(self.motion[first] * rise / 2)
        across = math.copysign(math.hypot(tilt, swing), tilt)
        if (day := group.main[0].step.day) is None:
            day = (self.days[first] + self.days[first + 1]) / 2
            if rise and not across:
                diverged = self._divergence_day(first, last, rise)
                if self.days[first] - 2 * _LOOK_AHEAD < diverged < self.days[last]:
                    day = max(diverged, self.days[0])
        # The ends of a faint ramp are too uncertain to cost a fit the sets in it.
        sharp = [step for step, _ in group.lesser if step.day is None]
        before = min(first, int(np.searchsorted(self.days, day, side="right")) - 1, *(step.first for step in sharp))
        after = max([last, *(step.last for step in sharp)])
        epoch = self.sets[0].epoch + float(day * DAY)
        return Manoeuvre(epoch, (0.0, along, across), self.sets[before].epoch, self.sets[after].epoch)

    def _divergence_day(self, first: int, last: int, rise: float) -> float:
        """The day on which the two orbits were together, from how far one has since fallen behind the other."""
        old = self.sets[first].teme_states(np.array([self.days[last] - self.days[first]]) * DAY)[0][0]
        new = self.sets[last].teme_states(np.zeros(1))[0][0]
        return float(self.days[last] + lead(old, new) / (1.5 * rise / self.axis[first]) / DAY)

"""Finding manoeuvres in a history of element sets, as steps in the orbit's size and plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from jaxorb._support.units import converts
from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import InputError
from jaxorb.estimation.manoeuvres.change_points import (
    FEWEST_SAMPLES,
    Series,
    Step,
    add_kinks,
    find_steps,
    without_spikes,
)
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
_TIDE_SHARE = 0.4
_DRAG_CEILING = 8.4e6  # m of perigee radius
_STORM = 4.0  # how many times over a storm can add to the drag
_EQUATORIAL = 0.02  # rad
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
    data: OrbitSource, object: str | int | None = None, start: DateLike | None = None, end: DateLike | None = None
) -> list[Manoeuvre]:
    """Find the manoeuvres of one object in its element sets.

    A change counts once two later sets agree on it, so a burn before the very last set is not seen.

    Args:
        data: The result of `read`, files or element sets.
        object: An id, a designator or a part of a name, where the data hold several objects.
        start: Leave out the sets before this date.
        end: Leave out the sets after this date.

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
    history = _History(sets)
    return [history.manoeuvre(group) for group in _grouped(history.changes(), history.days)]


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


def _grouped(changes: list[tuple[Step, int]], days: Series) -> list[list[tuple[Step, int]]]:
    """Join the steps that overlap or touch: the catalogue often takes a few sets to settle after one burn."""
    groups: list[list[tuple[Step, int]]] = []
    reached = -math.inf
    for step, series in sorted(changes):
        if days[step.first] > reached + _LOOK_AHEAD:
            groups.append([])
        groups[-1].append((step, series))
        reached = max(reached, days[step.last])
    return groups


class _History:
    """The series in which a burn shows: the mean semi-major axis, the phase along the track, and the plane."""

    def __init__(self, sets: Sequence[ElementSet]) -> None:
        self.sets = sets
        self.days = _days(sets)
        self.motion = np.array([2 * math.pi / elements.period for elements in sets])
        self.axis = np.cbrt(GM_EARTH / self.motion**2)
        self.has_drag = np.median(self.axis * [1 - elements.eccentricity for elements in sets]) < _DRAG_CEILING
        self.tide = float(np.median(_MOON_TIDE / self.motion**2))
        # Each set is carried to the middle of the gaps on its two sides, where it meets its neighbours.
        halves = np.pad(np.diff(self.days), 1) * DAY / 2
        reaches = np.stack([-halves[:-1], halves[1:]], axis=1)
        states = np.array([elements.teme_states(reach)[0] for elements, reach in zip(sets, reaches, strict=True)])
        self.old, self.new = states[:-1, 1], states[1:, 0]

    def changes(self) -> list[tuple[Step, int]]:
        """Each step with its series: 0 for the axis, 1 and 2 for the plane."""
        rises = find_steps(self.days, self.axis, self.natural_rise)
        found = [add_kinks(rises, self.days, self.axis, self._phase(), self.natural_rise)]
        found += [find_steps(self.days, change, self.natural_plane_change) for change in self._plane_changes().T]
        return [(step, series) for series, steps in enumerate(found) for step in steps]

    def _phase(self) -> Series:
        """The integral of the semi-major axis, in metre-days, that the positions along the track imply.

        A small burn enters the mean motion only as it fills the catalogue's span of tracking, which can take a
        fortnight. The position at the epoch follows the latest tracking much sooner.
        """
        mean = (self.axis[1:] + self.axis[:-1]) / 2
        unforeseen = np.nan_to_num(_lead(self.old, self.new)) / DAY * mean / 1.5
        return np.append(0.0, np.cumsum((mean - np.median(mean)) * np.diff(self.days) - unforeseen))

    def _plane_changes(self) -> Float[np.ndarray, "sets 2"]:
        """How far the plane has rotated beyond SGP4's account, in m/s, about the node and at right angles to it."""
        momenta = (np.cross(states[:, :3], states[:, 3:]) for states in (self.old, self.new))
        expected, found = (momentum / np.linalg.norm(momentum, axis=1, keepdims=True) for momentum in momenta)
        # Near the equator the node jumps about, and fixed axes serve instead.
        is_equatorial = (
            np.median([math.sin(math.radians(elements.inclination)) for elements in self.sets]) < _EQUATORIAL
        )
        node = np.array([1.0, 0.0, 0.0]) if is_equatorial else np.cross([0.0, 0.0, 1.0], found)
        node = node / np.maximum(np.linalg.norm(node, axis=-1, keepdims=True), 1e-12)
        rotation = np.cross(expected, found) * (self.motion * self.axis)[1:, None]
        changes = np.stack([(rotation * axis).sum(axis=1) for axis in (node, np.cross(found, node))], 1)
        return np.cumsum(np.vstack([np.zeros(2), np.nan_to_num(changes)]), axis=0)

    def natural_rise(self, jump: Series, drift: Series, days: Series) -> Series:
        """Drag can all but stop, or grow several times in a storm. SGP4 lacks part of the Moon's effect."""
        drag = self.has_drag * np.maximum(-drift, 0.0) * np.maximum(days, 1.0) * np.where(jump > 0, 1.0, _STORM)
        return _SMALLEST_RISE + drag + _TIDE_SHARE * self.tide * np.median(self.axis)

    def natural_plane_change(self, jump: Series, drift: Series, days: Series) -> Series:
        return _SMALLEST_PLANE_CHANGE * np.sqrt(np.maximum(days, 1.0))

    def manoeuvre(self, group: list[tuple[Step, int]]) -> Manoeuvre:
        first, last = min(step.first for step, _ in group), max(step.last for step, _ in group)
        rise, tilt, swing = (sum(step.size for step, series in group if series == wanted) for wanted in range(3))
        along = float(self.motion[first] * rise / 2)
        across = math.copysign(math.hypot(tilt, swing), tilt)
        day = (self.days[first] + self.days[first + 1]) / 2
        if rise and not across:
            diverged = self._divergence_day(first, last, rise)
            if self.days[first] - 2 * _LOOK_AHEAD < diverged < self.days[last]:
                day = max(diverged, self.days[0])
        before = min(first, int(np.searchsorted(self.days, day, side="right")) - 1)
        epoch = self.sets[0].epoch + float(day * DAY)
        return Manoeuvre(epoch, (0.0, along, across), self.sets[before].epoch, self.sets[last].epoch)

    def _divergence_day(self, first: int, last: int, rise: float) -> float:
        """The day on which the two orbits were together, from how far one has since fallen behind the other."""
        old = self.sets[first].teme_states(np.array([self.days[last] - self.days[first]]) * DAY)[0][0]
        new = self.sets[last].teme_states(np.zeros(1))[0][0]
        return float(self.days[last] + _lead(old, new) / (1.5 * rise / self.axis[first]) / DAY)


def _lead(old: Float[np.ndarray, "... 6"], new: Float[np.ndarray, "... 6"]) -> Float[np.ndarray, "..."]:
    """The seconds by which one state is ahead of another along the track."""
    return ((new - old)[..., :3] * old[..., 3:]).sum(axis=-1) / (old[..., 3:] ** 2).sum(axis=-1)

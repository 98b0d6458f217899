"""Finding manoeuvres in a history of element sets, as steps in the orbit's size and plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import InputError
from jaxorb.estimation.inputs import as_orbit_data
from jaxorb.estimation.steps import FEWEST_SAMPLES, Series, Step, find_steps
from jaxorb.formats.element_set import ElementSet
from jaxorb.time import Epoch, EpochLike

# Sets closer than this, in days, are reissues from the same tracking, and would confirm each other's errors.
_REISSUE = 0.04
_SMALLEST_RISE = 2.5  # m of semi-major axis
_SMALLEST_TURN = 0.8  # m/s across the track
_MOON_TIDE = 8.6e-14  # the Moon's GM over its distance cubed, 1/s²
_TIDE_SHARE = 0.2
_DRAG_CEILING = 8.4e6  # m of perigee radius
_STORM = 3.0
# An element set can reflect tracking from up to about this many days after its epoch.
_LOOK_AHEAD = 1.0


@dataclass(frozen=True)
class Manoeuvre:
    """A change of orbit, which may be several burns close together.

    `before` is the epoch of the last element set clearly before it, and `after` that of the first to have settled.
    `rtn` is in m/s. Its radial part is not estimated and is zero, and the sign of its normal part is the one that
    holds for a burn in the northbound half of the orbit: element sets do not tell the two halves apart.
    """

    epoch: Epoch
    rtn: tuple[float, float, float]
    before: Epoch
    after: Epoch

    @property
    def delta_v(self) -> float:
        return math.hypot(*self.rtn)


def detect_manoeuvres(
    data: Any, object: str | int | None = None, start: EpochLike | None = None, end: EpochLike | None = None
) -> list[Manoeuvre]:
    """The manoeuvres of one object, in time order. Fewer than six element sets show none.

    A change counts once two later sets agree on it, so a burn before the very last set is not seen.
    """
    chosen = as_orbit_data(data).select(object, start, end)
    if not chosen.element_sets:
        raise InputError("Manoeuvres are found in a history of TLEs or OMMs, and these data are a table of states.")
    sets = _usable(chosen.element_sets)
    if len(sets) < FEWEST_SAMPLES:
        return []
    history = _History(sets)
    changes = [(step, 0) for step in find_steps(history.days, history.axis, history.natural_rise)]
    for part, turn in enumerate(history.turns.T, start=1):
        changes += [(step, part) for step in find_steps(history.days, turn, history.natural_turn)]
    return [history.manoeuvre(group) for group in _grouped(changes, history.days)]


def _usable(sets: Sequence[ElementSet]) -> list[ElementSet]:
    kept: list[ElementSet] = []
    for elements in reversed(sets):
        is_reissued = kept and kept[-1].epoch - elements.epoch < _REISSUE * DAY
        if not is_reissued and np.isfinite(elements.teme_states(np.zeros(1))[0]).all():
            kept.append(elements)
    return kept[::-1]


def _grouped(changes: list[tuple[Step, int]], days: Series) -> list[list[tuple[Step, int]]]:
    """Join the steps that overlap or touch: the catalogue often takes a few sets to settle after one burn."""
    groups: list[list[tuple[Step, int]]] = []
    reached = -math.inf
    for step, part in sorted(changes):
        if days[step.first] > reached + _LOOK_AHEAD:
            groups.append([])
        groups[-1].append((step, part))
        reached = max(reached, days[step.last])
    return groups


class _History:
    """The series in which a burn shows: the mean semi-major axis, and the plane's turn beyond SGP4's, in m/s."""

    def __init__(self, sets: Sequence[ElementSet]) -> None:
        self.sets = sets
        self.days = (Epoch([elements.epoch for elements in sets]) - sets[0].epoch) / DAY
        self.motion = np.array([2 * math.pi / elements.period for elements in sets])
        self.axis = np.cbrt(GM_EARTH / self.motion**2)
        self.has_drag = np.median(self.axis * [1 - elements.eccentricity for elements in sets]) < _DRAG_CEILING
        self.tide = float(np.median(_MOON_TIDE / self.motion**2))
        self.turns = np.cumsum(np.vstack([np.zeros(2), self._turns()]), axis=0)

    def _turns(self) -> Float[np.ndarray, "intervals 2"]:
        gaps = np.append(np.diff(self.days), 0.0) * DAY
        states = np.array([s.teme_states(np.array([0.0, gap]))[0] for s, gap in zip(self.sets, gaps, strict=True)])
        normals = np.cross(states[..., :3], states[..., 3:])
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
        found, expected = normals[1:, 0], normals[:-1, 1]
        # Near the equator the node jumps about, and fixed axes serve instead.
        is_equatorial = np.median(np.hypot(found[:, 0], found[:, 1])) < 0.02
        node = np.array([1.0, 0.0, 0.0]) if is_equatorial else np.cross([0.0, 0.0, 1.0], found)
        node = node / np.maximum(np.linalg.norm(node, axis=-1, keepdims=True), 1e-12)
        rotation = np.cross(expected, found) * (self.motion * self.axis)[1:, None]
        return np.nan_to_num(np.stack([(rotation * axis).sum(axis=1) for axis in (node, np.cross(found, node))], 1))

    def natural_rise(self, jump: Series, drift: Series, days: Series) -> Series:
        """Drag can all but stop, or grow several times in a storm. SGP4 lacks part of the Moon's effect."""
        drag = self.has_drag * np.maximum(-drift, 0.0) * np.where(jump > 0, 1.0, _STORM)
        return _SMALLEST_RISE + drag + _TIDE_SHARE * self.tide * np.median(self.axis)

    def natural_turn(self, jump: Series, drift: Series, days: Series) -> Series:
        return _SMALLEST_TURN * np.sqrt(np.maximum(days, 1.0))

    def manoeuvre(self, group: list[tuple[Step, int]]) -> Manoeuvre:
        first, last = min(step.first for step, _ in group), max(step.last for step, _ in group)
        rise, tilt, swing = (sum(step.size for step, part in group if part == wanted) for wanted in range(3))
        along = float(self.motion[first] * rise / 2)
        across = math.copysign(math.hypot(tilt, swing), tilt)
        day = (self.days[first] + self.days[first + 1]) / 2
        if rise and not across:
            parted = self._parting(first, last, rise)
            if self.days[first] - 2 * _LOOK_AHEAD < parted < self.days[last]:
                day = max(parted, self.days[0])
        before = min(first, int(np.searchsorted(self.days, day, side="right")) - 1)
        epoch = self.sets[0].epoch + float(day * DAY)
        return Manoeuvre(epoch, (0.0, along, across), self.sets[before].epoch, self.sets[last].epoch)

    def _parting(self, first: int, last: int, rise: float) -> float:
        """The day on which the two orbits were together, from how far one has since fallen behind the other."""
        old = self.sets[first].teme_states(np.array([self.days[last] - self.days[first]]) * DAY)[0][0]
        new = self.sets[last].teme_states(np.zeros(1))[0][0]
        lead = (new[:3] - old[:3]) @ old[3:] / (old[3:] @ old[3:])
        return float(self.days[last] + lead / (1.5 * rise / self.axis[first]) / DAY)

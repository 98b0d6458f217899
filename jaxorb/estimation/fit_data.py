"""From what a caller gives `fit` to measurements, a window and a first guess."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._support.numbers import as_float
from jaxorb._support.types import Numbers
from jaxorb.constants import DAY, EARTH_RADIUS
from jaxorb.errors import InputError
from jaxorb.estimation import defaults
from jaxorb.estimation.manoeuvres import Manoeuvre, detect_manoeuvres
from jaxorb.estimation.manoeuvres.detection import OrbitSource
from jaxorb.estimation.manoeuvres.habit import Habit
from jaxorb.estimation.observations import Observations
from jaxorb.estimation.result import Fit
from jaxorb.forces import Force, Spacecraft
from jaxorb.formats.reader import as_orbit_data, is_numbers
from jaxorb.integrate import Status
from jaxorb.measurements import ElementSetsAtEpoch, Measurement, Positions
from jaxorb.propagation import Propagator
from jaxorb.records import ElementSet, OrbitData
from jaxorb.records.planned_burns import coasting
from jaxorb.time import DateLike, Epoch

GuessLike: TypeAlias = OrbitSource | Fit | Float[ArrayLike, "6"] | Sequence[float]

# How much history before the window helps to tell a manoeuvre from noise.
_CONTEXT = 60 * DAY
_SAME_TIME = 1e-6  # s
# The sets before a manoeuvre count while its effect is linear: up to this angle round the orbit in radians, and this
# share of the speed.
_LINEAR_SHIFT, _LINEAR_BURN = 0.2, 2e-3


class Guess(NamedTuple):
    """A GCRF state at `time` seconds from the fit's epoch, and what its source says of the object."""

    state: Float[np.ndarray, "6"]
    time: float = 0.0
    object: str = ""
    name: str = ""
    craft: Spacecraft | None = None
    element_sets: Sequence[ElementSet] = ()

    def at_epoch(self, epoch: Epoch, forces: Sequence[Force], craft: Spacecraft) -> Float[np.ndarray, "6"]:
        if abs(self.time) < _SAME_TIME:
            return self.state
        # The times of a force that jumps count from the fit's epoch, and a guess can do without it.
        steady = [force for force in forces if not len(force.breaks)]
        run = Propagator(steady, epoch + self.time, -self.time, 1e-10)(self.state, [-self.time], craft)
        if not run.ok:
            raise InputError(f"The guess does not reach the last observation: {Status(int(run.status)).reason}.")
        return np.asarray(run.states)[0]


@dataclass(frozen=True)
class FitData:
    """`history` is the window's element sets, and `manoeuvres` are those in it or that cut it short.

    `has_manoeuvred` also counts those in the weeks before it, from which any `habit` is learned too.
    """

    observations: Sequence[Observations]
    guess: Guess
    history: Sequence[ElementSet] = ()
    manoeuvres: Sequence[Manoeuvre] = ()
    notes: Sequence[str] = ()
    has_manoeuvred: bool = False
    habit: Habit | None = None

    @staticmethod
    def of(
        data: OrbitSource | Measurement | Sequence[Measurement],
        object: str | int | None,
        start: DateLike | None,
        end: DateLike | None,
        sigma: Numbers | None,
        guess: GuessLike | None,
    ) -> "FitData":
        items = list(data) if isinstance(data, list | tuple) else [data]
        if not (measurements := [item for item in items if isinstance(item, Measurement)]):
            return _of_orbit_data(as_orbit_data(data), object, start, end, sigma, guess)  # type: ignore[arg-type]
        if len(measurements) < len(items):
            raise InputError("A list of measurements holds nothing else. Wrap states in jo.measurements.Positions.")
        if sigma is not None:
            raise InputError("A measurement has its own sigma. Give it there, and not to the fit.")
        observations = _observations(measurements, start, end)
        first = _guess(guess, observations, object)
        return FitData(observations, first._replace(object=first.object or ("" if object is None else str(object))))

    @property
    def sets(self) -> Sequence[ElementSet]:
        """The `history` without the sets that SGP4 has decayed within a revolution."""
        measurement = self.observations[0].measurement
        return measurement.element_sets if isinstance(measurement, ElementSetsAtEpoch) else ()

    def without(self, unused: Sequence[ElementSet], notes: Sequence[str]) -> "FitData":
        """Without some of the `history`, and with the notes that say why."""
        return replace(self, history=[one for one in self.history if one not in unused], notes=[*self.notes, *notes])

    @property
    def epoch(self) -> Epoch:
        return self.observations[0].epoch

    @property
    def start(self) -> Epoch:
        firsts = (one.measurement.epochs[one.rows[np.argmin(_ages(one))]] for one in self.observations)
        return self.history[0].epoch if self.history else min(firsts)

    @property
    def span(self) -> tuple[float, float]:
        return min(one.t.min() for one in self.observations), max(one.t.max() for one in self.observations)

    @property
    def precise(self) -> bool:
        return any(one.measurement.precise for one in self.observations)


def _of_orbit_data(
    data: OrbitData,
    object: str | int | None,
    start: DateLike | None,
    end: DateLike | None,
    sigma: Numbers | None,
    guess: GuessLike | None,
) -> FitData:
    if sigma is not None and (np.shape(sigma) not in ((), (3,)) or not np.all(np.greater(sigma, 0))):
        raise InputError(f"sigma is one positive number of metres, or three for R, T and N, not {sigma!r}.")
    chosen = data.select(object, start, end)
    ((key, name),) = chosen.objects.items()
    if chosen.element_sets and chosen.ephemerides:
        raise InputError("The data hold both element sets and states of this object. Fit one kind at a time.")
    window = _Window.of(data.select(key, None, end), start, sigma is None) if chosen.element_sets else _Window()
    history = window.history
    tables, cut = coasting(chosen.ephemerides, whole=start is not None)
    measurement = ElementSetsAtEpoch(history, sigma) if history else Positions(tables, sigma)
    if not history and len(measurement) < 3:
        raise InputError(
            f"A fit needs states at three times or more, not {len(measurement)}. One state is an orbit already: "
            "`jaxorb propagate` runs it, and `jaxorb convert FILE -o out.tle` makes a TLE of it."
        )
    observations = _observations([measurement], None, None)
    first = _guess(guess, observations, None)
    craft = next((table.craft for table in chosen.ephemerides if table.craft), first.craft)
    first = first._replace(object=key, name=name, craft=craft, element_sets=history or first.element_sets)
    return FitData(
        observations, first, history, window.inside, [*window.notes, *cut], window.has_manoeuvred, window.habit
    )


class _Window(NamedTuple):
    """The sets to fit, and what they and those of the weeks before show of manoeuvres."""

    history: Sequence[ElementSet] = ()
    inside: Sequence[Manoeuvre] = ()
    notes: Sequence[str] = ()
    has_manoeuvred: bool = False
    habit: Habit | None = None

    @staticmethod
    def of(past: OrbitData, start: DateLike | None, spans_burns: bool) -> "_Window":
        last, notes = past[-1], []
        first = last.epoch - defaults.window_for(last) if start is None else Epoch(start)
        if start is None and past[0].epoch < first:
            days = (last.epoch - first) / DAY
            notes.append(f"Fitted the last {days:g} days, which suits this orbit. Give a start to change that.")
        recent = past.select(None, first - _CONTEXT)
        manoeuvres = detect_manoeuvres(recent, quick=True)
        inside, sets = (
            [burn for burn in manoeuvres if burn.after > first],
            list(recent.select(None, first).element_sets),
        )
        sets = [one for one in sets if not any(burn.before < one.epoch < burn.after for burn in inside)]
        for burn in reversed(inside):
            if not (spans_burns and _is_linear(inside, burn.before, last)):
                sets = [one for one in sets if one.epoch >= burn.after]
                notes.append(
                    f"Started after a manoeuvre of {burn.delta_v:.2g} m/s near {burn.epoch.iso(digits=0)} UTC."
                )
                break
        sets = [one for one in sets if _is_linear(inside, one.epoch, last)]
        return _Window(sets, inside, notes, bool(manoeuvres), Habit.of(recent.element_sets, len(manoeuvres)))


def _is_linear(manoeuvres: Sequence[Manoeuvre], epoch: Epoch, last: ElementSet) -> bool:
    """Whether the orbit at an epoch is near enough to that of the last set, for all the manoeuvres between."""
    later, speed = [one for one in manoeuvres if one.before >= epoch], math.tau * last.semi_major_axis / last.period
    shift = sum(3 * one.rtn[1] * float(one.epoch - epoch) for one in later) / last.semi_major_axis
    is_round = last.eccentricity < defaults.ECCENTRIC
    return abs(shift) < _LINEAR_SHIFT and all(is_round and one.delta_v < _LINEAR_BURN * speed for one in later)


def _observations(
    measurements: Sequence[Measurement], start: DateLike | None, end: DateLike | None
) -> list[Observations]:
    """Those within the window, whose last is the fit's epoch. Measurements of one name become "name", "name_2"…"""
    chosen = {}
    for measurement in measurements:
        if not hasattr(measurement, "observed"):
            raise InputError(f"{type(measurement).__name__}.__init__ must call that of Measurement.")
        name, count, epochs = measurement.name, 1, measurement.epochs
        while name in chosen:
            name = f"{measurement.name}_{(count := count + 1)}"
        inside = np.ones(len(measurement), bool)
        inside &= True if start is None else epochs >= Epoch(start)
        inside &= True if end is None else epochs <= Epoch(end)
        chosen[name] = measurement, np.flatnonzero(inside)
    chosen = {name: (measurement, rows) for name, (measurement, rows) in chosen.items() if len(rows)}
    if not chosen:
        raise InputError(f"No observation lies between {start or 'the start'} and {end or 'the end'}.")
    epoch = max(one.epochs[rows[np.argmax(one.epochs[rows] - one.epochs[0])]] for one, rows in chosen.values())
    return [Observations.of(measurement, name, epoch, rows) for name, (measurement, rows) in chosen.items()]


def _ages(observations: Observations) -> Float[np.ndarray, "n"]:
    return observations.measurement.epochs[observations.rows] - observations.epoch


def _guess(given: GuessLike | None, observations: Sequence[Observations], object: str | int | None) -> Guess:
    epoch = observations[0].epoch
    if given is None:
        return _from_the_data(observations)
    if isinstance(given, Fit):
        return Guess(given.state, float(given.epoch - epoch), given.object, given.name, given.craft)
    if is_numbers(given):
        state = np.asarray(as_float(given))
        if np.shape(state) != (6,) or not np.isfinite(state).all() or np.linalg.norm(state[:3]) < EARTH_RADIUS:
            raise InputError("A state given as the guess is six finite numbers in m and m/s, outside the Earth.")
        return Guess(state)
    data = as_orbit_data(given)  # type: ignore[arg-type]
    data = data.select(object if len(data.objects) > 1 else None)
    ((key, name),) = data.objects.items()
    if data.element_sets:
        elements = min(data, key=lambda elements: abs(elements.epoch - epoch))
        # SGP4 keeps the right mean motion, which a numerical run from its osculating state does not.
        state = np.asarray(elements.sgp4([epoch]).states)[0]
        if not np.isfinite(state).all():
            raise InputError("SGP4 has the guess decayed at the last observation. Give a later element set.")
        return Guess(state, 0.0, key, name, None, [elements])
    table = min(data.ephemerides, key=lambda table: np.abs(table.epochs - epoch).min())
    nearest = table[[int(np.argmin(np.abs(table.epochs - epoch)))]].to_frame("GCRF")
    return Guess(nearest.states[0], float(nearest.epochs[0] - epoch), key, name, table.craft)


def _from_the_data(observations: Sequence[Observations]) -> Guess:
    """The observed state that is nearest to the epoch."""
    guesses = []
    for one in observations:
        if (reference := one.measurement.reference) is not None:
            row, sample = np.unravel_index(np.argmin(np.abs(one.t)), one.t.shape)
            guesses.append(Guess(reference[one.rows[row], sample], float(one.t[row, sample])))
    if not guesses:
        raise InputError(
            "These measurements give no orbit to start from. Pass guess=: an element set, an Ephemeris, an earlier "
            "fit, or the GCRF state at the last observation."
        )
    return min(guesses, key=lambda guess: abs(guess.time))

"""From what a caller gives `fit` to measurements, a window and a first guess."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._support.types import Numbers
from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.estimation import defaults
from jaxorb.estimation.guess import Guess, GuessLike, guess_of
from jaxorb.estimation.manoeuvres import Manoeuvre, detect_manoeuvres
from jaxorb.estimation.manoeuvres.detection import OrbitSource
from jaxorb.estimation.manoeuvres.habit import Habit
from jaxorb.estimation.observations import Observations, observations_of
from jaxorb.estimation.tracking.series import Sigmas, StationsLike, TrackingData
from jaxorb.estimation.tracking.start import starting_orbit
from jaxorb.formats.reader import as_orbit_data
from jaxorb.measurements import ElementSetsAtEpoch, Measurement, Positions, Tracking
from jaxorb.measurements.tracking import own_copy
from jaxorb.records import ElementSet, OrbitData
from jaxorb.records.planned_burns import coasting
from jaxorb.time import DateLike, Epoch

# How much history before the window helps to tell a manoeuvre from noise.
_CONTEXT = 60 * DAY
# The sets before a manoeuvre count while its effect is linear: up to this angle round the orbit in radians, and this
# share of the speed.
_LINEAR_SHIFT, _LINEAR_BURN = 0.2, 2e-3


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
        sigma: Numbers | Sigmas | None,
        guess: GuessLike | None,
        stations: StationsLike | None = None,
    ) -> "FitData":
        items = list(data) if isinstance(data, list | tuple) else [data]
        measurements = [item for item in items if isinstance(item, Measurement)]
        read = None if measurements else as_orbit_data(data, tracks=True)  # type: ignore[arg-type]
        if read is not None and read.tracks:
            found = TrackingData.of(read, stations, object, start, end, sigma)  # type: ignore[arg-type]
            found.set_default_priors()
            key = found.object or ("" if object is None else str(object))
            return _of_tracking(observations_of(found.measurements, None, None), guess, key, found.name, found.notes)
        if stations is not None and (read or measurements):
            raise InputError("Stations are for tracking data, such as CRD, TDM or IOD files, and these are not that.")
        if read is not None:
            return _of_orbit_data(read, object, start, end, sigma, guess)  # type: ignore[arg-type]
        if len(measurements) < len(items):
            raise InputError("A list of measurements holds nothing else. Wrap states in jo.measurements.Positions.")
        if sigma is not None:
            raise InputError("A measurement has its own sigma. Give it there, and not to the fit.")
        # A fit sets priors on them.
        measurements = [own_copy(one) if isinstance(one, Tracking) else one for one in measurements]
        observations, key = observations_of(measurements, start, end), "" if object is None else str(object)
        if any(isinstance(one, Tracking) for one in measurements):
            return _of_tracking(observations, guess, key, "", [])
        first = guess_of(guess, observations, object)
        return FitData(observations, first._replace(object=first.object or key))

    @property
    def is_tracking(self) -> bool:
        return any(isinstance(one.measurement, Tracking) for one in self.observations)

    @property
    def sets(self) -> Sequence[ElementSet]:
        """The `history` without the sets that SGP4 has decayed within a revolution."""
        measurement = self.observations[0].measurement
        return measurement.element_sets if isinstance(measurement, ElementSetsAtEpoch) else ()

    def without(self, unused: Sequence[ElementSet], notes: Sequence[str]) -> "FitData":
        """Without some of the `history`, and with the notes that say why."""
        epochs = {one.epoch for one in unused}
        history = [one for one in self.history if one.epoch not in epochs]
        return replace(self, history=history, notes=[*self.notes, *notes])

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


def _of_tracking(
    observations: Sequence[Observations], guess: GuessLike | None, key: str, name: str, notes: Sequence[str]
) -> FitData:
    first, more = starting_orbit(guess, observations, key)
    first = first._replace(object=key or first.object, name=name or first.name)
    return FitData(observations, first, notes=[*notes, *more])


def _of_orbit_data(
    data: OrbitData,
    object: str | int | None,
    start: DateLike | None,
    end: DateLike | None,
    sigma: Numbers | None,
    guess: GuessLike | None,
) -> FitData:
    if sigma is not None and (
        isinstance(sigma, Mapping) or np.shape(sigma) not in ((), (3,)) or not np.all(np.greater(sigma, 0))
    ):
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
    observations = observations_of([measurement], None, None)
    first = guess_of(guess, observations, None)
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


def _ages(observations: Observations) -> Float[np.ndarray, "n"]:
    return observations.measurement.epochs[observations.rows] - observations.epoch

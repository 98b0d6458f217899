"""The orbit that a fit starts from."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._support.numbers import as_float
from jaxorb.constants import EARTH_RADIUS
from jaxorb.errors import InputError
from jaxorb.estimation.manoeuvres.detection import OrbitSource
from jaxorb.estimation.observations import Observations
from jaxorb.estimation.result import Fit
from jaxorb.forces import Force, Spacecraft
from jaxorb.formats.reader import as_orbit_data, is_numbers
from jaxorb.integrate import Status
from jaxorb.propagation import Propagator
from jaxorb.records import ElementSet
from jaxorb.records.orbit_states import States
from jaxorb.time import Epoch

GuessLike: TypeAlias = OrbitSource | Fit | Float[ArrayLike, "6"] | Sequence[float]

_SAME_TIME = 1e-6  # s


class Guess(NamedTuple):
    """A GCRF state at `time` seconds from the fit's epoch, and what its source says of the object.

    `paths` give the states over the whole arc, where the source does, and several are rivals. They are best at
    `best_at`, which is otherwise the `time`.
    """

    state: Float[np.ndarray, "6"]
    time: float = 0.0
    object: str = ""
    name: str = ""
    craft: Spacecraft | None = None
    element_sets: Sequence[ElementSet] = ()
    paths: Sequence[States] = ()
    best_at: float | None = None

    def at_epoch(self, epoch: Epoch, forces: Sequence[Force], craft: Spacecraft) -> Float[np.ndarray, "6"]:
        if abs(self.time) < _SAME_TIME:
            return self.state
        # The times of a force that jumps count from the fit's epoch, and a guess can do without it.
        steady = [force for force in forces if not len(force.breaks)]
        run = Propagator(steady, epoch + self.time, -self.time, 1e-10)(self.state, [-self.time], craft)
        if not run.ok:
            raise InputError(f"The guess does not reach the last observation: {Status(int(run.status)).reason}.")
        return np.asarray(run.states)[0]


def guess_of(given: GuessLike | None, observations: Sequence[Observations], object: str | int | None) -> Guess:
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

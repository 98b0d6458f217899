"""A scenario, propagated and measured."""

import warnings
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from jaxorb._backend.chunks import in_chunks
from jaxorb._backend.compile_cache import cached_jit
from jaxorb._support.types import Scalar
from jaxorb.app import sampling
from jaxorb.app.references import Samples, reference_for
from jaxorb.app.scenario import Scenario
from jaxorb.app.switches import switched
from jaxorb.errors import InputError, PropagationError
from jaxorb.frames import to_geodetic, transform
from jaxorb.plot.orbit_charts import Difference
from jaxorb.plot.orbit_track import Track
from jaxorb.propagation import DenseTrajectory, Propagator
from jaxorb.records import Ephemeris
from jaxorb.time.calendar import stepped

_geodetic = cached_jit(to_geodetic)


@dataclass(frozen=True)
class Run:
    """`extremes` are the track's lowest and highest rows, and `propellant` is in kg for each impulse.

    `error` is the difference from what `against` names, and `later` that from the other element sets.
    `failure` says why the track stops short of the span.
    """

    scenario: Scenario
    propagator: Propagator
    trajectory: DenseTrajectory
    track: Track
    extremes: tuple[int, int]
    propellant: tuple[float, ...]
    against: str
    error: Difference | None
    later: Difference | None
    failure: str

    def reached(self, t: Scalar) -> Bool[np.ndarray, "..."]:
        return np.logical_and(min(self.track.t[-1], 0.0) <= t, t <= max(self.track.t[-1], 0.0))

    def states(self, t: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n 6"]:
        """In GCRF, and NaN at times that the run did not reach."""
        states = self.trajectory(np.where(self.reached(t), t, 0.0)).states
        return np.where(self.reached(t)[:, None], states, np.nan)

    def ephemeris(self, frame: str) -> Ephemeris:
        """The states at the scenario's step, as far as the run got."""
        t, orbit = stepped(self.scenario.span, self.scenario.step), self.scenario.start.orbit
        t = t[self.reached(t)]
        return Ephemeris(self.track.epoch + t, self.states(t), "GCRF", orbit.name, orbit.id).to_frame(frame)


def propagators(scenario: Scenario) -> tuple[Propagator, Propagator]:
    """That of the ticked forces alone, which gives the warnings and the masses, and that which is run."""
    epoch = scenario.start.orbit.epochs[0]
    ticked = Propagator(scenario.forces, epoch, scenario.span)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ticked, Propagator(switched(ticked.forces), epoch, scenario.span)
    except InputError:
        # A force that is off may have no data for these dates, as Pluto has none before 1990.
        return ticked, ticked


def fly(scenario: Scenario, ticked: Propagator, propagator: Propagator) -> Run:
    epoch, craft = ticked.epoch, scenario.craft
    t = sampling.grid(scenario.start.orbit.states[0], scenario.span)
    trajectory = propagator.dense(scenario.start.orbit.states[0], craft)
    whole = trajectory(t)
    states = np.asarray(whole.states)
    failure = ""
    try:
        whole.require_ok()
    except PropagationError as error:
        if not abs(end := float(whole.end_time)) > 1e-3:
            raise
        failure, t = str(error), sampling.grid(states[0], end * (1 - 1e-9))
        states = np.asarray(trajectory(t).states)
    itrf = _earth_fixed(propagator, t, states)

    reference = reference_for(scenario, t)
    burns = np.array([burn.time for burn in scenario.impulses if abs(burn.time) < abs(t[-1])])
    between = np.setdiff1d([*burns, *sampling.turning_points(t, in_chunks(_geodetic, itrf).height)], t)
    wanted = [between, *(np.empty(0) if part is None else part.t for part in (reference.states, reference.later))]
    found = np.asarray(trajectory(np.concatenate(wanted)).states)
    extra, at_reference, at_later = np.split(found, np.cumsum([len(times) for times in wanted[:2]]))

    order = np.argsort(np.abs(t := np.append(t, between)))
    t, states = t[order], np.vstack([states, extra])[order]
    itrf = np.vstack([itrf, _earth_fixed(propagator, between, extra)])[order]
    ground, parameters = in_chunks(_geodetic, itrf), sampling.parameters_of(states)
    rows = np.searchsorted(np.abs(t), np.abs(burns))
    mass = np.asarray(ticked.mass(np.resize(t, sampling.BLOCK), craft))[: len(t)]
    return Run(
        scenario=scenario,
        propagator=propagator,
        trajectory=trajectory,
        track=Track(scenario.label, epoch, t, states, itrf, ground, parameters, mass, rows),
        extremes=(int(np.argmin(ground.height)), int(np.argmax(ground.height))),
        propellant=tuple(map(float, ticked.propellant(craft).values())),
        against=reference.name,
        error=_less(at_reference, reference.states),
        later=_less(at_later, reference.later),
        failure=failure,
    )


def _earth_fixed(propagator: Propagator, t: np.ndarray, states: np.ndarray) -> Float[np.ndarray, "n 6"]:
    return np.asarray(transform(states, propagator.epoch + t, "GCRF", "ITRF")) if len(t) else states


def _less(states: np.ndarray, samples: Samples | None) -> Difference | None:
    return None if samples is None else samples.taken_from(states)

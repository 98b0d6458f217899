"""Station keeping: plan a cycle on the linear model, fly it in the full propagator, and plan again."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._support.units import ANGLE, SECONDS, as_state, converts
from jaxorb.analysis.geo.linear import (
    STEP,
    LinearModel,
    Response,
    checked_craft,
    default_forces,
    positive_span,
    response,
)
from jaxorb.analysis.geo.planning import EAST_WEST_SLOTS, NORTH_SOUTH_SLOTS, Burns, Horizon
from jaxorb.analysis.geo.result import EAST_WEST, NORTH_SOUTH, BoxError, Burn, StationKeeping
from jaxorb.analysis.geo.station import as_longitude, longitude_text, read_longitude
from jaxorb.constants import DAY, STANDARD_GRAVITY
from jaxorb.errors import InputError
from jaxorb.forces import Force, Impulse, Spacecraft
from jaxorb.propagation import Propagator
from jaxorb.time import DurationLike, Epoch, EpochLike, duration
from jaxorb.time.arguments import as_date, as_duration

_USUAL_BOX = math.radians(0.05)
# Degrees of longitude and of latitude, within which the linear model can be trusted.
_WIDEST_BOX = (1.0, 3.0)
_CYCLES = (14 * DAY, 7 * DAY, 3 * DAY, DAY)
_LONGEST_CYCLE, _LONGEST_SPAN = 60 * DAY, 30 * 365.25 * DAY
# The cycles that a plan looks at. Seeing months ahead lets it leave alone the oscillations that the Sun will undo.
_HORIZON_CYCLES = 10
_SAMPLES_A_STEP = 3
# A cycle whose flight strays from its plan by more than this fraction of the box is planned again, allowing for that.
_DEVIATION_TOLERANCE, _MOST_TRIALS = 0.005, 3


@converts(
    longitude=as_longitude, start=as_date, span=as_duration, box=ANGLE, cycle=as_duration, isp=SECONDS, state=as_state
)
def keep_station(
    longitude: float | str,
    start: EpochLike,
    span: DurationLike,
    *,
    box: float | tuple[float, float] = _USUAL_BOX,
    cycle: DurationLike | None = None,
    craft: Spacecraft | None = None,
    isp: float = 300.0,
    state: Float[ArrayLike, "6"] | None = None,
    forces: Iterable[Force] | None = None,
    ephemeris: str | os.PathLike[str] = "de440",
    progress: Callable[[str], None] = lambda text: None,
) -> StationKeeping:
    """Plan the burns that hold a longitude and latitude box at least Δv, and verify them in the full propagator.

    A force sees `at.t` counted from the start of each cycle.

    Args:
        longitude: The station, in radians east, or in degrees as text such as "19.2E".
        start: The date at which station keeping begins.
        span: How long it lasts, from an hour to 30 years.
        box: The half-width in radians, or those of longitude and latitude. The default is 0.05°.
        cycle: From 1 to 60 days. Burns fall in the first day of each. The default is the longest of 14, 7, 3 and 1 days
            that holds the box.
        craft: Mass, area, C_D and C_R. The default is 1,000 kg and 10 m².
        isp: The specific impulse, in seconds.
        state: The GCRF state at the start, in m and m/s. The default is at rest in the middle of the box.
        forces: Forces that include `Gravity` and do not jump in time. The default is 8x8 gravity, the Sun, the Moon and
            solar radiation pressure.
        ephemeris: "de440", "analytic" or the path of an SPK kernel.
        progress: Called with a line of text after each cycle.

    Returns:
        The burns and the propagated trajectory.

    Raises:
        BoxError: If the box cannot be held.
        InputError: If a value is out of range, or the state is outside the box.
    """
    if (length := positive_span(span)) > _LONGEST_SPAN or length < 2 * STEP:
        raise InputError(f"Station keeping is planned for an hour to 30 years, not {length / DAY:g} days.")
    if cycle is not None and not DAY <= duration(cycle) <= _LONGEST_CYCLE:
        raise InputError(f"A cycle lasts from 1 to 60 days, not {duration(cycle) / DAY:g}.")
    if not 0 < isp < math.inf:
        raise InputError(f"The specific impulse must be above zero, not {isp} s.")
    models = tuple(default_forces() if forces is None else forces), ephemeris
    mission = _Mission(read_longitude(longitude), _read_box(box), Epoch(start), length, float(isp), *models)
    craft = checked_craft(craft)
    state = mission.at_rest(craft) if state is None else mission.checked(state)
    for period in _CYCLES if cycle is None else [duration(cycle)]:
        legs = []
        for leg in mission.fly(period, craft, state):
            legs.append(leg)
            progress(f"day {leg.t[-1] / DAY:.0f} of {length / DAY:.0f}, in cycles of {period / DAY:g} d")
            if not leg.held:
                break
        if (flight := _joined(legs)).held:
            return flight
    raise BoxError(_failure(flight), flight)


@dataclass(frozen=True)
class _Mission:
    longitude: float
    box: tuple[float, float]
    epoch: Epoch
    span: float
    isp: float
    forces: tuple[Force, ...]
    ephemeris: str | os.PathLike[str]

    def fly(self, cycle: float, craft: Spacecraft, state: Float[np.ndarray, "6"]) -> Iterator[StationKeeping]:
        """Each cycle in turn. A last one of a few minutes is joined to the one before."""
        edges = np.append(np.arange(0.0, self.span - STEP, cycle), self.span)
        ahead: list[tuple[LinearModel, Response]] = []
        for index, began in enumerate(edges[:-1]):
            for later in range(index + len(ahead), min(index + _HORIZON_CYCLES, len(edges) - 1)):
                ahead.append(self._model(edges[later], edges[later + 1], craft))
            horizon = Horizon([found for _, found in ahead])
            model, found = ahead.pop(0)
            t = np.linspace(0.0, found.t[-1], _SAMPLES_A_STEP * (len(found.t) - 1) + 1)
            burns, states, places = self._closed_loop(horizon, model, state, t, craft)
            made = tuple(self._with_propellant(burns, began, float(craft.mass)))
            setting = self.longitude, self.box, self.epoch, cycle, self.isp, craft, self.forces
            yield StationKeeping(*setting, made, began + t, states, model.from_state(states, t), places)
            state, craft = states[-1], replace(craft, mass=craft.mass - sum(burn.propellant for burn in made))

    def _model(self, began: float, ended: float, craft: Spacecraft) -> tuple[LinearModel, Response]:
        epoch, length = self.epoch + began, ended - began
        model = LinearModel(self.longitude, epoch, length, self.forces, craft, ephemeris=self.ephemeris)
        return model, response(model, np.linspace(0.0, length, math.ceil(length / STEP - 1e-9) + 1))

    def _closed_loop(
        self, horizon: Horizon, model: LinearModel, state: Float[np.ndarray, "6"], t: np.ndarray, craft: Spacecraft
    ) -> tuple[Burns, np.ndarray, np.ndarray]:
        """One cycle's burns, and the states and the places that they give."""
        error = np.zeros((len(t) // _SAMPLES_A_STEP, 2))
        for _ in range(_MOST_TRIALS):
            burns, expected = horizon.plan(model.from_state(state), self.box, error)
            states = self._propagated(model, state, t, craft, burns)
            places = model.place(states, t)
            deviation = places[_SAMPLES_A_STEP::_SAMPLES_A_STEP] - expected
            if np.all(abs(deviation) < _DEVIATION_TOLERANCE * np.array(self.box)):
                break
            error = error + deviation
        return burns, states, places

    def _propagated(
        self, model: LinearModel, state: Float[np.ndarray, "6"], t: np.ndarray, craft: Spacecraft, burns: Burns
    ) -> np.ndarray:
        # Every cycle has the same number of impulses, some of them empty, so that all share one compiled program.
        empty: Burns = [(0.0, np.zeros(3))] * (NORTH_SOUTH_SLOTS + EAST_WEST_SLOTS - len(burns))
        impulses = [Impulse(time, delta_v, "RTN", self.isp) for time, delta_v in burns + empty]
        propagator = Propagator([*self.forces, *impulses], model.propagator.epoch, t[-1], ephemeris=self.ephemeris)
        return np.asarray(propagator(state, t, craft).require_ok().states)

    def _with_propellant(self, burns: Burns, began: float, mass: float) -> Iterator[Burn]:
        for time, delta_v in burns:
            used = -mass * math.expm1(-float(np.linalg.norm(delta_v)) / (STANDARD_GRAVITY * self.isp))
            yield Burn(float(began + time), NORTH_SOUTH if delta_v[2] else EAST_WEST, delta_v, used)
            mass -= used

    def at_rest(self, craft: Spacecraft) -> Float[np.ndarray, "6"]:
        """The state that stays nearest the station for two days. Δx = 0 would drift: the axis oscillates daily."""
        model, found = self._model(0.0, 2 * DAY, craft)
        observation = (found.place @ found.transition).reshape(-1, 7)
        scale = np.linalg.norm(observation[:, :6], axis=0)
        return model.to_state(np.linalg.lstsq(observation[:, :6] / scale, -observation[:, 6])[0] / scale)

    def checked(self, state: Float[ArrayLike, "6"]) -> Float[np.ndarray, "6"]:
        model = LinearModel(self.longitude, self.epoch, STEP, self.forces, ephemeris=self.ephemeris)
        if np.shape(state) != (6,) or not np.isfinite(model.from_state(state)).all():
            raise InputError("The state must be one GCRF position and velocity on an ellipse, in metres and m/s.")
        if np.any(abs(place := model.place(state)) > self.box):
            east, north = np.degrees(place)
            raise InputError(
                f"The state is outside the box, {east:+.3f}° in longitude and {north:+.3f}° in latitude from "
                f"{longitude_text(self.longitude)}. Moving a satellite to its station is not planned here."
            )
        return np.asarray(state, float)


def _read_box(box: float | tuple[float, float]) -> tuple[float, float]:
    if np.shape(box) not in ((), (2,)):
        raise InputError(f"A box is one half-width, or those of longitude and latitude, not {box!r}.")
    east, north = np.broadcast_to(np.asarray(box, float), 2).tolist()
    for name, half, widest in zip(("longitude", "latitude"), (east, north), _WIDEST_BOX, strict=True):
        if not 1e-4 <= round(math.degrees(half), 9) <= widest:
            raise InputError(
                f"The box's half-width in {name} must be from 0.0001° to {widest:g}°, "
                f"not {math.degrees(half):g}° ({half:g} rad)."
            )
    return east, north


def _joined(legs: Sequence[StationKeeping]) -> StationKeeping:
    def whole(name: str) -> np.ndarray:
        return np.concatenate([getattr(leg, name)[bool(index) :] for index, leg in enumerate(legs)])

    burns = tuple(burn for leg in legs for burn in leg.burns)
    return replace(
        legs[0], burns=burns, t=whole("t"), states=whole("states"), offsets=whole("offsets"), places=whole("places")
    )


def _failure(flight: StationKeeping) -> str:
    outside = ~(abs(flight.places) <= flight.box)
    left = (flight.epoch + flight.t[outside.any(axis=1).argmax()]).iso(digits=0)
    misses = " and ".join(
        f"{math.degrees(reached):.4f}° in {name} against ±{math.degrees(half):g}°"
        for name, reached, half in zip(("longitude", "latitude"), flight.excursion, flight.box, strict=True)
        if not reached <= half
    )
    daily = flight.cycle == DAY
    return (
        f"The box at {longitude_text(flight.longitude)} cannot be held "
        f"{'even with burns every day' if daily else f'with a cycle of {flight.cycle / DAY:g} days'}: the satellite "
        f"leaves it at {left} UTC, and reaches {misses}. Take a wider box{'' if daily else ' or a shorter cycle'}."
    )

"""The linear model of a satellite near a geostationary station (Gazzino 2017, section 4.3)."""

import os
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._backend.packed import Packed
from jaxorb._support.units import ANGLE, BARE, LENGTH, NUMBER, as_state, converts, rows_of
from jaxorb.analysis.geo import equations
from jaxorb.analysis.geo.station import Axes, Station, read_longitude
from jaxorb.errors import InputError, choose
from jaxorb.forces import Force, Gravity, Impulse, SolarPressure, Spacecraft, ThirdBody
from jaxorb.forces.base import force_names, with_seconds_from
from jaxorb.propagation import Propagator
from jaxorb.propagation.arguments import inside_span
from jaxorb.time import DurationLike, EpochLike
from jaxorb.time.arguments import as_duration, as_seconds

# Seconds. The fastest terms of note have three cycles a day.
STEP = 1800.0

_Result = TypeVar("_Result")
_as_offset = rows_of(BARE, LENGTH, NUMBER, NUMBER, NUMBER, NUMBER, ANGLE)


class Matrices(NamedTuple):
    """The linear model dΔx/dt = A Δx + D + B u, where u is an acceleration along R, T and N in m/s².

    Attributes:
        A: The state matrix, shaped (..., 6, 6).
        D: The rates at the station itself, shaped (..., 6).
        B: The control matrix, shaped (..., 6, 3).
    """

    A: Float[np.ndarray, "... 6 6"]
    D: Float[np.ndarray, "... 6"]
    B: Float[np.ndarray, "... 6 3"]


class Response(NamedTuple):
    """The model at rising times, with a 1 appended to Δx so that D is a column of each matrix."""

    t: Float[np.ndarray, "times"]
    transition: Float[np.ndarray, "times 7 7"]
    thrust: Float[np.ndarray, "times 7 3"]
    place: Float[np.ndarray, "times 2 7"]


class LinearModel:
    """Motion near a geostationary station, linearised.

    Δx is (a, ex, ey, ix, iy, mean longitude less the sidereal angle), less the station's (`STATION_AXIS`, 0, 0, 0, 0,
    longitude), in metres and radians on the true equator and equinox of date. Results are NumPy arrays.

    Args:
        longitude: The station, in radians east, or in degrees as text such as "19.2E".
        epoch: The date that times are counted from.
        span: How long after the epoch the model is needed, as a duration or seconds.
        forces: Forces that include `Gravity` and do not jump in time. The default is 8x8 gravity, the Sun, the Moon and
            solar radiation pressure.
        craft: Mass, area, C_D and C_R. The default is 1,000 kg and 10 m².
        ephemeris: "de440", "analytic" or the path of an SPK kernel.
    """

    def __init__(
        self,
        longitude: float | str,
        epoch: EpochLike,
        span: DurationLike,
        forces: Iterable[Force] | None = None,
        craft: Spacecraft | None = None,
        *,
        ephemeris: str | os.PathLike[str] = "de440",
    ) -> None:
        self.longitude, self.craft = read_longitude(longitude), checked_craft(craft)
        self.propagator = Propagator(
            default_forces() if forces is None else forces, epoch, (0.0, positive_span(span)), ephemeris=ephemeris
        )
        self._gravity = _gravity_of(self.propagator.forces)
        self._station = Station(np.float64(self.longitude), np.float64(self._gravity.gm))

    @property
    def terms(self) -> list[str]:
        """The terms that add up to the model. "frame" is the motion of the axes; "gravity" has no central term."""
        return ["kepler", "frame", *force_names(self.propagator.forces)]

    def matrices(self, t: ArrayLike, term: str | None = None) -> Matrices:
        """Evaluate the linear model.

        Args:
            t: Seconds from the epoch, within the span: one time or an array of them.
            term: One of `terms`, or a gravity coefficient such as "C22" or "S31". The default is the whole model.

        Returns:
            A, D and B at each time. With a `term`, A and D are that term's alone.
        """
        found, chosen = self._linearise(np.zeros(6), t, term)
        rates, slopes, thrust = map(np.asarray, (found.rates, found.slopes, found.thrust))
        return Matrices(slopes[..., chosen, :, :].sum(-3), rates[..., chosen, :].sum(-2), thrust)

    @converts(offset=_as_offset)
    def rates(self, offset: ArrayLike, t: ArrayLike, term: str | None = None) -> Float[np.ndarray, "... 6"]:
        """Evaluate Gauss's equations, with nothing linearised.

        Args:
            offset: Δx, shaped (..., 6).
            t: Seconds from the epoch, within the span: one time or an array of them.
            term: One of `terms`, or a gravity coefficient such as "C22" or "S31". The default is the whole model.

        Returns:
            dΔx/dt in m/s and rad/s, shaped (..., 6).
        """
        found, chosen = self._linearise(offset, t, term)
        return np.asarray(found.rates)[..., chosen, :].sum(-2)

    @converts(offset=_as_offset)
    def propagate(self, offset: ArrayLike, t: ArrayLike, burns: Sequence[Impulse] = ()) -> Float[np.ndarray, "... 6"]:
        """Integrate the linear model.

        Args:
            offset: Δx at the epoch, shaped (6,).
            t: Seconds from the epoch, within the span: one time or an array of them.
            burns: Impulses in RTN.

        Returns:
            Δx at each time, shaped (..., 6). At a burn's own time it is the value before the burn.
        """
        if any(not isinstance(burn, Impulse) or burn.frame != "RTN" for burn in burns):
            raise InputError("The linear model's burns are impulses in RTN, such as jo.Impulse('2h', (0, 0.1, 0)).")
        if np.shape(offset) != (6,):
            raise InputError(f"The offset at the epoch has six numbers, not the shape {np.shape(offset)}.")
        t, burns = self._seconds(t), [with_seconds_from(self.propagator.epoch, burn) for burn in burns]  # type: ignore[misc]
        wanted = np.append(t, [0.0, *(burn.time for burn in burns)])
        inside_span(wanted, self.propagator.span)
        found = response(self, np.union1d(np.arange(0.0, wanted.max(), STEP), wanted.clip(0)))
        start = np.tile(np.append(offset, 1.0), (len(found.t), 1))
        for burn in burns:
            at = np.searchsorted(found.t, burn.time)
            start[at + 1 :] += np.linalg.solve(found.transition[at], found.thrust[at] @ burn.delta_v)
        return np.einsum("tij,tj->ti", found.transition, start)[np.searchsorted(found.t, t), :6]

    @converts(offset=_as_offset)
    def to_state(self, offset: ArrayLike, t: ArrayLike = 0.0) -> Float[np.ndarray, "... 6"]:
        """Convert Δx to states.

        Args:
            offset: Δx, shaped (..., 6).
            t: Seconds from the epoch, within the span: one time or an array of them.

        Returns:
            GCRF states in m and m/s, shaped (..., 6).
        """
        return self._map(lambda rows, t, axes: np.asarray(equations.to_states(self._station, rows, axes)), offset, t)

    @converts(state=as_state)
    def from_state(self, state: ArrayLike, t: ArrayLike = 0.0) -> Float[np.ndarray, "... 6"]:
        """Convert states to Δx.

        Args:
            state: GCRF states in m and m/s, shaped (..., 6).
            t: Seconds from the epoch, within the span: one time or an array of them.

        Returns:
            Δx, shaped (..., 6).
        """
        return self._map(lambda rows, t, axes: equations.from_states(self._station, rows, axes)[0], state, t)

    @converts(state=as_state)
    def place(self, state: ArrayLike, t: ArrayLike = 0.0) -> Float[np.ndarray, "... 2"]:
        """Find where states are in the station-keeping box.

        Args:
            state: GCRF states in m and m/s, shaped (..., 6).
            t: Seconds from the epoch, within the span: one time or an array of them.

        Returns:
            The ITRF longitude east of the station and the geocentric latitude, in radians, shaped (..., 2).
        """
        return self._map(lambda rows, t, axes: equations.from_states(self._station, rows, axes)[1], state, t)

    def _seconds(self, t: ArrayLike) -> Float[np.ndarray, "..."]:
        return np.asarray(as_seconds(t, "t", self.propagator.epoch), float)

    def _linearise(self, offset: ArrayLike, t: ArrayLike, term: str | None) -> tuple[equations.Linearised, slice]:
        """Every term, and which of them `term` means."""
        propagator, chosen = self.propagator, slice(None)
        if term is not None:
            if term[:1].upper() in "CSJ" and term[1:2].isdigit():
                only = self._gravity.only(term)
                propagator = propagator.replace(
                    forces=[only if force is self._gravity else force for force in propagator.forces]
                )
                term = "gravity"
            first = self.terms.index(choose("term of the model", term, self.terms))
            chosen = slice(first, first + 1)
        shared = self._station, Packed.of((propagator, self.craft))

        def evaluate(rows: np.ndarray, t: np.ndarray, axes: Axes) -> equations.Linearised:
            inside_span(t, propagator.span)
            return equations.linearise(shared, rows, t, axes, Axes.rates_at(propagator.epoch + t))

        return self._map(evaluate, offset, t), chosen

    def _map(
        self, function: Callable[[np.ndarray, np.ndarray, Axes], _Result], values: ArrayLike, t: ArrayLike
    ) -> _Result:
        """Call a function of rows of six, their times and the axes then, and give its results the callers' shape."""
        array, t = np.asarray(values, float), self._seconds(t)
        try:
            shape = np.broadcast_shapes(array.shape[:-1], t.shape)
        except ValueError:
            shape = (0,)
        if array.shape[-1:] != (6,) or 0 in shape:
            raise InputError(f"Give rows of six numbers and a time for each, not shapes {array.shape} and {t.shape}.")
        t = np.broadcast_to(t, shape).ravel()
        found = function(np.broadcast_to(array, (*shape, 6)).reshape(-1, 6), t, Axes.at(self.propagator.epoch + t))
        return jax.tree.map(lambda rows: rows.reshape(shape + rows.shape[1:]), found)


def response(model: LinearModel, t: Float[np.ndarray, "times"]) -> Response:
    """Integrate the transition matrix by the classical Runge-Kutta method, from each time to the next."""
    found = model._linearise(np.zeros(6), np.interp(np.arange(2 * len(t) - 1) / 2, np.arange(len(t)), t), None)[0]
    slope = np.zeros((len(found.rates), 7, 7))
    slope[:, :6, :6], slope[:, :6, 6] = found.slopes.sum(1), found.rates.sum(1)
    if not np.isfinite(slope).all():
        raise InputError("A force is not finite at the station. Check its parameters.")
    step, one = np.diff(t)[:, None, None], np.eye(7)
    k1 = step * slope[:-1:2]
    k2 = step * slope[1::2] @ (one + k1 / 2)
    k3 = step * slope[1::2] @ (one + k2 / 2)
    k4 = step * slope[2::2] @ (one + k3)
    steps = one + (k1 + 2 * k2 + 2 * k3 + k4) / 6
    transition = np.array(list(accumulate(steps, lambda so_far, following: following @ so_far, initial=one)))
    place = np.concatenate([found.place_slope, found.place[..., None]], axis=-1)
    return Response(t, transition, np.pad(found.thrust[::2], ((0, 0), (0, 1), (0, 0))), place[::2])


def default_forces() -> list[Force]:
    return [Gravity(8, 8), ThirdBody("sun"), ThirdBody("moon"), SolarPressure()]


def positive_span(span: DurationLike) -> float:
    if not (seconds := as_duration(span, "span")) > 0:
        raise InputError(f"The span must be above zero, not {span}.")
    return seconds


def checked_craft(craft: Spacecraft | None) -> Spacecraft:
    craft = Spacecraft() if craft is None else craft
    if not isinstance(craft, Spacecraft) or any(np.ndim(x) or not np.isfinite(x) for x in jax.tree.leaves(craft)):
        raise InputError("craft must be one Spacecraft, with a finite mass, area and coefficients.")
    return craft


def _gravity_of(forces: Sequence[Force]) -> Gravity:
    for force in forces:
        if len(force.breaks) or any(each.reset for each in force.discontinuities):
            raise InputError(f"The geostationary model cannot take {force.name!r}, which jumps in time.")
    for force in forces:
        if isinstance(force, Gravity):
            return force
    raise InputError("The geostationary model needs the Earth's attraction: add jo.Gravity(8, 8) to the forces.")

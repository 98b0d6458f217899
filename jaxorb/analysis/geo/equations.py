"""The compiled part of the linear model: each term of the elements' rates, and its derivative."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb._backend.chunks import in_chunks
from jaxorb._backend.compile_cache import cached_jit
from jaxorb._backend.compiler import computed_once
from jaxorb._backend.packed import Packed
from jaxorb._support.types import HostOrDevice
from jaxorb._support.vector import Vector
from jaxorb.analysis.geo.station import Axes, Station
from jaxorb.constants import EARTH_SPIN
from jaxorb.elements import gauss_matrix
from jaxorb.forces.base import force_names
from jaxorb.forces.gravity import point_mass
from jaxorb.frames import rtn_matrix

_Result = TypeVar("_Result")


class Linearised(NamedTuple):
    """The terms are Kepler's, the frame's, and then each force's. `place` and its slope are `Station.place`'s."""

    rates: Float[HostOrDevice, "... terms 6"]
    slopes: Float[HostOrDevice, "... terms 6 6"]
    thrust: Float[HostOrDevice, "... 6 3"]
    place: Float[HostOrDevice, "... 2"]
    place_slope: Float[HostOrDevice, "... 2 6"]


def _linearised(shared: tuple[Station, Packed], offset: Array, t: Array, axes: Axes, axes_rates: Axes) -> Linearised:
    station, (propagator, craft) = shared[0], shared[1].unpack()

    def fenced(function: Callable[..., _Result], *arguments: object) -> _Result:
        # XLA would copy each stage into the next, and take a quarter longer to compile.
        return computed_once(lambda: function(*arguments), t)

    def evaluate(offset: Array) -> tuple[tuple[Array, Array], tuple[Array, Array, Array]]:
        elements, state = fenced(station.elements, offset, axes), fenced(station.state, offset, axes)
        accelerations = fenced(propagator.accelerations, state, t, craft)
        accelerations["gravity"] -= point_mass(Vector.of(state[:3]), station.gm).to_array()
        thrust = fenced(gauss_matrix, elements, station.gm)
        perturbations = jnp.stack([accelerations[name] for name in force_names(propagator.forces)])
        forced = perturbations @ (thrust @ fenced(rtn_matrix, state)).T
        kepler = jnp.zeros(6).at[5].set(jnp.sqrt(station.gm / elements[0] ** 3) - EARTH_SPIN)
        rates, place = (
            jnp.vstack([kepler, _frame_rates(elements, axes, axes_rates), forced]),
            station.place(state, axes),
        )
        return (rates, place), (rates, thrust, place)

    (slopes, place_slope), (rates, thrust, place) = jax.jacfwd(evaluate, has_aux=True)(offset)
    return Linearised(rates, slopes, thrust, place, place_slope)


def _frame_rates(elements: Array, axes: Axes, axes_rates: Axes) -> Array:
    """A fixed orbit seems to rotate as the axes of date precess and nutate, and to drift as the Earth's spin varies."""
    _, ex, ey, ix, iy, _ = elements
    angular_velocity = axes_rates.of_date @ axes.of_date.T
    x, y, z = angular_velocity[2, 1], angular_velocity[0, 2], angular_velocity[1, 0]
    twist, along_node = z + x * iy - y * ix, x * ix + y * iy
    tilt = (x + along_node * ix - iy * (z + twist), y + along_node * iy + ix * (z + twist))
    spin = jax.jvp(Axes.sidereal_angle, (axes,), (axes_rates,))[1]
    return jnp.array([0.0, -ey * twist, ex * twist, tilt[0] / 2, tilt[1] / 2, twist + EARTH_SPIN - spin])


def _by_row(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Map over the rows of all but the first argument."""
    compiled = cached_jit(lambda shared, *rows: jax.lax.map(lambda row: function(shared, *row), rows))
    return lambda shared, *rows: in_chunks(partial(compiled, shared), *rows, size=256)


linearise = _by_row(_linearised)
to_states = _by_row(Station.state)
from_states = _by_row(lambda station, state, axes: (station.offset(state, axes), station.place(state, axes)))

"""The longitude drift that the Earth's tesseral harmonics cause along the geostationary ring."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb._backend.compile_cache import cached_jit
from jaxorb._support.units import ANGLE, converts
from jaxorb._support.vector import Vector
from jaxorb.analysis.geo.station import STATION_AXIS
from jaxorb.environment import harmonics
from jaxorb.forces import Gravity

_SAMPLES = 3600


class Equilibrium(NamedTuple):
    """A longitude at which gravity starts no drift.

    Attributes:
        longitude: In radians east.
        stable: Whether a satellite nearby librates about it.
    """

    longitude: float
    stable: bool


@converts(longitude=ANGLE)
def longitude_acceleration(longitude: Float[ArrayLike, "..."], gravity: Gravity | None = None) -> Float[Array, "..."]:
    """The second derivative of a geostationary satellite's mean longitude, due to the Earth's gravity.

    Cancelling it takes a third of `STATION_AXIS` times this in m/s each second.

    Args:
        longitude: In radians east.
        gravity: The gravity field. The default is 8x8.

    Returns:
        The acceleration in rad/s², positive eastward, in the shape of `longitude`.
    """
    field = Gravity(8, 8) if gravity is None else gravity
    return _acceleration(jnp.asarray(longitude, float), field.c, field.s, field.gm, field.radius)


@cached_jit
def _acceleration(longitude: Array, c: Array, s: Array, gm: Array, radius: Array) -> Array:
    outward = Vector(jnp.cos(longitude), jnp.sin(longitude), jnp.zeros_like(longitude))
    # Zonal terms have no eastward component, and would add only rounding.
    gradient = harmonics.gradient(harmonics.differentiate(c.at[:, 0].set(0.0), s), outward * (STATION_AXIS / radius))
    # An eastward acceleration raises the orbit, and so the satellite falls behind.
    return -3 * outward.cross(gradient).z * gm / (radius**2 * STATION_AXIS)


def equilibria(gravity: Gravity | None = None) -> list[Equilibrium]:
    """Find the zeros of `longitude_acceleration`.

    Args:
        gravity: The gravity field. The default is 8x8.

    Returns:
        The stable and unstable longitudes, from west to east.
    """
    ring = np.linspace(-np.pi, np.pi, _SAMPLES, endpoint=False)
    here = np.asarray(longitude_acceleration(ring, gravity))
    east = np.roll(here, -1)
    crossed = np.flatnonzero((here > 0) != (east > 0))
    longitudes = ring[crossed] + 2 * np.pi / _SAMPLES * here[crossed] / (here - east)[crossed]
    return list(map(Equilibrium, longitudes.tolist(), (here[crossed] > 0).tolist()))

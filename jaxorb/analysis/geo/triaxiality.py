"""The pull of the Earth's uneven equator along the geostationary ring."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.vector import Vector
from jaxorb.analysis.geo.station import STATION_AXIS
from jaxorb.environment import harmonics
from jaxorb.forces import Gravity

_SAMPLES = 3600


class Equilibrium(NamedTuple):
    """A longitude, in radians east, where gravity starts no drift. Satellites swing about a stable one."""

    longitude: float
    stable: bool


def longitude_acceleration(longitude: Float[ArrayLike, "..."], gravity: Gravity | None = None) -> Float[Array, "..."]:
    """The second derivative of the mean longitude in rad/s², under 8x8 gravity unless another is given.

    Cancelling it takes a third of `STATION_AXIS` times this in m/s each second.
    """
    field = Gravity(8, 8) if gravity is None else gravity
    return _acceleration(jnp.asarray(longitude, float), field.c, field.s, field.gm, field.radius)


@jax.jit
def _acceleration(longitude: Array, c: Array, s: Array, gm: Array, radius: Array) -> Array:
    outward = Vector(jnp.cos(longitude), jnp.sin(longitude), jnp.zeros_like(longitude))
    # Zonal terms pull neither east nor west, and would add only rounding.
    pull = harmonics.gradient(harmonics.differentiate(c.at[:, 0].set(0.0), s), outward * (STATION_AXIS / radius))
    # A push to the east raises the orbit, and so the satellite falls behind.
    return -3 * outward.cross(pull).z * gm / (radius**2 * STATION_AXIS)


def equilibria(gravity: Gravity | None = None) -> list[Equilibrium]:
    """The zeros of `longitude_acceleration`, from west to east."""
    ring = np.linspace(-np.pi, np.pi, _SAMPLES, endpoint=False)
    here = np.asarray(longitude_acceleration(ring, gravity))
    east = np.roll(here, -1)
    crossed = np.flatnonzero((here > 0) != (east > 0))
    longitudes = ring[crossed] + 2 * np.pi / _SAMPLES * here[crossed] / (here - east)[crossed]
    return list(map(Equilibrium, longitudes.tolist(), (here[crossed] > 0).tolist()))

"""Latitude, longitude and height on the WGS84 ellipsoid."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.units import ANGLE, LENGTH, converts
from jaxorb._support.vector import Vector, as_vector, safe_arctan2, safe_sqrt
from jaxorb.constants import EARTH_ECCENTRICITY_SQUARED, EARTH_FLATTENING, EARTH_RADIUS

_POLAR_RADIUS = EARTH_RADIUS * (1 - EARTH_FLATTENING)


class Geodetic(NamedTuple):
    """Coordinates on the WGS84 ellipsoid.

    Attributes:
        latitude: Geodetic latitude, in radians.
        longitude: East longitude, in radians from −π to π.
        height: Height above the ellipsoid, in metres.
    """

    latitude: Float[Array, "..."]
    longitude: Float[Array, "..."]
    height: Float[Array, "..."]


def to_geodetic(position: Float[ArrayLike, "... 3"] | Vector) -> Geodetic:
    """Convert to geodetic coordinates, by two iterations of Bowring's formula: good to 0.1 µm above ground.

    `jax.jvp` along the velocity gives the rates.

    Args:
        position: ITRF positions in metres, or states, whose velocity is ignored.

    Returns:
        The coordinates of each position. On the polar axis the longitude is zero.
    """
    point = as_vector(position, "position")
    cosine, sine, height = latitude_and_height(point)
    return Geodetic(jnp.arctan2(sine, cosine), safe_arctan2(point.y, point.x), height)


def latitude_and_height(point: Vector) -> tuple[Array, Array, Array]:
    """The cosine and the sine of the geodetic latitude, and the height."""
    axial = safe_sqrt(point.x**2 + point.y**2)
    north, out = point.z, axial * (1 - EARTH_FLATTENING) ** 2
    for _ in range(2):
        reduced_north = (1 - EARTH_FLATTENING) * north
        scale = 1 / jnp.sqrt(reduced_north**2 + out**2)
        bulge = EARTH_ECCENTRICITY_SQUARED * EARTH_RADIUS
        north = point.z + bulge / (1 - EARTH_FLATTENING) * (reduced_north * scale) ** 3
        out = axial - bulge * (out * scale) ** 3
    scale = 1 / jnp.sqrt(north**2 + out**2)
    sine, cosine = north * scale, out * scale
    surface = EARTH_RADIUS * jnp.sqrt(1 - EARTH_ECCENTRICITY_SQUARED * sine**2)
    return cosine, sine, axial * cosine + point.z * sine - surface


@converts(latitude=ANGLE, longitude=ANGLE, height=LENGTH)
def from_geodetic(
    latitude: Float[ArrayLike, "..."], longitude: Float[ArrayLike, "..."], height: Float[ArrayLike, "..."]
) -> Float[Array, "... 3"]:
    """Convert from geodetic coordinates.

    Args:
        latitude: Geodetic latitude, in radians.
        longitude: East longitude, in radians.
        height: Height above the WGS84 ellipsoid, in metres.

    Returns:
        ITRF positions in metres, shaped (..., 3).
    """
    latitude, longitude, height = (jnp.asarray(value, dtype=float) for value in (latitude, longitude, height))
    sine = jnp.sin(latitude)
    normal = EARTH_RADIUS / jnp.sqrt(1 - EARTH_ECCENTRICITY_SQUARED * sine**2)
    axial = (normal + height) * jnp.cos(latitude)
    north = (normal * (1 - EARTH_ECCENTRICITY_SQUARED) + height) * sine
    return Vector(axial * jnp.cos(longitude), axial * jnp.sin(longitude), north).to_array()


def radial_height(position: Vector, pole: Vector) -> Array:
    """The height above the ellipsoid along the radius: within 5 m of the geodetic one below 1,000 km."""
    square = position @ position
    cosine_squared = 1 - (position @ pole) ** 2 / square
    return jnp.sqrt(square) - _POLAR_RADIUS / jnp.sqrt(1 - EARTH_ECCENTRICITY_SQUARED * cosine_squared)

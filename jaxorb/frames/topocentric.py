"""The east, north and up axes of a site, and directions as two angles."""

import erfa
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.types import HostOrDevice


def geodetic(position: Float[np.ndarray, "... 3"]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`to_geodetic` on the host: the latitude, the longitude and the height."""
    longitude, latitude, height = erfa.gc2gd(erfa.WGS84, position)
    return latitude, longitude, height


def enu_rotation(latitude: float | np.ndarray, longitude: float | np.ndarray) -> Float[np.ndarray, "... 3 3"]:
    """Its rows are the east, north and up axes in the ITRF."""
    up = erfa.s2c(longitude, latitude)
    east = erfa.s2c(np.add(longitude, np.pi / 2), 0.0)
    return np.stack([east, np.cross(up, east), up], axis=-2)


def spherical_angles(x: HostOrDevice, y: HostOrDevice, z: HostOrDevice) -> tuple[HostOrDevice, HostOrDevice]:
    """The angle from x towards y, from 0 to 2π, and that above their plane."""
    xp = jnp if is_traced((x, y, z)) else np
    # The nudge keeps the derivatives finite at the zenith.
    return xp.arctan2(y, x + 1e-100) % (2 * np.pi), xp.arctan2(z, xp.sqrt(x**2 + y**2 + 1e-200))

"""A station on the geostationary ring, and elements that are measured from it."""

import math
import re
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.types import HostOrDevice
from jaxorb._support.units import ANGLE
from jaxorb.elements import from_nonsingular, to_nonsingular
from jaxorb.errors import InputError
from jaxorb.frames.rotations import rotation, rotation_rate
from jaxorb.time import Epoch

STATION_AXIS = 42165765.0
"""A station's semi-major axis, in metres (Gazzino 2017, eq. 52).

It is 1.6 km above Kepler's synchronous radius, which allows for J2, the Sun and the Moon.
"""

_EARTH_MODEL = "IAU2006"
_LONGITUDE = re.compile(r"([+-]?)(\d+\.?\d*|\.\d+) ?(?:°|deg)? ?(e|east|w|west)?", re.ASCII)


def read_longitude(longitude: float | str) -> float:
    """Radians east, above −π and up to π. Text is in degrees, like "19.2E", "105W" or "-11.5"."""
    if isinstance(longitude, str):
        match = _LONGITUDE.fullmatch(longitude.strip().lower().replace("−", "-"))
        if not match or (match[1] and match[3]) or float(match[2]) > 360:
            raise InputError(f"{longitude!r} is not a longitude. Give degrees up to 360, like 19.2E, 105W or -11.5.")
        west = match[1] == "-" or (match[3] or "").startswith("w")
        longitude = math.radians(-float(match[2]) if west else float(match[2]))
    elif np.ndim(longitude := ANGLE(longitude, "longitude")) or not abs(longitude) <= 2 * math.pi:
        raise InputError(f"A longitude is radians up to 2π, or degrees as text like '19.2E', not {longitude!r}.")
    return math.pi - (math.pi - float(longitude)) % (2 * math.pi)


def as_longitude(value: float | str, name: str) -> float | str:
    """Text is in degrees, and is left to `read_longitude`."""
    return value if isinstance(value, str) else ANGLE(value, name)


def longitude_text(longitude: float) -> str:
    return f"{round(abs(math.degrees(longitude)), 4):.7g}°{'W' if longitude < 0 else 'E'}"


def wrapped(angle: Array) -> Array:
    return (angle + np.pi) % (2 * np.pi) - np.pi


class Axes(NamedTuple):
    """The rotations from GCRF to the true equator and equinox of date, and to ITRF. Or the rates of both."""

    of_date: Float[HostOrDevice, "... 3 3"]
    fixed: Float[HostOrDevice, "... 3 3"]

    @staticmethod
    def at(epochs: Epoch) -> "Axes":
        return Axes(*(rotation(epochs, frame, _EARTH_MODEL) for frame in ("TOD", "ITRF")))

    @staticmethod
    def rates_at(epochs: Epoch) -> "Axes":
        return Axes(*(rotation_rate(epochs, frame, _EARTH_MODEL) for frame in ("TOD", "ITRF")))

    def sidereal_angle(self) -> Array:
        greenwich = jnp.asarray(self.of_date) @ self.fixed[0]
        return jnp.arctan2(greenwich[1], greenwich[0])


class Station(NamedTuple):
    """An offset is the `Nonsingular` elements on the axes of date, less the station's and the sidereal angle."""

    longitude: float
    gm: float

    def elements(self, offset: Float[Array, "6"], axes: Axes) -> Float[Array, "6"]:
        return offset + jnp.array([STATION_AXIS, 0, 0, 0, 0, self.longitude + axes.sidereal_angle()])

    def state(self, offset: Float[Array, "6"], axes: Axes) -> Float[Array, "6"]:
        return (from_nonsingular(self.elements(offset, axes), self.gm).reshape(2, 3) @ axes.of_date).ravel()

    def offset(self, state: Float[Array, "6"], axes: Axes) -> Float[Array, "6"]:
        elements = jnp.stack(to_nonsingular((state.reshape(2, 3) @ axes.of_date.T).ravel(), self.gm))
        offset = elements - self.elements(jnp.zeros(6), axes)
        return offset.at[5].set(wrapped(offset[5]))

    def place(self, state: Float[Array, "6"], axes: Axes) -> Float[Array, "2"]:
        """The ITRF longitude east of the station, and the geocentric latitude."""
        x, y, z = axes.fixed @ state[:3]
        return jnp.stack([wrapped(jnp.arctan2(y, x) - self.longitude), jnp.arctan2(z, jnp.hypot(x, y))])

"""Events along an orbit: the times at which a function of the state changes sign."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.types import Scalar
from jaxorb._support.units import LENGTH, converts
from jaxorb._support.vector import Vector
from jaxorb.constants import EARTH_SPIN
from jaxorb.environment.shadow import shadow_depth
from jaxorb.forces import Surroundings
from jaxorb.frames.geodetic import latitude_and_height
from jaxorb.time import Epoch

__all__ = ["ALTITUDE_EXTREMES", "APSIDES", "ECLIPSE", "NODES", "UMBRA", "Event", "Occurrence", "altitude"]


class Event(NamedTuple):
    """Something to look for along an orbit.

    Attributes:
        function: Of (position, velocity, at), as a force sees them. The event is where it changes sign.
        rising: The name of a crossing upward, or None to leave those out.
        falling: That of a crossing downward.
    """

    function: Callable[[Vector, Vector, Surroundings], Scalar]
    rising: str | None = "rising"
    falling: str | None = "falling"


class Occurrence(NamedTuple):
    """An event that happened.

    Attributes:
        name: That of the event's crossing.
        t: Seconds from the propagator's epoch.
        epoch: The date.
        state: In GCRF, in m and m/s.
        height: Above the WGS84 ellipsoid, in m.
    """

    name: str
    t: float
    epoch: Epoch
    state: Float[np.ndarray, "6"]
    height: float


def height(position: Vector, velocity: Vector, at: Surroundings) -> Array:
    return latitude_and_height(at.to_itrf(position))[2]


def _climb(position: Vector, velocity: Vector, at: Surroundings) -> Array:
    over_ground = velocity - at.pole.cross(position) * EARTH_SPIN
    return jax.jvp(lambda position: height(position, velocity, at), (position,), (over_ground,))[1]


ECLIPSE = Event(lambda position, _, at: shadow_depth(position, at.sun) + 1, "eclipse entry", "eclipse exit")
UMBRA = Event(lambda position, _, at: shadow_depth(position, at.sun) - 1, "umbra entry", "umbra exit")
APSIDES = Event(lambda position, velocity, _: position @ velocity, "perigee", "apogee")
NODES = Event(lambda position, _, at: position @ at.pole, "ascending node", "descending node")
ALTITUDE_EXTREMES = Event(_climb, "lowest", "highest")


@converts(metres=lambda value, name: float(LENGTH(value, name)))
@cache
def altitude(metres: float) -> Event:
    """Look for a geodetic height.

    Args:
        metres: Above the WGS84 ellipsoid.

    Returns:
        The event of crossing it, upward or downward.
    """
    return Event(lambda *state: height(*state) - metres, f"above {metres / 1000:g} km", f"below {metres / 1000:g} km")

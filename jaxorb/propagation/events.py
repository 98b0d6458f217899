"""Events along an orbit: the times at which a function of the state changes sign."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.vector import Vector
from jaxorb.constants import EARTH_SPIN
from jaxorb.environment.shadow import shadow_depth
from jaxorb.forces import Surroundings
from jaxorb.frames.geodetic import latitude_and_height
from jaxorb.time import Epoch

__all__ = ["ALTITUDE_EXTREMES", "APSIDES", "ECLIPSE", "NODES", "UMBRA", "Event", "Occurrence", "altitude"]


class Event(NamedTuple):
    """`function(position, velocity, at)` sees what a force sees. Its two kinds of crossing have these names."""

    function: Callable[[Vector, Vector, Surroundings], Any]
    rising: str | None = "rising"
    falling: str | None = "falling"


class Occurrence(NamedTuple):
    """`t` is in seconds from the epoch, `state` in GCRF, and `height` in metres above the ellipsoid."""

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


@cache
def altitude(metres: float) -> Event:
    """Crossing a geodetic height."""
    return Event(lambda *state: height(*state) - metres, f"above {metres / 1000:g} km", f"below {metres / 1000:g} km")

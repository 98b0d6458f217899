"""Events along an orbit: the times at which a function of the state changes sign."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb.chunks import in_chunks
from jaxorb.constants import EARTH_SPIN
from jaxorb.environment.shadow import shadow_depth
from jaxorb.forces import Surroundings
from jaxorb.frames.geodetic import latitude_and_height
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.packed import Packed
from jaxorb.propagation.tables import Tables
from jaxorb.time import Epoch
from jaxorb.vector import Vector, split_state

__all__ = ["ALTITUDE_EXTREMES", "APSIDES", "ECLIPSE", "NODES", "UMBRA", "Event", "Occurrence", "altitude"]

# Each round cuts a bracket into this many parts, until it is this short in seconds. A chord does the rest.
_PARTS, _SHORT = 16, 0.1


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


@partial(jax.jit, static_argnums=0)
def _chunk(function: Any, parts: tuple[Packed, ...], tables: Tables, t: Array, states: Array) -> Array:
    def one(t: Array, state: Array) -> Array:
        craft, *forces = (part.unpack() for part in parts)
        return function(
            *split_state(state), Dynamics.plain(parts, tables).piece_at(t)[0].surroundings(t, craft, forces)
        )

    return jax.vmap(one)(t, states)


def evaluate(function: Any, parts: tuple[Packed, ...], tables: Tables, t: np.ndarray, states: np.ndarray) -> np.ndarray:
    """A function's values along a trajectory."""
    return in_chunks(partial(_chunk, function, parts, tables), t, states) if len(t) else np.empty(0)


def crossings(
    events: Sequence[Event],
    grid: Float[np.ndarray, "n"],
    states_at: Callable[[np.ndarray], np.ndarray],
    values_of: Callable[[Any, np.ndarray, np.ndarray], np.ndarray],
) -> list[tuple[float, str]]:
    """Bracket every change of sign on a grid, and narrow all the brackets together."""
    states, found = states_at(grid), []
    for event in events:
        values = values_of(event.function, grid, states)
        rows = np.flatnonzero(((values[:-1] > 0) != (values[1:] > 0)) & np.isfinite(values[:-1] + values[1:]))
        pair, index = np.stack([rows, rows + 1], axis=1), np.arange(len(rows))[:, None]
        ends, levels = grid[pair], values[pair]
        while np.any(ends[:, 1] - ends[:, 0] > _SHORT):
            t = np.linspace(ends[:, 0], ends[:, 1], _PARTS + 1, axis=1)
            inner = values_of(event.function, t.ravel(), states_at(t.ravel())).reshape(t.shape)
            inner[:, [0, -1]] = levels
            pair = np.argmax((inner > 0) != (inner[:, :1] > 0), axis=1)[:, None] + [-1, 0]
            ends, levels = t[index, pair], inner[index, pair]
        for (start, end), (before, after) in zip(ends, levels, strict=True):
            if name := event.rising if after > 0 else event.falling:
                found.append((float(start + (end - start) * before / (before - after)), name))
    return found

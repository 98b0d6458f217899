"""Finding when events happen along one run."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.chunks import in_chunks
from jaxorb._backend.packed import Packed
from jaxorb._support.vector import split_state
from jaxorb.errors import InputError
from jaxorb.integrate.status import Status
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.events import ALTITUDE_EXTREMES, Event, Occurrence, height
from jaxorb.propagation.tables import Tables
from jaxorb.propagation.trajectory import Trajectory
from jaxorb.time import duration

DEFAULT_STEP = 30.0
# Each round cuts a bracket into this many parts, until it is this short in seconds. A chord does the rest.
_PARTS, _SHORT = 16, 0.1


class EventSearch(NamedTuple):
    """`run` gives the trajectory at any times in the span, and `ends` is its value at the span's own.

    `parts` and `tables` are what an event may look at.
    """

    run: Callable[[Any], Trajectory]
    span: tuple[float, float]
    ends: Trajectory
    parts: tuple[Packed, ...]
    tables: Tables

    def occurrences(self, events: Sequence[Event], step: Any) -> list[Occurrence]:
        if not duration(step) > 0:
            raise InputError(f"The step must be above zero, not {step}.")
        (first, last), ends, found = self.span, self.ends, []
        if ends.status == Status.REENTRY:
            impact = float(ends.reentry_time) * (1 - 1e-12)
            first, last = (first, impact) if impact > 0 else (impact, last)
            found.append((impact, "re-entry"))
        else:
            ends.require_ok()
        grid = np.linspace(first, last, int((last - first) / duration(step)) + 2)
        found = sorted(found + self._crossings(events, grid))
        states, epoch = self._states(t := np.array([time for time, _ in found])), ends.epoch
        rows = zip(found, states, self._values(height, t, states).tolist(), strict=True)
        return [Occurrence(name, time, epoch + time, state, metres) for (time, name), state, metres in rows]

    def altitude_range(self) -> tuple[Occurrence, Occurrence]:
        points, states = self.occurrences([ALTITUDE_EXTREMES], DEFAULT_STEP), np.asarray(self.ends.states)
        heights = self._values(height, np.array(self.span), states)
        points += map(Occurrence, ("start", "end"), self.span, self.ends.epochs, states, heights.tolist())
        ranked = sorted((point for point in points if np.isfinite(point.height)), key=lambda point: point.height)
        return ranked[0], ranked[-1]

    def _crossings(self, events: Sequence[Event], grid: Float[np.ndarray, "n"]) -> list[tuple[float, str]]:
        """Bracket every change of sign on a grid, and narrow all the brackets together."""
        states, found = self._states(grid), []
        for event in events:
            values = self._values(event.function, grid, states)
            rows = np.flatnonzero(((values[:-1] > 0) != (values[1:] > 0)) & np.isfinite(values[:-1] + values[1:]))
            pair, index = np.stack([rows, rows + 1], axis=1), np.arange(len(rows))[:, None]
            ends, levels = grid[pair], values[pair]
            while np.any(ends[:, 1] - ends[:, 0] > _SHORT):
                t = np.linspace(ends[:, 0], ends[:, 1], _PARTS + 1, axis=1)
                inner = self._values(event.function, t.ravel(), self._states(t.ravel())).reshape(t.shape)
                inner[:, [0, -1]] = levels
                pair = np.argmax((inner > 0) != (inner[:, :1] > 0), axis=1)[:, None] + [-1, 0]
                ends, levels = t[index, pair], inner[index, pair]
            for (start, end), (before, after) in zip(ends, levels, strict=True):
                if name := event.rising if after > 0 else event.falling:
                    found.append((float(start + (end - start) * before / (before - after)), name))
        return found

    def _states(self, t: np.ndarray) -> np.ndarray:
        # With the same ends, every call takes the same steps.
        return np.asarray(self.run([*t, *self.span]).states)[:-2]

    def _values(self, function: Any, t: np.ndarray, states: np.ndarray) -> np.ndarray:
        return in_chunks(partial(_chunk, function, self.parts, self.tables), t, states) if len(t) else np.empty(0)


@partial(jax.jit, static_argnums=0)
def _chunk(function: Any, parts: tuple[Packed, ...], tables: Tables, t: Array, states: Array) -> Array:
    def one(t: Array, state: Array) -> Array:
        craft, *forces = (part.unpack() for part in parts)
        return function(
            *split_state(state), Dynamics.plain(parts, tables).piece_at(t)[0].surroundings(t, craft, forces)
        )

    return jax.vmap(one)(t, states)

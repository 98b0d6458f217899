"""Finding when events happen along one run."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.chunks import in_chunks
from jaxorb._backend.compile_cache import cached_jit
from jaxorb._support.types import Scalar
from jaxorb._support.vector import split_state
from jaxorb.errors import InputError
from jaxorb.forces.discontinuity import SwitchingFunction
from jaxorb.integrate.status import Status
from jaxorb.propagation.dense import DenseTrajectory
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.events import ALTITUDE_EXTREMES, Event, Occurrence, height
from jaxorb.propagation.parameter_set import ParameterSet
from jaxorb.propagation.tables import Tables

DEFAULT_STEP = 30.0
# Each round cuts a bracket into this many, until it is this short in seconds. A chord does the rest.
_SUBDIVISIONS, _SHORT = 16, 0.1
_MOST_SAMPLES = 20_000_000
_ENDINGS = {Status.REENTRY: "re-entry", Status.IMPACT: "impact"}


class EventSearch(NamedTuple):
    """`parameters` and `tables` are what an event's function may look at."""

    trajectory: DenseTrajectory
    parameters: ParameterSet
    tables: Tables

    def occurrences(self, events: Sequence[Event], step: float) -> list[Occurrence]:
        if not step > 0:
            raise InputError(f"The step must be above zero, not {step}.")
        trajectory, (first, last), found = self.trajectory, self.trajectory.reached, []
        if trajectory.status in _ENDINGS:
            found.append((trajectory.end_time, _ENDINGS[trajectory.status]))
        else:
            trajectory(trajectory.span).require_ok()
        if last - first > _MOST_SAMPLES * step:
            raise InputError(f"A step of {step:g} s gives over {_MOST_SAMPLES:,} samples, which is the limit.")
        grid = np.linspace(first, last, int((last - first) / step) + 2)
        found = sorted(found + self._crossings(events, grid))
        states, epoch = self._states(t := np.array([time for time, _ in found])), trajectory.epoch
        rows = zip(found, states, self._values(height, t).tolist(), strict=True)
        return [Occurrence(name, time, epoch + time, state, metres) for (time, name), state, metres in rows]

    def altitude_range(self) -> tuple[Occurrence, Occurrence]:
        points, span = self.occurrences([ALTITUDE_EXTREMES], DEFAULT_STEP), np.array(self.trajectory.span)
        ends = span.tolist(), self.trajectory.epoch + span, self._states(span), self._values(height, span).tolist()
        points += map(Occurrence, ("start", "end"), *ends)
        ranked = sorted((point for point in points if np.isfinite(point.height)), key=lambda point: point.height)
        return ranked[0], ranked[-1]

    def _crossings(self, events: Sequence[Event], grid: Float[np.ndarray, "n"]) -> list[tuple[float, str]]:
        """Bracket every change of sign on a grid, and narrow all the brackets together."""
        found = []
        for event in events:
            values = self._values(event.function, grid)
            rows = np.flatnonzero(((values[:-1] > 0) != (values[1:] > 0)) & np.isfinite(values[:-1] + values[1:]))
            pair, index = np.stack([rows, rows + 1], axis=1), np.arange(len(rows))[:, None]
            ends, levels = grid[pair], values[pair]
            while np.any(ends[:, 1] - ends[:, 0] > _SHORT):
                t = np.linspace(ends[:, 0], ends[:, 1], _SUBDIVISIONS + 1, axis=1)
                inner = self._values(event.function, t.ravel()).reshape(t.shape)
                inner[:, [0, -1]] = levels
                pair = np.argmax((inner > 0) != (inner[:, :1] > 0), axis=1)[:, None] + [-1, 0]
                ends, levels = t[index, pair], inner[index, pair]
            for (start, end), (before, after) in zip(ends, levels, strict=True):
                if name := event.rising if after > 0 else event.falling:
                    found.append((float(start + (end - start) * before / (before - after)), name))
        return found

    def _states(self, t: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n 6"]:
        return np.asarray(self.trajectory(t).states)

    def _values(self, function: SwitchingFunction, t: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
        evaluate = partial(_evaluate, function, self.parameters, self.tables)
        return in_chunks(evaluate, t, self._states(t)) if len(t) else np.empty(0)


@partial(cached_jit, leading_static=1)
def _evaluate(function: SwitchingFunction, parameters: ParameterSet, tables: Tables, t: Array, states: Array) -> Array:
    dynamics = Dynamics.of(parameters, tables)

    def one(t: Array, state: Array) -> Scalar:
        at = dynamics.segment_at(t)[0].surroundings(t, parameters.craft, parameters.forces)
        return function(*split_state(state), at)

    return jax.vmap(one)(t, states)  # type: ignore[return-value]

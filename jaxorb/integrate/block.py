"""A block of orbits, stepping together through one piece of the tables at a time.

Each member keeps its own time and step, so it takes the steps that it would take alone. diffrax has one
time for the whole state, which is why this loop is our own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxorb._backend.compiler import fold
from jaxorb.integrate import control
from jaxorb.integrate.problem import Problem, Solution
from jaxorb.integrate.status import Status
from jaxorb.integrate.step import Interpolant, Motion, take_step

# The status of a member that the block left, to be run alone.
DEFERRED = -1
# A block waits for this many short steps from a few members, such as those re-entering, and no more.
_PATIENCE = 60
_SHORT_STEP = 20.0


class _State(NamedTuple):
    t: Array
    motion: Motion
    control: control.Control
    waited: Array
    row: Array
    saved: Motion


def solve_block(problem: Problem) -> Solution:
    lanes = len(problem.status)

    def running(state: _State) -> Array:
        return (state.control.status == Status.OK) & (state.t < problem.end)

    def earliest(state: _State) -> Array:
        return fold(jnp.minimum, jnp.where(running(state), state.t, jnp.inf))

    def attempt(state: _State) -> _State:
        equations, boundary = problem.dynamics.piece_at(earliest(state))
        boundary = jnp.minimum(boundary, problem.end)
        active = running(state) & (state.t < boundary)
        # A member that has yet to begin idles where the tables hold, since nonsense would start searches for kinks.
        t = jnp.where(active, state.t, boundary)
        end = jnp.where(active, control.next_time(state.control, t, boundary), t + 1)
        motion, trial, interpolant = take_step(equations, t, end - t, state.motion)
        keep, judged = control.judge(state.control, t, end, trial, problem.rtol)
        keep &= active

        few = fold(jnp.add, active.astype(jnp.int32)) <= lanes // 8
        waited = state.waited + (active & few & (judged.step < _SHORT_STEP))
        straggling = (waited > _PATIENCE) & (judged.status == Status.OK)
        judged = judged._replace(status=jnp.where(straggling, DEFERRED, judged.status))

        saved = _save(state, problem.times, interpolant, end, keep)
        state = _State(
            t=jnp.where(keep, end, state.t),
            motion=jax.tree.map(lambda new, old: jnp.where(keep, new, old), motion, state.motion),
            control=jax.tree.map(lambda new, old: jnp.where(active, new, old), judged, state.control),
            waited=waited,
            row=state.row,
            saved=saved,
        )
        behind = earliest(state)
        row = jax.lax.while_loop(lambda row: _time(problem.times, row) < behind, lambda row: row + 1, state.row)
        return state._replace(row=row)

    start = _State(
        t=problem.begin,
        motion=problem.start,
        control=control.begin(problem.begin, problem.start, problem.status, problem.rtol),
        waited=jnp.zeros(lanes, jnp.int32),
        row=jnp.int32(0),
        saved=jax.tree.map(lambda leaf: jnp.full((len(problem.times), *leaf.shape), jnp.nan), problem.start),
    )
    final = jax.lax.while_loop(lambda state: earliest(state) < jnp.inf, attempt, start)
    return Solution(final.saved, final.control.status, final.control.ended, final.control.attempts)


def _time(times: Array, row: Array) -> Array:
    return jnp.where(row < len(times), jax.lax.dynamic_index_in_dim(times, row, keepdims=False), jnp.inf)


def _save(state: _State, times: Array, interpolant: Interpolant, end: Array, keep: Array) -> Motion:
    """Write each row that any kept step covers. Whole rows under a mask are faster than a scatter."""
    latest = fold(jnp.maximum, jnp.where(keep, end, -jnp.inf))

    def write(carry: tuple[Array, Motion]) -> tuple[Array, Motion]:
        row, saved = carry
        t = _time(times, row)
        inside = keep & (state.t <= t) & (t <= end)

        def update(rows: Array, new: Array) -> Array:
            old = jax.lax.dynamic_index_in_dim(rows, row, keepdims=False)
            return jax.lax.dynamic_update_index_in_dim(rows, jnp.where(inside, new, old), row, 0)

        return row + 1, jax.tree.map(update, saved, interpolant.at(t - state.t, end - state.t))

    return jax.lax.while_loop(lambda carry: _time(times, carry[0]) <= latest, write, (state.row, state.saved))[1]

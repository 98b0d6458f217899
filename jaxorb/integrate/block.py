"""A block of orbits, stepping together through one segment at a time.

Each member keeps its own time and step, so it takes the steps that it would take alone. diffrax has one
time for the whole state, which is why this loop is our own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxorb._backend.compiler import computed_if, fold
from jaxorb.integrate import control
from jaxorb.integrate.loop import attempt_step
from jaxorb.integrate.problem import Problem, Solution, time_at
from jaxorb.integrate.status import DEFERRED, Status
from jaxorb.integrate.stepper import Interpolant, State, Stepper, Unfinished, where_lanes

# A block waits for this many short steps from a few members, such as those re-entering, and no more.
_PATIENCE = 60
_SHORT_STEP = 20.0


class _Block(NamedTuple):
    t: Array
    states: State
    control: control.Control
    waited: Array
    row: Array
    saved: State


def solve_block(stepper: Stepper, problem: Problem) -> Solution:
    lanes = len(problem.status)

    def running(block: _Block) -> Array:
        return (block.control.status == Status.OK) & (block.t < problem.end)

    def earliest(block: _Block) -> Array:
        return fold(jnp.minimum, jnp.where(running(block), block.t, jnp.inf))

    def attempt(block: _Block) -> _Block:
        equations, boundary = problem.dynamics.segment_at(earliest(block))
        boundary = jnp.minimum(boundary, problem.end)
        active = running(block) & (block.t < boundary)
        # A member that has yet to begin idles where the tables hold, since nonsense would start searches for crossings.
        t = jnp.where(active, block.t, boundary)
        end = jnp.where(active, control.next_time(block.control, t, boundary), t + 1)
        states, result, interpolant = attempt_step(stepper, equations, t, end - t, block.states, problem.rtol)
        keep, updated = control.accept_step(stepper, block.control, t, end, result, problem.rtol, problem.budget)
        keep &= active

        few = fold(jnp.add, active.astype(jnp.int32)) <= lanes // 8
        waited = block.waited + (active & few & (updated.step < _SHORT_STEP))
        straggling = (waited > _PATIENCE) & (updated.status == Status.OK)
        updated = updated._replace(status=jnp.where(straggling, DEFERRED, updated.status))

        saved = _save(block, problem, interpolant, end, keep)
        block = _Block(
            t=jnp.where(keep, end, block.t),
            states=jax.tree.map(lambda new, old: where_lanes(keep, new, old), states, block.states),
            control=jax.tree.map(lambda new, old: jnp.where(active, new, old), updated, block.control),
            waited=waited,
            row=block.row,
            saved=saved,
        )
        behind = earliest(block)
        row = jax.lax.while_loop(lambda row: time_at(problem.times, row) < behind, lambda row: row + 1, block.row)
        return block._replace(row=row)

    start = _Block(
        t=problem.begin,
        states=problem.start,
        control=control.begin(stepper, problem.start, problem.status, problem.rtol, problem.budget),
        waited=jnp.zeros(lanes, jnp.int32),
        row=jnp.int32(0),
        saved=jax.tree.map(lambda leaf: jnp.full((len(problem.times), *leaf.shape), jnp.nan), problem.start),
    )
    final = jax.lax.while_loop(lambda block: earliest(block) < jnp.inf, attempt, start)
    return Solution(final.saved, final.control)


def _save(block: _Block, problem: Problem, interpolant: Interpolant, end: Array, keep: Array) -> State:
    """Write each row that any kept step covers. Whole rows under a mask are faster than a scatter."""
    times = problem.times
    latest = fold(jnp.maximum, jnp.where(keep, end, -jnp.inf))

    # Most steps hold no output, and finishing an interpolant is an eighth of a step's time at low degree.
    if isinstance(interpolant, Unfinished):
        interpolant = computed_if(time_at(times, block.row) <= latest, interpolant.finished)

    def write(carry: tuple[Array, State]) -> tuple[Array, State]:
        row, saved = carry
        t = time_at(times, row)
        # A time between two steps belongs to the earlier, since the later may start with an impulse.
        inside = keep & ((block.t < t) | ((block.t == t) & (t == problem.begin))) & (t <= end)

        def update(rows: Array, new: Array) -> Array:
            old = jax.lax.dynamic_index_in_dim(rows, row, keepdims=False)
            return jax.lax.dynamic_update_index_in_dim(rows, where_lanes(inside, new, old), row, 0)

        return row + 1, jax.tree.map(update, saved, interpolant.at(t - block.t, end - block.t))

    return jax.lax.while_loop(lambda carry: time_at(times, carry[0]) <= latest, write, (block.row, block.saved))[1]

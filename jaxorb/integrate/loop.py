"""An attempt at a step, and a loop of them for one orbit that needs no diffrax and keeps what its caller likes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int, PyTree

from jaxorb.integrate import control
from jaxorb.integrate.control import StepResult
from jaxorb.integrate.crossings import first_crossings
from jaxorb.integrate.problem import Problem, Solution, next_time, time_at
from jaxorb.integrate.status import Status
from jaxorb.integrate.stepper import Equations, Interpolant, State, Stepper, StoredSteps

_Record = TypeVar("_Record")

# A run that stores its steps returns after this many, to be continued.
_STEPS_STORED_AT_ONCE = 128


class Attempt(NamedTuple):
    """A step from `start` at the time `t`, which was accepted if `kept`."""

    t: Array
    end: Array
    start: State
    interpolant: Interpolant
    kept: Bool[Array, ""]


class Progress(NamedTuple, Generic[_Record]):
    t: Array
    state: State
    control: control.Control
    record: _Record


@partial(jax.jit, static_argnums=0)
def attempt_step(
    stepper: Stepper, equations: Equations, t: Array, length: Array, start: State, rtol: Array
) -> tuple[State, StepResult, Interpolant]:
    """One step of any stepper, with the discontinuities at its ends crossed and those inside it found."""
    start = equations.cross_times(t, start)
    end, error, switches, interpolant = stepper.advance(equations, t, length, start, rtol)
    if any(switch.jumps for switch in switches):
        # A stepper's nodes are approximate. Only the true ends of the step say whether a jump was crossed.
        ends = list(zip(equations.switches(t, start), equations.switches(t + length, end), strict=True))
        switches = tuple(
            replace(switch, value=jnp.concatenate([first.value[None], switch.value[1:-1], last.value[None]]))
            if switch.jumps
            else switch
            for switch, (first, last) in zip(switches, ends, strict=True)
        )
        short = control.may_cross_a_jump(t, length)
        changes = tuple(jnp.where(short, last.side() - first.side(), 0) for first, last in ends)
        end = equations.cross_levels(t, length, start, end, changes)
    return end, StepResult(jax.lax.stop_gradient(error), first_crossings(switches, stepper.nodes, length)), interpolant


def run(
    stepper: Stepper,
    problem: Problem,
    record: _Record,
    update: Callable[[_Record, Attempt], _Record],
    has_room: Callable[[_Record], Array | bool] = lambda _: True,
) -> Progress[_Record]:
    """Step to the problem's end, or until the record has no room, and show each attempt to `update`."""

    def is_running(now: Progress[_Record]) -> Array:
        return (now.control.status == Status.OK) & (now.t < problem.end) & has_room(now.record)

    def attempt(now: Progress[_Record]) -> Progress[_Record]:
        t, end = now.t, next_time(now.control, now.t, problem)
        equations = problem.dynamics.segment_at(t)[0]
        state, result, interpolant = attempt_step(stepper, equations, t, end - t, now.state, problem.rtol)
        keep, updated = control.accept_step(stepper, now.control, t, end, result, problem.rtol, problem.budget)
        reached, state = jax.tree.map(lambda new, old: jnp.where(keep, new, old), (end, state), (t, now.state))
        return Progress(reached, state, updated, update(now.record, Attempt(t, end, now.state, interpolant, keep)))

    begun = control.begin(stepper, problem.start, problem.status, problem.rtol, problem.budget)
    return jax.lax.while_loop(is_running, attempt, Progress(problem.begin, problem.start, begun, record))


def solve_one(stepper: Stepper, problem: Problem, store_steps: bool = False) -> Solution:
    """The states at the problem's times or, with `store_steps`, the first steps and the state after them."""
    if store_steps:
        return _storing_steps(stepper, problem)

    def save(record: tuple[Array, State], step: Attempt) -> tuple[Array, State]:
        def write(carry: tuple[Array, State]) -> tuple[Array, State]:
            row, saved = carry
            state = step.interpolant.at(time_at(problem.times, row) - step.t, step.end - step.t)
            return row + 1, with_row(saved, row, state)

        # A time between two steps belongs to the earlier, since the later may start with an impulse.
        return jax.lax.while_loop(lambda now: step.kept & (time_at(problem.times, now[0]) <= step.end), write, record)

    last = run(stepper, problem, (jnp.int32(0), empty_rows(problem.start, len(problem.times))), save)
    return Solution(last.record[1], last.control)


def _storing_steps(stepper: Stepper, problem: Problem) -> Solution:
    def store(stored: StoredSteps, step: Attempt) -> StoredSteps:
        size = stored.size + step.kept
        times = with_row(stored.times, size, jnp.where(step.kept, step.end, step.t))
        return StoredSteps(times, with_row(stored.interpolants, stored.size, step.interpolant), size)

    equations, t = problem.dynamics.segment_at(problem.begin)[0], problem.begin
    shapes = attempt_step.eval_shape(stepper, equations, t, t, problem.start, problem.rtol)[2]
    empty = StoredSteps(jnp.full(_STEPS_STORED_AT_ONCE + 1, t), empty_rows(shapes, _STEPS_STORED_AT_ONCE), jnp.int32(0))
    last = run(stepper, problem, empty, store, lambda stored: stored.size < _STEPS_STORED_AT_ONCE)
    return Solution(jax.tree.map(lambda value: value[None], last.state), last.control, last.record)


def empty_rows(like: PyTree, count: int) -> PyTree:
    return jax.tree.map(lambda leaf: jnp.zeros((count, *leaf.shape), leaf.dtype), like)


def with_row(rows: PyTree, index: Int[Array, ""], row: PyTree) -> PyTree:
    return jax.tree.map(lambda old, new: jax.lax.dynamic_update_index_in_dim(old, new, index, 0), rows, row)

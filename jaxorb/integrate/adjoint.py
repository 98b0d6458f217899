"""The discrete adjoint of a run, with any stepper.

A run first records where each step starts, which is eight numbers a step. Each step is then taken again, from the last
to the first, with one column of partials. That column's end is linear in its start and in the parameters' tangents, and
JAX transposes the map, jumps included.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from jaxorb._support.vector import Vector, join_state, split_state
from jaxorb.integrate import loop
from jaxorb.integrate.problem import Dynamics, Problem
from jaxorb.integrate.stepper import Interpolant, State, Stepper, WithPartials

_Steps = tuple[Int[Array, ""], Float[Array, "capacity 8"]]


class Cotangents(NamedTuple):
    """Those of the state at some time and of the parameters' tangents, from the outputs after the first `rows`."""

    state: Float[Array, "6"]
    tangents: PyTree
    rows: Int[Array, ""]


class Adjoint(NamedTuple):
    """`problem` has no partials, and `linearised` gives its dynamics with one column of tangents.

    `outputs` holds the cotangent of the state at each of the problem's times.
    """

    stepper: Stepper
    problem: Problem
    linearised: Callable[[PyTree], Dynamics]
    outputs: Float[Array, "times 6"]

    def solve(
        self, zero_tangents: PyTree, capacity: int, fused: Callable[[Callable[[], PyTree]], PyTree]
    ) -> Cotangents:
        """Only the last `capacity` steps are recorded, so a run with more is repeated for the earlier ones."""

        def sweep(carry: tuple[Array, Cotangents]) -> tuple[Array, Cotangents]:
            (count, steps), ended = fused(lambda: self._recorded(carry[0], capacity))
            first = jnp.maximum(count - capacity, 0)

            def back(turn: Array, later: Cotangents) -> Cotangents:
                return self._back(steps[(count - 1 - turn) % capacity], count - 1 - turn == 0, ended, later)

            return first, jax.lax.fori_loop(0, count - first, back, carry[1])

        rows = jnp.isfinite(self.problem.times).sum(dtype=jnp.int32)
        start = jnp.int32(jnp.iinfo(jnp.int32).max), Cotangents(jnp.zeros(6), zero_tangents, rows)
        return jax.lax.while_loop(lambda carry: carry[0] > 0, sweep, start)[1]

    def _recorded(self, most: Array, capacity: int) -> tuple[_Steps, Array]:
        def record(steps: _Steps, step: loop.Attempt) -> _Steps:
            count, rows = steps
            state = join_state(step.start.position.value, step.start.velocity.value)
            row = jnp.concatenate([jnp.stack([step.t, step.end]), state])
            # A rejected step goes to a spare row, where it overwrites nothing.
            return count + step.kept, loop.with_row(rows, jnp.where(step.kept, count % capacity, capacity), row)

        empty = jnp.int32(0), jnp.zeros((capacity + 1, 8))
        last = loop.run(self.stepper, self.problem, empty, record, lambda steps: steps[0] < most)
        return last.record, last.control.ended

    def _back(self, step: Float[Array, "8"], is_first: Array, ended: Array, later: Cotangents) -> Cotangents:
        (t, end), problem, times = step[:2], self.problem, self.problem.times

        def advanced(column: Float[Array, "6"], tangents: PyTree) -> tuple[Float[Array, "6"], Interpolant]:
            start = State(*map(WithPartials, split_state(step[2:]), split_state(column[None])))
            equations = self.linearised(tangents).segment_at(t)[0]
            state, _, interpolant = loop.attempt_step(
                self.stepper.for_known_steps(), equations, t, end - t, start, problem.rtol
            )
            return _column(state), interpolant

        zeros = jax.tree.map(jnp.zeros_like, (later.state, later.tangents))
        (_, interpolant), pull_back = jax.vjp(advanced, *zeros)

        def is_inside(carry: tuple[Array, Interpolant]) -> Array:
            return (carry[0] > 0) & (is_first | (times[carry[0] - 1] > t))

        def add_output(carry: tuple[Array, Interpolant]) -> tuple[Array, Interpolant]:
            row = carry[0] - 1
            elapsed, reached = jnp.minimum(times[row], end) - t, times[row] <= jnp.minimum(ended, end)
            _, pull_back = jax.vjp(lambda interpolant: _column(interpolant.at(elapsed, end - t)), interpolant)
            return row, jax.tree.map(jnp.add, carry[1], pull_back(self.outputs[row] * reached)[0])

        start = later.rows, jax.tree.map(jnp.zeros_like, interpolant)
        rows, of_interpolant = jax.lax.while_loop(is_inside, add_output, start)
        state, tangents = pull_back((later.state, of_interpolant))
        return Cotangents(state, jax.tree.map(jnp.add, later.tangents, tangents), rows)


def _column(state: State) -> Float[Array, "6"]:
    position, velocity = state.position.partials, state.velocity.partials
    assert isinstance(position, Vector)
    assert isinstance(velocity, Vector)
    return join_state(position, velocity)[0]

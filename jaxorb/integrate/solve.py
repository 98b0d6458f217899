"""One orbit through `diffrax.diffeqsolve`, with a controller that knows of discontinuities."""

from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from jaxorb._backend.installation import INSTALLATION
from jaxorb.integrate import control
from jaxorb.integrate.control import Control, StepResult
from jaxorb.integrate.problem import Problem, Solution, evaluate, next_time
from jaxorb.integrate.status import Status
from jaxorb.integrate.stepper import Interpolant, State, Stepper, StoredSteps

# A run that stores its steps returns after this many attempts, to be continued.
STEPS_STORED_AT_ONCE = 2048


def solve(stepper: Stepper, problem: Problem, store_steps: bool = False) -> Solution:
    """The states at the problem's times or, with `store_steps`, the first steps and the state after them."""
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(vector_field),  # type: ignore[arg-type]
        stepper,  # type: ignore[arg-type]
        t0=problem.begin,
        t1=problem.end,
        dt0=None,
        y0=problem.start,
        args=problem,
        saveat=diffrax.SaveAt(t1=True, dense=store_steps, controller_state=True),
        stepsize_controller=_Controller(stepper),
        adjoint=diffrax.ForwardMode() if store_steps else _SavingAtTimes(),
        max_steps=STEPS_STORED_AT_ONCE if store_steps else None,
        throw=False,
    )
    dense = solution.interpolation
    steps = None if dense is None else StoredSteps(dense.ts, dense.infos["interpolant"], dense.ts_size - 1)
    return Solution(solution.ys, solution.controller_state, steps)  # type: ignore[arg-type]


def vector_field(t: Array, state: State, problem: Problem) -> State:
    return State(state.velocity, evaluate(problem.dynamics.segment_at(t)[0], t, state)[0])


class StepInterpolation(diffrax.AbstractLocalInterpolation):
    """A stepper's interpolant, in the form that diffrax reads."""

    t0: Array  # type: ignore[misc]
    t1: Array  # type: ignore[misc]
    interpolant: Interpolant

    def evaluate(self, t0: Array, t1: Array | None = None, left: bool = True) -> State:  # type: ignore[override]
        return self.interpolant.at(t0 - self.t0, self.t1 - self.t0)


class _Controller(diffrax.AbstractStepSizeController):
    stepper: Stepper

    def wrap(self, direction: object) -> "_Controller":
        return self

    def init(  # type: ignore[override]
        self, terms: PyTree, t0: Array, t1: Array, y0: State, dt0: None, args: Problem, func: object, error_order: int
    ) -> tuple[Array, Control]:
        state = jax.lax.stop_gradient(control.begin(self.stepper, y0, args.status, args.rtol, args.budget))
        return next_time(state, t0, args), state

    def adapt_step_size(  # type: ignore[override]
        self,
        t0: Array,
        t1: Array,
        y0: State,
        y1_candidate: State,
        args: Problem,
        y_error: StepResult,
        error_order: int,
        controller_state: Control,
    ) -> tuple[Array, Array, Array, bool, Control, diffrax.RESULTS]:
        keep, state = control.accept_step(self.stepper, controller_state, t0, t1, y_error, args.rtol, args.budget)
        was_running = controller_state.status == Status.OK
        state = jax.tree.map(lambda new, old: jnp.where(was_running, new, old), state, controller_state)
        t = jnp.where(keep, t1, t0)
        result = diffrax.RESULTS.where(
            state.status == Status.OK, diffrax.RESULTS.successful, diffrax.RESULTS.event_occurred
        )
        return keep, t, next_time(state, t, args), False, state, result


class _SavingAtTimes(diffrax.ForwardMode):
    """Slips the output times past `diffeqsolve`.

    It would check them with a host callback, and a program that holds one cannot be cached or exported.
    """

    def loop(self, *, saveat: diffrax.SaveAt, args: Problem, init_state: PyTree, **rest: Any) -> PyTree:  # type: ignore[override]
        def rows(state: PyTree) -> tuple[Array, State]:
            return state.save_state.ts, state.save_state.ys

        grown = jax.tree.map(lambda row: jnp.broadcast_to(row, (len(args.times), *row.shape[1:])), rows(init_state))
        saveat = diffrax.SaveAt(ts=args.times, controller_state=True)
        return super().loop(saveat=saveat, args=args, init_state=eqx.tree_at(rows, init_state, grown), **rest)


INSTALLATION.watch_module(__name__)

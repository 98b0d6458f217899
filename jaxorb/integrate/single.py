"""One orbit through diffrax, with our own solver and step size controller."""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxorb.integrate import control
from jaxorb.integrate.problem import Problem, Solution
from jaxorb.integrate.status import Status
from jaxorb.integrate.step import Interpolant, Motion, Trial, take_step


def solve_single(problem: Problem) -> Solution:
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, y, args: y),
        _OrbitSolver(),
        t0=problem.begin,
        t1=problem.end,
        dt0=None,
        y0=problem.start,
        args=problem,
        saveat=diffrax.SaveAt(t1=True, controller_state=True),
        stepsize_controller=_Controller(),
        adjoint=_Loop(),
        max_steps=None,
        throw=False,
    )
    final: Any = solution.controller_state
    return Solution(solution.ys, final.status, final.ended, final.attempts)


class _Interpolation(diffrax.AbstractLocalInterpolation):
    t0: Any  # type: ignore[misc]
    t1: Any  # type: ignore[misc]
    interpolant: Interpolant

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> Motion:
        return self.interpolant.at(t0 - self.t0, self.t1 - self.t0)


class _OrbitSolver(diffrax.AbstractAdaptiveSolver):
    """Takes its equations from `args`, since a term cannot say where its pieces and kinks are."""

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., _Interpolation]] = _Interpolation

    def order(self, terms: Any) -> int:
        return 8

    def init(self, terms: Any, t0: Any, t1: Any, y0: Motion, args: Problem) -> None:
        return None

    def step(self, terms: Any, t0: Any, t1: Any, y0: Motion, args: Problem, solver_state: None, made_jump: Any) -> Any:
        end, trial, interpolant = _step(args.dynamics, t0, t1, y0)
        return end, trial, {"interpolant": interpolant}, None, diffrax.RESULTS.successful

    def func(self, terms: Any, t0: Any, y0: Motion, args: Problem) -> Motion:
        return Motion(y0.velocity, args.dynamics.piece_at(t0)[0](t0, y0)[0])


# diffrax traces a step twice, and `jit` makes the second time free.
@jax.jit
def _step(dynamics: Any, t0: Array, t1: Array, start: Motion) -> tuple[Motion, Trial, Interpolant]:
    return take_step(dynamics.piece_at(t0)[0], t0, t1 - t0, start)


class _Controller(diffrax.AbstractStepSizeController):
    def wrap(self, direction: Any) -> "_Controller":
        return self

    def init(
        self, terms: Any, t0: Any, t1: Any, y0: Motion, dt0: Any, args: Problem, func: Any, error_order: Any
    ) -> Any:
        state = jax.lax.stop_gradient(control.begin(t0, y0, args.status, args.rtol))
        return _next_time(state, t0, args), state

    def adapt_step_size(
        self,
        t0: Any,
        t1: Any,
        y0: Any,
        y1_candidate: Any,
        args: Problem,
        y_error: Any,
        error_order: Any,
        controller_state: Any,
    ) -> Any:
        keep, state = control.judge(controller_state, t0, t1, y_error, args.rtol)
        was_running = controller_state.status == Status.OK
        state = jax.tree.map(lambda new, old: jnp.where(was_running, new, old), state, controller_state)
        t = jnp.where(keep, t1, t0)
        result = diffrax.RESULTS.where(
            state.status == Status.OK, diffrax.RESULTS.successful, diffrax.RESULTS.event_occurred
        )
        return keep, t, _next_time(state, t, args), False, state, result


def _next_time(state: control.Control, t: Array, problem: Problem) -> Array:
    return control.next_time(state, t, jnp.minimum(problem.dynamics.piece_at(t)[1], problem.end))


class _Loop(diffrax.ForwardMode):
    """Slips the output times past `diffeqsolve`.

    It would check them with a host callback, and a program that holds one cannot be cached or exported.
    """

    def loop(self, *, saveat: Any, args: Problem, init_state: Any, **rest: Any) -> Any:  # type: ignore[override]
        def rows(state: Any) -> tuple[Any, Any]:
            return state.save_state.ts, state.save_state.ys

        grown = jax.tree.map(lambda row: jnp.broadcast_to(row, (len(args.times), *row.shape[1:])), rows(init_state))
        saveat = diffrax.SaveAt(ts=args.times, controller_state=True)
        return super().loop(saveat=saveat, args=args, init_state=eqx.tree_at(rows, init_state, grown), **rest)

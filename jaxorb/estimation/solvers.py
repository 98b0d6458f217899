"""Two ways to the minimum: Levenberg-Marquardt on the Jacobian, and optax on the reverse-mode gradient."""

from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import numpy as np
from jaxtyping import Float

from jaxorb.errors import FitError, InputError
from jaxorb.estimation.least_squares import LeastSquares, Point
from jaxorb.estimation.model import moved

Report: TypeAlias = Callable[[Point], None]

_MAX_ITERATIONS = 40
_MAX_GRADIENT_STEPS = 100
# The minimum is reached when the step to it, in standard deviations, is shorter than this.
_CONVERGED = 0.02
_STRAIGHT = 1e-4


def levenberg_marquardt(problem: LeastSquares, point: Point, report: Report) -> Point:
    damping = 0.0
    for _ in range(_MAX_ITERATIONS):
        axes, newton = problem.basis(point)
        cost = problem.cost(point.unknowns, point.residuals)
        if _has_converged(newton, cost):
            return point
        shift = point.jacobian @ (step := axes @ newton)
        linear = Point(moved(point.unknowns, step), point.residuals - shift, point.jacobian)
        # The last step needs no propagation, once the orbit's curvature over it is lost in the residuals.
        if (shift**2).sum(axis=1).max() < _STRAIGHT * np.linalg.norm(point.unknowns[:3]) * min(linear.rms, 100.0):
            report(linear)
            return linear
        # Marquardt's damping, which is diagonal along these axes, shortens the least certain of them first.
        weakness = ((np.linalg.norm(problem.system(point)[0], axis=0)[:, None] * axes) ** 2).sum(axis=0)
        while True:
            trial = _attempt(problem, moved(point.unknowns, axes @ (newton / (1 + damping * weakness))))
            if trial is not None and problem.cost(trial.unknowns, trial.residuals) < cost:
                break
            if _is_rounding(newton, cost):
                return point
            damping = max(10 * damping, 0.3 / weakness.max())
            if damping > 1e6:
                raise _failure("no step lowers the residuals", point)
        point, damping = trial, damping / 10
        report(point)
    raise _failure(f"it was still moving after {_MAX_ITERATIONS} iterations", point)


def lbfgs(problem: LeastSquares, point: Point, report: Report) -> Point:
    """Raw unknowns differ in scale by 1e10, so the search runs along the principal axes of its start."""
    import optax

    start, axes = point.unknowns, problem.basis(point)[0]

    def half_cost(offset: Any) -> Any:
        unknowns = moved(start, axes @ offset)
        states = problem.model.states(unknowns, problem.observations.t)
        return problem.cost(unknowns, problem.observations.residuals(states)) / 2

    evaluate, optimiser = jax.value_and_grad(half_cost), optax.scale_by_lbfgs(scale_init_precond=False)
    update = jax.jit(optimiser.update)
    offset: Any = np.zeros(axes.shape[1])
    (value, gradient), memory = evaluate(offset), optimiser.init(offset)
    for _ in range(_MAX_GRADIENT_STEPS):
        if _has_converged(gradient, 2 * value):
            break
        direction, memory = update(gradient, memory, offset)
        for length in 0.25 ** np.arange(10):
            trial_value, trial_gradient = evaluate(offset - length * direction)
            if trial_value < value:
                break
        else:
            if _is_rounding(gradient, 2 * value):
                break
            raise _failure("no step lowers the residuals", point)
        offset, value, gradient = offset - length * direction, trial_value, trial_gradient
    else:
        raise _failure(f"it was still moving after {_MAX_GRADIENT_STEPS} steps", point)
    point = problem.at(moved(start, axes @ np.asarray(offset)))
    report(point)
    return point


SOLVERS = {"lm": levenberg_marquardt, "optax": lbfgs}


def _has_converged(step: Float[Any, "free"], cost: Any) -> bool:
    return bool(step @ step < _CONVERGED**2 + 1e-8 * cost)


def _is_rounding(step: Float[Any, "free"], cost: Any) -> bool:
    """Whether the gain on offer is small enough for the integrator's own error to hide it."""
    return bool(step @ step < 0.25 + 1e-4 * cost)


def _attempt(problem: LeastSquares, unknowns: Float[np.ndarray, "unknowns"]) -> Point | None:
    try:
        return problem.at(unknowns)
    except InputError:
        # The step put the satellite underground.
        return None


def _failure(why: str, point: Point) -> FitError:
    return FitError(
        f"The fit did not converge: {why}, at an RMS of {point.rms:.4g} m. "
        "The window may hold a manoeuvre or a bad record: try a shorter one."
    )

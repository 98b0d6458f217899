"""Two ways to the minimum: Levenberg-Marquardt on the Jacobian, and optax on the reverse-mode gradient."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb.errors import FitError, InputError
from jaxorb.estimation.least_squares import LeastSquares, Linearisation
from jaxorb.estimation.model import retract
from jaxorb.measurements import Positions, Tracking

Report: TypeAlias = Callable[[Linearisation], None]
Solver: TypeAlias = Callable[[LeastSquares, Linearisation, Report], Linearisation]

_MAX_ITERATIONS = 40
_MAX_GRADIENT_STEPS = 100
# The minimum is reached when the step to it, in standard deviations, is shorter than this.
_CONVERGED = 0.02
_NEGLIGIBLE_CURVATURE, _FEW_SIGMA = 1e-4, 5.0


def levenberg_marquardt(problem: LeastSquares, linear: Linearisation, report: Report) -> Linearisation:
    damping = 0.0
    for _ in range(_MAX_ITERATIONS):
        axes, newton = problem.principal_axes(linear)
        cost = problem.cost(linear.unknowns, linear.residuals)
        if _has_converged(newton, cost):
            return linear
        if _is_linear_in_measurements(problem, newton) and (last := _without_propagating(linear, axes @ newton)):
            report(last)
            return last
        # Marquardt's damping, which is diagonal along these axes, shortens the least certain of them first.
        weakness = ((np.linalg.norm(problem.system(linear)[0], axis=0)[:, None] * axes) ** 2).sum(axis=0)
        while True:
            trial = _attempt(problem, np.asarray(retract(linear.unknowns, axes @ (newton / (1 + damping * weakness)))))
            if trial is not None and problem.cost(trial.unknowns, trial.residuals) < cost:
                break
            if _is_rounding(newton, cost):
                return linear
            damping = max(10 * damping, 0.3 / weakness.max())
            if damping > 1e6:
                raise _failure("no step lowers the residuals", linear)
        linear, damping = trial, damping / 10
        report(linear)
    raise _failure(f"it was still moving after {_MAX_ITERATIONS} iterations", linear)


def lbfgs(problem: LeastSquares, linear: Linearisation, report: Report) -> Linearisation:
    """Raw unknowns differ in scale by 1e10, so the search runs along the principal axes of its start."""
    import optax

    start, axes = linear.unknowns, problem.principal_axes(linear)[0]

    def half_cost(offset: Float[Array, "free"]) -> Scalar:
        unknowns = retract(start, axes @ offset)
        return problem.cost(unknowns, problem.residuals(unknowns)) / 2

    evaluate, optimiser = jax.value_and_grad(half_cost), optax.scale_by_lbfgs(scale_init_precond=False)
    update = jax.jit(optimiser.update)
    offset: Float[HostOrDevice, "free"] = np.zeros(axes.shape[1])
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
            raise _failure("no step lowers the residuals", linear)
        offset, value, gradient = offset - length * direction, trial_value, trial_gradient
    else:
        raise _failure(f"it was still moving after {_MAX_GRADIENT_STEPS} steps", linear)
    linear = problem.linearise(np.asarray(retract(start, axes @ np.asarray(offset))))
    report(linear)
    return linear


SOLVERS: dict[str, Solver] = {"lm": levenberg_marquardt, "optax": lbfgs}


def _is_linear_in_measurements(problem: LeastSquares, step: Float[np.ndarray, "free"]) -> bool:
    """A user's may be far from linear in its own parameters, however little the orbit moves. Ours are mild."""
    own = [one.measurement for one in problem.observations if one.columns]
    return not own or (all(isinstance(one, Tracking | Positions) for one in own) and step @ step < _FEW_SIGMA**2)


def _without_propagating(linear: Linearisation, step: Float[np.ndarray, "unknowns"]) -> Linearisation | None:
    """The last step needs no propagation, once the orbit's curvature over it is lost in the residuals."""
    last = linear.extrapolated(step)._replace(unknowns=np.asarray(retract(linear.unknowns, step)))
    shift = max(np.linalg.norm(series.position_jacobian @ step, axis=-1).max() for series in linear.series)
    curvature = shift**2 / np.linalg.norm(linear.unknowns[:3])
    return last if curvature < _NEGLIGIBLE_CURVATURE * min(last.rms, 100.0) else None


def _has_converged(step: Float[HostOrDevice, "free"], cost: Scalar) -> bool:
    return bool(step @ step < _CONVERGED**2 + 1e-8 * cost)


def _is_rounding(step: Float[HostOrDevice, "free"], cost: Scalar) -> bool:
    """Whether the gain on offer is small enough for the integrator's own error to hide it."""
    return bool(step @ step < 0.25 + 1e-4 * cost)


def _attempt(problem: LeastSquares, unknowns: Float[np.ndarray, "unknowns"]) -> Linearisation | None:
    try:
        return problem.linearise(unknowns)
    except InputError:
        # The step put the satellite underground, or a parameter out of its range.
        return None


def _failure(why: str, linear: Linearisation) -> FitError:
    return FitError(
        f"The fit did not converge: {why}, at an RMS of {linear.rms:.4g} m. "
        "The window may hold a manoeuvre or a bad record, or the first guess may be far off: try a shorter window."
    )

"""Fehlberg's 7(8) pair as a diffrax solver, with a fused form of its step for orbits.

On an orbit the pair is applied to the departure from a circular motion that starts with the same state, as in
Encke's method, which more than doubles the step of a near-circular orbit. The reference is a Taylor polynomial of
r'' = −n² r with n² = GM/|r₀|³, so it costs a few multiplications and suits any orbit.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import ClassVar, NamedTuple, TypeVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from jaxorb._backend.compiler import computed_once
from jaxorb._backend.installation import INSTALLATION
from jaxorb._support.polynomials import horner
from jaxorb._support.types import HostOrDevice
from jaxorb._support.vector import Vector
from jaxorb.forces.gravity import point_mass
from jaxorb.integrate import tableau as coefficients
from jaxorb.integrate.loop import attempt_step
from jaxorb.integrate.problem import Problem, evaluate
from jaxorb.integrate.solve import StepInterpolation
from jaxorb.integrate.stepper import Equations, State, Step, Switch, WithPartials
from jaxorb.integrate.tableau import BASIS_ONCE, BASIS_TWICE, NODE_GAPS, NODES, STAGES

__all__ = ["Fehlberg78"]

_Tree = TypeVar("_Tree")

# Fehlberg's estimate compares stages at equal times, so it cannot see a force that varies quickly along
# the path, such as a short gravity wave. The sixth difference of the perturbation across the nodes does.
_ROUGHNESS = np.zeros(STAGES)
_ROUGHNESS[list(NODES)] = 1e-3 * np.array([1, -6, 15, -20, 15, -6, 1])

# What the reference's series leaves out depends on time alone, which the estimate cannot see either. On a circular
# orbit nothing else limits the step, so the series is long, and its first missing term counts as error.
_TERMS = 8
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(_TERMS)]
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(_TERMS)]
# The partials describe neighbouring orbits, which are not circular. So every orbit is charged at least the error, over
# a step of one radian, of one with an eccentricity of a few times 1e-5.
_NEIGHBOUR = 3e-9


class _NodeInterpolation(diffrax.AbstractLocalInterpolation):
    """The integral of the polynomial through the seven evenly spaced stages."""

    t0: Array  # type: ignore[misc]
    t1: Array  # type: ignore[misc]
    y0: PyTree
    y1: PyTree
    k: PyTree

    def evaluate(self, t0: Array, t1: Array | None = None, left: bool = True) -> PyTree:  # type: ignore[override]
        if t1 is not None:
            return jax.tree.map(jnp.subtract, self.evaluate(t1), self.evaluate(t0))
        length = self.t1 - self.t0
        fraction = (t0 - self.t0) / jnp.where(length == 0, 1.0, length)
        weights = fraction * horner(jnp.asarray(BASIS_ONCE), fraction - 0.5)
        return jax.tree.map(lambda y, k: y + jnp.tensordot(weights, k[np.array(NODES)], 1), self.y0, self.k)


def _interpolation(**step: PyTree) -> diffrax.AbstractLocalInterpolation:
    return StepInterpolation(**step) if "interpolant" in step else _NodeInterpolation(**step)


class Fehlberg78(diffrax.AbstractERK):
    """The solver that `Propagator` hands to `diffrax.diffeqsolve`. It takes any ordinary differential equation.

    It is of order 8, with an error estimate of order 7 that is blind to forcing by time alone. On an equation of
    your own, its interpolant is of lower order than its steps: about 3 cm on an orbit at a tolerance of 1e-13.
    """

    tableau: ClassVar[diffrax.ButcherTableau] = diffrax.ButcherTableau(
        a_lower=tuple(coefficients.A[row, :row] for row in range(1, STAGES)),
        b_sol=coefficients.B,
        b_error=coefficients.B_ERROR,
        c=coefficients.C[1:],
    )
    interpolation_cls: ClassVar[Callable[..., diffrax.AbstractLocalInterpolation]] = staticmethod(_interpolation)
    nodes: ClassVar[tuple[float, ...]] = tuple(coefficients.C[list(NODES)])

    def order(self, terms: PyTree) -> int:
        """The order of the solution.

        Args:
            terms: The equation, which does not change it.

        Returns:
            Eight.
        """
        return 8

    def step(  # type: ignore[override]
        self, terms: PyTree, t0: Array, t1: Array, y0: PyTree, args: PyTree, solver_state: None, made_jump: bool
    ) -> tuple[PyTree, PyTree, dict[str, PyTree], PyTree, diffrax.RESULTS]:
        """diffrax's step. A propagator's problem takes the fused form, `advance`, which reads the same tableau.

        Args:
            terms: The equation.
            t0: The start of the step.
            t1: Its end.
            y0: The state at `t0`.
            args: The equation's arguments.
            solver_state: None, since the method keeps nothing between steps.
            made_jump: Whether the equation jumps at `t0`.

        Returns:
            The state at `t1`, its error, the interpolant's data, the solver's state and a result code.
        """
        if not isinstance(args, Problem):
            return super().step(terms, t0, t1, y0, args, solver_state, made_jump)
        end, result, interpolant = attempt_step(self, args.dynamics.segment_at(t0)[0], t0, t1 - t0, y0, args.rtol)
        return end, result, {"interpolant": interpolant}, None, diffrax.RESULTS.successful  # type: ignore[return-value]

    def first_step(self, start: State, rtol: Array) -> Array:
        """Choose an orbit's first step.

        Args:
            start: The state, in m and m/s.
            rtol: The relative tolerance.

        Returns:
            A length in s.
        """
        radius, speed = start.position.value.norm(), start.velocity.value.norm()
        return 4 / self.step_ratio(rtol) * radius / jnp.maximum(speed, 1000.0)

    def for_known_steps(self) -> "Fehlberg78":
        """Choose the stepper that retraces accepted steps, for the adjoint.

        Returns:
            This one, which does all the work of every step.
        """
        return self

    def step_ratio(self, error: Array) -> Array:
        """Scale a step to its error.

        Args:
            error: The step's error over the tolerance.

        Returns:
            The factor on its length that would meet the tolerance.
        """
        return 1 / jnp.sqrt(jnp.sqrt(jnp.sqrt(error)))

    def advance(self, equations: Equations, t: Array, length: Array, start: State, rtol: Array | None = None) -> Step:
        """Try one step of an orbit, in Encke's form and with elementwise operations alone.

        Args:
            equations: The equations of motion.
            t: The start of the step, in s.
            length: Its length, in s.
            start: The state at `t`, in m and m/s.
            rtol: The tolerance, of no use to an explicit method.

        Returns:
            The state at the end, the relative error, the switching functions at the nodes, and the interpolant.
        """
        a = np.stack([np.pad(row, (0, STAGES - len(row))) for row in (np.zeros(0), *self.tableau.a_lower)])
        b, b_error, c = self.tableau.b_sol, self.tableau.b_error, np.append(0.0, self.tableau.c)
        fractions, once, twice, roughness = map(jnp.asarray, (c, a, a @ a, _ROUGHNESS))
        # Any reference gives the same solution, so it need not be differentiated.
        reference = _Reference(start, jax.lax.stop_gradient(start.position.value.norm() ** -3 * equations.gm))

        def stage(i: Array, carry: tuple[WithPartials, tuple[Switch, ...], Vector]) -> PyTree:
            residuals, switches, rough = carry
            earlier, elapsed = _unstack(residuals)[:-1], fractions[i] * length
            departure = State(_weighted(twice[i], earlier), _weighted(once[i], earlier))
            state = computed_once(lambda: reference.plus(departure, elapsed, length), elapsed)
            acceleration, values = computed_once(lambda: evaluate(equations, t + elapsed, state), elapsed)
            residual = jax.tree.map(jnp.subtract, acceleration, reference.acceleration(elapsed))
            rough = rough + (acceleration.value - point_mass(state.position.value, equations.gm)) * roughness[i]
            stored = jax.tree.map(
                lambda rows, row: jax.lax.dynamic_update_index_in_dim(rows, row, i, 0),
                (residuals, switches),
                (residual, values),
            )
            return *stored, rough

        shapes = jax.eval_shape(evaluate, equations, t, start)
        empty = jax.tree.map(lambda row: jnp.zeros((STAGES, *row.shape)), shapes)
        smooth = jax.tree.map(jnp.zeros_like, start.position.value)
        residuals, switches, rough = jax.lax.fori_loop(0, STAGES, stage, (*empty, smooth))

        stages = _unstack(residuals)
        values = [stage.value for stage in stages]
        end = reference.plus(State(_weighted(b @ a, stages), _weighted(b, stages)), length, length)
        errors = _weighted(b_error @ a, values) * length**2, _weighted(b_error, values) * length, rough * length
        at_nodes = jax.tree.map(lambda rows: jnp.stack([rows[i] for i in NODES]), switches)
        unfinished = _Stages(reference, stages, length)
        interpolant = unfinished if jnp.ndim(length) else unfinished.finished()
        return Step(end, _relative_error(errors, reference, end, length), at_nodes, interpolant)


class _Reference(NamedTuple):
    """The circular motion from `start`."""

    start: State
    mean_motion_squared: Array

    def plus(self, departure: State, elapsed: Array, length: Array) -> State:
        """The state, from sums of stages that are scaled by the `length` of the step."""
        phase = self.mean_motion_squared * elapsed**2
        cosine_drop, sine = phase * horner(_COSINE[1:], phase), elapsed * horner(_SINE, phase)
        pull = -self.mean_motion_squared * elapsed * horner(_SINE[:-1], phase)
        changes = [
            _weighted(weights, [*self.start, term], chains=1)
            for weights, term in zip(
                ([cosine_drop, sine, length**2], [pull, cosine_drop, length]), departure, strict=True
            )
        ]
        return jax.tree.map(jnp.add, self.start, State(*changes))

    def acceleration(self, elapsed: Array) -> WithPartials:
        phase = self.mean_motion_squared * elapsed**2
        weights = horner(_COSINE[:-1], phase), elapsed * horner(_SINE[:-1], phase)
        return _weighted([-self.mean_motion_squared * weight for weight in weights], self.start)


class _Interpolant(NamedTuple):
    """The motion within a step, from the seven evenly spaced stages."""

    reference: _Reference
    nodes: tuple[WithPartials, ...]

    def at(self, elapsed: Array, length: Array) -> State:
        x = elapsed / length - 0.5
        once, twice = (horner(basis.reshape(7, 7, *(1,) * x.ndim), x[None]) for basis in (BASIS_ONCE, BASIS_TWICE))
        return self.reference.plus(State(_weighted(twice, self.nodes), _weighted(once, self.nodes)), elapsed, elapsed)


class _Stages(NamedTuple):
    """A block's `Unfinished` interpolant."""

    reference: _Reference
    stages: list[WithPartials]
    length: Array

    def finished(self) -> _Interpolant:
        return _Interpolant(self.reference, _corrected_nodes(self.stages, self.reference, self.length))

    def at(self, elapsed: Array, length: Array) -> State:
        return self.finished().at(elapsed, length)


def _corrected_nodes(stages: list[WithPartials], reference: _Reference, length: Array) -> tuple[WithPartials, ...]:
    """The seven nodes, moved along the central field's gradient to where the interpolant passes.

    Inner stages are taken at rough positions, whose errors cancel only at the end of the step. This
    correction gains two orders inside the step, with no further evaluation of the forces.
    """
    lanes = (1,) * jnp.ndim(length)
    start = State(*(WithPartials(part.value, None) for part in reference.start))
    plain = _Reference(start, reference.mean_motion_squared)
    values, plain, length = jax.tree.map(lambda x: x[None], ([stage.value for stage in stages], plain, length))
    elapsed = coefficients.C[list(NODES)].reshape(7, *lanes) * length
    twice = (coefficients.A @ coefficients.A)[list(NODES)].T
    departure = WithPartials(_weighted(jnp.asarray(twice.reshape(-1, 7, *lanes)), values), None)

    def corrections() -> Vector:
        position = plain.plus(State(departure, departure), elapsed, length).position.value
        gap = _weighted(jnp.asarray(NODE_GAPS.reshape(-1, 7, *lanes)), values) * length**2
        gm = plain.mean_motion_squared * plain.start.position.value.norm() ** 3
        return jax.jvp(lambda position: point_mass(position, gm), (position,), (gap,))[1]

    shifts = computed_once(corrections, length)
    return tuple(
        stages[stage]._replace(value=stages[stage].value + Vector(shifts.x[node], shifts.y[node], shifts.z[node]))
        for node, stage in enumerate(NODES)
    )


def _relative_error(errors: tuple[Vector, Vector, Vector], reference: _Reference, end: State, length: Array) -> Array:
    """Only the state counts, so asking for partials changes no step."""
    position, velocity, rough = errors
    radius, before, after = reference.start.position.value, reference.start.velocity.value, end.velocity.value
    speed_squared = jnp.maximum(jnp.maximum(before @ before, after @ after), 1.0)
    square = jnp.maximum(position @ position / (radius @ radius), (velocity @ velocity + rough @ rough) / speed_squared)
    phase = reference.mean_motion_squared * length**2
    return jnp.sqrt(square + (phase ** (_TERMS - 1) * _COSINE[-1]) ** 2 + (_NEIGHBOUR * phase**4) ** 2)


def _unstack(rows: WithPartials) -> list[WithPartials]:
    return [jax.tree.map(lambda leaf, i=i: leaf[i], rows) for i in range(STAGES)]


def _weighted(
    weights: Sequence[Array] | Float[HostOrDevice, "terms ..."], terms: Sequence[_Tree], chains: int = 3
) -> _Tree:
    """A weighted sum of pytrees that skips the weights known to be zero."""
    known = isinstance(weights, np.ndarray)
    used = [(weights[i], term) for i, term in enumerate(terms) if not known or abs(weights[i]) > 1e-14]

    def add(*leaves: Array) -> Array:
        products = [
            (weight[None] if 0 < np.ndim(weight) < leaf.ndim else weight) * leaf
            for (weight, _), leaf in zip(used, leaves, strict=True)
        ]
        # Several short chains of additions finish sooner than one long one.
        sums = [reduce(operator.add, products[first::chains]) for first in range(min(chains, len(products)))]
        return reduce(operator.add, sums)

    return jax.tree.map(add, *(term for _, term in used))


INSTALLATION.watch_module(__name__)

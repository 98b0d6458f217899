"""Gauss-Lobatto collocation, which evaluates the forces at all of a step's nodes at once, as vector lanes.

The positions at the nodes are the double integral of the accelerations there, and are found by Picard iteration.
Most iterations evaluate only the point mass and J2. The rest of the model is evaluated in a few passes, and held
fixed in between, as in the variable-fidelity Chebyshev-Picard method (Macomber and others 2016).
"""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxorb._backend.compiler import computed_once, fold
from jaxorb._support.polynomials import horner
from jaxorb._support.vector import Vector
from jaxorb.integrate import lobatto, variational
from jaxorb.integrate.control import may_cross_a_jump
from jaxorb.integrate.crossings import MARGIN
from jaxorb.integrate.lobatto import Rule, product
from jaxorb.integrate.stepper import Equations, State, Step, Switch, WithPartials, stacked
from jaxorb.integrate.variational import Transition

# Iterations converge ever more slowly as a step grows, so it turns through no more than this, in radians.
_WIDEST_ANGLE = 2.6
_MOST_ITERATIONS = 40
# Two or three passes are usual. In dense air each gains little, and steps are shortened to need no more than this.
_MOST_PASSES = 40
# The error of iterating has the same sign in every step, so it gets only a small share of the tolerance.
_ITERATION_SHARE = 0.003
_ROUNDING = 1e-16
# The point mass and J2 predict a low orbit no better than this.
_PREDICTOR_TOLERANCE = 1e-6
# Until two full passes have measured the gradient of what is held fixed, that of the harmonics is taken to be as for
# this degree, and that of the other forces as for air of this scale height, in metres.
_USUAL_DEGREE, _SCALE_HEIGHT = 12, 1e4
# That guess is two to four times too high, so the passes' error gets a larger share.
_PASS_SHARE = 0.1
# The error at the end of a step is less than between the nodes by as much as the coefficients still fall, down to this.
_LEAST_FALL = 0.02
# About the power of a step's length by which its error grows.
_ORDER = 24
# Approximate partials follow only the main field and the drag, for which this many nodes are enough. With 12 a
# transfer orbit's are a per cent off after ten days.
_APPROXIMATE_NODES = 16
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(7)]
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(7)]


class _Pass(NamedTuple):
    """The solution at the nodes after `number` passes, of which the first is the predictor.

    `change` is how far the last pass moved it, `unconverged` what more would, and `unresolved` what more nodes would.
    A step is `abandoned` when the predictor shows that it crosses a switching function's level.
    """

    number: Int[Array, ""]
    acceleration: Float[Array, "3 nodes"]
    departure: Float[Array, "6 nodes"]
    switches: tuple[Switch, ...]
    change: Array
    unconverged: Array
    unresolved: Array
    abandoned: Bool[Array, ""]


@dataclass(frozen=True)
class Collocation:
    """A stepper for one orbit, of order 2 × `count` − 2 at the ends of its steps."""

    count: int
    approximate: bool = False
    retracing: bool = False

    @property
    def nodes(self) -> tuple[float, ...]:
        return tuple(lobatto.rule(self.count).nodes)

    def first_step(self, start: State, rtol: Array) -> Array:
        radius, speed = start.position.value.norm(), start.velocity.value.norm()
        return 0.6 * _WIDEST_ANGLE * radius / jnp.maximum(speed, 1000.0)

    def for_known_steps(self) -> "Collocation":
        return replace(self, retracing=True)

    def step_ratio(self, error: Array) -> Array:
        # A large error means waves that the nodes do not resolve at all, and then it falls slowly.
        return jnp.maximum(error, 1e-300) ** jnp.where(error > 1, -2 / _ORDER, -1 / _ORDER)

    def advance(self, equations: Equations, t: Array, length: Array, start: State, rtol: Array) -> Step:
        rule = lobatto.rule(self.count)
        first = jnp.concatenate([stacked(start.position.value), stacked(start.velocity.value)])
        step = _Step(equations, rule, t, length, first, rtol, self.retracing)
        last = jax.lax.while_loop(step.needs_a_pass, step.next_pass, step.guess())
        passes = rtol * (last.number / (0.8 * _MOST_PASSES)) ** (_ORDER // 4)
        # The passes stop just inside the tolerance, which is no reason for a shorter step.
        unconverged = jnp.where(last.unconverged <= rtol, jnp.minimum(passes, rtol), last.unconverged)
        error = jnp.maximum(last.unresolved, jnp.where(last.unresolved > rtol, 0.0, unconverged))
        # An error just over the tolerance is rejected, and lets the control trust the crossing that was found.
        error = jnp.where(last.abandoned, jnp.maximum(last.unresolved, 1.5 * rtol), error)

        transition = None
        if start.position.partials is not None:
            departure = last.departure
            if self.approximate and self.count > _APPROXIMATE_NODES:
                departure = product(departure, lobatto.resampling(self.count, _APPROXIMATE_NODES))
                rule = lobatto.rule(_APPROXIMATE_NODES)
            gradients = partial(equations.gradients, t + length * rule.nodes, *step.motion(departure), self.approximate)
            transition, converged = variational.solve(
                gradients, rule, length, start, rtol, (error <= rtol) | step.is_kept
            )
            error = jnp.where(converged, error, 1e3 * rtol)
        interpolant = _Interpolant(first, last.departure, transition)
        end = _state(first + last.departure[:, -1], None if transition is None else transition.at_end(rule))
        return Step(end, error, last.switches, interpolant)


class _Step(NamedTuple):
    """One attempt. `first` is the position and the velocity at its start, from which `departure` counts."""

    equations: Equations
    rule: Rule
    t: Array
    length: Array
    first: Float[Array, "6"]
    rtol: Array
    retracing: bool

    @property
    def elapsed(self) -> Float[Array, "nodes"]:
        return self.length * self.rule.nodes

    @property
    def times(self) -> Float[Array, "nodes"]:
        return self.t + self.elapsed

    @property
    def is_kept(self) -> Bool[Array, ""]:
        """Whether the step counts whatever its error."""
        return may_cross_a_jump(self.t, self.length) | self.retracing

    @property
    def sizes(self) -> tuple[Array, Array]:
        """The radius and the speed by which errors are divided."""
        position, velocity = Vector(*self.first[:3]), Vector(*self.first[3:])
        falling = self.equations.gm / (position @ position) * self.length
        return position.norm(), jnp.maximum(jnp.maximum(velocity.norm(), falling / _WIDEST_ANGLE), 1.0)

    def motion(self, departure: Float[Array, "6 nodes"]) -> tuple[Vector, Vector]:
        states = self.first[:, None] + departure
        return Vector(*states[:3]), Vector(*states[3:])

    def guess(self) -> _Pass:
        """A circular motion."""
        position, velocity = self.first[:3, None], self.first[3:, None]
        squared, elapsed = self.equations.gm / self.sizes[0] ** 3, self.elapsed[None]
        phase = squared * elapsed**2
        moved = position * horner(_COSINE, phase) + velocity * elapsed * horner(_SINE, phase)
        acceleration = jnp.asarray(-squared * moved)
        departure, never = jnp.zeros((6, len(self.rule.nodes))), jnp.array(np.inf)
        shapes = jax.eval_shape(_switches, self.equations, self.times, *self.motion(departure))
        switches = jax.tree.map(lambda value: jnp.zeros(value.shape), shapes)
        return _Pass(jnp.int32(0), acceleration, departure, switches, never, never, jnp.zeros(()), jnp.array(False))

    def needs_a_pass(self, last: _Pass) -> Bool[Array, ""]:
        hopeful = (~last.abandoned & (last.unresolved <= self.rtol)) | self.is_kept
        return hopeful & (last.unconverged > self.rtol) & (last.number < _MOST_PASSES)

    def next_pass(self, last: _Pass) -> _Pass:
        predicting, (radius, speed) = last.number == 0, self.sizes
        main_field = self.equations.main_field(self.t)
        coarse_field = self.equations.coarse_field(self.times)
        position, velocity = self.motion(last.departure)

        def evaluated() -> tuple[Array, Array, Array]:
            parts = computed_once(lambda: self.equations.parts(self.times, position, velocity), self.t)
            gravity, others = computed_once(lambda: tuple(map(stacked, parts)), self.t)
            harmonics = stacked(computed_once(lambda: parts[0] - main_field(position), self.t))
            gradient = _largest(harmonics) * _USUAL_DEGREE / radius + (strongest := _largest(others)) / _SCALE_HEIGHT
            return gravity + others, harmonics + others, self.length * (gradient * self.length / 12 + strongest / speed)

        def coarsely() -> tuple[Array, Array, Array]:
            assert coarse_field is not None
            total = computed_once(lambda: coarse_field(position), self.t)
            return stacked(total), stacked(computed_once(lambda: total - main_field(position), self.t)), jnp.zeros(())

        unevaluated = last.acceleration, jnp.zeros_like(last.acceleration), jnp.zeros(())
        models = [lambda: unevaluated, *([] if coarse_field is None else [coarsely]), evaluated]
        total, rest, expected = jax.lax.switch(last.number, models)
        exact, first_exact = last.number >= len(models) - 1, last.number == len(models) - 1
        tolerance = jnp.maximum(jnp.where(exact, _ITERATION_SHARE * self.rtol, _PREDICTOR_TOLERANCE), _ROUNDING)

        def iterate(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, acceleration, _ = carry
            moved = self.first[:3, None] + self._displacement(acceleration)
            pull = computed_once(lambda: main_field(Vector(*moved)), self.t)
            improved = stacked(pull) + rest
            change = (Vector(*improved[:, -1]) - Vector(*acceleration[:, -1])).norm()
            return count + 1, improved, change * self.length / (10 * speed)

        def is_moving(carry: tuple[Array, Array, Array]) -> Array:
            return (carry[2] > tolerance) & (carry[0] < _MOST_ITERATIONS)

        _, acceleration, remaining = jax.lax.while_loop(is_moving, iterate, (jnp.int32(0), total, jnp.array(np.inf)))
        gained = self.length * product(acceleration, self.rule.once)
        departure = computed_once(lambda: jnp.concatenate([self._displacement(acceleration), gained]), self.t)
        switches = _switches(self.equations, self.times, *self.motion(departure))

        shift = departure - last.departure
        change = jnp.maximum(_largest(shift[:3]) / radius, _largest(shift[3:]) / speed)
        contraction = jnp.minimum(jnp.where(first_exact, expected, change / last.change), 1.0)
        unconverged = jnp.where(change > 4 * _ROUNDING, change * contraction / _PASS_SHARE, 0.0 * change)
        stuck = jnp.where(remaining <= tolerance, 0.0, remaining / _ITERATION_SHARE + self.rtol)
        unresolved = jnp.maximum(self._unresolved(acceleration, departure), stuck)
        abandoned = predicting & self._crosses_a_level(switches)
        unconverged = jnp.where(exact, unconverged, np.inf)
        errors = change, unconverged, unresolved
        return _Pass(last.number + 1, acceleration, departure, switches, *errors, abandoned)

    def _displacement(self, acceleration: Float[Array, "3 nodes"]) -> Float[Array, "3 nodes"]:
        return self.first[3:, None] * self.elapsed[None] + self.length**2 * product(acceleration, self.rule.twice)

    def _unresolved(self, acceleration: Float[Array, "3 nodes"], departure: Float[Array, "6 nodes"]) -> Array:
        """The error of the velocity between the nodes, which is far above that at the end, or that of a wide angle."""
        coefficients = product(acceleration, self.rule.tail)
        middle, tail = (_largest(half) for half in jnp.split(coefficients, 2, axis=1))
        tail = jnp.maximum(tail - 30 * _ROUNDING * _largest(acceleration), 0.0)
        fall = jnp.clip(tail / (middle + 1e-300), _LEAST_FALL, 1.0)
        between = tail * fall * self.length / (2 * len(self.rule.nodes) * self.sizes[1])
        radii = self.motion(departure)[0].norm()
        angle = self.length * lobatto.weighted_sum(jnp.sqrt(jnp.abs(self.equations.gm) / radii**3), self.rule.weights)
        return jnp.maximum(between, self.rtol * (angle / _WIDEST_ANGLE) ** _ORDER)

    def _crosses_a_level(self, switches: tuple[Switch, ...]) -> Bool[Array, ""]:
        """Whether the control will cut this step short, so that the full model need not be evaluated on it."""
        inward = 2 * MARGIN / (self.length * self.rule.nodes[1])
        ends = np.isin(np.arange(len(self.rule.nodes)), (0, len(self.rule.nodes) - 1))

        def crosses(switch: Switch) -> Array:
            values = switch.value
            neighbours = jnp.concatenate([values[1:2], values[1:-1], values[-2:-1]])
            values = jnp.where(ends, values + inward * (neighbours - values), values)
            low, high = fold(jnp.minimum, values), fold(jnp.maximum, values)
            return reduce(jnp.logical_or, [(low < level) & (level <= high) for level in switch.levels])

        return (inward < 1) & reduce(jnp.logical_or, map(crosses, switches), jnp.array(False))


class _Interpolant(NamedTuple):
    first: Float[Array, "6"]
    departure: Float[Array, "6 nodes"]
    transition: Transition | None

    def at(self, elapsed: Array, length: Array) -> State:
        count, fraction = self.departure.shape[-1], elapsed / length
        series = computed_once(lambda: fraction * lobatto.chebyshev_polynomials(count, fraction), elapsed)
        state = self.first + lobatto.weighted_sum(self.departure, product(series, lobatto.rule(count).chord))
        if self.transition is None:
            return _state(state, None)
        rule = lobatto.rule(count := self.transition.departure.shape[-1])
        return _state(state, self.transition.at(*(product(series[:count], each) for each in (rule.chord, rule.mean))))


@jax.jit
def _switches(equations: Equations, t: Array, position: Vector, velocity: Vector) -> tuple[Switch, ...]:
    return computed_once(
        lambda: equations.switches(t, State(WithPartials(position, None), WithPartials(velocity, None))), t
    )


def _largest(vectors: Float[Array, "3 nodes"]) -> Array:
    return jnp.sqrt(fold(jnp.maximum, Vector(*vectors) @ Vector(*vectors)))


def _state(values: Float[Array, "6"], partials: Float[Array, "6 columns"] | None) -> State:
    return State(
        *(
            WithPartials(Vector(*values[rows]), None if partials is None else Vector(*partials[rows]))
            for rows in (slice(3), slice(3, 6))
        )
    )

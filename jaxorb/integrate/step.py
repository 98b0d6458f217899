"""One step of Fehlberg's 7(8) pair on an orbit, and the states inside it.

The pair is applied to the departure from a circular motion that starts with the same state, as in
Encke's method, which more than doubles the step of a near-circular orbit. The reference is the ninth-degree
Taylor polynomial of r'' = −u r with u = GM/|r₀|³, so it costs a few multiplications and suits any orbit.

Every number is a scalar for one satellite or a (B,) array for a block, each with its own time and step.
"""

import math
import operator
from functools import reduce
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxorb._backend.compiler import computed_once
from jaxorb._support.polynomials import horner
from jaxorb._support.vector import Vector
from jaxorb.forces import Kink
from jaxorb.forces.gravity import point_mass
from jaxorb.integrate import tableau
from jaxorb.integrate.kinks import Crossing, first_crossing

# Fehlberg's estimate compares stages at equal times, so it cannot see a force that varies quickly along
# the path, such as a short gravity wave. The sixth difference of the perturbation across the nodes does.
_ROUGHNESS = np.zeros(tableau.STAGES)
_ROUGHNESS[list(tableau.NODES)] = 1e-3 * np.array([1, -6, 15, -20, 15, -6, 1])

_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(5)]
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(5)]


class Path(NamedTuple):
    """A position, velocity or acceleration, and its derivatives along a leading axis where those are wanted."""

    value: Vector
    partials: Vector | None


class Motion(NamedTuple):
    position: Path
    velocity: Path


class Equations(Protocol):
    """Equations of motion that are smooth in time. The first kink is the ground."""

    @property
    def gm(self) -> Any: ...

    def __call__(self, t: Array, motion: Motion) -> tuple[Path, tuple[Kink, ...]]: ...

    def restart(self, t: Array, motion: Motion) -> Motion:
        """The motion after whatever happens in an instant at t."""


class Trial(NamedTuple):
    """What decides whether a step is kept: its relative error and the first kink inside it."""

    error: Array
    crossing: Crossing


class Interpolant(NamedTuple):
    """The motion within a step, from the seven evenly spaced stages."""

    start: Motion
    stiffness: Array
    nodes: tuple[Path, ...]

    def at(self, elapsed: Array, step: Array) -> Motion:
        x = elapsed / step - 0.5
        lanes = (1,) * jnp.ndim(x)
        once, twice = (horner(basis.reshape(7, 7, *lanes), x) for basis in (tableau.BASIS_ONCE, tableau.BASIS_TWICE))
        departure = Motion(_weighted(twice, self.nodes), _weighted(once, self.nodes))
        return _restore(self.start, self.stiffness, elapsed, elapsed, departure)


def take_step(equations: Equations, t: Array, step: Array, start: Motion) -> tuple[Motion, Trial, Interpolant]:
    """Try one step forward in time."""
    start = equations.restart(t, start)
    # Any reference gives the same solution, so it need not be differentiated.
    stiffness = jax.lax.stop_gradient(equations.gm / start.position.value.norm() ** 3)
    nodes, once, twice, roughness = (jnp.asarray(x) for x in (tableau.C, tableau.A, tableau.A @ tableau.A, _ROUGHNESS))

    @jax.jit
    def evaluate(t: Array, motion: Motion) -> tuple[Path, tuple[Array, ...]]:
        acceleration, kinks = equations(t, motion)
        edges[:] = [kink.edges for kink in kinks]
        return acceleration, tuple(kink.value for kink in kinks)

    def stage(i: Array, carry: tuple[Path, tuple[Array, ...], Vector]) -> Any:
        residuals, kink_values, rough = carry
        earlier = _unstack(residuals)[:-1]
        elapsed = nodes[i] * step
        departure = Motion(_weighted(twice[i], earlier), _weighted(once[i], earlier))
        motion = computed_once(lambda: _restore(start, stiffness, elapsed, step, departure), elapsed)
        acceleration, values = computed_once(lambda: evaluate(t + elapsed, motion), elapsed)
        residual = jax.tree.map(jnp.subtract, acceleration, _reference_acceleration(start, stiffness, elapsed))
        rough = rough + (acceleration.value - point_mass(motion.position.value, equations.gm)) * roughness[i]
        stored = jax.tree.map(
            lambda rows, row: jax.lax.dynamic_update_index_in_dim(rows, row, i, 0),
            (residuals, kink_values),
            (residual, values),
        )
        return *stored, rough

    edges: list[tuple[float, ...]] = []
    empty = jax.tree.map(lambda row: jnp.zeros((tableau.STAGES, *row.shape)), jax.eval_shape(evaluate, t, start))
    calm = jax.tree.map(jnp.zeros_like, start.position.value)
    residuals, kink_values, rough = jax.lax.fori_loop(0, tableau.STAGES, stage, (*empty, calm))

    stages = _unstack(residuals)
    departure = Motion(_weighted(tableau.B @ tableau.A, stages), _weighted(tableau.B, stages))
    end = _restore(start, stiffness, step, step, departure)
    kinks = [([rows[i] for i in tableau.NODES], at) for rows, at in zip(kink_values, edges, strict=True)]
    error = _relative_error([stage.value for stage in stages], rough, step, start, end)
    trial = Trial(error, first_crossing(kinks, step))
    return end, jax.lax.stop_gradient(trial), Interpolant(start, stiffness, _nodes(stages, start, stiffness, step))


def _nodes(stages: list[Path], start: Motion, stiffness: Array, step: Array) -> tuple[Path, ...]:
    """The seven nodes, moved along the central field's gradient to where the interpolant passes.

    Inner stages are taken at rough positions, whose errors cancel only at the end of the step. This
    correction gains two orders inside the step, with no further evaluation of the forces.
    """
    lanes = (1,) * jnp.ndim(step)
    values = [stage.value for stage in stages]
    origin: Any = Motion(start.position.value, start.velocity.value)  # type: ignore[arg-type]
    elapsed = tableau.C[list(tableau.NODES)].reshape(7, *lanes) * step
    departure = _weighted(jnp.asarray((tableau.A @ tableau.A)[list(tableau.NODES)].T.reshape(-1, 7, *lanes)), values)

    def corrections() -> Vector:
        position = _restore(origin, stiffness, elapsed, step, Motion(departure, departure)).position
        gap = _weighted(jnp.asarray(tableau.NODE_GAPS.reshape(-1, 7, *lanes)), values) * step**2
        gm = stiffness * origin.position.norm() ** 3
        return jax.jvp(lambda position: point_mass(position, gm), (position,), (gap,))[1]

    shifts = computed_once(corrections, step)
    return tuple(
        Path(stages[stage].value + Vector(shifts.x[node], shifts.y[node], shifts.z[node]), stages[stage].partials)
        for node, stage in enumerate(tableau.NODES)
    )


def _relative_error(stages: list[Vector], rough: Vector, step: Array, start: Motion, end: Motion) -> Array:
    """Only the state counts, so asking for partials changes no step."""
    position = _weighted(tableau.B_ERROR @ tableau.A, stages) * step**2
    velocity, rough = _weighted(tableau.B_ERROR, stages) * step, rough * step
    radius, before, after = start.position.value, start.velocity.value, end.velocity.value
    speed_squared = jnp.maximum(jnp.maximum(before @ before, after @ after), 1.0)
    square = jnp.maximum(position @ position / (radius @ radius), (velocity @ velocity + rough @ rough) / speed_squared)
    return jnp.sqrt(square)


def _restore(start: Motion, stiffness: Array, elapsed: Array, step: Array, departure: Motion) -> Motion:
    """Add the reference motion to sums of stages."""
    phase = stiffness * elapsed**2
    cosine_drop, sine = phase * horner(_COSINE[1:], phase), elapsed * horner(_SINE, phase)
    pull = -stiffness * elapsed * horner(_SINE[:-1], phase)
    position = jax.tree.map(lambda r, v, d: r + (cosine_drop * r + sine * v + step**2 * d), *start, departure.position)
    velocity = jax.tree.map(lambda r, v, d: v + (pull * r + cosine_drop * v + step * d), *start, departure.velocity)
    return Motion(position, velocity)


def _reference_acceleration(start: Motion, stiffness: Array, elapsed: Array) -> Path:
    phase = stiffness * elapsed**2
    cosine, sine = horner(_COSINE[:-1], phase), elapsed * horner(_SINE[:-1], phase)
    return jax.tree.map(lambda r, v: -stiffness * (cosine * r + sine * v), *start)


def _unstack(rows: Path) -> list[Path]:
    return [jax.tree.map(lambda leaf, i=i: leaf[i], rows) for i in range(tableau.STAGES)]


def _weighted(weights: Any, stages: Any) -> Any:
    """A weighted sum of pytrees that skips the weights known to be zero."""
    known = isinstance(weights, np.ndarray)
    used = [(weights[i], stage) for i, stage in enumerate(stages) if not known or abs(weights[i]) > 1e-14]

    def add(*leaves: Array) -> Array:
        terms = [weight * leaf for (weight, _), leaf in zip(used, leaves, strict=True)]
        # Three short chains of additions finish sooner than one long one.
        chains = [reduce(operator.add, terms[first::3]) for first in range(min(3, len(terms)))]
        return reduce(operator.add, chains)

    return jax.tree.map(add, *(stage for _, stage in used))

"""The variational equations over one collocation step.

They are linear, so the model's gradient at the nodes is all that they need. The step's own state transition matrix Φ
is found by Picard iteration. Any number of columns X then follow by variation of constants,

    X(t) = Φ(t) (X₀ + ∫ Φ⁻¹ (0, ∂a/∂p) dt),

which is explicit and linear in X₀ and ∂a/∂p, so that JAX can transpose it for the adjoint.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb._backend.compiler import computed_once, fold
from jaxorb._support.types import HostOrDevice
from jaxorb.integrate.lobatto import Rule, product, weighted_sum
from jaxorb.integrate.stepper import Gradients, State, stacked

_MOST_ITERATIONS = 60
_IDENTITY = np.eye(6)[..., None]


class Transition(NamedTuple):
    """X₀, Φ − I at the nodes, and the integrand times the step's length, which is None if no parameter varies."""

    first: Float[Array, "6 columns"]
    departure: Float[Array, "6 6 nodes"]
    forcing: Float[Array, "6 columns nodes"] | None

    def at(self, values: Float[Array, "nodes"], integral: Float[Array, "nodes"]) -> Float[Array, "6 columns"]:
        """The columns at one time, from the weights that interpolate and those that integrate up to it."""
        return self._carried(computed_once(lambda: weighted_sum(self.departure, values), values), integral)

    def at_end(self, rule: Rule) -> Float[Array, "6 columns"]:
        return self._carried(self.departure[..., -1], rule.weights)

    def _carried(self, departure: Float[Array, "6 6"], integral: Float[HostOrDevice, "nodes"]) -> Array:
        columns, forcing = self.first, self.forcing
        if forcing is not None:
            columns = computed_once(lambda: self.first + weighted_sum(forcing, integral), departure)
        return columns + _times(departure, columns)


def solve(
    gradients: Callable[[], Gradients], rule: Rule, length: Array, start: State, rtol: Array, wanted: Bool[Array, ""]
) -> tuple[Transition, Bool[Array, ""]]:
    """The partials within a step, and whether they converged. Nothing is computed for a step that is not `wanted`."""
    assert start.position.partials is not None
    assert start.velocity.partials is not None
    first = jnp.concatenate([stacked(start.position.partials), stacked(start.velocity.partials)])

    def solved() -> tuple[Transition, Bool[Array, ""]]:
        found = computed_once(gradients, length)
        departure, converged = _transition_matrix(found, rule, length, rtol)
        if found.by_parameters is None:
            return Transition(first, departure, None), converged
        response = computed_once(lambda: length * _inverse_by_velocity(departure + _IDENTITY), length)
        return Transition(first, departure, _times(response, found.by_parameters)), converged

    traced, shapes = jax.make_jaxpr(solved, return_shape=True)()
    return jax.lax.cond(
        wanted,
        lambda: jax.tree.unflatten(jax.tree.structure(shapes), jax.core.eval_jaxpr(traced.jaxpr, traced.consts)),
        lambda: jax.tree.map(lambda leaf: jnp.ones(leaf.shape, leaf.dtype), shapes),
    )


def _transition_matrix(
    gradients: Gradients, rule: Rule, length: Array, rtol: Array
) -> tuple[Float[Array, "6 6 nodes"], Bool[Array, ""]]:
    drift = _IDENTITY[3:] * (length * rule.nodes)[None, None]
    # This makes a change in the acceleration's partials at the end a pure number.
    units = length**2 * jnp.where(np.arange(6) < 3, 1.0, 1 / length)[None]
    tolerance = jnp.maximum(10 * rtol, 1e-14)

    def moved(acceleration: Array) -> Array:
        return drift + length**2 * product(acceleration, rule.twice)

    def gained(acceleration: Array) -> Array:
        return length * product(acceleration, rule.once)

    def iterate(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, acceleration, _ = carry
        improved = _times(gradients.by_position, _IDENTITY[:3] + moved(acceleration))
        if gradients.by_velocity is not None:
            improved += _times(gradients.by_velocity, _IDENTITY[3:] + gained(acceleration))
        change = fold(jnp.maximum, jnp.ravel(jnp.abs(improved[..., -1] - acceleration[..., -1]) * units))
        return count + 1, improved, change

    def is_moving(carry: tuple[Array, Array, Array]) -> Array:
        return (carry[2] > tolerance) & (carry[0] < _MOST_ITERATIONS)

    start = jnp.int32(0), jnp.zeros((3, 6, len(rule.nodes))), jnp.array(np.inf)
    _, acceleration, change = jax.lax.while_loop(is_moving, iterate, start)
    # Partials that are not finite are no fault of the step's length.
    converged = ~(change > tolerance)
    return jnp.where(converged, jnp.concatenate([moved(acceleration), gained(acceleration)]), np.nan), converged


def _inverse_by_velocity(matrix: Float[Array, "6 6 nodes"]) -> Float[Array, "6 3 nodes"]:
    """The last three columns of Φ⁻¹.

    Under conservative forces Φ is symplectic, and its inverse is its transposed blocks. Multiplying by those leaves a
    matrix near the identity in any case, which Gauss-Jordan elimination solves with no pivoting.
    """
    (a, b), (c, d) = ([matrix[i : i + 3, j : j + 3].swapaxes(0, 1) for j in (0, 3)] for i in (0, 3))
    near = computed_once(lambda: jnp.concatenate([jnp.hstack([d, -b]), jnp.hstack([-c, a])]), matrix)

    def eliminate(k: Array, rows: Array) -> Array:
        column = jax.lax.dynamic_slice_in_dim(rows, k, 1, axis=1)
        pivot = jax.lax.dynamic_slice_in_dim(rows, k, 1) / jax.lax.dynamic_slice_in_dim(column, k, 1)
        return rows - (column - (jnp.arange(6) == k)[:, None, None]) * computed_once(lambda: pivot + 0.0, pivot)

    return jax.lax.fori_loop(0, 6, eliminate, jnp.hstack([_times(near, matrix), near[:, 3:]]))[:, 6:]


def _times(left: Float[Array, "rows inner *nodes"], right: Float[HostOrDevice, "inner columns *nodes"]) -> Array:
    """A matrix product at each node."""
    return sum(left[:, k : k + 1] * right[k : k + 1] for k in range(len(right)))  # type: ignore[return-value]

"""Polynomials through their values at the Gauss-Lobatto nodes of a step, which lie along a last axis."""

import operator
from collections.abc import Sequence
from functools import cache, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import chebyshev, legendre

from jaxorb._backend.compiler import computed_once, fold
from jaxorb._support.types import HostOrDevice

# The last Legendre coefficients, of both parities, stand for those that the nodes cannot resolve.
_TAIL = 2


class Rule(NamedTuple):
    """Each matrix multiplies values at the nodes from the right. `nodes` are fractions θ of the step.

    `once` and `twice` give the integrals from θ = 0 at the nodes, and `tail` two middle Legendre
    coefficients and the last two, whose ratio says how fast they fall.
    Row k of `mean` and of `chord` multiplies the Chebyshev polynomial Tₖ(2θ − 1). Their sums are the weights that give
    the integral up to any θ, and the change in value since θ = 0, both divided by θ.
    """

    nodes: Float[np.ndarray, "nodes"]
    once: Float[np.ndarray, "nodes nodes"]
    twice: Float[np.ndarray, "nodes nodes"]
    tail: Float[np.ndarray, "nodes 4"]
    mean: Float[np.ndarray, "nodes nodes"]
    chord: Float[np.ndarray, "nodes nodes"]

    @property
    def weights(self) -> Float[np.ndarray, "nodes"]:
        return self.once[:, -1]


@cache
def rule(count: int) -> Rule:
    """Worked out in extended precision, since an error in the weights is the same in every step, and adds up."""
    degree = count - 1
    slope = legendre.legder(np.eye(count, dtype=np.longdouble)[-1])
    x = np.sort(legendre.legroots(slope.astype(float)).real).astype(np.longdouble)
    for _ in range(3):
        x -= legendre.legval(x, slope) / legendre.legval(x, legendre.legder(slope))
    x = np.concatenate([[-1], x, [1]])
    values = legendre.legvander(x, degree)
    weights = 1 / values[:, -1] ** 2
    basis = (weights[:, None] * values / (weights @ values**2)).T

    def integral(times: int, x: np.ndarray) -> np.ndarray:
        return legendre.legval(x, legendre.legint(basis, times, lbnd=-1, scl=0.5))

    points = chebyshev.chebpts1(count).astype(np.longdouble)
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(points.astype(float), degree))
    change = legendre.legval(points, basis) - np.eye(count, 1)
    mean, chord = (to_chebyshev @ (rise / ((points + 1) / 2)).T for rise in (integral(1, points), change))
    tail = basis[np.r_[count // 2 : count // 2 + _TAIL, count - _TAIL : count]].T
    once, twice = (integral(times, x) * (x > -1) for times in (1, 2))
    return Rule(*(np.asarray(part, float) for part in ((x + 1) / 2, once, twice, tail, mean, chord)))


@cache
def resampling(count: int, fewer: int) -> Float[np.ndarray, "nodes fewer"]:
    """The matrix that takes values at the nodes of one rule to those at another's."""
    given, wanted = (legendre.legvander(2 * rule(size).nodes - 1, count - 1) for size in (count, fewer))
    return np.linalg.solve(given.T, wanted.T)


@jax.jit
def product(values: Float[Array, "... nodes"], matrix: Float[HostOrDevice, "nodes k"]) -> Float[Array, "... k"]:
    """A matrix product in elementwise operations, which can be part of one fused kernel."""

    def compute() -> Array:
        rows = jnp.reshape(matrix, (len(matrix), *(1,) * (values.ndim - 1), -1))
        return _sum([values[..., node : node + 1] * rows[node] for node in range(len(matrix))])

    return computed_once(compute, values)


def weighted_sum(values: Float[Array, "... nodes"], weights: Float[HostOrDevice, "nodes"]) -> Float[Array, "..."]:
    return fold(jnp.add, jnp.moveaxis(values * jnp.reshape(weights, (*(1,) * (values.ndim - 1), -1)), -1, 0))


def chebyshev_polynomials(count: int, fraction: Float[Array, ""]) -> Float[Array, "count"]:
    """Tₖ(2θ − 1), by the identity T(n + k) = 2 T(n) T(k) − T(n − k), which doubles the list each time."""
    values = jnp.stack([jnp.ones_like(fraction), 2 * fraction - 1])
    while len(values) < count:
        values = jnp.concatenate([values, 2 * values[-1] * values[1:] - values[-2::-1]])
    return values[:count]


def _sum(terms: Sequence[Array], chains: int = 4) -> Array:
    """Several short chains of additions finish sooner than one long one."""
    return reduce(operator.add, (reduce(operator.add, terms[first::chains]) for first in range(chains)))

"""The gradient of a spherical harmonic series whose coefficients are polynomials in time.

Each lane has its own time, and so its own coefficients, which rules out the prepared series of `harmonics`.
This is Cunningham's recursion in its normalised form, for all orders at once, in one short loop over the degrees
that compiles quickly. Coefficients are packed by degree and then order, every C before every S.
"""

import math
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.compiler import fold
from jaxorb._support.polynomials import horner
from jaxorb._support.vector import Vector


def packed(coefficients: Float[np.ndarray, "*leading 2 n n"]) -> Float[np.ndarray, "*leading terms"]:
    """C and S, indexed [degree, order], as `gradient` takes them. An S of order zero means nothing, and is dropped."""
    n, m = np.tril_indices(coefficients.shape[-1])
    return np.concatenate([coefficients[..., 0, n, m], coefficients[..., 1, n, m] * (m > 0)], axis=-1)


def packed_index(n: int, m: int, degree: int) -> list[int]:
    """Where the C and the S of one degree and order are, in a series of this `degree`."""
    return [n * (n + 1) // 2 + m + part * (degree + 1) * (degree + 2) // 2 for part in (0, 1)]


class _Carry(NamedTuple):
    """Before degree n is added. Harmonics are real and imaginary parts, for orders from −1.

    The loop carries the harmonics of degree n + 1 and the coefficients, so that XLA computes them only once.
    """

    lower: Float[Array, "2 orders+2 lanes"]
    upper: Float[Array, "2 orders+2 lanes"]
    sectoral: Float[Array, "2 1 lanes"]
    coefficients: Float[Array, "2 orders lanes"]
    sums: Vector


@jax.jit
def gradient(polynomials: Float[Array, "powers terms"], x: Float[Array, "*lanes"], position: Vector) -> Vector:
    """The gradient of the potential at the polynomials' argument `x`, and a position in reference radii.

    The term of degree zero is ignored.
    """
    orders = math.isqrt(polynomials.shape[1])
    polynomials = polynomials.reshape(len(polynomials), 2, -1, 1)
    shape = jnp.broadcast_shapes(jnp.shape(x), jnp.shape(position.x))
    x, position = jax.tree.map(lambda value: jnp.broadcast_to(value, shape).reshape(1, 1, -1), (x, position))
    rho = 1 / (position @ position)
    inverse, lanes = position * rho, x.size
    recursion, slopes = map(jnp.asarray, _factors(orders))

    def add_degree(n: Array, last: _Carry) -> _Carry:
        (c, s), (down, level, up) = last.coefficients, slopes[n]
        below, same, above = last.upper[:, :-2], last.upper[:, 1:-1], last.upper[:, 2:]
        terms = Vector(
            c * (down * below[0] - up * above[0]) + s * (down * below[1] - up * above[1]),
            s * (down * below[0] + up * above[0]) - c * (down * below[1] + up * above[1]),
            -level * (c * same[0] + s * same[1]),
        )
        first, second, diagonal = recursion[n][:, None]
        sectoral = last.sectoral * inverse.x + last.sectoral[::-1] * inverse.y * np.array([-1.0, 1.0])[:, None, None]
        upper = first * inverse.z * last.upper - second * rho * last.lower + diagonal * sectoral
        # A row runs on into the next degree's coefficients, for which the slopes are zero.
        row = jax.lax.dynamic_slice_in_dim(polynomials, (n + 1) * (n + 2) // 2, orders, axis=2)
        coefficients = jnp.broadcast_to(horner(row, x), (2, orders, lanes))
        return _Carry(last.upper, upper, sectoral, coefficients, last.sums + terms)

    nearness, zeros = jnp.sqrt(rho), jnp.zeros((2, orders + 2, lanes))
    zonal, tesseral = (np.eye(orders + 2)[m + 1][None, :, None] for m in (0, 1))
    real = np.array([1.0, 0.0])[:, None, None]
    sectoral = jnp.concatenate([inverse.x, inverse.y]) * nearness
    lower = zeros + real * zonal * nearness
    upper = math.sqrt(3) * (lower * inverse.z + tesseral * sectoral)
    start = _Carry(lower, upper, sectoral, zeros[:, 2:], Vector(*jnp.zeros((3, orders, lanes))))
    sums = jax.lax.fori_loop(0, orders, add_degree, start).sums
    return jax.tree.map(lambda by_order: fold(jnp.add, by_order).reshape(shape), sums)


@cache
def _factors(orders: int) -> tuple[Float[np.ndarray, "n 3 orders+2 1"], Float[np.ndarray, "n 3 orders 1"]]:
    """For each degree: those of the recursion to two degrees above it, and those of its own derivatives."""
    recursion, slopes = np.zeros((orders, 3, orders + 2)), np.zeros((orders, 3, orders))
    for n in range(orders):
        m = np.arange(n + 1)
        down = (n - m + 1) * (n - m + 2) * (m > 0) * (1 + (m == 1)) / 4
        up = (n + m + 1) * (n + m + 2) * (1 + (m == 0)) / 4
        slopes[n, :, : n + 1] = np.sqrt((2 * n + 1) / (2 * n + 3) * np.array([down, (n + m + 1) * (n - m + 1), up]))
    for n in range(2, orders + 1):
        m = np.arange(n)
        common = (2 * n + 1) / ((n - m) * (n + m))
        recursion[n - 2, 0, 1 : n + 1] = np.sqrt(common * (2 * n - 1))
        recursion[n - 2, 1, 1 : n + 1] = np.sqrt(common * (n + m - 1) * (n - m - 1) / (2 * n - 3))
        recursion[n - 2, 2, n + 1] = math.sqrt(2 * (2 * n + 1) * math.comb(2 * n, n) / 4**n)
    return recursion[..., None], slopes[..., None]

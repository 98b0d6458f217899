"""The gradient of a spherical harmonic series, by Cunningham's recursion.

With the position u in reference radii, its inverse (ξ, η, ζ) = u/|u|² and ρ = 1/|u|², each of
Cunningham's solid harmonics of degree n = m + k is a constant times

    M[k, m] = (ξ + iη)ᵐ Q[k, m] / |u|,     Q[k, m] = ζ Q[k−1, m] − β[k, m] ρ Q[k−2, m],     Q[0, m] = 1.

The constants, and the normalisation, go into the coefficients. A derivative of a series in M is another
such series, one degree longer, so the acceleration and its gradient share one recursion. Nothing divides
by the distance from the axis, so the poles are ordinary points.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Complex, Float

from jaxorb.compiler import computed_once
from jaxorb.vector import Vector

# The constants grow as 2ⁿ and leave the range of float64 soon after this.
MAX_DEGREE = 900
_MAX_UNROLLED_DEGREE = int(__import__("os").environ.get("UNROLL", 12))


class Series(NamedTuple):
    """Real and imaginary coefficients of ∂x, ∂y, ∂z and, after them in `both`, of ∂xx, ∂xy, ∂xz, ∂yy, ∂yz."""

    first: Float[Array, "k 2 3 m"]
    both: Float[Array, "k+1 2 8 m+1"]


def differentiate(c: Float[Array, "n m"], s: Float[Array, "n m"]) -> Series:
    """The series for the first and second derivatives of a potential with normalised coefficients."""
    degrees, orders = c.shape
    k, m = np.indices(c.shape)
    n = np.minimum(k + m, degrees - 1)
    potential = (c[n, m] - 1j * (m > 0) * s[n, m]) * _constants(degrees, orders)
    x, y, z = _derivatives(potential)
    second = (*_derivatives(x), *_derivatives(y)[1:])
    padded = tuple(jnp.pad(part, ((0, 1), (0, 1))) for part in (x, y, z))

    def arrange(*parts: Complex[Array, "k m"]) -> Float[Array, "k 2 series m"]:
        stacked = jnp.stack(parts, axis=1)
        return jnp.stack([stacked.real, stacked.imag], axis=1)

    return Series(arrange(x, y, z), arrange(*padded, *second))


@cache
def _constants(degrees: int, orders: int) -> Float[np.ndarray, "k m"]:
    """The normalising factor times (2n − 1)!!/(n − m)!, from exact integers."""
    table = np.zeros((degrees, orders))
    for m in range(orders):
        for n in range(m, degrees):
            square = (2 if m else 1) * (2 * n + 1) * math.comb(2 * n, n) * math.comb(2 * n, n - m)
            table[n - m, m] = math.isqrt(square << 128) / 2 ** (n + 64)
    return table


def _derivatives(series: Complex[Array, "k m"]) -> tuple[Complex[Array, "k+1 m+1"], ...]:
    k, m = np.indices(series.shape)
    # At order zero only the real part counts, and the term that would lower the order mirrors the other.
    scaled = jnp.where(m == 0, series.real, series) * (2 * (k + m) + 1)
    raised = jnp.pad(scaled * np.where(m == 0, 1.0, 0.5), ((0, 1), (1, 0)))
    lowered = jnp.pad(scaled[:-1, 1:] / 2, ((2, 0), (0, 2)))
    return lowered - raised, 1j * (lowered + raised), -jnp.pad(scaled, ((1, 0), (0, 1)))


@jax.custom_jvp
def gradient(series: Series, position: Vector) -> Vector:
    """The gradient of the potential at a position in reference radii."""
    return Vector(*_sum(series.first, position))


def _gradient_jvp(primals: tuple[Series, Vector], tangents: tuple[Series, Vector]) -> tuple[Vector, Vector]:
    """Five more series give the whole Hessian, however many tangents are pushed through it."""
    series, position = primals
    x, y, z, xx, xy, xz, yy, yz = _sum(series.both, position)
    shift = jax.tree.map(lambda part: 0.0 if isinstance(part, SymbolicZero) else part, tangents[1])
    change = Vector(Vector(xx, xy, xz) @ shift, Vector(xy, yy, yz) @ shift, Vector(xz, yz, -xx - yy) @ shift)
    if not isinstance(tangents[0].first, SymbolicZero):
        change = change + Vector(*_evaluate(tangents[0].first, position))
    return Vector(x, y, z), change


gradient.defjvp(_gradient_jvp, symbolic_zeros=True)


def _sum(coefficients: Float[Array, "k 2 series m"], position: Vector) -> Float[Array, "series ..."]:
    return computed_once(lambda: _evaluate(coefficients, position), position.x)


@jax.jit
def _evaluate(coefficients: Float[Array, "k 2 series m"], position: Vector) -> Float[Array, "series ..."]:
    rho = 1 / (position @ position)
    inverse = position * rho
    kernel = _unrolled if len(coefficients) <= _MAX_UNROLLED_DEGREE else _looped
    return kernel(coefficients, inverse, rho) * jnp.sqrt(rho)


def _beta(k: Any, m: Any) -> Any:
    n = k + m
    return ((n - 1) ** 2 - m**2) / ((2 * n - 1) * (2 * n - 3))


def _unrolled(coefficients: Float[Array, "k 2 series m"], inverse: Vector, rho: Array) -> Array:
    """Straight-line code over the triangle of terms: the fastest at low degree, and slow to compile above."""
    degrees, _, count, orders = coefficients.shape
    columns = coefficients.reshape(degrees, 2, count, orders, *(1,) * jnp.ndim(rho))
    real = imaginary = 0.0
    for m in reversed(range(orders)):
        q = [1.0, inverse.z]
        for k in range(2, degrees - m):
            q.append(inverse.z * q[-1] - _beta(k, m) * rho * q[-2])
        real, imaginary = _turn(real, imaginary, inverse)
        for k in range(degrees - m):
            real = real + columns[k, 0, :, m] * q[k]
            imaginary = imaginary + columns[k, 1, :, m] * q[k]
    return real


def _looped(coefficients: Float[Array, "k 2 series m"], inverse: Vector, rho: Array) -> Array:
    """A loop over k, vectorised over the order."""
    degrees, _, count, orders = coefficients.shape
    lanes = jnp.shape(rho)
    ones = (1,) * len(lanes)
    columns = coefficients.reshape(*coefficients.shape, *ones)
    beta = jnp.asarray(_beta(*np.indices((degrees + 2, orders))).reshape(degrees + 2, orders, *ones))

    def add_two(pair: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        sums, even, odd = carry
        k = 2 * pair + degrees % 2
        sums = sums + columns[k] * even + columns[k + 1] * odd
        even = inverse.z * odd - beta[k + 2] * rho * even
        return sums, even, inverse.z * even - beta[k + 3] * rho * odd

    q = jnp.ones((orders, *lanes))
    if degrees % 2:
        start = (columns[0] * q, inverse.z * q, inverse.z**2 - beta[2] * rho)
    else:
        start = (jnp.zeros((2, count, orders, *lanes)), q, inverse.z * q)
    sums = jax.lax.fori_loop(0, degrees // 2, add_two, start)[0]

    def add_order(index: Array, total: tuple[Array, Array]) -> tuple[Array, Array]:
        real, imaginary = _turn(*total, inverse)
        column = sums[:, :, orders - 1 - index]
        return real + column[0], imaginary + column[1]

    return jax.lax.fori_loop(0, orders, add_order, (jnp.zeros((count, *lanes)),) * 2)[0]


def _turn(real: Any, imaginary: Any, inverse: Vector) -> tuple[Any, Any]:
    """One step of Horner's rule in ξ + iη."""
    return real * inverse.x - imaginary * inverse.y, real * inverse.y + imaginary * inverse.x

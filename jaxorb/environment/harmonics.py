"""The gradient of a spherical harmonic series, by Cunningham's recursion.

With the position u in reference radii, its inverse (ξ, η, ζ) = u/|u|² and ρ = 1/|u|², each of
Cunningham's solid harmonics of degree n = m + k is a constant times

    M[k, m] = (ξ + iη)ᵐ Q[k, m] / |u|,     Q[k, m] = ζ Q[k−1, m] − β[k, m] ρ Q[k−2, m],     Q[0, m] = 1.

The constants, and the normalisation, go into the coefficients. A derivative of a series in M is another
such series, one degree longer, so the acceleration and its gradient share one recursion. Nothing divides
by the distance from the axis, so the poles are ordinary points.
"""

import math
from functools import cache, partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Complex, Float
from numpy.polynomial import legendre

from jaxorb._backend.compiler import computed_once
from jaxorb._support.broadcasting import with_leading_axis
from jaxorb._support.polynomials import horner
from jaxorb._support.types import Scalar
from jaxorb._support.vector import Vector

# The constants grow as 2ⁿ and leave the range of float64 soon after this.
MAX_DEGREE = 900
# Series with more rows than this are summed in loops, over bands of orders and a few rows at a time.
_MOST_UNROLLED_ROWS = 12
_BAND, _ROWS = 16, 4
_LANES_BAND, _LANES_ROWS = 4, 8

_Sine = TypeVar("_Sine", np.ndarray, Array)
_Derivatives = tuple[Float[Array, "3 ..."], Float[Array, "5 ..."]]


class Series(NamedTuple):
    """Real and imaginary coefficients of ∂x, ∂y, ∂z and, after them in `both`, of ∂xx, ∂xy, ∂xz, ∂yy, ∂yz.

    A short series has its last two axes the other way round.
    """

    first: Float[Array, "k 2 3 m"]
    both: Float[Array, "k 2 8 m"]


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
        rows, _, orders = stacked.shape
        if rows <= _MOST_UNROLLED_ROWS:
            # One satellite's series then fill whole vector registers, side by side.
            stacked = jnp.pad(stacked, ((0, 0), (0, -len(parts) % 4), (0, 0)))
            return jnp.stack([stacked.real, stacked.imag], axis=1).swapaxes(2, 3)
        stacked = jnp.pad(stacked, ((0, -rows % _LANES_ROWS), (0, 0), (0, -orders % (_BAND if orders > _BAND else 4))))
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
    return Vector(*_sum(series.first, position)[:3])


def _gradient_jvp(primals: tuple[Series, Vector], tangents: tuple[Series, Vector]) -> tuple[Vector, Vector]:
    """Five more series give the whole Hessian, however many tangents are pushed through it."""
    series, position = primals
    (x, y, z), (xx, xy, xz, yy, yz) = _with_hessian(series, position)
    shift = jax.tree.map(lambda part: 0.0 if isinstance(part, SymbolicZero) else part, tangents[1])
    change = Vector(Vector(xx, xy, xz) @ shift, Vector(xy, yy, yz) @ shift, Vector(xz, yz, -xx - yy) @ shift)
    if not isinstance(tangents[0].first, SymbolicZero):
        change = change + Vector(*_evaluate(tangents[0].first, position, transposable=True)[:3])
    return Vector(x, y, z), change


@jax.custom_jvp
def _with_hessian(series: Series, position: Vector) -> _Derivatives:
    both = _sum(series.both, position)
    return both[:3], both[3:]


def _with_hessian_jvp(
    primals: tuple[Series, Vector], tangents: tuple[Series, Vector]
) -> tuple[_Derivatives, _Derivatives]:
    """The sums are linear in the coefficients, and the adjoint must be able to transpose that part."""
    (series, position), (by_series, shift) = primals, tangents
    if all(isinstance(part, SymbolicZero) for part in jax.tree.leaves(shift)):
        both = _sum(series.both, position)
        change = jnp.zeros_like(both)
    else:
        shift = jax.tree.map(lambda x, dx: 0 * x if isinstance(dx, SymbolicZero) else dx, position, shift)
        both, change = jax.jvp(partial(_sum, series.both), (position,), (shift,))
    first, second = change[:3], change[3:]
    if not isinstance(by_series.first, SymbolicZero):
        first += _evaluate(by_series.first, position, transposable=True)[:3]
        second += _evaluate(by_series.both, position, transposable=True)[3:]
    return (both[:3], both[3:]), (first, second)


gradient.defjvp(_gradient_jvp, symbolic_zeros=True)
_with_hessian.defjvp(_with_hessian_jvp, symbolic_zeros=True)


def _sum(coefficients: Float[Array, "k 2 series m"], position: Vector) -> Float[Array, "series ..."]:
    return computed_once(lambda: _evaluate(coefficients, position), position.x)


@partial(jax.jit, static_argnames="transposable")
def _evaluate(
    coefficients: Float[Array, "k 2 series m"], position: Vector, transposable: bool = False
) -> Float[Array, "series ..."]:
    rho = 1 / (position @ position)
    inverse, rho = with_leading_axis((position * rho, rho))
    looped = _scanned if transposable else _looped if rho.ndim == 1 else _looped_lanes
    kernel = _unrolled if len(coefficients) <= _MOST_UNROLLED_ROWS else looped
    return kernel(coefficients, inverse, rho) * jnp.sqrt(rho)


def _beta(k: int | np.ndarray, m: int | np.ndarray) -> Float[np.ndarray, "..."]:
    n = k + m
    return np.divide((n - 1) ** 2 - m**2, (2 * n - 1) * (2 * n - 3))


def _unrolled(coefficients: Float[Array, "k 2 m series"], inverse: Vector, rho: Array) -> Array:
    """Straight-line code over the triangle of terms: the fastest at low degree, and slow to compile above."""
    degrees, _, orders, count = coefficients.shape
    # A block fills the registers with its lanes, and has no use for the padding.
    used = 3 if count == 4 and jnp.ndim(rho) else count
    columns = coefficients.reshape(*coefficients.shape, *(1,) * len(jnp.shape(rho)[1:]))
    real: Scalar = 0.0
    imaginary: Scalar = 0.0
    for m in reversed(range(orders)):
        q: list[Scalar] = [1.0, inverse.z]
        for k in range(2, degrees - m):
            q.append(inverse.z * q[-1] - _beta(k, m) * rho * q[-2])
        # Each order is summed apart, so that the processor can work on several at once.
        sums = [sum(columns[k, part, m, :used] * q[k] for k in range(degrees - m)) for part in (0, 1)]
        real, imaginary = _horner_step(real, imaginary, inverse)
        real, imaginary = real + sums[0], imaginary + sums[1]
    return jnp.asarray(real)


def _looped(coefficients: Float[Array, "k 2 series m"], inverse: Vector, rho: Array) -> Array:
    """Loops over k, vectorised over a band of orders. Higher bands stop sooner, at the triangle's edge."""
    rows, _, count, orders = coefficients.shape
    lanes = jnp.shape(rho)[1:]
    width, ones = min(orders, _BAND), (1,) * len(lanes)
    bands = orders // width
    columns = coefficients.reshape(rows, 2, count, bands, width, *ones)
    beta = jnp.asarray(_beta(*np.indices((rows + 2, orders))).reshape(rows + 2, bands, width, *ones))

    def add_band(index: Array, total: tuple[Array, Array]) -> tuple[Array, Array]:
        band = bands - 1 - index

        def add_rows(group: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            sums, q, following = carry
            for k in (_ROWS * group + row for row in range(_ROWS)):
                sums = sums + columns[k, :, :, band] * q[None, None]
                q, following = following, inverse.z * following - beta[k + 2, band] * rho * q
            return sums, q, following

        q = jnp.ones((width, *lanes))
        start = (jnp.zeros((2, count, width, *lanes)), q, inverse.z * q)
        sums = jax.lax.fori_loop(0, rows // _ROWS - band * width // _ROWS, add_rows, start)[0]
        real, imaginary = total
        for m in reversed(range(width)):
            real, imaginary = _horner_step(real, imaginary, inverse)
            real, imaginary = real + sums[0, :, m], imaginary + sums[1, :, m]
        return real, imaginary

    return jax.lax.fori_loop(0, bands, add_band, (jnp.zeros((count, *lanes)),) * 2)[0]


def _looped_lanes(coefficients: Float[Array, "k 2 series m"], inverse: Vector, rho: Array) -> Array:
    """The same for many positions, which fill the registers. Each Q is then stored, and serves all the series."""
    rows, _, count, orders = coefficients.shape
    shape, width, bands = rho.shape[1:], _LANES_BAND, min(rows, orders) // _LANES_BAND
    inverse, rho = jax.tree.map(lambda x: x.reshape(1, -1), (inverse, rho))
    beta = jnp.asarray(_beta(*np.indices((rows + 2, orders)))[2:, :, None])

    def add_band(index: Array, total: tuple[Array, Array]) -> tuple[Array, Array]:
        order = (bands - 1 - index) * width

        def add_rows(group: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            sums, *q = carry
            row, zero = _LANES_ROWS * group, jnp.zeros_like(group)
            factors = jax.lax.dynamic_slice(beta, (row, order, zero), (_LANES_ROWS, width, 1))
            block = jax.lax.dynamic_slice(coefficients, (row, zero, zero, order), (_LANES_ROWS, 2, count, width))

            def recursion() -> list[Array]:
                values = list(q)
                for factor in factors:
                    values.append(inverse.z * values[-1] - factor * rho * values[-2])
                return values[2:]

            q += computed_once(recursion, rho) if rho.size >= 16 else recursion()
            terms = [block[k, ..., None] * q[k][None, None] for k in range(_LANES_ROWS)]
            return sums + sum(terms), q[-2], q[-1]

        q = jnp.ones((width, rho.size))
        start = jnp.zeros((2, count, *q.shape)), q, inverse.z * q
        sums = jax.lax.fori_loop(0, (rows - order + _LANES_ROWS - 1) // _LANES_ROWS, add_rows, start)[0]
        real, imaginary = total
        for m in reversed(range(width)):
            real, imaginary = _horner_step(real, imaginary, inverse)
            real, imaginary = real + sums[0, :, m], imaginary + sums[1, :, m]
        return real, imaginary

    return jax.lax.fori_loop(0, bands, add_band, (jnp.zeros((count, rho.size)),) * 2)[0].reshape(count, *shape)


def _scanned(coefficients: Float[Array, "k 2 series m"], inverse: Vector, rho: Array) -> Array:
    """The whole rectangle of terms, in loops of fixed length, which reverse mode needs."""
    rows, _, count, orders = coefficients.shape
    lanes, ones = rho.shape[1:], (1,) * (rho.ndim - 1)

    def add_row(carry: tuple[Array, Array, Array], row: tuple[Array, Array]) -> tuple[tuple[Array, Array, Array], None]:
        (sums, q, following), (terms, beta) = carry, row
        return (sums + terms * q[None, None], following, inverse.z * following - beta * rho * q), None

    def add_order(total: tuple[Array, Array], sums: Array) -> tuple[tuple[Array, Array], None]:
        real, imaginary = _horner_step(*total, inverse)
        return (real + sums[0], imaginary + sums[1]), None

    q, beta = jnp.ones((orders, *lanes)), _beta(*np.indices((rows + 2, orders)))[2:].reshape(rows, orders, *ones)
    start = jnp.zeros((2, count, orders, *lanes)), q, inverse.z * q
    sums = jax.lax.scan(add_row, start, (coefficients.reshape(*coefficients.shape, *ones), jnp.asarray(beta)))[0][0]
    return jax.lax.scan(add_order, (jnp.zeros((count, *lanes)),) * 2, jnp.moveaxis(sums, 2, 0), reverse=True)[0][0]


def _horner_step(real: Scalar, imaginary: Scalar, inverse: Vector) -> tuple[Array, Array]:
    """One step of Horner's rule in ξ + iη."""
    return real * inverse.x - imaginary * inverse.y, real * inverse.y + imaginary * inverse.x


def legendre_factor(n: int, m: int, sine: _Sine) -> _Sine:
    """The unnormalised Legendre function Pₙₘ over cosᵐ, as a polynomial. For low degrees only."""
    return horner(legendre_powers(n, m), sine**2) * sine ** ((n - m) % 2)


def legendre_powers(n: int, m: int) -> list[float]:
    """That polynomial's coefficients, which are of the even powers alone or of the odd ones."""
    return legendre.leg2poly(legendre.legder([0] * n + [1], m))[(n - m) % 2 :: 2].tolist()

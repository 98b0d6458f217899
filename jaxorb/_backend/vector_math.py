"""The logarithm and the arctangent as polynomials, to the last bit or two.

XLA's CPU compiler calls the C library for these, one number at a time, which was a third of a block's time
with drag and solar pressure. Polynomials run in vector registers. They can go when XLA has its own, as for `exp`.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxorb._backend.hardware import on_cpu

_MANTISSA_BITS = 52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


def log(value: Array | float) -> Array:
    """For positive numbers in the normal range. Any other gives NaN."""
    return _log(jnp.asarray(value, float)) if on_cpu() else jnp.log(value)


def arctan2(sine: Array | float, cosine: Array | float) -> Array:
    """For finite numbers that are not both zero."""
    return _arctan2(*jnp.broadcast_arrays(1.0 * sine, 1.0 * cosine)) if on_cpu() else jnp.arctan2(sine, cosine)


def _odd_series(x: Array, square: Array, terms: int) -> Array:
    """x (1 + square/3 + square²/5 + …), in two chains that the processor can run side by side."""
    fourth, even, odd = square * square, 0.0, 0.0
    for k in reversed(range(1, terms, 2)):
        even, odd = even * fourth + 1 / (2 * k + 1), odd * fourth + 1 / (2 * k + 3)  # type: ignore[assignment]
    return x + x * square * (even + odd * square)


@jax.custom_jvp
@jax.jit
def _log(value: Array) -> Array:
    bits = jax.lax.bitcast_convert_type(value, jnp.int64)
    exponent = (bits - _ROOT_HALF) >> _MANTISSA_BITS
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)
    x = (mantissa - 1) / (mantissa + 1)
    result = exponent.astype(float) * math.log(2) + 2 * _odd_series(x, x * x, 10)
    return jnp.where((value >= np.finfo(float).tiny) & (value < np.inf), result, np.nan)


@jax.custom_jvp
@jax.jit
def _arctan2(sine: Array, cosine: Array) -> Array:
    up, along = jnp.abs(sine), jnp.abs(cosine)
    low, high = jnp.minimum(up, along), jnp.maximum(up, along)
    # Measured from the nearest axis or diagonal, the angle is under π/8.
    diagonal = low > math.tan(math.pi / 8) * high
    x = jnp.where(diagonal, low - high, low) / jnp.where(diagonal, low + high, high)
    angle = _odd_series(x, -x * x, 20) + jnp.where(diagonal, math.pi / 4, 0.0)
    angle = jnp.where(up > along, math.pi / 2 - angle, angle)
    angle = jnp.where(cosine < 0, math.pi - angle, angle)
    return jnp.where(sine < 0, -angle, angle)


_log.defjvps(lambda change, _, value: change / value)
_arctan2.defjvps(
    lambda change, _, sine, cosine: change * (cosine / (sine**2 + cosine**2)),
    lambda change, _, sine, cosine: change * (-sine / (sine**2 + cosine**2)),
)

"""The rates of the nonsingular elements: Gauss's form for any acceleration, and Lagrange's for a potential."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.types import Scalar
from jaxorb._support.units import ACCELERATION, GRAVITATIONAL_PARAMETER, converts
from jaxorb.constants import GM_EARTH
from jaxorb.elements.kepler import apse_components
from jaxorb.elements.nonsingular import NonsingularLike, as_nonsingular, from_nonsingular


@converts(gm=GRAVITATIONAL_PARAMETER)
def gauss_matrix(elements: NonsingularLike, gm: float = GM_EARTH) -> Float[Array, "... 6 3"]:
    """Gauss's variational equations for the nonsingular elements, as a matrix.

    Args:
        elements: `Nonsingular` elements, or any six values in their order.
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        The change of each element for 1 m/s along R, T and N, shaped (..., 6, 3).
    """
    a, ex, ey, ix, iy, _ = elements = as_nonsingular(elements)
    longitude = elements.true_longitude
    sine, cosine = jnp.sin(longitude), jnp.cos(longitude)
    e_sine, e_cosine = apse_components(longitude, ex, ey)
    eta, w = jnp.sqrt(1 - ex**2 - ey**2), 1 + e_cosine
    height, tilt = (ix * sine - iy * cosine) / w, (1 + ix**2 + iy**2) / (2 * w)
    rows = (
        (2 * a * e_sine / eta**2, 2 * a * w / eta**2, 0.0),
        (sine, cosine + (cosine + ex) / w, -ey * height),
        (-cosine, sine + (sine + ey) / w, ex * height),
        (0.0, 0.0, tilt * cosine),
        (0.0, 0.0, tilt * sine),
        (-e_cosine / (1 + eta) - 2 * eta / w, (1 + 1 / w) * e_sine / (1 + eta), height),
    )
    return _matrix(rows, eta * jnp.sqrt(a / gm))


@converts(acceleration=ACCELERATION, gm=GRAVITATIONAL_PARAMETER)
def gauss_rates(
    elements: NonsingularLike, acceleration: Float[ArrayLike, "... 3"], gm: float = GM_EARTH
) -> Float[Array, "... 6"]:
    """The rates of the nonsingular elements under a perturbing acceleration.

    Args:
        elements: `Nonsingular` elements, or any six values in their order.
        acceleration: Along R, T and N, in m/s².
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        Each element's change a second, shaped (..., 6). The last includes the mean motion.
    """
    change = gauss_matrix(elements, gm) @ jnp.asarray(acceleration, float)[..., None]
    return _with_mean_motion(change[..., 0], elements, gm)


@converts(gm=GRAVITATIONAL_PARAMETER)
def lagrange_matrix(elements: NonsingularLike, gm: float = GM_EARTH) -> Float[Array, "... 6 6"]:
    """Lagrange's planetary equations for the nonsingular elements, as a matrix.

    Args:
        elements: `Nonsingular` elements, or any six values in their order.
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        The Poisson brackets, shaped (..., 6, 6). They take a disturbing function's gradient by the elements to the
        elements' rates.
    """
    a, ex, ey, ix, iy, _ = as_nonsingular(elements)
    eta, size = jnp.sqrt(1 - ex**2 - ey**2), 1 + ix**2 + iy**2
    tilt, apse = size / (2 * eta), eta / (1 + eta)
    upper = (
        (0.0, 0.0, 0.0, 0.0, 0.0, 2 * a),
        (0.0, 0.0, -eta, -tilt * ey * ix, -tilt * ey * iy, -apse * ex),
        (0.0, 0.0, 0.0, tilt * ex * ix, tilt * ex * iy, -apse * ey),
        (0.0, 0.0, 0.0, 0.0, -tilt * size / 2, -tilt * ix),
        (0.0, 0.0, 0.0, 0.0, 0.0, -tilt * iy),
        (0.0,) * 6,
    )
    half = _matrix(upper, 1 / jnp.sqrt(gm * a))
    return half - half.mT


@converts(gm=GRAVITATIONAL_PARAMETER)
def lagrange_rates(
    elements: NonsingularLike, potential: Callable[[Float[Array, "3"]], Scalar], gm: float = GM_EARTH
) -> Float[Array, "6"]:
    """The rates of one orbit's nonsingular elements under a disturbing function.

    Args:
        elements: `Nonsingular` elements, or any six values in their order.
        potential: A JAX function from the inertial position in m to m²/s², whose gradient is the acceleration.
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        Each element's change a second, shaped (6,). The last includes the mean motion.
    """
    values = jnp.stack(as_nonsingular(elements))
    gradient = jax.grad(lambda values: potential(from_nonsingular(values, gm)[:3]))(values)
    return _with_mean_motion(lagrange_matrix(values, gm) @ gradient, values, gm)


def _with_mean_motion(rates: Float[Array, "... 6"], elements: NonsingularLike, gm: float) -> Float[Array, "... 6"]:
    return rates.at[..., 5].add(jnp.sqrt(gm / as_nonsingular(elements).semi_major_axis ** 3))


def _matrix(rows: Sequence[Sequence[Scalar]], scale: Array) -> Array:
    return jnp.stack([jnp.stack([scale * cell for cell in row], axis=-1) for row in rows], axis=-2)

"""Kepler's equation and the anomalies, for ellipses and hyperbolas."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.units import ANGLE, NUMBER, converts

_ITERATIONS = 40


@converts(mean=ANGLE, eccentricity=NUMBER)
def solve_kepler(mean: Float[ArrayLike, "..."], eccentricity: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
    """Solve Kepler's equation.

    Args:
        mean: The mean anomaly M, in radians.
        eccentricity: Below 1 for an ellipse, and above 1 for a hyperbola.

    Returns:
        The eccentric anomaly E of M = E − e sin E or, for e > 1, the anomaly H of M = e sinh H − H, in radians.
    """
    return _solve(*jnp.broadcast_arrays(jnp.asarray(mean, float), jnp.asarray(eccentricity, float)))


@jax.custom_jvp
@jax.jit
def _solve(mean: Array, e: Array) -> Array:
    hyperbolic = e > 1
    revolutions = jnp.where(hyperbolic, 0.0, 2 * jnp.pi * jnp.round(mean / (2 * jnp.pi)))
    size = jnp.abs(mean - revolutions)
    # The equation is convex on this side of zero, so Newton's method falls steadily from any upper bound.
    cubic = jnp.cbrt(12 * size / jnp.maximum(e, 1e-9))
    open_bound = jnp.arcsinh((size + cubic) / jnp.maximum(e, 1.0))
    bound = jnp.minimum(cubic, jnp.where(hyperbolic, open_bound, jnp.minimum(size + e, jnp.pi)))

    def newton(_: int, anomaly: Array) -> Array:
        value, slope, _sine = _equation(anomaly, e)
        return anomaly - jnp.maximum(value - size, 0.0) / jnp.maximum(slope, 1e-300)

    return revolutions + jnp.sign(mean - revolutions) * jax.lax.fori_loop(0, _ITERATIONS, newton, bound)


@_solve.defjvp
def _solve_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    anomaly = _solve(*primals)
    _, slope, by_eccentricity = _equation(anomaly, primals[1])
    return anomaly, (tangents[0] - by_eccentricity * tangents[1]) / slope


def _equation(anomaly: Array, e: Array) -> tuple[Array, Array, Array]:
    """The mean anomaly, and its derivatives by the anomaly and by the eccentricity."""
    hyperbolic = e > 1
    bounded = jnp.where(hyperbolic, anomaly, 0.0)
    sine = jnp.where(hyperbolic, jnp.sinh(bounded), -jnp.sin(anomaly))
    value = e * sine + jnp.where(hyperbolic, -anomaly, anomaly)
    return value, jnp.where(hyperbolic, e * jnp.cosh(bounded) - 1, 1 - e * jnp.cos(anomaly)), sine


@converts(mean=ANGLE, ex=NUMBER, ey=NUMBER)
def solve_equinoctial_kepler(
    mean: Float[ArrayLike, "..."], ex: Float[ArrayLike, "..."], ey: Float[ArrayLike, "..."]
) -> Float[Array, "..."]:
    """Solve Kepler's equation in equinoctial form, which is smooth at e = 0.

    Args:
        mean: The mean longitude λ, in radians.
        ex: e cos ϖ, where ϖ is the longitude of perigee.
        ey: e sin ϖ.

    Returns:
        The eccentric longitude F of λ = F − ex sin F + ey cos F, in radians. NaN for e ≥ 1.
    """
    return _solve_equinoctial(*jnp.broadcast_arrays(*(jnp.asarray(value, float) for value in (mean, ex, ey))))


@jax.custom_jvp
def _solve_equinoctial(mean: Array, ex: Array, ey: Array) -> Array:
    perigee, e = jnp.arctan2(ey, ex), jnp.hypot(ex, ey)
    return jnp.where(e < 1, perigee + _solve(mean - perigee, e), jnp.nan)


@_solve_equinoctial.defjvp
def _solve_equinoctial_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    longitude = _solve_equinoctial(*primals)
    slope = 1 - apse_components(longitude, *primals[1:])[1]
    return longitude, (tangents[0] + apse_components(longitude, *tangents[1:])[0]) / slope


def apse_components(longitude: ArrayLike, ex: ArrayLike, ey: ArrayLike) -> tuple[Array, Array]:
    """e times the sine and the cosine of the anomaly that goes with a longitude."""
    sine, cosine = jnp.sin(longitude), jnp.cos(longitude)
    return sine * ex - cosine * ey, cosine * ex + sine * ey


@converts(mean=ANGLE, eccentricity=NUMBER)
def mean_to_true(mean: Float[ArrayLike, "..."], eccentricity: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
    """Convert the mean anomaly to the true anomaly.

    Args:
        mean: The mean anomaly, in radians.
        eccentricity: Below 1 for an ellipse, and above 1 for a hyperbola.

    Returns:
        The true anomaly in radians, with the same number of whole revolutions.
    """
    e = jnp.asarray(eccentricity, float)
    anomaly = solve_kepler(mean, e)
    closed, opened = _branches(e)
    hyperbolic = 2 * jnp.arctan(jnp.sqrt((opened + 1) / (opened - 1)) * jnp.tanh(anomaly / 2))
    return jnp.where(e > 1, hyperbolic, _eccentric_to_true(anomaly, closed))


@converts(true=ANGLE, eccentricity=NUMBER)
def true_to_mean(true: Float[ArrayLike, "..."], eccentricity: Float[ArrayLike, "..."]) -> Float[Array, "..."]:
    """Convert the true anomaly to the mean anomaly.

    Args:
        true: The true anomaly, in radians.
        eccentricity: Below 1 for an ellipse, and above 1 for a hyperbola.

    Returns:
        The mean anomaly in radians, with the same number of whole revolutions.
    """
    true, e = jnp.asarray(true, float), jnp.asarray(eccentricity, float)
    closed, opened = _branches(e)
    half = jnp.sqrt((opened - 1) / (opened + 1)) * jnp.tan(jnp.where(e > 1, true, 0.0) / 2)
    return _equation(jnp.where(e > 1, 2 * jnp.arctanh(half), _eccentric_to_true(true, -closed)), e)[0]


def _branches(e: Array) -> tuple[Array, Array]:
    """Eccentricities that keep the unused branch finite, so that its derivative is too."""
    return jnp.where(e > 1, 0.0, e), jnp.where(e > 1, e, 2.0)


def _eccentric_to_true(anomaly: Array, e: Array) -> Array:
    """Eccentric to true anomaly, or back with −e (Broucke and Cefola 1973)."""
    beta = e / (1 + jnp.sqrt(1 - e**2))
    return anomaly + 2 * jnp.arctan2(beta * jnp.sin(anomaly), 1 - beta * jnp.cos(anomaly))

"""Hull's (2003) series for Kepler's equation, to second order in the eccentricity."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.units import ANGLE, NUMBER, converts
from jaxorb.elements.kepler import apse_components


@converts(mean=ANGLE, ex=NUMBER, ey=NUMBER)
def hull_eccentric(
    mean: Float[ArrayLike, "..."], ex: Float[ArrayLike, "..."], ey: Float[ArrayLike, "..."] = 0.0
) -> Float[Array, "..."]:
    """E = M + e sin M + e² sin(2M)/2, which is wrong by up to e³/2.

    Args:
        mean: The mean anomaly, or the mean longitude, in radians.
        ex: The eccentricity with an anomaly, or e cos ϖ with a longitude.
        ey: Zero with an anomaly, or e sin ϖ with a longitude.

    Returns:
        The eccentric anomaly or longitude, in radians.
    """
    sine, cosine = apse_components(mean, ex, ey)
    return jnp.asarray(mean) + sine * (1 + cosine)


@converts(mean=ANGLE, ex=NUMBER, ey=NUMBER)
def hull_true(
    mean: Float[ArrayLike, "..."], ex: Float[ArrayLike, "..."], ey: Float[ArrayLike, "..."] = 0.0
) -> Float[Array, "..."]:
    """ν = M + 2e sin M + 5e² sin(2M)/4, which is wrong by up to 4e³/3.

    Args:
        mean: The mean anomaly, or the mean longitude, in radians.
        ex: The eccentricity with an anomaly, or e cos ϖ with a longitude.
        ey: Zero with an anomaly, or e sin ϖ with a longitude.

    Returns:
        The true anomaly or longitude, in radians.
    """
    sine, cosine = apse_components(mean, ex, ey)
    return jnp.asarray(mean) + sine * (2 + 2.5 * cosine)

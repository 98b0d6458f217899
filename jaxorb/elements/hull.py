"""Hull's (2003) series for Kepler's equation, to second order in the eccentricity.

With an anomaly, give the eccentricity alone. With a longitude, give both components of the eccentricity vector.
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb.elements.kepler import apse_components


def hull_eccentric(
    mean: Float[ArrayLike, "..."], ex: Float[ArrayLike, "..."], ey: Float[ArrayLike, "..."] = 0.0
) -> Float[Array, "..."]:
    """E = M + e sin M + e² sin(2M)/2, which is wrong by up to e³/2."""
    sine, cosine = apse_components(mean, ex, ey)
    return jnp.asarray(mean) + sine * (1 + cosine)


def hull_true(
    mean: Float[ArrayLike, "..."], ex: Float[ArrayLike, "..."], ey: Float[ArrayLike, "..."] = 0.0
) -> Float[Array, "..."]:
    """ν = M + 2e sin M + 5e² sin(2M)/4, which is wrong by up to 4e³/3."""
    sine, cosine = apse_components(mean, ex, ey)
    return jnp.asarray(mean) + sine * (2 + 2.5 * cosine)

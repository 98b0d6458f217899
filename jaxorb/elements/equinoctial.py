"""Modified equinoctial elements (Walker, Ireland and Owens 1985), smooth at e = 0 and i = 0."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.vector import split_state
from jaxorb.constants import GM_EARTH
from jaxorb.elements.classical import eccentricity_vector, state_in_plane
from jaxorb.frames.equinoctial import equinoctial_axes

_COSINE_OF_NEAR_RETROGRADE = -0.996  # 175°


class Equinoctial(NamedTuple):
    """With I the retrograde factor and ϖ = ω + IΩ:

    p = a(1 − e²), (f, g) = e(cos ϖ, sin ϖ), (h, k) = tanᴵ(i/2)(cos Ω, sin Ω), true longitude = ϖ + ν.
    """

    p: Any
    f: Any
    g: Any
    h: Any
    k: Any
    true_longitude: Any
    retrograde_factor: Any = 1.0


def to_equinoctial(
    state: Float[ArrayLike, "... 6"], gm: float = GM_EARTH, *, retrograde_factor: ArrayLike | None = None
) -> Equinoctial:
    """The elements of an inertial state. Unless given, the factor is −1 above i = 175° and 1 below."""
    position, velocity = split_state(state)
    momentum = position.cross(velocity)
    normal = momentum.unit()
    if retrograde_factor is None:
        retrograde_factor = jnp.where(normal.z < _COSINE_OF_NEAR_RETROGRADE, -1.0, 1.0)
    factor = jnp.asarray(retrograde_factor, float)
    h, k = -normal.y / (1 + factor * normal.z), normal.x / (1 + factor * normal.z)
    first, second = equinoctial_axes(h, k, factor)
    apse = eccentricity_vector(position, velocity, gm)
    longitude = jnp.arctan2(position @ second, position @ first) % (2 * jnp.pi)
    return Equinoctial(momentum @ momentum / gm, apse @ first, apse @ second, h, k, longitude, factor)


def from_equinoctial(elements: Equinoctial | Any, gm: float = GM_EARTH) -> Float[Array, "... 6"]:
    """The state of `Equinoctial` elements, or of any six or seven values in their order."""
    p, f, g, h, k, longitude, factor = (jnp.asarray(value, float) for value in Equinoctial(*elements))
    return state_in_plane(equinoctial_axes(h, k, factor), p, (f, g), longitude, gm)

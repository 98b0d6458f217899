"""Modified equinoctial elements (Walker, Ireland and Owens 1985), smooth at e = 0 and i = 0."""

from collections.abc import Iterable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.types import Scalar
from jaxorb._support.units import ANGLE, GRAVITATIONAL_PARAMETER, LENGTH, NUMBER, as_state, converts, fields_of
from jaxorb._support.vector import split_state
from jaxorb.constants import GM_EARTH
from jaxorb.elements.classical import eccentricity_vector, state_in_plane
from jaxorb.frames.equinoctial import equinoctial_axes

_COSINE_OF_NEAR_RETROGRADE = -0.996  # 175°


class Equinoctial(NamedTuple):
    """Modified equinoctial elements. With I the retrograde factor, ϖ = ω + IΩ.

    Attributes:
        p: The semi-latus rectum a(1 − e²), in metres.
        f: e cos ϖ.
        g: e sin ϖ.
        h: tanᴵ(i/2) cos Ω.
        k: tanᴵ(i/2) sin Ω.
        true_longitude: ϖ + ν, in radians.
        retrograde_factor: I, which is 1, or −1 to move the singularity from i = 180° to i = 0.
    """

    p: Scalar
    f: Scalar
    g: Scalar
    h: Scalar
    k: Scalar
    true_longitude: Scalar
    retrograde_factor: Scalar = 1.0


@converts(state=as_state, gm=GRAVITATIONAL_PARAMETER, retrograde_factor=NUMBER)
def to_equinoctial(
    state: Float[ArrayLike, "... 6"], gm: float = GM_EARTH, *, retrograde_factor: ArrayLike | None = None
) -> Equinoctial:
    """Convert states to modified equinoctial elements.

    Args:
        state: Inertial positions and velocities in m and m/s, shaped (..., 6).
        gm: The central body's gravitational parameter, in m³/s².
        retrograde_factor: 1 or −1. The default is −1 above i = 175°, and 1 below.

    Returns:
        The osculating elements, each shaped (...), with the longitude from 0 to 2π.
    """
    position, velocity = split_state(state)
    momentum = position.cross(velocity)
    normal = momentum.unit()
    if retrograde_factor is None:
        retrograde_factor = jnp.where(normal.z < _COSINE_OF_NEAR_RETROGRADE, -1.0, 1.0)
    factor = jnp.asarray(retrograde_factor, float)
    h, k = -normal.y / (1 + factor * normal.z), normal.x / (1 + factor * normal.z)
    first, second = equinoctial_axes(h, k, factor)
    e_vector = eccentricity_vector(position, velocity, gm)
    longitude = jnp.arctan2(position @ second, position @ first) % (2 * jnp.pi)
    return Equinoctial(momentum @ momentum / gm, e_vector @ first, e_vector @ second, h, k, longitude, factor)


@converts(elements=fields_of(LENGTH, NUMBER, NUMBER, NUMBER, NUMBER, ANGLE, NUMBER), gm=GRAVITATIONAL_PARAMETER)
def from_equinoctial(elements: Equinoctial | Iterable[Scalar], gm: float = GM_EARTH) -> Float[Array, "... 6"]:
    """Convert modified equinoctial elements to states.

    Args:
        elements: `Equinoctial` elements, or any six or seven values in their order.
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        Inertial states in m and m/s, shaped (..., 6).
    """
    p, f, g, h, k, longitude, factor = jnp.broadcast_arrays(*(jnp.asarray(x, float) for x in Equinoctial(*elements)))
    return state_in_plane(equinoctial_axes(h, k, factor), p, (f, g), longitude, gm)

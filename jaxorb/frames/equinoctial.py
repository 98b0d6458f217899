"""The equinoctial axes of an orbit: the inertial ones, tipped about the line of nodes into its plane."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.units import as_state, converts
from jaxorb._support.vector import Vector, split_state


def equinoctial_axes(h: Array, k: Array, factor: Array | float) -> tuple[Vector, Vector]:
    """The two axes in the plane, from the inclination vector and the retrograde factor."""
    size = 1 + h**2 + k**2
    first = Vector(1 + h**2 - k**2, 2 * h * k, -2 * factor * k)
    second = Vector(2 * factor * h * k, factor * (1 - h**2 + k**2), 2 * h)
    return first / size, second / size


@converts(reference=as_state)
def equinoctial_matrix(reference: Float[ArrayLike, "... 6"]) -> Float[Array, "... 3 3"]:
    """The rotation from inertial axes to an orbit's equinoctial ones. It is singular at i = 180°.

    Args:
        reference: An inertial position and velocity, in m and m/s.

    Returns:
        Matrices shaped (..., 3, 3), whose rows are the origin of longitudes, the axis 90° ahead and the orbit normal.
    """
    position, velocity = split_state(reference)
    normal = position.cross(velocity).unit()
    axes = equinoctial_axes(-normal.y / (1 + normal.z), normal.x / (1 + normal.z), 1.0)
    return jnp.stack([axis.to_array() for axis in (*axes, normal)], axis=-2)

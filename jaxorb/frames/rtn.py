"""The radial, transverse and normal axes of an orbit."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.vector import Vector, join_state, split_state


def rtn_axes(position: Vector, velocity: Vector) -> tuple[Vector, Vector, Vector]:
    radial, normal = position.unit(), position.cross(velocity).unit()
    return radial, normal.cross(radial), normal


def rtn_matrix(reference: Float[ArrayLike, "... 6"]) -> Float[Array, "... 3 3"]:
    """The rotation whose rows are the R, T and N axes of an inertial state."""
    return jnp.stack([axis.to_array() for axis in rtn_axes(*split_state(reference))], axis=-2)


def rtn_rotation(states: Float[np.ndarray, "... 6"]) -> Float[np.ndarray, "... 3 3"]:
    """`rtn_matrix` on the host, where a new number of states compiles nothing."""
    radial, normal = states[..., :3], np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


def rtn_state_rotation(states: Float[np.ndarray, "... 6"]) -> Float[np.ndarray, "... 6 6"]:
    """Turns positions and velocities alike onto the R, T and N axes, as CCSDS messages do for a covariance."""
    turn = np.zeros((*states.shape, 6))
    turn[..., :3, :3] = turn[..., 3:, 3:] = rtn_rotation(states)
    return turn


def to_rtn(state: Float[ArrayLike, "... 6"], reference: Float[ArrayLike, "... 6"]) -> Float[Array, "... 6"]:
    """A state relative to a reference, with its velocity as seen from the turning RTN frame."""
    (position, velocity), (origin, motion) = split_state(state), split_state(reference)
    offset = position - origin
    drift = velocity - motion - _turn_rate(origin, motion).cross(offset)
    axes = rtn_axes(origin, motion)
    return join_state(Vector(*(axis @ offset for axis in axes)), Vector(*(axis @ drift for axis in axes)))


def from_rtn(relative: Float[ArrayLike, "... 6"], reference: Float[ArrayLike, "... 6"]) -> Float[Array, "... 6"]:
    """The inverse of `to_rtn`."""
    origin, motion = split_state(reference)
    radial, transverse, normal = rtn_axes(origin, motion)
    offset, drift = (radial * v.x + transverse * v.y + normal * v.z for v in split_state(relative))
    return join_state(origin + offset, motion + drift + _turn_rate(origin, motion).cross(offset))


def _turn_rate(position: Vector, velocity: Vector) -> Vector:
    return position.cross(velocity) / (position @ position)

"""The radial, transverse and normal axes of an orbit."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.units import as_state, converts
from jaxorb._support.vector import Vector, join_state, split_state


def rtn_axes(position: Vector, velocity: Vector) -> tuple[Vector, Vector, Vector]:
    radial, normal = position.unit(), position.cross(velocity).unit()
    return radial, normal.cross(radial), normal


@converts(reference=as_state)
def rtn_matrix(reference: Float[ArrayLike, "... 6"]) -> Float[Array, "... 3 3"]:
    """The rotation from inertial axes to an orbit's radial, transverse and normal (RTN) ones.

    Args:
        reference: An inertial position and velocity, in m and m/s.

    Returns:
        Matrices shaped (..., 3, 3), whose rows are the R, T and N axes.
    """
    return jnp.stack([axis.to_array() for axis in rtn_axes(*split_state(reference))], axis=-2)


def rtn_rotation(states: Float[np.ndarray, "... 6"]) -> Float[np.ndarray, "... 3 3"]:
    """`rtn_matrix` on the host, where a new number of states compiles nothing."""
    radial, normal = states[..., :3], np.cross(states[..., :3], states[..., 3:])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=-2)
    return axes / np.linalg.norm(axes, axis=-1, keepdims=True)


def rtn_state_rotation(states: Float[np.ndarray, "... 6"]) -> Float[np.ndarray, "... 6 6"]:
    """Rotates positions and velocities alike onto the R, T and N axes, as CCSDS messages do for a covariance."""
    rotation = np.zeros((*states.shape, 6))
    rotation[..., :3, :3] = rotation[..., 3:, 3:] = rtn_rotation(states)
    return rotation


@converts(state=as_state, reference=as_state)
def to_rtn(state: Float[ArrayLike, "... 6"], reference: Float[ArrayLike, "... 6"]) -> Float[Array, "... 6"]:
    """Express a state relative to a reference orbit.

    Args:
        state: An inertial position and velocity, in m and m/s.
        reference: The state at the origin of the RTN frame, in the same frame and units.

    Returns:
        The relative position in m, and the velocity in m/s as seen from the rotating frame, shaped (..., 6).
    """
    (position, velocity), (origin, origin_velocity) = split_state(state), split_state(reference)
    offset = position - origin
    relative_velocity = velocity - origin_velocity - _angular_velocity(origin, origin_velocity).cross(offset)
    axes = rtn_axes(origin, origin_velocity)
    return join_state(Vector(*(axis @ offset for axis in axes)), Vector(*(axis @ relative_velocity for axis in axes)))


@converts(relative=as_state, reference=as_state)
def from_rtn(relative: Float[ArrayLike, "... 6"], reference: Float[ArrayLike, "... 6"]) -> Float[Array, "... 6"]:
    """The inverse of `to_rtn`.

    Args:
        relative: The position along R, T and N in m, and the velocity in the rotating frame in m/s.
        reference: The inertial state at the origin of the RTN frame, in m and m/s.

    Returns:
        The inertial state in m and m/s, shaped (..., 6).
    """
    origin, origin_velocity = split_state(reference)
    radial, transverse, normal = rtn_axes(origin, origin_velocity)
    offset, relative_velocity = (radial * v.x + transverse * v.y + normal * v.z for v in split_state(relative))
    return join_state(
        origin + offset, origin_velocity + relative_velocity + _angular_velocity(origin, origin_velocity).cross(offset)
    )


def _angular_velocity(position: Vector, velocity: Vector) -> Vector:
    return position.cross(velocity) / (position @ position)

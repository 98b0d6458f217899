"""A 3-vector kept as three separate components."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.errors import InputError

__all__ = ["Vector"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Vector:
    """Components that are numbers for one satellite, or (B,) arrays for a block of them.

    A force written with these operators serves both. Separate components also keep every operation
    elementwise, which XLA compiles several times better than sums along an axis of three.
    """

    x: Any
    y: Any
    z: Any

    # Makes NumPy hand `array * vector` to __rmul__.
    __array_ufunc__ = None

    @staticmethod
    def of(value: "Vector | Float[Any, '... 3']") -> "Vector":
        """Split the last axis of an array. A Vector passes through."""
        if isinstance(value, Vector):
            return value
        array = jnp.asarray(value, dtype=float)
        if not array.ndim or array.shape[-1] < 3:
            raise InputError(f"A vector needs three components, not an array of shape {array.shape}.")
        return Vector(array[..., 0], array[..., 1], array[..., 2])

    def to_array(self) -> Float[Array, "... 3"]:
        return jnp.stack(jnp.broadcast_arrays(self.x, self.y, self.z), axis=-1)

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __neg__(self) -> "Vector":
        return Vector(-self.x, -self.y, -self.z)

    def __mul__(self, factor: Any) -> "Vector":
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Vector":
        return self * (1 / divisor)

    def __matmul__(self, other: "Vector") -> Array:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def cross(self, other: "Vector") -> "Vector":
        return Vector(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )

    def norm(self) -> Array:
        return jnp.sqrt(self @ self)

    def unit(self) -> "Vector":
        return self / self.norm()

    def direction(self) -> "Vector":
        """`unit`, but zero with finite derivatives for a vector of zero length."""
        return self / jnp.sqrt(self @ self + 1e-40)


def split_state(state: Float[Any, "... 6"]) -> tuple[Vector, Vector]:
    array = jnp.asarray(state, dtype=float)
    return Vector.of(array[..., :3]), Vector.of(array[..., 3:])


def join_state(position: Vector, velocity: Vector) -> Float[Array, "... 6"]:
    parts = (position.x, position.y, position.z, velocity.x, velocity.y, velocity.z)
    return jnp.stack(jnp.broadcast_arrays(*parts), axis=-1)


def safe_sqrt(value: Any) -> Array:
    """A square root that is zero, with a zero derivative, at and below zero."""
    positive = value > 0
    return jnp.where(positive, jnp.sqrt(jnp.where(positive, value, 1.0)), 0.0 * value)


def safe_arctan2(sine: Any, cosine: Any) -> Array:
    """An angle that is zero, with finite derivatives, where it is undefined."""
    undefined = (sine == 0) & (cosine == 0)
    return jnp.arctan2(jnp.where(undefined, 0.0, sine), jnp.where(undefined, 1.0, cosine))

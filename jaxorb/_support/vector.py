"""A 3-vector kept as three separate components."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb._support.types import Numbers, Scalar
from jaxorb._support.units import BARE, LENGTH, as_state_or_position
from jaxorb.errors import InputError

__all__ = ["Vector"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Vector:
    """Three components, with `+`, `-`, `*`, `/` and `@` for the dot product.

    A force written with these serves one satellite and a block alike. Separate components also keep every operation
    elementwise, which XLA compiles several times better than sums along an axis of three.

    Attributes:
        x: A number for one satellite, or a (lanes,) array for a block, in any unit.
        y: Likewise.
        z: Likewise.
    """

    x: Array
    y: Array
    z: Array

    if TYPE_CHECKING:
        # Plain numbers will do as components, and act as arrays from then on.
        def __init__(self, x: Scalar, y: Scalar, z: Scalar) -> None: ...

    # Makes NumPy hand `array * vector` to __rmul__.
    __array_ufunc__ = None

    @staticmethod
    def of(value: "Vector | Numbers") -> "Vector":
        """Split an array into components.

        Args:
            value: Shaped (..., 3), or a `Vector`, which passes through.

        Returns:
            The vector.
        """
        if isinstance(value, Vector):
            return value
        array = jnp.asarray(BARE(value, "value"), dtype=float)
        if not array.ndim or array.shape[-1] < 3:
            raise InputError(f"A vector needs three components, not an array of shape {array.shape}.")
        return Vector(array[..., 0], array[..., 1], array[..., 2])

    def to_array(self) -> Float[Array, "... 3"]:
        """Join the components.

        Returns:
            An array shaped (..., 3).
        """
        return jnp.stack(jnp.broadcast_arrays(self.x, self.y, self.z), axis=-1)

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __neg__(self) -> "Vector":
        return Vector(-self.x, -self.y, -self.z)

    def __mul__(self, factor: Scalar) -> "Vector":
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Scalar) -> "Vector":
        return self * (1 / divisor)

    def __matmul__(self, other: "Vector") -> Array:
        return self.x * other.x + self.y * other.y + self.z * other.z

    def cross(self, other: "Vector") -> "Vector":
        """The cross product.

        Args:
            other: The second factor.

        Returns:
            This vector × `other`.
        """
        return Vector(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )

    def norm(self) -> Array:
        """Measure the vector.

        Returns:
            Its length, in its own unit.
        """
        return jnp.sqrt(self @ self)

    def unit(self) -> "Vector":
        """Normalise the vector.

        Returns:
            One of length 1, or NaN for a zero vector.
        """
        return self / self.norm()

    def direction(self) -> "Vector":
        """Normalise a vector that may vanish.

        Returns:
            The same as `unit`, but zero with finite derivatives for a zero vector.
        """
        return self / jnp.sqrt(self @ self + 1e-40)


def as_vector(value: "Vector | Numbers", name: str) -> Vector:
    """A position in metres."""
    if isinstance(value, Vector):
        return Vector(*(LENGTH(component, name) for component in (value.x, value.y, value.z)))
    return Vector.of(as_state_or_position(value, name))


def split_state(state: Numbers) -> tuple[Vector, Vector]:
    array = jnp.asarray(state, dtype=float)
    return Vector.of(array[..., :3]), Vector.of(array[..., 3:])


def join_state(position: Vector, velocity: Vector) -> Float[Array, "... 6"]:
    components = (position.x, position.y, position.z, velocity.x, velocity.y, velocity.z)
    return jnp.stack(jnp.broadcast_arrays(*components), axis=-1)


def safe_sqrt(value: Scalar) -> Array:
    """A square root that is zero, with a zero derivative, at and below zero."""
    positive = value > 0
    return jnp.where(positive, jnp.sqrt(jnp.where(positive, value, 1.0)), 0.0 * value)


def safe_arctan2(sine: Scalar, cosine: Scalar) -> Array:
    """An angle that is zero, with finite derivatives, where it is undefined."""
    undefined = (sine == 0) & (cosine == 0)
    return jnp.arctan2(jnp.where(undefined, 0.0, sine), jnp.where(undefined, 1.0, cosine))

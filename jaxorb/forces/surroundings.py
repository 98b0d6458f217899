"""What a force may ask about the time and the place."""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb._support.polynomials import horner
from jaxorb._support.types import Scalar
from jaxorb._support.vector import Vector
from jaxorb.environment.quantities import EARTH_ROTATION, MOON, SUN, Quantity
from jaxorb.errors import InputError
from jaxorb.forces.spacecraft import Spacecraft
from jaxorb.time.table_intervals import TABLE_INTERVAL


class Surroundings:
    """The time, the spacecraft and the tabulated quantities. The propagator makes it, and hands it to forces as `at`.

    Args:
        t: Seconds from the epoch.
        craft: The spacecraft, with its mass at that time.
        rows: Each quantity's polynomial over the present table interval, by name.
        x: Where `t` lies in that interval, from −1 to 1.
        passed: The function behind `after`.
    """

    def __init__(
        self,
        t: Float[Array, "*lanes"],
        craft: Spacecraft,
        rows: Mapping[str, Float[Array, "powers k"]],
        x: Float[Array, "*lanes"],
        passed: Callable[[Scalar], Bool[Array, "..."]],
    ) -> None:
        self.t, self.craft = t, craft
        self._rows, self._x, self._passed = rows, x, passed

    def __getitem__(self, quantity: Quantity) -> tuple[Array, ...]:
        """Read a tabulated quantity.

        Args:
            quantity: One that the force lists in `needs`.

        Returns:
            Its components at this time, in its own units.
        """
        return tuple(self._evaluate(quantity, self._x))

    def rate(self, quantity: Quantity) -> tuple[Array, ...]:
        """Differentiate a tabulated quantity by time.

        Args:
            quantity: One that the force lists in `needs`.

        Returns:
            The rates of its components, in its own units per second.
        """
        per_second = jnp.full_like(self._x, 2 / TABLE_INTERVAL)
        return tuple(jax.jvp(lambda x: self._evaluate(quantity, x), (self._x,), (per_second,))[1])

    def polynomial(self, quantity: Quantity) -> tuple[Float[Array, "powers k"], Float[Array, "*lanes"]]:
        """Read a quantity that has too many components to take one by one.

        Args:
            quantity: One that the force lists in `needs`.

        Returns:
            Its coefficients over the present table interval, in rising powers, and their argument at this time.
        """
        if quantity.name not in self._rows:
            raise InputError(f"A force uses {quantity.name!r} but does not list it in its `needs`.")
        return self._rows[quantity.name], self._x

    def after(self, time: Scalar) -> Bool[Array, "..."]:
        """Tell the side of a switching time. The answer is the same for all of a step, its ends included.

        Args:
            time: One or more of the force's switching times, in seconds from the epoch.

        Returns:
            Whether the present step lies after each.
        """
        return self._passed(time)

    def _evaluate(self, quantity: Quantity, x: Array) -> Array:
        row = self.polynomial(quantity)[0]
        return row[0] if len(row) == 1 else horner(row.reshape(*row.shape, *(1,) * x.ndim), x[None])

    @property
    def sun(self) -> Vector:
        """The Sun's GCRF position in m."""
        return Vector(*self[SUN])

    @property
    def moon(self) -> Vector:
        """The Moon's GCRF position in m."""
        return Vector(*self[MOON])

    @property
    def itrf_axes(self) -> tuple[Vector, Vector, Vector]:
        """The ITRF's x, y and z axes, as unit vectors in GCRF."""
        matrix = self[EARTH_ROTATION]
        return Vector(*matrix[:3]), Vector(*matrix[3:6]), Vector(*matrix[6:])

    @property
    def pole(self) -> Vector:
        """The ITRF z axis in GCRF."""
        return self.itrf_axes[2]

    def to_itrf(self, vector: Vector) -> Vector:
        """Rotate a vector into the Earth-fixed frame.

        Args:
            vector: In GCRF, in any unit.

        Returns:
            Its ITRF components. A velocity is only rotated: the Earth's spin is not subtracted.
        """
        return Vector(*(axis @ vector for axis in self.itrf_axes))

    def from_itrf(self, vector: Vector) -> Vector:
        """The inverse of `to_itrf`.

        Args:
            vector: In ITRF, in any unit.

        Returns:
            Its GCRF components.
        """
        x, y, z = self.itrf_axes
        return x * vector.x + y * vector.y + z * vector.z

"""What a force is, and what it may ask about its surroundings."""

import abc
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
from jaxtyping import Array, Float

from jaxorb.environment.quantities import EARTH_ROTATION, MOON, SUN, Quantity
from jaxorb.errors import InputError
from jaxorb.forces.spacecraft import Spacecraft
from jaxorb.time.pieces import horner
from jaxorb.vector import Vector


class Surroundings:
    """The craft, the time `t` in seconds from the epoch, and the tabulated quantities at that time."""

    def __init__(self, t: Any, craft: Spacecraft, rows: Mapping[str, Float[Array, "powers k"]], x: Any) -> None:
        self.t, self.craft = t, craft
        self._rows, self._x = rows, x

    def __getitem__(self, quantity: Quantity) -> tuple[Array, ...]:
        """The components of a quantity that the force lists in `needs`."""
        if quantity.name not in self._rows:
            raise InputError(f"A force uses {quantity.name!r} but does not list it in its `needs`.")
        row = self._rows[quantity.name]
        return tuple(horner(row.reshape(*row.shape, *(1,) * self._x.ndim), self._x))

    @property
    def sun(self) -> Vector:
        return Vector(*self[SUN])

    @property
    def moon(self) -> Vector:
        return Vector(*self[MOON])

    @property
    def itrf_axes(self) -> tuple[Vector, Vector, Vector]:
        matrix = self[EARTH_ROTATION]
        return Vector(*matrix[:3]), Vector(*matrix[3:6]), Vector(*matrix[6:])

    @property
    def pole(self) -> Vector:
        """The ITRF z axis in GCRF."""
        return self.itrf_axes[2]

    def to_itrf(self, vector: Vector) -> Vector:
        return Vector(*(axis @ vector for axis in self.itrf_axes))

    def from_itrf(self, vector: Vector) -> Vector:
        x, y, z = self.itrf_axes
        return x * vector.x + y * vector.y + z * vector.z


class Kink(NamedTuple):
    """A force is not smooth where `value`, which is smooth along the orbit, crosses one of the `edges`."""

    value: Array
    edges: tuple[float, ...]


class Force(eqx.Module):
    """An acceleration in GCRF. Its float fields can be differentiated and fitted as "name.field"."""

    @abc.abstractmethod
    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        """In m/s², from a GCRF position and velocity."""

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        """Where the integrator must end a step."""
        return ()

    def prepared(self) -> "Force":
        """An equal force with all the work done that does not depend on the state or the time."""
        return self

    @property
    def name(self) -> str:
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(self).__name__).lower()

    @property
    def description(self) -> str:
        return self.name.replace("_", " ")

    @property
    def needs(self) -> tuple[Quantity, ...]:
        """What to tabulate, besides the Earth's rotation."""
        return SUN, MOON

    @property
    def central_gm(self) -> Any:
        """The GM of the point mass at the Earth's centre that this force includes."""
        return 0.0

"""What a force is, and what it may ask about its surroundings."""

import abc
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb._support.polynomials import horner
from jaxorb._support.vector import Vector
from jaxorb.environment.quantities import EARTH_ROTATION, MOON, SUN, Quantity
from jaxorb.errors import InputError
from jaxorb.forces.spacecraft import Spacecraft
from jaxorb.time.table_intervals import TABLE_INTERVAL


class Surroundings:
    """The craft, the time `t` in seconds from the epoch, and the tabulated quantities at that time."""

    def __init__(
        self,
        t: Any,
        craft: Spacecraft,
        rows: Mapping[str, Float[Array, "powers k"]],
        x: Any,
        passed: Callable[[Any], Any],
    ) -> None:
        self.t, self.craft = t, craft
        self._rows, self._x, self._passed = rows, x, passed

    def __getitem__(self, quantity: Quantity) -> tuple[Array, ...]:
        """The components of a quantity that the force lists in `needs`."""
        return tuple(self._evaluate(quantity, self._x))

    def rate(self, quantity: Quantity) -> tuple[Array, ...]:
        """Their derivatives by time."""
        per_second = jnp.full_like(self._x, 2 / TABLE_INTERVAL)
        return tuple(jax.jvp(lambda x: self._evaluate(quantity, x), (self._x,), (per_second,))[1])

    def after(self, time: Any) -> Array:
        """Whether the whole of the present step lies after one of the force's `breaks`."""
        return self._passed(time)

    def _evaluate(self, quantity: Quantity, x: Array) -> Array:
        if quantity.name not in self._rows:
            raise InputError(f"A force uses {quantity.name!r} but does not list it in its `needs`.")
        row = self._rows[quantity.name]
        return row[0] if len(row) == 1 else horner(row.reshape(*row.shape, *(1,) * x.ndim), x)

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
    """An acceleration in GCRF. Its float fields can be differentiated and fitted as "name.field".

    A force sees one satellite at a time. One that sets `elementwise` is handed whole blocks, as vectors
    whose components are arrays, and promises to use only elementwise operations on them.
    """

    elementwise: ClassVar[bool] = False
    # Whether a propagator may hold several, named "name", "name_2" and so on.
    repeatable: ClassVar[bool] = True

    @abc.abstractmethod
    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        """In m/s², from a GCRF position and velocity."""

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        """Where the integrator must end a step."""
        return ()

    def prepared(self) -> "Force":
        """An equal force with all the work done that does not depend on the state or the time."""
        return self

    def without_sources(self) -> "Force":
        """An equal force without the data that only its tables need, so that new data compile nothing."""
        return self

    def check(self, forces: Sequence["Force"]) -> None:
        """Raise or warn if this force does not go with the others."""

    @property
    def breaks(self) -> Any:
        """The times at which this force jumps, in seconds from the epoch. See `Surroundings.after`."""
        return ()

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


class BuiltIn(Force):
    """One of jaxorb's own forces."""

    elementwise: ClassVar[bool] = True
    repeatable: ClassVar[bool] = False

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return ()


def force_names(forces: Sequence[Force]) -> list[str]:
    names = [force.name for force in forces]
    counts = [names[: index + 1].count(name) for index, name in enumerate(names)]
    return [name if count == 1 else f"{name}_{count}" for name, count in zip(names, counts, strict=True)]

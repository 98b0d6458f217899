"""The Earth's attraction."""

from numbers import Integral
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb.environment import harmonics
from jaxorb.environment.gravity_field import GravityField, egm2008
from jaxorb.environment.quantities import Quantity
from jaxorb.errors import InputError
from jaxorb.forces.base import Force, Surroundings
from jaxorb.forces.spacecraft import as_float
from jaxorb.vector import Vector


class Gravity(Force):
    """The central term and the spherical harmonics to a degree and order, from EGM2008 by default.

    `Gravity(0, 0)` is a point mass and `Gravity(2, 0)` adds J2. `c` and `s` are fully normalised and
    indexed [degree, order].
    """

    gm: Any
    radius: Any
    c: Float[ArrayLike, "degree+1 order+1"]
    s: Float[ArrayLike, "degree+1 order+1"]
    model: str = eqx.field(static=True)

    def __init__(
        self, degree: int = 8, order: int | None = None, *, model: GravityField | None = None, gm: Any = None
    ) -> None:
        field = model or egm2008()
        order = degree if order is None else order
        if not (isinstance(degree, Integral) and isinstance(order, Integral) and 0 <= order <= degree):
            raise InputError(f"Gravity needs whole numbers with 0 ≤ order ≤ degree, not {degree}x{order}.")
        if degree > (limit := min(field.degree, harmonics.MAX_DEGREE)):
            raise InputError(f"{field.name} is available to degree {limit}, not {degree}.")
        self.gm, self.radius = as_float(field.gm if gm is None else gm), as_float(field.radius)
        self.c, self.s = (np.array(table[: degree + 1, : order + 1], float) for table in (field.c, field.s))
        self.model = field.name

    @property
    def degree(self) -> int:
        return np.shape(self.c)[0] - 1

    @property
    def order(self) -> int:
        return np.shape(self.c)[1] - 1

    @property
    def description(self) -> str:
        return f"{self.model} {self.degree}x{self.order}" if self.degree else "point-mass Earth"

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return ()

    def prepared(self) -> Force:
        # The central term is summed apart, in GCRF, where the rotation's rounding cannot touch it.
        series = harmonics.differentiate(jnp.asarray(self.c).at[0, 0].set(0.0), jnp.asarray(self.s))
        return _PreparedGravity(self.gm, self.radius, series if self.degree else None)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return self.prepared().acceleration(position, velocity, at)


class _PreparedGravity(Force):
    gm: Any
    radius: Any
    series: harmonics.Series | None

    @property
    def central_gm(self) -> Any:
        return self.gm

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        central = point_mass(position, self.gm)
        if self.series is None:
            return central
        field = harmonics.gradient(self.series, at.to_itrf(position) / self.radius)
        return central + at.from_itrf(field) * (self.gm / self.radius**2)


def point_mass(offset: Vector, gm: Any) -> Vector:
    """The attraction at an offset from a mass."""
    square = offset @ offset
    return offset * (-gm / (square * jnp.sqrt(square)))

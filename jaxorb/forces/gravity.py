"""The Earth's attraction."""

import os
import re

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Float

from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb._support.units import GRAVITATIONAL_PARAMETER, LENGTH, NUMBER
from jaxorb._support.vector import Vector
from jaxorb.environment import harmonics
from jaxorb.environment.gravity_field import GravityField, gravity_field
from jaxorb.errors import InputError
from jaxorb.forces.base import BuiltIn, Force
from jaxorb.forces.surroundings import Surroundings

# A field above the second of these degrees has the first as a cheap stand-in.
_LOW_DEGREE, LARGE_DEGREE = 8, 10
_TERM = re.compile(r"J(\d+)|([CS])(?:(\d)(\d)|(\d+)[,_](\d+))", re.IGNORECASE)


class Gravity(BuiltIn):
    """The central term and the spherical harmonics. `Gravity(0, 0)` is a point mass and `Gravity(2, 0)` adds J2.

    The fields `c` and `s` are fully normalised and indexed [degree, order]. Terms are named like "J3", "C22", "S31"
    or "C12,10".

    Args:
        degree: The highest degree.
        order: The highest order, by default the degree.
        model: "egm2008", "egm96", "jgm3", an ICGEM file or a `GravityField`.
        gm: In m³/s², in place of the model's.
        radius: The reference radius in m, in place of the model's.
    """

    gm: Scalar
    radius: Scalar
    c: Float[HostOrDevice, "degree+1 order+1"]
    s: Float[HostOrDevice, "degree+1 order+1"]
    model: str = eqx.field(static=True)
    zero_tide: bool = eqx.field(static=True)

    def __init__(
        self,
        degree: int = 8,
        order: int | None = None,
        *,
        model: str | os.PathLike[str] | GravityField = "egm2008",
        gm: Scalar | None = None,
        radius: Scalar | None = None,
    ) -> None:
        field = gravity_field(model)
        degree, order = NUMBER(degree, "degree"), NUMBER(degree if order is None else order, "order")
        if np.ndim(degree) or np.ndim(order) or degree % 1 or order % 1 or not 0 <= order <= degree:
            raise InputError(f"Gravity needs whole numbers with 0 ≤ order ≤ degree, not {degree}x{order}.")
        degree, order = int(degree), int(order)
        if degree > (limit := min(field.degree, harmonics.MAX_DEGREE)):
            raise InputError(f"{field.name} is available to degree {limit}, not {degree}.")
        self.gm = as_float(field.gm if gm is None else gm, GRAVITATIONAL_PARAMETER, "gm")
        self.radius = as_float(field.radius if radius is None else radius, LENGTH, "radius")
        self.c, self.s = (np.array(table[: degree + 1, : order + 1], float) for table in (field.c, field.s))
        self.c.flags.writeable = self.s.flags.writeable = False
        self.model, self.zero_tide = field.name, field.zero_tide

    def with_terms(self, **values: float) -> "Gravity":
        """Set some terms, as in `with_terms(J2=1.08263e-3, C22=0)`. This compiles nothing new.

        Args:
            **values: By name. A J is unnormalised, and a C or an S is normalised.

        Returns:
            The changed field.
        """
        tables = {"C": np.array(self.c), "S": np.array(self.s)}
        for name, value in values.items():
            (kind, n, m), value = self._locate(name), NUMBER(value, name)
            tables[kind][n, m] = -value / np.sqrt(2 * n + 1) if name[0] in "Jj" else value
        return eqx.tree_at(lambda force: (force.c, force.s), self, (tables["C"], tables["S"]))

    def without(self, *terms: str) -> "Gravity":
        """Switch terms off. This compiles nothing new.

        Args:
            *terms: Their names.

        Returns:
            The field with those terms at zero.
        """
        return self.with_terms(**dict.fromkeys(terms, 0.0))

    def only(self, *terms: str) -> "Gravity":
        """Switch all but some terms off.

        Args:
            *terms: Their names.

        Returns:
            The field with the central term and these.
        """
        rest = self.without(*terms)
        return eqx.tree_at(lambda force: (force.c, force.s), self, (self.c - rest.c, self.s - rest.s))

    def _locate(self, name: str) -> tuple[str, int, int]:
        if not (match := _TERM.fullmatch(name.strip())):
            raise InputError(f"{name!r} is not a gravity term. Write it like J3, C22, S31 or C12,10.")
        n, m = int(match[1] or match[3] or match[5]), int(match[4] or match[6] or 0)
        if not 1 <= n <= self.degree or m > min(n, self.order):
            raise InputError(f"{name} is not a term of a {self.degree}x{self.order} field.")
        return (match[2] or "C").upper(), n, m

    @property
    def degree(self) -> int:
        """The highest degree."""
        return np.shape(self.c)[0] - 1

    @property
    def order(self) -> int:
        """The highest order."""
        return np.shape(self.c)[1] - 1

    @property
    def description(self) -> str:
        return f"{self.model} {self.degree}x{self.order}" if self.degree else "point-mass Earth"

    def prepared(self) -> Force:
        # The central term is summed apart, in GCRF, where the rotation's rounding cannot touch it.
        c, s, low = jnp.asarray(self.c).at[0, 0].set(0.0), jnp.asarray(self.s), _LOW_DEGREE + 1
        series = harmonics.differentiate(c, s) if self.degree else None
        low_degrees = harmonics.differentiate(c[:low, :low], s[:low, :low]) if self.degree > LARGE_DEGREE else None
        j2 = -np.sqrt(5) * c[2, 0] if self.degree > 1 else 0.0
        return PreparedGravity(self.gm, self.radius, j2, series, low_degrees)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return self.prepared().acceleration(position, velocity, at)


class PreparedGravity(BuiltIn):
    gm: Scalar
    radius: Scalar
    j2: Scalar
    series: harmonics.Series | None
    low_degrees: harmonics.Series | None

    @property
    def central_gm(self) -> Scalar:
        return self.gm

    @property
    def central_quadrupole(self) -> Scalar:
        return self.gm * self.j2 * self.radius**2

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return self.summed(self.series, position, at)

    def with_rough_gradient(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        if self.low_degrees is None:
            return self.acceleration(position, velocity, at)
        fixed, low = stop_gradient(position), stop_gradient(self)
        change = low.summed(low.low_degrees, position, at)
        return self.acceleration(fixed, velocity, at) + (change - stop_gradient(change))

    def summed(self, series: harmonics.Series | None, position: Vector, at: Surroundings) -> Vector:
        central = point_mass(position, self.gm)
        if series is None:
            return central
        field = harmonics.gradient(series, at.to_itrf(position) / self.radius)
        return central + at.from_itrf(field) * (self.gm / self.radius**2)


def point_mass(offset: Vector, gm: Scalar) -> Vector:
    """The attraction at an offset from a mass."""
    square = offset @ offset
    return offset * (-gm / (square * jnp.sqrt(square)))


def oblate_mass(position: Vector, pole: Vector, gm: Scalar, quadrupole: Scalar) -> Vector:
    """The attraction of a point mass and J2, for a `quadrupole` of GM·J2·R²."""
    inverse, height = 1 / (position @ position), position @ pole
    cube = inverse * jnp.sqrt(inverse)
    bulge = 1.5 * quadrupole * inverse * cube
    return position * (bulge * (5 * height**2 * inverse - 1) - gm * cube) - pole * (2 * bulge * height)

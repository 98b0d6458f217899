"""The seasonal and secular changes of the Earth's attraction."""

import warnings
from collections.abc import Sequence
from typing import ClassVar

import equinox as eqx

from jaxorb._support.numbers import as_count, as_float
from jaxorb._support.types import Scalar
from jaxorb._support.units import NUMBER
from jaxorb._support.vector import Vector
from jaxorb.environment.gravity_changes import MAX_DEGREE, STATIC_FIELD, gravity_changes
from jaxorb.environment.quantities import Quantity
from jaxorb.errors import JaxorbWarning
from jaxorb.forces.base import BuiltIn, Force
from jaxorb.forces.gravity import Gravity
from jaxorb.forces.surroundings import Surroundings
from jaxorb.forces.varying_field import attraction


class TimeVariableGravity(BuiltIn):
    """What to add to EGM2008 for the gravity field of the day: up to 1e-7 m/s² in low orbit.

    The low degrees become those of EIGEN-6S, with its yearly and half-yearly terms, and its drift from 2003 to 2030.
    C21 and S21 drift with the secular pole instead (IERS Conventions 2010, eq. 6.5).

    Args:
        degree: The highest degree and order, from 2 to 20.
        scale: A factor on the whole.
    """

    weak_gradient: ClassVar[bool] = True

    degree: int = eqx.field(static=True)
    scale: Scalar

    def __init__(self, degree: int = 20, *, scale: Scalar = 1.0) -> None:
        self.degree = as_count(degree, "The degree of time-variable gravity", 2, MAX_DEGREE)
        self.scale = as_float(scale, NUMBER, "scale")

    @property
    def description(self) -> str:
        return f"time-variable gravity {self.degree}x{self.degree}"

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (gravity_changes(self.degree),)

    def check(self, forces: Sequence[Force]) -> None:
        for force in forces:
            if isinstance(force, Gravity) and force.model.upper() != STATIC_FIELD:
                message = f"Time-variable gravity is a change to {STATIC_FIELD}: leave it out with {force.model}."
                warnings.warn(message, JaxorbWarning, stacklevel=2)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return attraction(self.needs[0], self.scale, position, at)

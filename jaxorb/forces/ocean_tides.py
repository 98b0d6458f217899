"""The attraction of the ocean tides."""

from typing import ClassVar

import equinox as eqx

from jaxorb._support.numbers import as_count, as_float
from jaxorb._support.types import Scalar
from jaxorb._support.units import NUMBER
from jaxorb._support.vector import Vector
from jaxorb.environment.ocean_tides import MAX_DEGREE, ocean_tide_changes
from jaxorb.environment.quantities import Quantity
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.surroundings import Surroundings
from jaxorb.forces.varying_field import attraction


class OceanTides(BuiltIn):
    """The 18 waves of FES2004 (IERS Conventions 2010, section 6.3): 2e-7 m/s² in low orbit.

    Args:
        degree: The highest degree and order, from 2 to 50.
        pole_tide: Whether to add the ocean pole tide, as its C21 and S21.
        scale: A factor on the whole.
    """

    weak_gradient: ClassVar[bool] = True

    degree: int = eqx.field(static=True)
    pole_tide: bool = eqx.field(static=True)
    scale: Scalar

    def __init__(self, degree: int = 20, *, pole_tide: bool = False, scale: Scalar = 1.0) -> None:
        self.degree, self.pole_tide = as_count(degree, "The degree of the ocean tides", 2, MAX_DEGREE), bool(pole_tide)
        self.scale = as_float(scale, NUMBER, "scale")

    @property
    def description(self) -> str:
        return f"FES2004 ocean tides {self.degree}x{self.degree}"

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (ocean_tide_changes(self.degree, self.pole_tide),)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return attraction(self.needs[0], self.scale, position, at)

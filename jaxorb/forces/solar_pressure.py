"""Solar radiation pressure."""

from typing import ClassVar

import equinox as eqx
from jaxtyping import Array

from jaxorb._support.numbers import as_float
from jaxorb._support.types import Scalar
from jaxorb._support.units import PRESSURE
from jaxorb._support.vector import Vector
from jaxorb.environment.quantities import SUN, Quantity
from jaxorb.environment.shadow import SHADOWS, shadow_depth, sunlit_fraction
from jaxorb.errors import choose
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.discontinuity import ContinuousKink, Kink
from jaxorb.forces.surroundings import Surroundings

# In N/m². The default below repeats the number, as the released signature has it.
PRESSURE_AT_ONE_AU = 4.56e-6
# The distance at which that customary value is quoted: the IAU 1976 astronomical unit.
_REFERENCE_DISTANCE = 149597870000.0


class SolarPressure(BuiltIn):
    """Solar radiation pressure on a sphere, with the Earth's shadow: 6e-8 m/s² at 0.01 m²/kg.

    Args:
        shadow: "conical" (umbra and penumbra), "cylindrical", "on-off" (by the Sun's centre) or "none".
        pressure: In N/m² at one astronomical unit.
    """

    weak_gradient: ClassVar[bool] = True

    pressure: Scalar
    shadow: str = eqx.field(static=True)

    def __init__(self, shadow: str = "conical", *, pressure: Scalar = 4.56e-6) -> None:
        self.pressure, self.shadow = as_float(pressure, PRESSURE, "pressure"), choose("shadow model", shadow, SHADOWS)

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (SUN,)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        push = self.pressure * at.craft.cr * at.craft.area / at.craft.mass
        return (position - at.sun).unit() * (push * solar_flux(position, at, self.shadow))

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        return shadow_kinks(position, at, self.shadow)


def solar_flux(position: Vector, at: Surroundings, shadow: str) -> Array:
    """The flux here, over that at one astronomical unit."""
    offset = position - at.sun
    return sunlit_fraction(position, at.sun, shadow) * _REFERENCE_DISTANCE**2 / (offset @ offset)


def shadow_kinks(position: Vector, at: Surroundings, shadow: str) -> tuple[Kink, ...]:
    return () if shadow == "none" else (ContinuousKink(shadow_depth(position, at.sun, shadow), (-1.0, 1.0)),)

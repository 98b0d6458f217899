"""The pressure of sunlight."""

from typing import Any

from jaxorb.environment.quantities import SUN, Quantity
from jaxorb.environment.shadow import shadow_depth, sunlit_fraction
from jaxorb.forces.base import Force, Kink, Surroundings
from jaxorb.forces.spacecraft import as_float
from jaxorb.vector import Vector

# The distance at which the customary 4.56e-6 N/m² is quoted: the IAU 1976 astronomical unit.
_REFERENCE_DISTANCE = 149597870000.0


class SolarPressure(Force):
    """Sunlight on a sphere, dimmed by the Earth's umbra and penumbra: 6e-8 m/s² at 0.01 m²/kg.

    `pressure` is in N/m² at one astronomical unit.
    """

    pressure: Any

    def __init__(self, *, pressure: Any = 4.56e-6) -> None:
        self.pressure = as_float(pressure)

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (SUN,)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        outward = position - at.sun
        flux = self.pressure * _REFERENCE_DISTANCE**2 * sunlit_fraction(position, at.sun)
        return outward * (flux * at.craft.cr * at.craft.area / at.craft.mass / outward.norm() ** 3)

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        return (Kink(shadow_depth(position, at.sun), (-1.0, 1.0)),)

"""Atmospheric drag."""

from typing import Any

import equinox as eqx

from jaxorb.constants import EARTH_SPIN
from jaxorb.environment import harris_priester
from jaxorb.environment.quantities import SUN, Quantity
from jaxorb.errors import choose
from jaxorb.forces.base import Force, Kink, Surroundings
from jaxorb.forces.spacecraft import as_float
from jaxorb.frames.geodetic import radial_height
from jaxorb.vector import Vector, safe_sqrt

ATMOSPHERES = ("harris-priester",)


class Drag(Force):
    """Drag on a sphere in an atmosphere that turns with the Earth: about 1e-6 m/s² at 400 km.

    `exponent` shapes Harris-Priester's daytime bulge: 2 suits low inclinations and 6 polar orbits.
    """

    model: str = eqx.field(static=True)
    exponent: Any

    def __init__(self, model: str = "harris-priester", *, exponent: Any = 4.0) -> None:
        self.model = choose("atmosphere", model, ATMOSPHERES)
        self.exponent = as_float(exponent)

    @property
    def description(self) -> str:
        return "Harris-Priester drag"

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (SUN,)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        density = harris_priester.density(position, at.sun, at.pole, self.exponent)
        airspeed = velocity - at.pole.cross(position) * EARTH_SPIN
        ballistic = at.craft.cd * at.craft.area / at.craft.mass
        return airspeed * (-0.5 * ballistic * density * safe_sqrt(airspeed @ airspeed))

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        return (Kink(radial_height(position, at.pole), harris_priester.layer_edges()),)

"""The attraction of the Sun, the Moon or a planet."""

from typing import Any

import equinox as eqx

from jaxorb._support.numbers import as_float
from jaxorb._support.vector import Vector
from jaxorb.environment.ephemeris import GM
from jaxorb.environment.quantities import Quantity, position_of
from jaxorb.errors import choose
from jaxorb.forces.base import BuiltIn, Surroundings
from jaxorb.forces.gravity import point_mass


class ThirdBody(BuiltIn):
    """A point mass's pull on the satellite, less its pull on the Earth.

    The Moon's is about 1e-6 m/s² in low orbit and 7e-6 m/s² at the geostationary ring; the Sun's is half.
    """

    body: str = eqx.field(static=True)
    gm: Any

    def __init__(self, body: str, *, gm: Any = None) -> None:
        self.body = choose("body", body, GM)
        self.gm = as_float(GM[self.body] if gm is None else gm)

    @property
    def name(self) -> str:
        return self.body

    @property
    def description(self) -> str:
        return self.body.capitalize()

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (position_of(self.body),)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        body = Vector(*at[position_of(self.body)])
        return point_mass(position - body, self.gm) + point_mass(body, self.gm)

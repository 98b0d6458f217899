"""The attraction of the Sun, the Moon or a planet."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxorb._support.numbers import as_float
from jaxorb._support.types import Scalar
from jaxorb._support.units import GRAVITATIONAL_PARAMETER
from jaxorb._support.vector import Vector
from jaxorb.environment.ephemeris import GM
from jaxorb.environment.quantities import Quantity, position_of
from jaxorb.errors import choose
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.discontinuity import Discontinuity
from jaxorb.forces.gravity import point_mass
from jaxorb.forces.surroundings import Surroundings

# The IAU's mean radius, in m.
_MOON_RADIUS = 1737.4e3


class ThirdBody(BuiltIn):
    """A point mass's pull on the satellite, less its pull on the Earth.

    The Moon's is about 1e-6 m/s² in low orbit and 7e-6 m/s² at the geostationary ring; the Sun's is half.
    A run that reaches the Moon's surface ends with `Status.IMPACT`.

    Args:
        body: "sun", "moon", or a planet from "mercury" to "pluto".
        gm: In m³/s². The default is that of DE440.
    """

    body: str = eqx.field(static=True)
    gm: Scalar

    def __init__(self, body: str, *, gm: Scalar | None = None) -> None:
        self.body = choose("body", body, GM)
        self.gm = as_float(GM[self.body] if gm is None else gm, GRAVITATIONAL_PARAMETER, "gm")

    @property
    def name(self) -> str:
        return self.body

    @property
    def description(self) -> str:
        return self.body.capitalize()

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (position_of(self.body),)

    @property
    def discontinuities(self) -> tuple[Discontinuity, ...]:
        return (Discontinuity(self._clearance, terminal=True),) if self.body == "moon" else ()

    def _clearance(self, position: Vector, velocity: Vector, at: Surroundings) -> Array:
        """Negative inside the Moon. One that is switched off by a GM of zero has no surface either."""
        offset = position - at.moon
        return offset @ offset - jnp.where(self.gm == 0, 0.0, _MOON_RADIUS**2)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        body = Vector(*at[position_of(self.body)])
        return point_mass(position - body, self.gm) + point_mass(body, self.gm)

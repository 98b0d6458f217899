"""General relativity's corrections to the Earth's attraction (IERS Conventions 2010, eq. 10.12)."""

import equinox as eqx

from jaxorb._support.numbers import float_field
from jaxorb._support.types import Scalar
from jaxorb._support.units import GRAVITATIONAL_PARAMETER
from jaxorb._support.vector import Vector
from jaxorb.constants import GM_EARTH, SPEED_OF_LIGHT
from jaxorb.environment.ephemeris import GM
from jaxorb.environment.quantities import SUN, Quantity
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.surroundings import Surroundings

_EARTH_SPIN_PER_MASS = 9.8e8  # m²/s


class Relativity(BuiltIn):
    """The Schwarzschild term, 2e-8 m/s² in low orbit. The other two are 1% of it.

    Attributes:
        lense_thirring: Whether to add frame dragging.
        de_sitter: Whether to add geodesic precession.
        gm: The Earth's, in m³/s².
    """

    lense_thirring: bool = eqx.field(static=True, default=False)
    de_sitter: bool = eqx.field(static=True, default=False)
    gm: Scalar = eqx.field(default=GM_EARTH, converter=float_field(GRAVITATIONAL_PARAMETER, "gm"))

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (SUN,) if self.de_sitter else ()

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        distance = position.norm()
        terms = position * (4 * self.gm / distance - velocity @ velocity) + velocity * (4 * (position @ velocity))
        if self.lense_thirring:
            spin = at.pole * _EARTH_SPIN_PER_MASS
            terms += 2 * (position.cross(velocity) * (3 * (position @ spin) / distance**2) + velocity.cross(spin))
        total = terms * (self.gm / distance**3)
        if self.de_sitter:
            total += at.sun.cross(Vector(*at.rate(SUN))).cross(velocity) * (3 * GM["sun"] / at.sun.norm() ** 3)
        return total / SPEED_OF_LIGHT**2

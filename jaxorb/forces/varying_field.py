"""What the forces share whose spherical harmonics are tabulated in time."""

from jaxorb._backend.compiler import computed_once
from jaxorb._support.types import Scalar
from jaxorb._support.vector import Vector
from jaxorb.constants import GM_EARTH
from jaxorb.environment import varying_harmonics
from jaxorb.environment.quantities import Quantity
from jaxorb.environment.tides import RADIUS
from jaxorb.forces.surroundings import Surroundings


def attraction(changes: Quantity, scale: Scalar, position: Vector, at: Surroundings) -> Vector:
    """The GCRF acceleration from packed changes to the normalised coefficients."""
    fixed = computed_once(lambda: at.to_itrf(position) / RADIUS, position.x)
    return at.from_itrf(varying_harmonics.gradient(*at.polynomial(changes), fixed)) * (scale * GM_EARTH / RADIUS**2)

"""The satellite, as the surface forces see it."""

import equinox as eqx
import numpy as np

from jaxorb._backend.compiler import is_traced
from jaxorb._support.numbers import float_field
from jaxorb._support.types import Scalar
from jaxorb._support.units import AREA, MASS, NUMBER
from jaxorb.constants import BALLISTIC_PER_BSTAR
from jaxorb.errors import InputError


class Spacecraft(eqx.Module):
    """A spacecraft as a sphere. For `Propagator.batch`, any field may hold one value for each member.

    `BoxWing` gives it a shape and an attitude instead.

    Attributes:
        mass: In kg, at the epoch.
        area: The cross-section in m².
        cd: The drag coefficient, C_D.
        cr: The coefficient of reflectivity, C_R.
    """

    mass: Scalar = eqx.field(default=1000.0, converter=float_field(MASS, "mass"))
    area: Scalar = eqx.field(default=10.0, converter=float_field(AREA, "area"))
    cd: Scalar = eqx.field(default=2.2, converter=float_field(NUMBER, "cd"))
    cr: Scalar = eqx.field(default=1.3, converter=float_field(NUMBER, "cr"))

    def __check_init__(self) -> None:
        if not is_traced(self.mass) and np.any(self.mass <= 0):
            raise InputError(f"The mass must be above zero, not {np.nanmin(self.mass):g} kg.")
        if not is_traced(self.area) and np.any(self.area < 0):
            raise InputError(f"The area cannot be negative, and is {np.nanmin(self.area):g} m².")

    @property
    def bstar(self) -> Scalar:
        """C_D·A/m as a TLE's drag term, in inverse Earth radii."""
        return self.cd * self.area / self.mass / BALLISTIC_PER_BSTAR

    def with_bstar(self, bstar: Scalar) -> "Spacecraft":
        """Set C_D so as to give a B*.

        Args:
            bstar: In inverse Earth radii.

        Returns:
            A spacecraft with the same mass, area and C_R.
        """
        bstar = NUMBER(bstar, "bstar")
        return Spacecraft(self.mass, self.area, bstar * BALLISTIC_PER_BSTAR * self.mass / self.area, self.cr)

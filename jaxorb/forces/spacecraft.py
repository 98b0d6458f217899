"""The satellite, as the surface forces see it."""

from typing import Any

import equinox as eqx
import numpy as np

from jaxorb._backend.compiler import is_traced
from jaxorb._support.numbers import as_float
from jaxorb.constants import BALLISTIC_PER_BSTAR
from jaxorb.errors import InputError


class Spacecraft(eqx.Module):
    """A sphere: mass in kg, cross-section in m², and the drag and reflectivity coefficients.

    For `Propagator.batch`, any field may hold one value for each member.
    """

    mass: Any = eqx.field(default=1000.0, converter=as_float)
    area: Any = eqx.field(default=10.0, converter=as_float)
    cd: Any = eqx.field(default=2.2, converter=as_float)
    cr: Any = eqx.field(default=1.3, converter=as_float)

    def __check_init__(self) -> None:
        if not is_traced(self.mass) and np.any(self.mass <= 0):
            raise InputError(f"The mass must be above zero, not {np.nanmin(self.mass):g} kg.")
        if not is_traced(self.area) and np.any(self.area < 0):
            raise InputError(f"The area cannot be negative, and is {np.nanmin(self.area):g} m².")

    @property
    def bstar(self) -> Any:
        """C_D·A/m as a TLE's drag term, in inverse Earth radii."""
        return self.cd * self.area / self.mass / BALLISTIC_PER_BSTAR

    def with_bstar(self, bstar: Any) -> "Spacecraft":
        """The same craft, with the drag coefficient that gives this B*."""
        return Spacecraft(self.mass, self.area, bstar * BALLISTIC_PER_BSTAR * self.mass / self.area, self.cr)

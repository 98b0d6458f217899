"""The satellite, as the surface forces see it."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxorb.compiler import is_traced
from jaxorb.constants import BALLISTIC_PER_BSTAR
from jaxorb.errors import InputError


def as_float(value: Any) -> Any:
    """A float, or a float64 array. Values that are known stay on the host, where using them compiles nothing."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a number or an array of numbers.") from None
    array.flags.writeable = False
    return array if array.ndim else float(array)


def as_triple(value: Any) -> Any:
    array = as_float(value)
    if np.shape(array) != (3,):
        raise InputError(f"Three components are needed, not {value!r}.")
    return array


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

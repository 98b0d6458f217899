"""An along-track acceleration that changes with time."""

import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Float

from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Numbers, Scalar
from jaxorb._support.units import ACCELERATION
from jaxorb._support.vector import Vector
from jaxorb.errors import InputError
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.discontinuity import Discontinuity
from jaxorb.forces.surroundings import Surroundings
from jaxorb.frames.rtn import rtn_axes
from jaxorb.time.arguments import as_seconds


class AlongTrack(BuiltIn):
    """A piecewise constant transverse acceleration, which stands for thermal forces and gentle thrust.

    A fit of element sets estimates it as process noise. Its parameters are "along_track.interval_0" and so on.

    Args:
        accelerations: In m/s²: one for all time, or one before the first break, one between each pair, and one after
            the last.
        breaks: Rising times, in seconds from the epoch.
    """

    terms: dict[str, Scalar]
    _breaks: Float[HostOrDevice, "breaks"]

    def __init__(self, accelerations: Numbers = 0.0, breaks: Numbers = ()) -> None:
        self._breaks = np.atleast_1d(as_float(breaks, as_seconds, "breaks"))
        values = as_float(accelerations, ACCELERATION, "accelerations")
        count = len(self._breaks) + 1
        if not (np.diff(self._breaks) > 0).all() or not np.isfinite(self._breaks).all():
            raise InputError("The breaks of an along-track acceleration must be rising times.")
        if np.shape(values) not in ((), (count,)):
            raise InputError(f"{count - 1} breaks go with {count} along-track accelerations, not {np.size(values)}.")
        self.terms = {f"interval_{i}": as_float(value) for i, value in enumerate(values * np.ones(count))}

    @property
    def accelerations(self) -> list[Scalar]:
        """That of each interval in time order, in m/s²."""
        return [self.terms[f"interval_{i}"] for i in range(len(self.terms))]

    @property
    def description(self) -> str:
        return "along-track acceleration"

    @property
    def discontinuities(self) -> tuple[Discontinuity, ...]:
        return (Discontinuity(self._breaks),) if len(self._breaks) else ()

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        size, *later = self.accelerations
        for i, value in enumerate(later):
            size = jnp.where(at.after(jnp.asarray(self._breaks)[i]), value, size)
        return rtn_axes(position, velocity)[1] * size

    def with_rough_gradient(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        # The velocity only tilts the orbit's plane, and with no derivative by it the partials cost far less.
        return self.acceleration(position, stop_gradient(velocity), at)

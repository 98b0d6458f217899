"""Accelerations that stand for whatever the model lacks."""

import equinox as eqx
from jaxtyping import Float

from jaxorb._support.numbers import triple_field
from jaxorb._support.types import HostOrDevice
from jaxorb._support.units import ACCELERATION
from jaxorb._support.vector import Vector
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.surroundings import Surroundings
from jaxorb.frames.rtn import rtn_axes


class Empirical(BuiltIn):
    """Constant and once-per-revolution accelerations. Each has radial, transverse and normal components in m/s².

    Attributes:
        constant: The constant term.
        cosine: The amplitude of the cosine of the argument of latitude.
        sine: That of its sine.
    """

    constant: Float[HostOrDevice, "3"] = eqx.field(default=(0, 0, 0), converter=triple_field(ACCELERATION, "constant"))
    cosine: Float[HostOrDevice, "3"] = eqx.field(default=(0, 0, 0), converter=triple_field(ACCELERATION, "cosine"))
    sine: Float[HostOrDevice, "3"] = eqx.field(default=(0, 0, 0), converter=triple_field(ACCELERATION, "sine"))

    @property
    def description(self) -> str:
        return "empirical accelerations"

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        radial, transverse, normal = rtn_axes(position, velocity)
        # The nudge puts the node of an equatorial orbit on the x axis.
        node = Vector(1e-9 - normal.y, normal.x, 0.0).direction()
        size = (
            Vector.of(self.constant)
            + Vector.of(self.cosine) * (node @ radial)
            - Vector.of(self.sine) * (node @ transverse)
        )
        return radial * size.x + transverse * size.y + normal * size.z

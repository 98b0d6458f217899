"""Yarkovsky drag on a spinning sphere that the Earth warms (Rubincam 1988)."""

import math

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Float

from jaxorb._support.numbers import float_field, triple_field
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb._support.units import ACCELERATION, ANGLE, NUMBER
from jaxorb._support.vector import Vector
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.surroundings import Surroundings
from jaxorb.frames.rtn import rtn_axes


class ThermalDrag(BuiltIn):
    """Yarkovsky drag. The defaults are those of LAGEOS, and give a mean drag of up to 3e-12 m/s².

    Attributes:
        spin_axis: Its direction in GCRF, along which the warmer hemisphere's radiation pushes.
        amplitude: In m/s².
        lag: The thermal lag, in radians of the orbit.
    """

    spin_axis: Float[HostOrDevice, "3"] = eqx.field(converter=triple_field(NUMBER, "spin_axis"))
    amplitude: Scalar = eqx.field(default=7e-12, converter=float_field(ACCELERATION, "amplitude"))
    lag: Scalar = eqx.field(default=math.radians(55), converter=float_field(ANGLE, "lag"))

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        radial, transverse, _ = rtn_axes(position, velocity)
        axis, earlier = Vector.of(self.spin_axis).unit(), radial * jnp.cos(self.lag) - transverse * jnp.sin(self.lag)
        return axis * (self.amplitude * (axis @ earlier))

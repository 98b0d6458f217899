"""Yarkovsky drag on a spinning sphere that the Earth warms (Rubincam 1988)."""

import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp

from jaxorb._support.numbers import as_float, as_triple
from jaxorb._support.vector import Vector
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.surroundings import Surroundings
from jaxorb.frames.rtn import rtn_axes


class ThermalDrag(BuiltIn):
    """The hemisphere that faced the Earth a `lag` ago is the warmer, and its glow pushes along the spin axis.

    `spin_axis` is in GCRF. The default `amplitude` in m/s² and `lag` in radians are those of LAGEOS, and
    give a mean drag of up to 3e-12 m/s².
    """

    spin_axis: Any = eqx.field(converter=as_triple)
    amplitude: Any = eqx.field(default=7e-12, converter=as_float)
    lag: Any = eqx.field(default=math.radians(55), converter=as_float)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        radial, transverse, _ = rtn_axes(position, velocity)
        axis, earlier = Vector.of(self.spin_axis).unit(), radial * jnp.cos(self.lag) - transverse * jnp.sin(self.lag)
        return axis * (self.amplitude * (axis @ earlier))

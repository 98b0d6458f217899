"""Solar radiation pressure for a fit's trial orbits, whose collocation steps need not end at the shadow's edges."""

import jax.numpy as jnp

from jaxorb._support.vector import Vector
from jaxorb.environment.shadow import mean_sunlit_fraction, shadow_depth
from jaxorb.forces.discontinuity import Kink
from jaxorb.forces.solar_pressure import SolarPressure
from jaxorb.forces.surroundings import Surroundings


class AveragedShadowPressure(SolarPressure):
    """At each node of a step the shadow function is its mean from halfway to the node before to halfway to the next.

    The impulse is then the true one to about a second of sunlight at each edge, and a low orbit takes a third of the
    steps. It serves collocation alone, whose lanes are the nodes in order.
    """

    def __init__(self, exact: SolarPressure) -> None:
        self.pressure, self.shadow = exact.pressure, exact.shadow

    @property
    def name(self) -> str:
        return "solar_pressure"

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        depth = shadow_depth(position, at.sun, self.shadow)
        bounds = jnp.concatenate([depth[:1], (depth[:-1] + depth[1:]) / 2, depth[-1:]])
        unshaded = SolarPressure("none", pressure=self.pressure).acceleration(position, velocity, at)
        return unshaded * mean_sunlit_fraction(bounds[:-1], bounds[1:])

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        return ()

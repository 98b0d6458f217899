"""The Earth's albedo and infrared radiation pressure (Knocke, Ries and Tapley 1988)."""

import math
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.compiler import computed_once, fold
from jaxorb._support.broadcasting import with_leading_axis
from jaxorb._support.numbers import float_field
from jaxorb._support.types import Scalar
from jaxorb._support.units import NUMBER
from jaxorb._support.vector import Vector
from jaxorb.constants import ASTRONOMICAL_UNIT, EARTH_RADIUS
from jaxorb.environment.quantities import SUN, Models, Quantity
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.surroundings import Surroundings
from jaxorb.frames.rtn import rtn_axes
from jaxorb.time import Epoch

_PRESSURE = 4.5606e-6
_SOLSTICE = 44960  # 1981-12-22
_RINGS, _SECTORS = 4, 16


def _season(epoch: Epoch, models: Models) -> Float[np.ndarray, "... 1"]:
    return np.cos(2 * np.pi * (epoch.mjd() - _SOLSTICE) / 365.25)[..., None]


_SEASON = Quantity("radiation season", 1, _season)


class EarthRadiation(BuiltIn):
    """Albedo and infrared pressure on a sphere: up to a third of solar radiation pressure in low orbit.

    The disc in view is summed at 64 points.

    Attributes:
        albedo: A factor on the reflected light.
        infrared: A factor on the emitted light.
    """

    weak_gradient: ClassVar[bool] = True

    albedo: Scalar = eqx.field(default=1.0, converter=float_field(NUMBER, "albedo"))
    infrared: Scalar = eqx.field(default=1.0, converter=float_field(NUMBER, "infrared"))

    @property
    def description(self) -> str:
        return "Earth albedo and infrared"

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return SUN, _SEASON

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        # The rings are Gauss points in the cosine of the angle at which the light leaves the ground.
        roots, weights = np.polynomial.legendre.leggauss(_RINGS)
        ring, sector = np.indices((_RINGS, _SECTORS)).reshape(2, -1, *(1,) * jnp.ndim(position.x))
        emission, azimuth = (roots[ring] + 1) / 2, 2 * math.pi * (sector + ring / 2) / _SECTORS
        slant = np.sqrt(1 - emission**2)

        def geometry() -> tuple[tuple[Vector, Vector, Vector], Vector, Vector, Array, Array]:
            axes = rtn_axes(position, velocity)
            sun, pole = (Vector(*(axis @ vector for axis in axes)) for vector in (at.sun.unit(), Vector(0, 0, 1)))
            return axes, sun, pole, jnp.minimum(EARTH_RADIUS / position.norm(), 1.0), at[_SEASON][0]

        axes, sun, pole, size, season = computed_once(geometry, position.x)
        sun, pole, season, albedo, infrared = with_leading_axis((sun, pole, season, self.albedo, self.infrared))

        def pushes() -> Vector:
            sine = with_leading_axis(size) * slant
            cosine = jnp.sqrt(1 - sine**2)
            across = slant * cosine - emission * sine
            ground = Vector(emission * cosine + slant * sine, across * np.cos(azimuth), across * np.sin(azimuth))
            first = ground @ pole
            second = 1.5 * first**2 - 0.5
            reflected = (0.34 + 0.10 * season * first + 0.29 * second) * jnp.maximum(ground @ sun, 0.0)
            emitted = (0.68 - 0.07 * season * first - 0.18 * second) / 4
            share = (albedo * reflected + infrared * emitted) * emission * weights[ring] / _SECTORS
            return Vector(1.0, -sine / cosine * np.cos(azimuth), -sine / cosine * np.sin(azimuth)) * share

        push = jax.tree.map(lambda points: fold(jnp.add, points), computed_once(pushes, position.x))
        flux = _PRESSURE * ASTRONOMICAL_UNIT**2 / (at.sun @ at.sun) * size**2
        total = axes[0] * push.x + axes[1] * push.y + axes[2] * push.z
        return total * (flux * at.craft.cr * at.craft.area / at.craft.mass)

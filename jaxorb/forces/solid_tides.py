"""The attraction of the Earth's tidal bulge."""

import warnings
from collections.abc import Sequence
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxorb._backend.compiler import computed_once
from jaxorb._support.numbers import float_field
from jaxorb._support.types import Scalar
from jaxorb._support.units import NUMBER
from jaxorb._support.vector import Vector
from jaxorb.constants import GM_EARTH
from jaxorb.environment import tides
from jaxorb.environment.harmonics import legendre_factor
from jaxorb.environment.quantities import Quantity
from jaxorb.errors import JaxorbWarning
from jaxorb.forces.base import BuiltIn, Force
from jaxorb.forces.gravity import Gravity
from jaxorb.forces.surroundings import Surroundings


class SolidTides(BuiltIn):
    """The solid Earth tides of IERS Conventions 2010, section 6.2: 3e-7 m/s² in low orbit.

    Attributes:
        pole_tide: Whether to add the solid pole tide.
        frequency_dependent: Whether to add the second step, which corrects the Love numbers by frequency.
        zero_tide: Set this with a gravity field that already holds the permanent tide, such as JGM-3.
        scale: A factor on all the Love numbers.
    """

    weak_gradient: ClassVar[bool] = True

    pole_tide: bool = eqx.field(static=True, default=False)
    frequency_dependent: bool = eqx.field(static=True, default=True)
    zero_tide: bool = eqx.field(static=True, default=False)
    scale: Scalar = eqx.field(default=1.0, converter=float_field(NUMBER, "scale"))

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (tides.tide_changes(self.frequency_dependent, self.pole_tide),)

    def check(self, forces: Sequence[Force]) -> None:
        for force in forces:
            if isinstance(force, Gravity) and force.zero_tide != self.zero_tide:
                advice = f"use SolidTides(zero_tide={force.zero_tide})"
                warnings.warn(
                    f"The permanent tide is miscounted with {force.model}: {advice}.", JaxorbWarning, stacklevel=2
                )

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        changes = list(computed_once(lambda: at[self.needs[0]], position.x))
        changes[0] -= tides.PERMANENT_TIDE * self.zero_tide

        def gradient() -> Vector:
            value, pull_back = jax.vjp(lambda point: _potential(point, changes), at.to_itrf(position) / tides.RADIUS)
            return pull_back(jnp.ones_like(value))[0]

        return at.from_itrf(computed_once(gradient, position.x)) * (self.scale * GM_EARTH / tides.RADIUS**2)


def _potential(point: Vector, changes: list[Array]) -> Array:
    inverse = 1 / point.norm()
    unit = point * inverse
    phasors: list[tuple[Scalar, Scalar]] = [(1.0, 0.0)]
    for _ in range(3):
        real, imaginary = phasors[-1]
        phasors.append((real * unit.x - imaginary * unit.y, real * unit.y + imaginary * unit.x))
    terms = zip(tides.TERMS, changes, changes[len(tides.TERMS) :], strict=False)
    return sum(  # type: ignore[return-value]
        tides.normalisation(n, m)
        * legendre_factor(n, m, unit.z)
        * inverse ** (n + 1)
        * (c * phasors[m][0] + s * phasors[m][1])
        for (n, m), c, s in terms
    )

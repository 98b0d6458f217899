"""Atmospheric drag."""

import os

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Float

from jaxorb._backend.compiler import fold
from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Numbers, Scalar
from jaxorb._support.units import NUMBER
from jaxorb._support.vector import Vector, safe_sqrt
from jaxorb.constants import EARTH_SPIN
from jaxorb.environment.density_correction import DensityCorrection
from jaxorb.environment.quantities import Quantity
from jaxorb.environment.space_weather import SpaceWeather
from jaxorb.errors import InputError, choose
from jaxorb.forces.atmospheres import ATMOSPHERES, Atmosphere
from jaxorb.forces.base import BuiltIn, Force
from jaxorb.forces.box_wing import BoxWing, cross_section, cross_section_kinks
from jaxorb.forces.discontinuity import Discontinuity, Kink, SwitchingTimes
from jaxorb.forces.surroundings import Surroundings
from jaxorb.frames.geodetic import radial_height
from jaxorb.time import Epoch
from jaxorb.time.arguments import as_epoch, as_seconds
from jaxorb.time.foreign import holds_dates


class Drag(BuiltIn):
    """Drag in an atmosphere that rotates with the Earth: about 1e-6 m/s² at 400 km.

    Args:
        model: "nrlmsise00", "harris-priester", "ussa76" or an `Atmosphere`.
        scale: A factor on C_D. With `breaks` it has a value for each drag interval: one before the first break,
            one between each pair, and one after the last.
        breaks: Rising times, all dates, or all seconds or durations from the epoch.
        shape: A `BoxWing`, whose cross-section to the flow then takes the place of the spacecraft's area.
        **options: The atmosphere's, such as `f107` in sfu, `ap`, `space_weather`, `geomagnetic`, `correction` or
            `exponent`.
    """

    atmosphere: Atmosphere
    scale: Float[HostOrDevice, "*intervals"] | float
    _breaks: Float[HostOrDevice, "breaks"] | Epoch | None
    shape: BoxWing | None

    def __init__(
        self,
        model: str | Atmosphere = "nrlmsise00",
        *,
        scale: Numbers = 1.0,
        breaks: SwitchingTimes = (),
        shape: BoxWing | None = None,
        **options: Scalar | str | os.PathLike[str] | SpaceWeather | DensityCorrection | None,
    ) -> None:
        self.atmosphere = (
            model if isinstance(model, Atmosphere) else ATMOSPHERES[choose("atmosphere", model, ATMOSPHERES)](**options)
        )
        if not isinstance(shape, BoxWing | None):
            raise InputError(f"The shape of a drag must be a BoxWing, not {type(shape).__name__}.")
        self.shape = shape
        if holds_dates(breaks):
            breaks = as_epoch(breaks, "breaks")
            breaks = breaks if breaks.shape else Epoch([breaks])
        times = np.atleast_1d(
            breaks - breaks[0] if isinstance(breaks, Epoch) else as_float(breaks, as_seconds, "breaks")
        )
        if not (np.diff(times) > 0).all() or not np.isfinite(times).all():
            raise InputError("The breaks of a piecewise drag must be rising times.")
        if np.shape(scales := as_float(scale, NUMBER, "scale")) not in ((), (len(times) + 1,) if len(times) else ()):
            raise InputError(f"{len(times)} breaks go with {len(times) + 1} values of scale, not {np.size(scales)}.")
        self.scale = scales * np.ones(len(times) + 1) if len(times) else scales
        self._breaks = breaks if isinstance(breaks, Epoch) else times if len(times) else None

    @property
    def description(self) -> str:
        return f"{self.atmosphere.description} drag{'' if self.shape is None else ' on a box-wing'}"

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return self.atmosphere.needs if self.shape is None else (*self.atmosphere.needs, *self.shape.needs)

    @property
    def discontinuities(self) -> tuple[Discontinuity, ...]:
        return () if self._breaks is None else (Discontinuity(self._breaks),)

    def without_sources(self) -> Force:
        bare = self.atmosphere.without_sources()
        return self if bare is self.atmosphere else eqx.tree_at(lambda drag: drag.atmosphere, self, bare)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        scale = self.scale
        if self._breaks is not None:
            interval = fold(jnp.add, at.after(jnp.asarray(self._breaks)).astype(jnp.int32))
            scale = jnp.asarray(scale).at[interval].get(mode="clip")
        airspeed, area = _airspeed(position, velocity, at), at.craft.area
        if self.shape is not None:
            area = cross_section(self.shape, airspeed.direction(), position, velocity, at)
        ballistic = scale * at.craft.cd * area / at.craft.mass
        return airspeed * (-0.5 * ballistic * self.atmosphere.density(position, at) * safe_sqrt(airspeed @ airspeed))

    def with_rough_gradient(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        fixed, velocity = stop_gradient((position, velocity))
        height = radial_height(fixed, at.pole)
        # Within a third of NRLMSISE-00's scale height from 150 to 700 km, at mean solar activity.
        scale_height = 6e3 + 98 * safe_sqrt(height - 100e3)
        return self.acceleration(fixed, velocity, at) * (1 - (position.norm() - fixed.norm()) / scale_height)

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        kinks = self.atmosphere.kinks(position, at)
        if self.shape is None:
            return kinks
        flow = _airspeed(position, velocity, at).direction()
        return (*kinks, *cross_section_kinks(self.shape, flow, position, velocity, at))


def _airspeed(position: Vector, velocity: Vector, at: Surroundings) -> Vector:
    return velocity - at.pole.cross(position) * EARTH_SPIN

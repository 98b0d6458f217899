"""The atmospheres that `Drag` can use."""

import abc
import copy
import math
import os
from functools import lru_cache

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.compiler import computed_once, is_traced
from jaxorb._backend.vector_math import arctan2
from jaxorb._support.numbers import as_float, float_field
from jaxorb._support.types import Scalar
from jaxorb._support.units import NUMBER, SOLAR_FLUX
from jaxorb._support.vector import Vector, safe_sqrt
from jaxorb.environment import harris_priester, msis, space_weather, standard_atmosphere
from jaxorb.environment.density_correction import (
    NO_CORRECTION,
    DensityCorrection,
    as_correction,
    at_heights,
    height_basis,
)
from jaxorb.environment.msis_variations import PER_DAY, PER_HOUR, PER_SECOND, Angle, Conditions, plus
from jaxorb.environment.quantities import SUN, Models, Quantity
from jaxorb.environment.space_weather import SpaceWeather
from jaxorb.errors import InputError, choose
from jaxorb.forces.discontinuity import ContinuousKink, Kink
from jaxorb.forces.surroundings import Surroundings
from jaxorb.frames.geodetic import latitude_and_height, radial_height
from jaxorb.time import Epoch

# NRLMSISE-00 levels off at a trace of hydrogen, so it is faded out between these heights.
_MSIS_FADE = (2000e3, 2500e3)


class Atmosphere(eqx.Module):
    """A density, written with elementwise operations like an `elementwise` force."""

    @abc.abstractmethod
    def density(self, position: Vector, at: Surroundings) -> Array:
        """Evaluate the model.

        Args:
            position: In GCRF, in m.
            at: The time and the tabulated quantities.

        Returns:
            The density in kg/m³.
        """

    def kinks(self, position: Vector, at: Surroundings) -> tuple[Kink, ...]:
        """Say where the density bends or jumps.

        Args:
            position: In GCRF, in m.
            at: The time and the tabulated quantities.

        Returns:
            The switching functions, as for `Force.kinks`.
        """
        return ()

    def without_sources(self) -> "Atmosphere":
        """Drop the data that only the tables need.

        Returns:
            An atmosphere that is equal once its `needs` are tabulated.
        """
        return self

    @property
    def description(self) -> str:
        """Its name in reports."""
        return type(self).__name__

    @property
    def needs(self) -> tuple[Quantity, ...]:
        """The functions of time to tabulate."""
        return (SUN,)


class HarrisPriester(Atmosphere):
    """Mean solar activity. `exponent` shapes the daytime bulge: 2 suits low inclinations and 6 polar orbits."""

    exponent: Scalar = eqx.field(default=4.0, converter=float_field(NUMBER, "exponent"))

    @property
    def description(self) -> str:
        return "Harris-Priester"

    def density(self, position: Vector, at: Surroundings) -> Array:
        return harris_priester.density(position, at.sun, at.pole, self.exponent)

    def kinks(self, position: Vector, at: Surroundings) -> tuple[Kink, ...]:
        return (ContinuousKink(radial_height(position, at.pole), harris_priester.layer_edges()),)


class Ussa76(Atmosphere):
    """The US Standard Atmosphere 1976, which depends on height alone."""

    @property
    def description(self) -> str:
        return "USSA76"

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return ()

    def density(self, position: Vector, at: Surroundings) -> Array:
        return standard_atmosphere.ussa76(radial_height(position, at.pole))

    def kinks(self, position: Vector, at: Surroundings) -> tuple[Kink, ...]:
        return (ContinuousKink(radial_height(position, at.pole), (standard_atmosphere.CEILING,)),)


def _season(epoch: Epoch, models: Models) -> Float[np.ndarray, "... 2"]:
    phase = PER_DAY * msis.day_in_year(epoch.day_and_second()[0])
    return np.stack([np.cos(phase), np.sin(phase)], axis=-1)


def _time_of_day(epoch: Epoch, models: Models) -> Float[np.ndarray, "... 2"]:
    phase = PER_SECOND * epoch.day_and_second("UT1")[1]
    return np.stack([np.cos(phase), np.sin(phase)], axis=-1)


_SEASON, _TIME_OF_DAY = Quantity("season", 0, _season), Quantity("time of day", 5, _time_of_day)


@lru_cache(maxsize=16)
def _weather_from(table: SpaceWeather | None) -> Quantity:
    """The same quantity for the same table, so that a changed propagator need not tabulate it again."""

    def compute(epoch: Epoch, models: Models) -> Float[np.ndarray, "... 3"]:
        return (table or space_weather.current()).on(epoch.day_and_second()[0])

    return Quantity("space weather", 0, compute)


@lru_cache(maxsize=16)
def _ap_history_from(table: SpaceWeather | None) -> Quantity:
    # The table intervals are those of the index, so each has one value.
    return Quantity("ap history", 0, lambda epoch, _: (table or space_weather.current()).ap_history(epoch))


@lru_cache(maxsize=16)
def _logarithms_of(correction: DensityCorrection) -> Quantity:
    return Quantity("density correction", 1, lambda epoch, _: at_heights(correction, epoch))


class Nrlmsise00(Atmosphere):
    """NRLMSISE-00, at apparent local solar time.

    Args:
        space_weather: A CelesTrak file, or a table. The default is the bundled table with any updates.
        f107: A constant daily solar flux in sfu, in place of the table's.
        f107a: A constant 81-day mean, by default `f107`.
        ap: A constant Ap.
        f107_offset: Added to both fluxes, so that one can differentiate by them.
        ap_offset: Added to Ap.
        geomagnetic: "daily" for the daily Ap, or "3-hourly" for the ap of the past 57 hours, which follows a storm.
        correction: A file that `jaxorb density` wrote, or the result of `fit_density`.
    """

    f107: Scalar | None
    f107a: Scalar | None
    ap: Scalar | None
    f107_offset: Scalar
    ap_offset: Scalar
    space_weather: SpaceWeather | None = eqx.field(static=True)
    geomagnetic: str = eqx.field(static=True, default="daily")
    correction: DensityCorrection | None = eqx.field(static=True, default=None)

    def __init__(
        self,
        *,
        space_weather: str | os.PathLike[str] | SpaceWeather | None = None,
        f107: Scalar | None = None,
        f107a: Scalar | None = None,
        ap: Scalar | None = None,
        f107_offset: Scalar = 0.0,
        ap_offset: Scalar = 0.0,
        geomagnetic: str = "daily",
        correction: str | os.PathLike[str] | DensityCorrection | None = None,
    ) -> None:
        self.geomagnetic = choose("geomagnetic index", geomagnetic, ("daily", "3-hourly"))
        self.correction = None if correction is None else as_correction(correction)
        self.f107 = None if f107 is None else as_float(f107, SOLAR_FLUX, "f107")
        self.f107a = self.f107 if f107a is None else as_float(f107a, SOLAR_FLUX, "f107a")
        self.ap = None if ap is None else as_float(ap, NUMBER, "ap")
        self.f107_offset = as_float(f107_offset, SOLAR_FLUX, "f107_offset")
        self.ap_offset = as_float(ap_offset, NUMBER, "ap_offset")
        for name, value, least, most in (
            ("F10.7", self.f107, 50, 500),
            ("F10.7", self.f107a, 50, 500),
            ("Ap", self.ap, 0, 400),
        ):
            if value is not None and not is_traced(value) and not least <= value <= most:
                raise InputError(f"{name} must be from {least} to {most}, not {value:g}.")
        is_file = isinstance(space_weather, str | os.PathLike)
        self.space_weather = SpaceWeather.read(space_weather) if is_file else space_weather  # type: ignore[arg-type, assignment]

    @property
    def description(self) -> str:
        return "corrected NRLMSISE-00" if self.correction else "NRLMSISE-00"

    @property
    def needs(self) -> tuple[Quantity, ...]:
        needs = [SUN, _SEASON, _TIME_OF_DAY, *([self._weather] if self.f107 is None or self.ap is None else [])]
        needs += [_ap_history_from(self.space_weather)] if self.geomagnetic != "daily" and self.ap is None else []
        return (*needs, *([_logarithms_of(self.correction)] if self.correction else []))

    @property
    def _weather(self) -> Quantity:
        return _weather_from(self.space_weather)

    def without_sources(self) -> "Nrlmsise00":
        if self.space_weather is None and self.correction is None:
            return self
        bare = copy.copy(self)
        object.__setattr__(bare, "space_weather", None)
        object.__setattr__(bare, "correction", self.correction and NO_CORRECTION)
        return bare

    def density(self, position: Vector, at: Surroundings) -> Array:
        constants = (self.f107, self.f107a, self.ap)
        flux, mean, ap = (at[self._weather][i] if value is None else value for i, value in enumerate(constants))
        height, *angles = computed_once(lambda: _place(position, at), position.x)
        activity: Scalar | tuple[Scalar, ...] = ap + self.ap_offset
        if self.geomagnetic != "daily":
            history = at[_ap_history_from(self.space_weather)] if self.ap is None else (ap,) * 6
            activity = tuple(value + self.ap_offset for value in history)
        weather = (flux + self.f107_offset, mean + self.f107_offset, activity)
        now = Conditions(*angles, at[_SEASON], at[_TIME_OF_DAY], *weather)  # type: ignore[arg-type, call-arg]
        fade = jnp.clip((_MSIS_FADE[1] - height) / (_MSIS_FADE[1] - _MSIS_FADE[0]), 0.0, 1.0)
        density = msis.density(jnp.minimum(height, _MSIS_FADE[1]), now) * fade**2 * (3 - 2 * fade)
        if self.correction is None:
            return density
        terms = zip(at[_logarithms_of(self.correction)], height_basis(height, jnp), strict=True)
        return density * jnp.exp(sum(logarithm * weight for logarithm, weight in terms))


def _place(position: Vector, at: Surroundings) -> tuple[Array, Angle, Angle, Angle]:
    """The height, and the cosine and sine of the latitude, the longitude and the local time."""
    fixed, sun = computed_once(lambda: (at.to_itrf(position), at.sun), position.x)
    cosine, sine, height = latitude_and_height(fixed)
    axial = jnp.maximum(safe_sqrt(fixed.x**2 + fixed.y**2), 1e-9)
    return height, (cosine, sine), (fixed.x / axial, fixed.y / axial), _local_time(position, sun)


def _local_time(position: Vector, sun: Vector) -> Angle:
    along, across = sun.x * position.x + sun.y * position.y, sun.x * position.y - sun.y * position.x
    along = jnp.where((along == 0) & (across == 0), 1.0, along)
    scale = -1 / jnp.sqrt(along**2 + across**2)
    # The model's day is not quite 2π, so its angle runs ahead of the true one, by under 2e-5.
    lead = (12 * PER_HOUR / math.pi - 1) * (math.pi + arctan2(across, along))
    return plus((along * scale, across * scale), (1 - lead**2 / 2, lead))


ATMOSPHERES: dict[str, type[Atmosphere]] = {
    "harris-priester": HarrisPriester,
    "nrlmsise00": Nrlmsise00,
    "ussa76": Ussa76,
}

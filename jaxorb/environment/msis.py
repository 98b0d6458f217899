"""The mass density of NRLMSISE-00 (Picone, Hedin, Drob and Aikin 2002), with the daily Ap or the ap history.

Temperature follows Bates' profile above 123 km and a spline in 1/T below. Each species is in diffusive
equilibrium from 120 km, blends into a mixed atmosphere below its turbopause, and is corrected for
chemistry. Heights in this module are in kilometres, and number densities are logarithms of cm⁻³.
Arrays have a leading axis of species or of heights, and then a block's lanes.
"""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import erfa
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb import data
from jaxorb._backend.compiler import computed_once, fold
from jaxorb._backend.vector_math import log
from jaxorb._support.broadcasting import with_leading_axis
from jaxorb._support.types import Rows, Scalar
from jaxorb._support.units import ANGLE, DAYS, LENGTH, NUMBER, SECONDS, SOLAR_FLUX, converts
from jaxorb.environment import msis_variations as variations
from jaxorb.environment.msis_variations import Conditions, angle
from jaxorb.time.calendar import MJD_ZERO

_GAS_CONSTANT, _ATOMIC_MASS = 831.4, 1.66e-21
_BASE, _MESOPAUSE, _LOWER_VARIATIONS_END = 120.0, 72.5, 300.0
_SEA_LEVEL_DENSITY = 1.225

# He, O, N2, O2, Ar, H and N: mass, thermal diffusion factor, the height above which mixing is left out,
# and the row of each in the tables `pd` and `pdm`.
_MASS = np.array([4.0, 16, 28, 32, 40, 1, 14])
_THERMAL = np.array([-0.38, 0, 0, 0, 0.17, -0.38, 0])
_MIXING_CEILING = np.array([200.0, 300, 160, 250, 240, 320, 450])
_PD_ROWS, _PDM_ROWS = [0, 1, 2, 4, 5, 6, 7], [0, 1, 2, 3, 4, 5, 6]
_OXYGEN, _NITROGEN, _DIOXYGEN = 1, 2, 3


@cache
def _tables() -> dict[str, np.ndarray]:
    with np.load(data.FOLDER / "nrlmsise00.npz") as file:
        return dict(file)


@converts(
    height=LENGTH,
    latitude=ANGLE,
    longitude=ANGLE,
    day_of_year=DAYS,
    seconds=SECONDS,
    f107=SOLAR_FLUX,
    f107a=SOLAR_FLUX,
    ap=NUMBER,
    ap_history=NUMBER,
)
def nrlmsise00(
    height: ArrayLike,
    latitude: ArrayLike,
    longitude: ArrayLike,
    day_of_year: ArrayLike,
    seconds: ArrayLike,
    f107: ArrayLike,
    f107a: ArrayLike,
    ap: ArrayLike,
    ap_history: Float[ArrayLike, "... 6"] | None = None,
) -> Float[Array, "..."]:
    """The mass density of NRLMSISE-00, with anomalous oxygen, at mean local solar time.

    Args:
        height: Geodetic height, in metres. Below 72.5 km one exponential layer stands in for the model.
        latitude: Geodetic latitude, in radians.
        longitude: East longitude, in radians.
        day_of_year: 1 on 1 January.
        seconds: Seconds into the UT day.
        f107: The previous day's F10.7, in solar flux units.
        f107a: The centred 81-day mean of F10.7.
        ap: The daily Ap index.
        ap_history: The values of `SpaceWeather.ap_history` along a last axis, which then replace the daily Ap.

    Returns:
        The density in kg/m³, in the broadcast shape of the arguments.
    """
    given = (height, latitude, longitude, day_of_year, seconds, f107, f107a, ap)
    height, latitude, longitude, day, seconds, *weather = jnp.broadcast_arrays(*(jnp.asarray(x, float) for x in given))
    if ap_history is not None:
        history = jnp.broadcast_to(jnp.asarray(ap_history, float), (*height.shape, 6))
        weather[-1] = tuple(jnp.moveaxis(history, -1, 0))  # type: ignore[call-overload]
    hours = (seconds / 3600 + longitude * (12 / math.pi)) % 24
    phases = (variations.PER_HOUR * hours, variations.PER_DAY * day, variations.PER_SECOND * seconds)
    return density(height, Conditions(*map(angle, (latitude, longitude, *phases)), *weather))  # type: ignore[arg-type]


def day_in_year(day: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    """The model's day of the year, which is 1 on 1 January, for whole modified Julian dates."""
    return day + 1 - erfa.cal2jd(erfa.jd2cal(MJD_ZERO, day)[0], 1, 1)[1]


def density(height: Array, now: Conditions) -> Array:
    """kg/m³ at a height in metres, with anomalous oxygen. One exponential layer joins 72.5 km to the ground."""
    z, tables = jnp.maximum(height / 1000, _MESOPAUSE), _tables()
    lanes = (1,) * z.ndim
    upper = np.vstack([tables["pd"][[*_PD_ROWS, 8, 3]], tables["pt"], tables["ps"], tables["ps"]]).T
    lower = np.vstack([tables["ptl"], tables["pma"][8]]).T
    upper, lower = upper.reshape(*upper.shape, *lanes), lower.reshape(*lower.shape, *lanes)
    varied = computed_once(lambda: variations.thermosphere(upper, now), z)

    def mixing() -> Array:
        is_low = with_leading_axis(z) < _LOWER_VARIATIONS_END
        low = jax.lax.cond(
            fold(jnp.logical_or, jnp.ravel(z) < _LOWER_VARIATIONS_END),
            lambda: variations.lower_thermosphere(lower, now, now.activity(upper[:, 8])) * is_low,
            lambda: jnp.zeros((5, *z.shape)),
        )
        return _species(z, now, computed_once(lambda: _with_spline(profile, low), z), varied[:7])

    profile = computed_once(lambda: _profile(z, now, varied[8:11]), z)
    # Most orbits never come down to where the species mix, which is half of the work.
    species = jax.lax.cond(
        fold(jnp.logical_or, jnp.ravel(z) <= _MIXING_CEILING.max()),
        mixing,
        lambda: _unmixed_species(z, now, profile, varied[:7]),
    )
    total = fold(jnp.add, jnp.exp(species) * _column(_MASS, z)) + 16 * _hot_oxygen(z, profile, varied[7])
    aloft = _ATOMIC_MASS * total
    fraction = jnp.clip(height / (1000 * _MESOPAUSE), -0.1, 1.0)
    return jnp.where(fraction < 1, _SEA_LEVEL_DENSITY * jnp.exp(fraction * log(aloft / _SEA_LEVEL_DENSITY)), aloft)


def _column(values: ArrayLike, like: Array) -> np.ndarray:
    return np.reshape(values, (-1, *(1,) * like.ndim))


class _Profile(NamedTuple):
    """The temperature's parameters. The spline gives 1/T against geopotential depth below its top node."""

    radius: Array
    gravity: Array
    exospheric: Array
    base: Array
    shape: Array
    depths: tuple[Array, ...]
    cubics: tuple[tuple[Array, ...], ...]

    def geopotential(self, z: Scalar, origin: Scalar) -> Array:
        return (self.radius + origin) * (z - origin) / (self.radius + z)

    def gravity_at(self, z: Scalar) -> Array:
        return self.gravity / (1 + z / self.radius) ** 2

    def bates(self, z: Scalar) -> Array:
        return self.exospheric - (self.exospheric - self.base) * jnp.exp(-self.shape * self.geopotential(z, _BASE))

    def upper_column(self, z: Array) -> tuple[Array, Array]:
        """ln(T(120 km)/T(z)), and the integral of g/RT from 120 km to z, for a z on Bates' profile."""
        cooling = log(self.base / self.bates(z))
        rise = self.geopotential(z, _BASE) - cooling / self.shape
        return cooling, self.gravity_at(_BASE) * rise / (_GAS_CONSTANT * self.exospheric)

    def column(self, z: Array) -> tuple[Array, Array]:
        """The same at any height."""
        top = _tables()["pdl"][1, 15]
        cooling, weight = self.upper_column(jnp.maximum(z, top))
        depth = -self.geopotential(jnp.minimum(z, top), top)
        inverse, integral = self.cubics[0][0], 0 * depth
        for start, end, (a, b, c, d) in zip(self.depths, self.depths[1:], self.cubics, strict=False):
            x = jnp.clip(depth, start, end) - start
            inverse += x * (b + x * (c + x * d))
            integral += x * (a + x * (b / 2 + x * (c / 3 + x * d / 4)))
        return cooling + log(inverse / self.cubics[0][0]), weight - self.gravity_at(top) * integral / _GAS_CONSTANT


def _profile(z: Array, now: Conditions, varied: Array) -> _Profile:
    tables = _tables()
    ptm, top = tables["ptm"], tables["pdl"][1, 15]
    double = 1 - 2 * now.latitude[1] ** 2
    gravity = 980.616 * (1 - 0.0026373 * double)
    radius = 2e-5 * gravity / (3.085462e-6 + 2.27e-9 * double)
    base = ptm[1] * tables["pd"][3, 0] * (1 + varied[0])
    exospheric = ptm[0] * tables["pt"][0] * (1 + jnp.where(z > top, varied[1], 0.0))
    shape = ptm[3] * tables["ps"][0] * (1 + varied[2]) / (exospheric - base)
    return _Profile(radius, gravity, exospheric, base, shape, (), ())


def _with_spline(profile: _Profile, low: Array) -> _Profile:
    tables = _tables()
    ptm, top, radius = tables["ptm"], tables["pdl"][1, 15], profile.radius
    highest, means = profile.bates(top), ptm[[6, 2, 7, 4]] * tables["ptl"][:, 0]
    inverses = [1 / highest, *((1 - low[node]) / means[node] for node in range(4))]
    depths = [-profile.geopotential(node, top) for node in (top, 110.0, 100.0, 90.0, _MESOPAUSE)]
    first = (profile.exospheric - highest) * profile.shape * ((radius + _BASE) / (radius + top) / highest) ** 2
    last = ptm[8] * tables["pma"][8, 0] * (1 + low[4]) * ((radius + _MESOPAUSE) / (radius + top) / means[3]) ** 2
    return profile._replace(depths=tuple(depths), cubics=_clamped_spline(depths, inverses, first, last))


def _clamped_spline(x: list[Array], y: list[Array], first: Array, last: Array) -> tuple[tuple[Array, ...], ...]:
    """Each interval's cubic, from the slopes that make the second derivative continuous."""
    inverse = [1 / (b - a) for a, b in pairwise(x)]
    chords = [(b - a) * scale for a, b, scale in zip(y, y[1:], inverse, strict=False)]
    # Thomas' algorithm: slope[i] = offset[i] − factor[i] × slope[i + 1].
    offsets, factors = [first], [0 * first]
    for i in range(1, len(x) - 1):
        pivot = 1 / (2 * (inverse[i - 1] + inverse[i]) - inverse[i - 1] * factors[-1])
        offsets.append((inverse[i - 1] * (3 * chords[i - 1] - offsets[-1]) + 3 * inverse[i] * chords[i]) * pivot)
        factors.append(inverse[i] * pivot)
    slopes = [last]
    for offset, factor in zip(offsets[::-1], factors[::-1], strict=True):
        slopes.insert(0, offset - factor * slopes[0])
    return tuple(
        (value, left, (3 * chord - 2 * left - right) * scale, (left + right - 2 * chord) * scale**2)
        for value, left, right, chord, scale in zip(y, slopes, slopes[1:], chords, inverse, strict=False)
    )


def _species(z: Array, now: Conditions, profile: _Profile, varied: Array) -> Array:
    tables = _tables()
    pdm, (pdl0, pdl1) = tables["pdm"][_PDM_ROWS].T, tables["pdl"]
    mass, thermal, mixed_mass = _column(_MASS, z), _column(_THERMAL, z), pdm[4, _NITROGEN]
    is_a = [_column(np.arange(7) == species, z) for species in range(7)]

    season = pdl0[24] * now.latitude[1] * variations.lagged(now.year, variations.PER_DAY * tables["pt"][13])
    season, solar = with_leading_axis((season, _solar_factor(now)))
    turbopause = _column(pdm[2], z) * jnp.where(is_a[_NITROGEN], pdl1[24] * (1 + season), 1.0)
    cooling, weight = computed_once(
        lambda: with_leading_axis(profile).column(jnp.concatenate([turbopause, z[None]])), z
    )
    at_base = _at_base(varied)
    # The mixed profile meets the diffusive one at the turbopause.
    mixed_at_base = at_base + thermal * cooling[:7] - (mass - mixed_mass) * weight[:7]
    diffusive = _diffusive(at_base, cooling[7], weight[7])
    mixed = mixed_at_base + cooling[7:] - mixed_mass * weight[7:]
    sharpness = pdm[3, _NITROGEN] * pdl1[5] / (mixed_mass - mass)
    lead = sharpness * (mixed - diffusive)
    blend = jnp.where(lead > 10, lead, jnp.where(lead < -10, 0.0, log(1 + jnp.exp(jnp.minimum(lead, 10.0)))))

    ratios = pdm[1] * [1, 1, 1, 1, 1, abs(pdl1[17]), abs(pdl0[2])]
    to_ground_ratio = (
        mixed_at_base[_NITROGEN, None] + _column(np.log(np.where(ratios > 0, ratios, 1.0)), z) - mixed_at_base
    )
    to_ground_ratio = jnp.where(is_a[_OXYGEN], ratios[_OXYGEN] * pdl1[16] * solar, to_ground_ratio)
    ground = jnp.where(is_a[_NITROGEN], 0.0, to_ground_ratio) * _fade(
        z,
        pdm[4] * [pdl1[0], pdl1[2], 0, pdl1[6], pdl1[8], pdl1[10], pdl0[0]],
        pdm[5] * [pdl1[1], pdl1[3], 0, pdl1[7], pdl1[9], pdl1[11], pdl0[1]],
        pdm[5] * [pdl1[1], pdl1[4], 0, pdl1[7], pdl1[9], pdl1[11], pdl0[1]],
    )
    mixing = with_leading_axis(z) <= _column(_MIXING_CEILING, z)
    chemistry = _chemistry(z, slice(None))
    # Molecular oxygen departs from equilibrium at every height.
    chemistry = jnp.where(is_a[_DIOXYGEN], solar * chemistry, jnp.where(mixing, chemistry, 0.0))
    return diffusive + jnp.where(mixing, blend / sharpness + ground, 0.0) + chemistry


def _unmixed_species(z: Array, now: Conditions, profile: _Profile, varied: Array) -> Array:
    """`_species` above every mixing ceiling."""
    (cooling, weight), chemistry = computed_once(lambda: (profile.upper_column(z), _chemistry(z, [_DIOXYGEN])), z)
    departure = _column(np.arange(7) == _DIOXYGEN, z) * (with_leading_axis(_solar_factor(now)) * chemistry)
    return _diffusive(_at_base(varied), cooling, weight) + departure


def _at_base(varied: Array) -> Array:
    tables = _tables()
    return _column(np.log(tables["pdm"][_PDM_ROWS, 0] * tables["pd"][_PD_ROWS, 0]), varied[0]) + varied


def _diffusive(at_base: Array, cooling: Array, weight: Array) -> Array:
    thermal, mass = _column(1 + _THERMAL, cooling), _column(_MASS, weight)
    return at_base + thermal * with_leading_axis(cooling) - mass * with_leading_axis(weight)


def _solar_factor(now: Conditions) -> Array:
    return 1 + _tables()["pdl"][0, 23] * now.level


def _chemistry(z: Array, species: Rows) -> Array:
    tables = _tables()
    pdm, (pdl0, pdl1) = tables["pdm"][_PDM_ROWS].T, tables["pdl"]
    size, *shape = np.array(
        [
            pdm[3] * [0, pdl1[14], 0, pdl1[23], 0, pdl1[20], pdl0[5]],
            pdm[6] * [0, pdl1[12], 0, pdl1[21], 0, pdl1[18], pdl0[3]],
            pdm[7] * [0, pdl1[13], 0, pdl1[22], 0, pdl1[19], pdl0[4]],
            pdm[7] * [0, pdl1[13], 0, pdl0[22], 0, pdl1[19], pdl0[4]],
        ]
    )[:, species]
    return _column(size, z) * _fade(z, *shape)


def _fade(z: Array, middle: np.ndarray, first_width: np.ndarray, second_width: np.ndarray) -> Scalar:
    """The fraction of a correction that is left at a height. A width of zero marks a species that has none."""
    rates = (_column(1 / np.where(width == 0, np.inf, width), z) for width in (first_width, second_width))
    above = with_leading_axis(z) - _column(middle, z)
    return 1 / (1 + sum(jnp.exp(jnp.minimum(above * rate, 70.0)) for rate in rates) / 2)


def _hot_oxygen(z: Array, profile: _Profile, varied: Array) -> Array:
    """Anomalous oxygen is isothermal, with a Chapman layer's lower edge that leaves none below 123 km."""
    tables = _tables()
    row = tables["pdm"][7]
    temperature, peak, thickness = row[9] * tables["pdl"][0, 6], row[4], row[5]
    per_km = 16 / (_GAS_CONSTANT * temperature)
    fall = per_km * profile.gravity_at(_BASE) * profile.geopotential(z, _BASE)
    edge = thickness * per_km * profile.gravity_at(peak) * (jnp.exp((peak - z) / thickness) - 1)
    return row[0] * tables["pd"][8, 0] * jnp.exp(varied - fall - edge)

"""The mass density of NRLMSISE-00 (Picone, Hedin, Drob and Aikin 2002), with the daily Ap or the ap history.

Temperature follows Bates' profile above 123 km and a spline in 1/T below. Each species is in diffusive
equilibrium from 120 km, blends into a mixed atmosphere below its turbopause, and is corrected for
chemistry. Heights in this module are in kilometres, and number densities are logarithms of cm⁻³.
Arrays have a leading axis of species or of heights, and then a block's lanes.
"""

import math
from functools import cache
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
from jaxorb._support.types import Scalar
from jaxorb._support.units import ANGLE, DAYS, LENGTH, NUMBER, SECONDS, SOLAR_FLUX, converts
from jaxorb.environment import msis_variations as variations
from jaxorb.environment.msis_variations import Conditions, angle
from jaxorb.time.calendar import MJD_ZERO

_GAS_CONSTANT, _ATOMIC_MASS = 831.4, 1.66e-21
_BASE, _MESOPAUSE, _LOWER_VARIATIONS_END = 120.0, 72.5, 300.0
_SEA_LEVEL_DENSITY = 1.225
# About the Earth's effective radius at the poles and at the equator.
_RADII = (6378.0, 6335.0)

# He, O, Ar, H, N, N2 and O2: mass, thermal diffusion factor, the height above which mixing is left out,
# and the row of each in the tables `pd` and `pdm`.
_MASS = np.array([4.0, 16, 40, 1, 14, 28, 32])
_THERMAL = np.array([-0.38, 0, 0.17, -0.38, 0, 0, 0])
_MIXING_CEILING = np.array([200.0, 300, 240, 320, 450, 160, 250])
_PD_ROWS, _PDM_ROWS = [0, 1, 5, 6, 7, 2, 4], [0, 1, 4, 5, 6, 2, 3]
_OXYGEN, _HYDROGEN, _ATOMIC_NITROGEN, _NITROGEN, _DIOXYGEN = 1, 3, 4, 5, 6
# The rows of the variations are the exospheric temperature, the species, and then these. The first six have about
# ninety terms each, and the rest twenty.
_HOT_OXYGEN, _BASE_TEMPERATURE, _BASE_GRADIENT, _RICH_ROWS = 8, 9, 10, 6
_LOWER_NODES = (110.0, 100.0, 90.0, _MESOPAUSE)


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
    z, now = jnp.maximum(height / 1000, _MESOPAUSE), now.with_harmonics()
    varied, activity = _variations(z, now)
    profile = computed_once(lambda: _profile(z, now, varied), z)
    column, departure = computed_once(lambda: (profile.upper_column(jnp.maximum(z, _top())), _departure(z, now)), z)
    # A lane that has failed is NaN, and must not choose the branch for the others.
    lowest = fold(jnp.minimum, jnp.ravel(jnp.where(z < np.inf, z, np.inf)))

    def mixed() -> Array:
        low = jax.lax.cond(
            lowest < _LOWER_VARIATIONS_END,
            lambda: _lower_variations(z, now, activity[_BASE_TEMPERATURE]),
            lambda: jnp.zeros((5, *z.shape)),
        )
        spline = _spline(profile, low)

        def all_species() -> Array:
            below = computed_once(lambda: spline.below_top(jnp.minimum(z, _top())), z)
            return _diffusive(below) + _mixing(z, now, spline, column.plus(below), varied, slice(None))

        def atomic_nitrogen() -> Array:
            rows = slice(_ATOMIC_NITROGEN, _NITROGEN + 1)
            change = computed_once(lambda: _mixing(z, now, spline, column, varied, rows)[:1], z)
            return _column(np.arange(7) == _ATOMIC_NITROGEN, z) * change

        return jax.lax.cond(lowest <= _MIXING_CEILING[_HYDROGEN], all_species, atomic_nitrogen)

    # Most orbits never come down to where any species mixes, or any but one, and that is half of the work.
    mixing = jax.lax.cond(lowest <= _MIXING_CEILING[_ATOMIC_NITROGEN], mixed, lambda: jnp.zeros((7, *z.shape)))
    species = _at_base(varied) + _diffusive(column) + mixing + _column(np.arange(7) == _DIOXYGEN, z) * departure
    total = fold(jnp.add, jnp.exp(species) * _column(_MASS, z)) + 16 * _hot_oxygen(z, profile, varied[_HOT_OXYGEN])
    aloft = _ATOMIC_MASS * total

    def to_the_ground() -> Array:
        fraction = jnp.clip(height / (1000 * _MESOPAUSE), -0.1, 1.0)
        layer = _SEA_LEVEL_DENSITY * jnp.exp(fraction * log(aloft / _SEA_LEVEL_DENSITY))
        return jnp.where(fraction < 1, layer, aloft)

    return jax.lax.cond(lowest <= _MESOPAUSE, to_the_ground, lambda: aloft)


def _variations(z: Array, now: Conditions) -> tuple[Array, Array]:
    """Each row's relative variation, and its response to geomagnetic activity."""
    tables = _tables()
    # The last row is there twice, so that one satellite's rows fill whole vector registers.
    p = np.vstack([tables["pt"], tables["pd"][[*_PD_ROWS, 8, 3]], tables["ps"], tables["ps"]]).T
    p = p.reshape(*p.shape, *(1,) * z.ndim)
    activity = now.activity(p)
    if not z.ndim:
        return computed_once(lambda: variations.thermosphere(p, now, activity), z), activity
    # Lanes fill the registers by themselves, so the rows with few terms can leave out those that they lack.
    groups = slice(_RICH_ROWS), slice(_RICH_ROWS, _BASE_GRADIENT + 1)
    parts = computed_once(lambda: [variations.thermosphere(p[:, rows], now, activity[rows]) for rows in groups], z)
    return computed_once(lambda: jnp.concatenate(parts), z), activity


def _lower_variations(z: Array, now: Conditions, activity: Array) -> Array:
    p = np.vstack([_tables()["ptl"], _tables()["pma"][8]]).T
    varied = variations.lower_thermosphere(p.reshape(*p.shape, *(1,) * z.ndim), now, activity)
    return varied * (with_leading_axis(z) < _LOWER_VARIATIONS_END)


def _top() -> float:
    """The height at which the spline meets Bates' profile."""
    return float(_tables()["pdl"][1, 15])


def _column(values: ArrayLike, like: Array) -> np.ndarray:
    return np.reshape(values, (-1, *(1,) * like.ndim))


class _Column(NamedTuple):
    """From one height to another: the logarithm of the first temperature over the second, and the integral of g/RT."""

    cooling: Array
    weight: Array

    def plus(self, other: "_Column") -> "_Column":
        return _Column(self.cooling + other.cooling, self.weight + other.weight)


class _Profile(NamedTuple):
    """The parameters of Bates' temperature profile."""

    radius: Array
    gravity: Array
    exospheric: Array
    base: Array
    shape: Array

    def geopotential(self, z: Scalar, origin: Scalar) -> Array:
        return (self.radius + origin) * (z - origin) / (self.radius + z)

    def gravity_at(self, z: Scalar) -> Array:
        return self.gravity / (1 + z / self.radius) ** 2

    def bates(self, z: Scalar) -> Array:
        return self.exospheric - (self.exospheric - self.base) * jnp.exp(-self.shape * self.geopotential(z, _BASE))

    def upper_column(self, z: Scalar) -> _Column:
        """From 120 km to z."""
        cooling = log(self.base / self.bates(z))
        rise = self.geopotential(z, _BASE) - cooling / self.shape
        return _Column(cooling, self.gravity_at(_BASE) * rise / (_GAS_CONSTANT * self.exospheric))


class _Spline(NamedTuple):
    """1/T against x, the geopotential depth below the top node over that of the mesopause.

    `terms` multiply 1, x, x² and the cube of the distance below each node but the last. `at_top` is the column from
    120 km to the top node, and `weight` turns an integral over x into one of g/RT.
    """

    radius: Array
    at_top: _Column
    weight: Array
    terms: Float[Array, "7 ..."]

    def down_to(self, heights: Float[Array, "heights ..."]) -> _Column:
        """From 120 km to several heights below the top node."""
        shaped = with_leading_axis(self)._replace(terms=self.terms[:, None])
        return shaped.at_top.plus(shaped.below_top(heights))

    def below_top(self, z: Array) -> _Column:
        """From the top node down to z."""
        x, (a, b, c, *cubics) = _depth(z, self.radius), (self.terms[term] for term in range(7))
        inverse, integral = a + x * (b + x * c), x * (a + x * (b / 2 + x * c / 3))
        for cubic, *node in zip(cubics, *(_spline_basis(radius)[0] for radius in _RADII), strict=False):
            below = jnp.maximum(x - _at_radius(node[0], node[1], self.radius), 0.0)
            inverse, integral = inverse + cubic * below**3, integral + cubic * below**4 / 4
        return _Column(log(inverse / a), -self.weight * integral)


def _depth(z: Scalar, radius: Scalar) -> Scalar:
    return (_top() - z) * (radius + _MESOPAUSE) / ((_top() - _MESOPAUSE) * (radius + z))


def _spline_basis(radius: float) -> tuple[Float[np.ndarray, "5"], Float[np.ndarray, "7 7"]]:
    """The nodes, and the matrix that gives a spline's terms from its values there and its slopes at the two ends."""
    x = np.asarray(_depth(np.array([_top(), *_LOWER_NODES]), radius))
    below = np.maximum(x[:, None] - x[:4], 0.0)
    values, slopes = np.c_[x**0, x, x**2, below**3], np.c_[0 * x, x**0, 2 * x, 3 * below**2]
    return x, np.linalg.inv(np.vstack([values, slopes[[0, -1]]]))


def _at_radius(polar: Scalar, equatorial: Scalar, radius: Array) -> Scalar:
    """The nodes move by only 1e-5 with latitude, so interpolating their basis saves solving for each lane."""
    return polar + (equatorial - polar) * ((radius - _RADII[0]) * (1 / (_RADII[1] - _RADII[0])))


def _profile(z: Array, now: Conditions, varied: Array) -> _Profile:
    tables = _tables()
    ptm, double = tables["ptm"], 1 - 2 * now.latitude[1] ** 2
    gravity = 980.616 * (1 - 0.0026373 * double)
    radius = 2e-5 * gravity / (3.085462e-6 + 2.27e-9 * double)
    base = ptm[1] * tables["pd"][3, 0] * (1 + varied[_BASE_TEMPERATURE])
    exospheric = ptm[0] * tables["pt"][0] * (1 + jnp.where(z > _top(), varied[0], 0.0))
    shape = ptm[3] * tables["ps"][0] * (1 + varied[_BASE_GRADIENT]) / (exospheric - base)
    return _Profile(radius, gravity, exospheric, base, shape)


def _spline(profile: _Profile, low: Array) -> _Spline:
    tables, top, radius = _tables(), _top(), profile.radius
    ptm, means = tables["ptm"], tables["ptm"][[6, 2, 7, 4]] * tables["ptl"][:, 0]

    def ends() -> tuple[_Column, Array, tuple[Array, Array, Array]]:
        highest, depth = profile.bates(top), -profile.geopotential(_MESOPAUSE, top)
        scale = depth / (radius + top) ** 2
        first = (profile.exospheric - highest) * profile.shape * ((radius + _BASE) / highest) ** 2
        last = ptm[8] * tables["pma"][8, 0] * (1 + low[4]) * ((radius + _MESOPAUSE) / means[3]) ** 2
        weight = profile.gravity_at(top) * depth / _GAS_CONSTANT
        return profile.upper_column(top), weight, (1 / highest, first * scale, last * scale)

    at_top, weight, (inverse, first, last) = computed_once(ends, radius)
    given = with_leading_axis([inverse, *((1 - low[node]) / means[node] for node in range(4)), first, last])

    def terms() -> Array:
        polar, equatorial = (
            sum(_column(column, radius) * value for column, value in zip(_spline_basis(each)[1].T, given, strict=True))
            for each in _RADII
        )
        return jnp.asarray(_at_radius(polar, equatorial, with_leading_axis(radius)))

    return _Spline(radius, at_top, weight, computed_once(terms, radius))


def _mixing(z: Array, now: Conditions, spline: _Spline, column: _Column, varied: Array, rows: slice) -> Array:
    """What mixing and chemistry add to the diffusive profiles of some species, among which N2 must be."""
    tables, species = _tables(), np.arange(7)[rows]
    pdm, (pdl0, pdl1) = tables["pdm"][_PDM_ROWS].T, tables["pdl"]
    thermal, excess = _column(_THERMAL[rows], z), _column(_MASS[rows] - pdm[4, _NITROGEN], z)
    is_nitrogen, is_oxygen = (_column(species == one, z) for one in (_NITROGEN, _OXYGEN))

    season = pdl0[24] * now.latitude[1] * variations.lagged(now.year, variations.PER_DAY * tables["pt"][13])
    season, solar, column = with_leading_axis((season, _solar_factor(now), column))
    height = _column(pdm[2, rows], z) * jnp.where(is_nitrogen, pdl1[24] * (1 + season), 1.0)
    turbopause = computed_once(lambda: spline.down_to(height), z)
    # The mixed profile meets the diffusive one at the turbopause.
    sharpness = -pdm[3, _NITROGEN] * pdl1[5] / excess
    lead = sharpness * (thermal * (turbopause.cooling - column.cooling) + excess * (column.weight - turbopause.weight))
    blend = jnp.where(lead > 10, lead, jnp.where(lead < -10, 0.0, log(1 + jnp.exp(jnp.minimum(lead, 10.0)))))

    mixed_at_base = _at_base(varied)[rows] + thermal * turbopause.cooling - excess * turbopause.weight
    ratios = pdm[1] * [1, 1, 1, abs(pdl1[17]), abs(pdl0[2]), 1, 1]
    log_ratios = _column(np.log(np.where(ratios > 0, ratios, 1.0))[rows], z)
    to_ground_ratio = mixed_at_base[_NITROGEN - species[0], None] + log_ratios - mixed_at_base
    to_ground_ratio = jnp.where(is_oxygen, ratios[_OXYGEN] * pdl1[16] * solar, to_ground_ratio)
    ground = to_ground_ratio * _fade(
        z,
        (pdm[4] * [pdl1[0], pdl1[2], pdl1[8], pdl1[10], pdl0[0], 0, pdl1[6]])[rows],
        (pdm[5] * [pdl1[1], pdl1[3], pdl1[9], pdl1[11], pdl0[1], 0, pdl1[7]])[rows],
        (pdm[5] * [pdl1[1], pdl1[4], pdl1[9], pdl1[11], pdl0[1], 0, pdl1[7]])[rows],
    )
    width = (pdm[7] * [0, pdl1[13], 0, pdl1[19], pdl0[4], 0, 0])[rows]
    chemistry = _fade(z, (pdm[6] * [0, pdl1[12], 0, pdl1[18], pdl0[3], 0, 0])[rows], width, width)
    chemistry *= _column((pdm[3] * [0, pdl1[14], 0, pdl1[20], pdl0[5], 0, 0])[rows], z)
    is_mixed = with_leading_axis(z) <= _column(_MIXING_CEILING[rows], z)
    return jnp.where(is_mixed, blend * (1 / sharpness) + ground + chemistry, 0.0)


def _departure(z: Array, now: Conditions) -> Array:
    """Molecular oxygen departs from equilibrium at every height."""
    pdm, (pdl0, pdl1) = _tables()["pdm"][_PDM_ROWS[_DIOXYGEN]], _tables()["pdl"]
    fade = _fade(z, *np.array([[pdm[6] * pdl1[21]], [pdm[7] * pdl1[22]], [pdm[7] * pdl0[22]]]))
    return pdm[3] * pdl1[23] * with_leading_axis(_solar_factor(now)) * fade


def _at_base(varied: Array) -> Array:
    tables = _tables()
    return _column(np.log(tables["pdm"][_PDM_ROWS, 0] * tables["pd"][_PD_ROWS, 0]), varied[0]) + varied[1:8]


def _diffusive(column: _Column) -> Array:
    """How much each species in diffusive equilibrium gains along a column."""
    cooling, weight = with_leading_axis(column)
    return _column(1 + _THERMAL, column.cooling) * cooling - _column(_MASS, column.weight) * weight


def _solar_factor(now: Conditions) -> Array:
    return 1 + _tables()["pdl"][0, 23] * now.level


def _fade(z: Array, middle: np.ndarray, first_width: np.ndarray, second_width: np.ndarray) -> Scalar:
    """The fraction of a correction that is left at a height. A width of zero marks a species that has none."""
    widths = (first_width,) if np.array_equal(first_width, second_width) else (first_width, second_width)
    rates = (_column(1 / np.where(width == 0, np.inf, width), z) for width in widths)
    above = with_leading_axis(z) - _column(middle, z)
    return 1 / (1 + sum(jnp.exp(jnp.minimum(above * rate, 70.0)) for rate in rates) / len(widths))


def _hot_oxygen(z: Array, profile: _Profile, varied: Array) -> Array:
    """Anomalous oxygen is isothermal, with a Chapman layer's lower edge that leaves none below 123 km."""
    tables = _tables()
    row = tables["pdm"][7]
    temperature, peak, thickness = row[9] * tables["pdl"][0, 6], row[4], row[5]
    per_km = 16 / (_GAS_CONSTANT * temperature)
    fall = per_km * profile.gravity_at(_BASE) * profile.geopotential(z, _BASE)
    edge = thickness * per_km * profile.gravity_at(peak) * (jnp.exp((peak - z) / thickness) - 1)
    return row[0] * tables["pd"][8, 0] * jnp.exp(varied - fall - edge)

"""How NRLMSISE-00's parameters vary with place, season, local time and space weather (Hedin 1987, A22).

Each function sums the expansion for many rows of coefficients at once. `p[i]` holds the coefficient that the
published tables number i + 1, for every row.
"""

import copy
from functools import cache
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.compiler import computed_once
from jaxorb._backend.vector_math import arctan2
from jaxorb._support.broadcasting import with_leading_axis
from jaxorb._support.polynomials import horner
from jaxorb._support.types import Scalar
from jaxorb.environment.harmonics import legendre_powers

# The model was fitted with these rounded factors, to radians from days, hours, seconds and degrees.
PER_DAY, PER_HOUR, PER_SECOND, PER_DEGREE = 1.72142e-2, 0.2618, 7.2722e-5, 1.74533e-2

# The terms in the ap history have the same form as those in the daily Ap, and coefficients of their own.
_HISTORY_FOR_DAILY = dict(
    zip(
        (32, 45, 34, 100, 101, 102, 121, 122, 123, 124, 120, 60, 61, 62, 63, 115, 116, 117, 118, 83, 84, 85, 75),
        (50, 96, 54, 125, 126, 127, 128, 129, 130, 131, 132, 52, 98, 67, 97, 133, 134, 135, 136, 55, 56, 57, 58),
        strict=True,
    )
)

# The degrees and orders of the Legendre functions in use.
_DEGREES_BY_ORDER = (range(1, 7), range(1, 7), (2, 3, 4, 5, 7), (3, 4, 6))
_HARMONICS = tuple((n, m) for m, degrees in enumerate(_DEGREES_BY_ORDER) for n in degrees)

Angle: TypeAlias = tuple[Array, Array]


def angle(radians: Scalar) -> Angle:
    return jnp.cos(radians), jnp.sin(radians)


def plus(first: Angle, second: Angle) -> Angle:
    return first[0] * second[0] - first[1] * second[1], first[1] * second[0] + first[0] * second[1]


def lagged(now: Angle, phase: np.ndarray) -> Array:
    """cos(now − phase), with the phase's sine and cosine worked out beforehand."""
    return now[0] * np.cos(phase) + now[1] * np.sin(phase)


class Conditions:
    """Every angle is a cosine and a sine: `year` of the day of the year, and `day` of universal time.

    `ap` is the daily Ap, or the six values of `SpaceWeather.ap_history`.
    """

    harmonics: Float[Array, "harmonics ..."]
    tides: tuple[Angle, ...]
    day_and_longitude: Angle

    def __init__(
        self,
        latitude: Angle,
        longitude: Angle,
        local_time: Angle,
        year: Angle,
        day: Angle,
        flux: Scalar,
        mean_flux: Scalar,
        ap: Scalar | tuple[Scalar, ...],
    ) -> None:
        self.latitude, self.longitude, self.year, self.day = latitude, longitude, year, day
        self.half_year = plus(year, year)
        twice = plus(local_time, local_time)
        self.tides = (local_time, twice, plus(twice, local_time))
        self.flux_excess, self.level = flux - mean_flux, mean_flux - 150
        self.ap = [value - 4 for value in (ap if isinstance(ap, tuple) else (ap,))]

    def with_harmonics(self) -> "Conditions":
        """The same conditions with what depends on the place worked out, which XLA would repeat for every row."""
        (cosine, sine), done = with_leading_axis(self.latitude), copy.copy(self)
        degree, order, powers = (x.reshape(*x.shape, *(1,) * jnp.ndim(self.latitude[1])) for x in _legendre_table())

        def compute() -> tuple[Array, tuple[Angle, ...], Angle, Angle]:
            harmonics = horner(powers, sine * sine) * jnp.where((degree - order) % 2 == 1, sine, 1.0)
            for m in range(3):
                harmonics *= jnp.where(order > m, cosine, 1.0)
            return harmonics, self.tides, self.day, plus(self.day, plus(self.longitude, self.longitude))

        done.harmonics, done.tides, done.day, done.day_and_longitude = computed_once(compute, sine)
        return done

    def against_rows(self) -> "Conditions":
        """The same conditions, shaped to broadcast against a leading axis of rows."""
        shaped = copy.copy(self)
        vars(shaped).update(with_leading_axis(vars(self)))
        shaped.harmonics = self.harmonics[:, None]
        return shaped

    def series(self, p: np.ndarray, order: int, degree: int, *indices: int) -> Array | float:
        """Coefficients times the Legendre functions of one order, at every second degree from the given one."""
        terms = ((p[i], _HARMONICS.index((degree + 2 * step, order))) for step, i in enumerate(indices) if p[i].any())
        return sum(coefficient * self.harmonics[index] for coefficient, index in terms)

    @property
    def has_history(self) -> bool:
        return len(self.ap) > 1

    def activity(self, p: Float[np.ndarray, "150 rows ..."]) -> Float[Array, "rows ..."]:
        """The response to the daily Ap, or the mean of those to the past 57 hours with weights that fade (A24)."""
        ap, (cosine, sine) = with_leading_axis(self.ap), self.latitude
        if not self.has_history:
            return computed_once(lambda: _saturated(ap[0], np.where(p[43] > 0, p[43], 1e-5), p[44]), sine)
        responses = computed_once(lambda: [_saturated(x, np.maximum(p[24], 1e-4), p[25]) for x in ap], sine)
        rate, rows = np.maximum(5400 * np.abs(p[51]), 5e-6), np.arange(len(p[0])).reshape(p[0].shape)
        # Only two rows have weights that depend on the latitude. The others' are constants.
        varying = np.flatnonzero(p[138])

        def by_latitude() -> list[Array]:
            degrees = arctan2(jnp.abs(sine), cosine) * (180 / np.pi)
            roots = [jnp.exp(-rate[row] / (1 + p[138, row] * (45 - degrees))) for row in varying]
            return [_faded_mean([x[row] for x in responses], root) for row, root in zip(varying, roots, strict=True)]

        steady, own = computed_once(lambda: (_faded_mean(responses, np.exp(-rate)), by_latitude()), sine)
        for row, mean in zip(varying, with_leading_axis(own), strict=True):
            steady = jnp.where(rows == row, mean, steady)
        return computed_once(lambda: (p[51] != 0) * steady, sine)


@cache
def _legendre_table() -> tuple[np.ndarray, np.ndarray, Float[np.ndarray, "4 harmonics"]]:
    """The degrees, the orders, and each function's even or odd powers of the sine of the latitude."""
    powers = np.zeros((4, len(_HARMONICS)))
    for column, (n, m) in enumerate(_HARMONICS):
        powers[: (n - m) // 2 + 1, column] = legendre_powers(n, m)
    degree, order = np.transpose(_HARMONICS)
    return degree, order, powers


def _faded_mean(responses: list[Array], root: Array | np.ndarray) -> Array:
    (now, *earlier), fade = responses, root**2
    days = (earlier[3] + earlier[4] * fade**8) * (fade * (1 - fade**8) / (1 - fade))
    total = now + fade * (earlier[0] + fade * (earlier[1] + fade * (earlier[2] + days)))
    return total * (1 / (1 + root * (1 - fade**19) / (1 - fade)))


def _saturated(excess: Scalar, rate: np.ndarray, final_slope: np.ndarray) -> Array:
    return excess + (final_slope - 1) * (excess + (jnp.exp(-rate * excess) - 1) / rate)


def _wave(phase: Angle, cosine_part: Scalar, sine_part: Scalar) -> Array:
    return cosine_part * phase[0] + sine_part * phase[1]


def thermosphere(p: Float[np.ndarray, "150 rows ..."], now: Conditions, activity: Array) -> Float[Array, "rows ..."]:
    now = now.against_rows()

    def series(order: int, degree: int, *indices: int) -> Array | float:
        return now.series(p, order, degree, *indices)

    season, sine = lagged(now.year, PER_DAY * p[13]), now.latitude[1]
    daily_flux = p[19] * now.flux_excess + p[20] * now.flux_excess**2
    solar = daily_flux + now.level * (p[19] * p[59] * now.flux_excess + p[21] + p[29] * now.level + series(0, 2, 14))
    steady = p[30] + series(0, 2, 1, 2, 22) + p[26] * sine
    seasonal = (
        p[18] * lagged(now.year, PER_DAY * p[31])
        + (p[15] + series(0, 2, 16)) * lagged(now.half_year, 2 * PER_DAY * p[17])
        + (1 + p[47] * now.level + daily_flux) * series(0, 1, 9, 10) * season
        + p[37] * sine * lagged(now.half_year, 2 * PER_DAY * p[38])
    )
    tides = (1 + p[49] * now.level + daily_flux) * (
        _wave(
            now.tides[0],
            series(1, 1, 3, 4, 27) + series(1, 2, 11) * season,
            series(1, 1, 6, 7, 28) + series(1, 2, 12) * season,
        )
        + _wave(
            now.tides[1],
            series(2, 2, 5, 41) + series(2, 3, 23, 35) * season,
            series(2, 2, 8, 42) + series(2, 3, 33, 36) * season,
        )
        + _wave(
            now.tides[2],
            series(3, 3, 40) + series(3, 4, 94, 48) * season,
            series(3, 3, 39) + series(3, 4, 93, 46) * season,
        )
    )
    longitudinal = (1 + p[80] * now.level) * _wave(
        now.longitude,
        series(1, 2, 64, 65, 66) + series(1, 1, 103, 104, 105) + series(1, 1, 109, 110, 111) * season,
        series(1, 2, 90, 91, 92) + series(1, 1, 106, 107, 108) + series(1, 1, 112, 113, 114) * season,
    )
    modulation = (1 + p[95] * sine) * (1 + p[81] * now.level) * (1 + p[119] * sine * season)
    mixed = lagged(now.day_and_longitude, PER_SECOND * p[79])
    universal = (
        modulation * series(0, 1, 68, 69, 70) * lagged(now.day, PER_SECOND * p[71])
        + (1 + p[137] * now.level) * series(2, 3, 76, 77, 78) * mixed
    )
    q = _magnetic_coefficients(p, now)
    magnetic = activity * (
        q[32]
        + now.series(q, 0, 2, 45, 34)
        + now.series(q, 0, 1, 100, 101, 102) * season
        + now.series(q, 1, 1, 121, 122, 123) * lagged(now.tides[0], PER_HOUR * q[124])
        + (1 + q[120] * sine) * now.series(q, 1, 2, 60, 61, 62) * lagged(now.longitude, PER_DEGREE * q[63])
        + now.series(q, 1, 1, 115, 116, 117) * season * lagged(now.longitude, PER_DEGREE * q[118])
        + now.series(q, 0, 1, 83, 84, 85) * lagged(now.day, PER_SECOND * q[75])
    )
    return solar + steady + seasonal + tides + longitudinal + universal + magnetic


def lower_thermosphere(
    p: Float[np.ndarray, "100 rows ..."], now: Conditions, activity: Array
) -> Float[Array, "rows ..."]:
    now = now.against_rows()

    def series(order: int, degree: int, *indices: int) -> Array | float:
        return now.series(p, order, degree, *indices)

    def annual(amplitude: Scalar, phase: int, halves: int = 1) -> Array:
        return lagged(now.half_year if halves == 2 else now.year, halves * PER_DAY * p[phase]) * amplitude

    season, sine = annual(1.0, 13), now.latitude[1]
    steady = p[21] * now.level + series(0, 2, 1, 2, 22) + series(0, 1, 26, 14, 59)
    seasonal = (
        annual(p[18] + series(0, 2, 47, 29), 31)
        + annual(p[15] + series(0, 2, 16, 30), 17, halves=2)
        + series(0, 1, 9, 10, 20) * season
        + annual(p[37] * sine, 38, halves=2)
    )
    tides = (
        _wave(
            now.tides[0], series(1, 1, 3, 4) + series(1, 2, 11) * season, series(1, 1, 6, 7) + series(1, 2, 12) * season
        )
        + _wave(
            now.tides[1],
            series(2, 2, 5, 41) + series(2, 3, 23, 35) * season,
            series(2, 2, 8, 42) + series(2, 3, 33, 36) * season,
        )
        + _wave(now.tides[2], series(3, 3, 40), series(3, 3, 39))
    )
    modulation = 1 + sine * (annual(p[80], 81) + annual(p[85], 86, 2)) + annual(p[83], 84) + annual(p[87], 88, 2)
    longitudinal = modulation * _wave(
        now.longitude,
        series(1, 2, 64, 65, 66) + series(1, 1, 74, 75, 76),
        series(1, 2, 90, 91, 92) + series(1, 1, 77, 78, 79),
    )
    q = _magnetic_coefficients(p, now)
    return steady + seasonal + tides + longitudinal + with_leading_axis(activity) * (q[32] + now.series(q, 0, 2, 45))


def _magnetic_coefficients(p: np.ndarray, now: Conditions) -> np.ndarray:
    """The coefficients, with those of the ap history in the places of the daily Ap's if there is a history."""
    if not now.has_history:
        return p
    moved = p.copy()
    for daily, history in _HISTORY_FOR_DAILY.items():
        if max(daily, history) < len(p):
            moved[daily] = p[history]
    return moved

"""The delay and the bending of light and radio in the neutral atmosphere.

Each is a sum of terms: a value at the zenith, times a mapping function of the elevation with three coefficients.
The terms come from the weather, on the host. Only the mapping depends on the orbit.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.types import HostOrDevice

# Mendes et al. (2002): each coefficient, and its change with °C, the cosine of the latitude, and the height in m.
_FCULA = np.array(
    [
        [12100.8e-7, 1729.5e-9, 319.1e-7, -1847.8e-11],
        [30496.5e-7, 234.6e-8, -103.5e-6, -185.6e-10],
        [6877.7e-5, 197.2e-7, -345.8e-5, 106.0e-9],
    ]
)
# Niell (1996), at latitudes of 15° to 75°: the hydrostatic coefficients, their yearly amplitudes, and the wet ones.
_NIELL = np.array(
    [
        [1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3],
        [2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3],
        [62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3],
        [0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5],
        [0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5],
        [0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5],
        [5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4],
        [1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3],
        [4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2],
    ]
)
_NIELL_HEIGHT = 2.53e-5, 5.49e-3, 1.14e-3
_MIDWINTER = 51571.0  # 28 January 2000, as an MJD
# The mappings are fitted above 3°. A poor first guess may put the satellite below the horizon.
_LOWEST_SINE = 0.02
_TERMS = 4


def standard_weather(height: float) -> Float[np.ndarray, "3"]:
    """The pressure in Pa, the temperature in K, and a relative humidity of a half."""
    temperature = 288.15 - 0.0065 * min(height, 11e3)
    return np.array([101325.0 * max(1 - 2.2557e-5 * height, 0.0) ** 5.2568, temperature, 0.5])


def vapour_pressure(weather: Float[np.ndarray, "n 3"]) -> Float[np.ndarray, "n"]:
    """In Pa, by Magnus's formula."""
    celsius = weather[:, 1] - 273.15
    return weather[:, 2] * 611.2 * np.exp(17.62 * celsius / (243.12 + celsius))


def mendes_pavlis(
    latitude: float, height: float, weather: Float[np.ndarray, "n 3"], wavelength: float
) -> Float[np.ndarray, "n 4 4"]:
    """The terms of the delay of light, in m (IERS Conventions 2010, section 9.2)."""
    square = (1e-6 / wavelength) ** 2
    dispersion = 199.90975 * (238.0185 + square) / (238.0185 - square) ** 2
    dispersion += 5.7955174 * (57.362 + square) / (57.362 - square) ** 2
    dispersion *= 1 + 0.534e-6 * (375 - 450)
    of_vapour = 0.003101 * np.polyval([7 * 0.004028, 5 * -0.032380, 3 * 2.6422, 295.235], square)
    zenith = 2.416579e-5 * dispersion * weather[:, 0]
    zenith += 1e-6 * (5.316 * of_vapour - 3.759 * dispersion) * vapour_pressure(weather)
    terms = np.zeros((len(weather), _TERMS, 4))
    terms[:, 0, 0] = zenith / _relative_gravity(latitude, height)
    terms[:, 0, 1:] = np.outer(weather[:, 1] - 273.15, _FCULA[:, 1]) + _FCULA @ [1.0, 0.0, np.cos(latitude), height]
    return terms


def saastamoinen_niell(
    latitude: float, height: float, weather: Float[np.ndarray, "n 3"], mjd: Float[np.ndarray, "n"]
) -> Float[np.ndarray, "n 4 4"]:
    """The terms of the delay of radio, in m: Saastamoinen's at the zenith, with Niell's mappings."""
    dry = 2.2768e-5 * weather[:, 0] / _relative_gravity(latitude, height)
    wet = 2.277e-5 * (1255 / weather[:, 1] + 0.05) * vapour_pressure(weather)
    return _with_niell(latitude, height, mjd, dry, wet)


def refraction(
    latitude: float, height: float, weather: Float[np.ndarray, "n 3"], mjd: Float[np.ndarray, "n"], wavelength: float
) -> Float[np.ndarray, "n 4 4"]:
    """The terms of the bending in radians, over the cosine of the elevation. A `wavelength` of zero is radio.

    By Laplace's theorem that is the refractivity at the ground times the air mass.
    """
    pressure, temperature = weather[:, 0], weather[:, 1]
    dry = (7.7535e-7 + 4.391e-9 * (1e-6 / wavelength) ** 2 if wavelength else 7.76e-7) * pressure / temperature
    wet = (-1.127e-7 if wavelength else 3.73e-3 / temperature) * vapour_pressure(weather) / temperature
    return _with_niell(latitude, height, mjd, dry, wet)


def mapped(terms: Float[HostOrDevice, "4 4"], sine: Float[HostOrDevice, ""]) -> Float[Array, ""]:
    """The sum of the terms, at the sine of the elevation in a vacuum."""
    zenith, a, b, c = jnp.asarray(terms).T
    sine = jnp.maximum(sine, _LOWEST_SINE)
    return zenith @ ((1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c))))


def _relative_gravity(latitude: float, height: float) -> float:
    return 1 - 0.00266 * np.cos(2 * latitude) - 2.8e-7 * height


def _with_niell(
    latitude: float,
    height: float,
    mjd: Float[np.ndarray, "n"],
    dry: Float[np.ndarray, "n"],
    wet: Float[np.ndarray, "n"],
) -> Float[np.ndarray, "n 4 4"]:
    """The last two terms are the correction for height: the cosecant, less a mapping of its own."""
    rows = [np.interp(abs(np.degrees(latitude)), np.arange(15, 76, 15), row) for row in _NIELL]
    season = np.copysign(1.0, latitude) * np.cos(2 * np.pi * (mjd - _MIDWINTER) / 365.25)
    terms = np.zeros((len(mjd), _TERMS, 4))
    terms[..., 0] = np.column_stack([dry, wet, dry * height / 1000, -dry * height / 1000])
    terms[:, 0, 1:] = np.array(rows[:3]) - np.outer(season, rows[3:6])
    terms[:, 1, 1:], terms[:, 3, 1:] = rows[6:], _NIELL_HEIGHT
    return terms

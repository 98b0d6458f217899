"""How the solid Earth tides and the pole tide move a station (IERS Conventions 2010, sections 7.1.1 and 7.1.4)."""

from functools import cache

import erfa
import numpy as np
from jaxtyping import Float

from jaxorb import data
from jaxorb.constants import ARCSECOND, GM_EARTH
from jaxorb.environment.ephemeris import GM, body_position
from jaxorb.environment.pole_tide import wobble
from jaxorb.frames.topocentric import enu_rotation
from jaxorb.time import Epoch
from jaxorb.time.tidal_arguments import doodson_arguments

_RADIUS = 6378136.6


def solid_tide(
    position: Float[np.ndarray, "n 3"], epochs: Epoch, to_itrf: Float[np.ndarray, "n 3 3"]
) -> Float[np.ndarray, "n 3"]:
    """Up to 30 cm, on ITRF axes. It includes the permanent tide, as tide-free coordinates need."""
    longitude, latitude = erfa.c2s(position)
    axes = enu_rotation(latitude, longitude)
    local = _frequency_dependence(latitude, longitude, epochs)
    for body in ("sun", "moon"):
        distance, direction = erfa.pn(erfa.rxp(to_itrf, body_position(body, epochs)))
        size, parallax = GM[body] / GM_EARTH * _RADIUS**4 / distance**3, _RADIUS / distance
        in_phase = _in_phase(latitude, erfa.rxp(axes, direction), parallax)
        local += size[:, None] * (in_phase + _by_band(latitude, longitude, direction))
    return erfa.trxp(axes, local)


def pole_tide(position: Float[np.ndarray, "n 3"], epochs: Epoch) -> Float[np.ndarray, "n 3"]:
    """Up to 2 cm, on ITRF axes (eq. 7.26)."""
    longitude, latitude = erfa.c2s(position)
    m1, m2 = wobble(epochs)
    towards = (m1 + 1j * m2) * np.exp(-1j * longitude) / ARCSECOND
    east, north = -0.009 * np.sin(latitude) * towards.imag, -0.009 * np.cos(2 * latitude) * towards.real
    up = -0.033 * np.sin(2 * latitude) * towards.real
    return erfa.trxp(enu_rotation(latitude, longitude), np.stack([east, north, up], axis=-1))


def _in_phase(
    latitude: Float[np.ndarray, "n"], body: Float[np.ndarray, "n 3"], parallax: Float[np.ndarray, "n"]
) -> Float[np.ndarray, "n 3"]:
    """Degrees 2 and 3 (eqs. 7.5 and 7.6), from the body's direction. Both are east, north and up."""
    legendre, cosine = 1.5 * np.sin(latitude) ** 2 - 0.5, body[:, 2]
    love, shida = 0.6078 - 0.0006 * legendre, 0.0847 + 0.0002 * legendre
    up = love * (1.5 * cosine**2 - 0.5) + parallax * 0.292 * (2.5 * cosine**3 - 1.5 * cosine)
    across = 3 * shida * cosine + parallax * 0.015 * (7.5 * cosine**2 - 1.5)
    return np.column_stack([across[:, None] * body[:, :2], up])


def _by_band(
    latitude: Float[np.ndarray, "n"], longitude: Float[np.ndarray, "n"], body: Float[np.ndarray, "n 3"]
) -> Float[np.ndarray, "n 3"]:
    """The millimetres that l⁽¹⁾ and the out-of-phase Love numbers add to each band (eqs. 7.8 to 7.11)."""
    sine, cosine = np.sin(latitude), np.cos(latitude)
    hour_angle = (body[:, 0] - 1j * body[:, 1]) * np.exp(1j * longitude)
    diurnal, semidiurnal = 3 * body[:, 2] * hour_angle, 3 * hour_angle**2
    east = sine * (0.0012 * np.cos(2 * latitude) * diurnal.imag + 0.0007 * diurnal.real)
    east += cosine / 2 * (0.0007 * semidiurnal.real - 0.0024 * sine**2 * semidiurnal.imag)
    north = 0.0007 * np.cos(2 * latitude) * diurnal.imag - 0.0012 * sine**2 * diurnal.real
    north -= sine * cosine / 2 * (0.0007 * semidiurnal.imag + 0.0024 * semidiurnal.real)
    up = 0.0025 * sine * cosine * diurnal.imag + 0.0022 / 4 * cosine**2 * semidiurnal.imag
    return np.column_stack([east, north, up])


@cache
def _corrections() -> Float[np.ndarray, "waves 10"]:
    return np.loadtxt(data.FOLDER / "displacement_corrections.csv", delimiter=",")


def _frequency_dependence(
    latitude: Float[np.ndarray, "n"], longitude: Float[np.ndarray, "n"], epochs: Epoch
) -> Float[np.ndarray, "n 3"]:
    """The second step (eqs. 7.12 and 7.13), in metres east, north and up."""
    table = _corrections()
    order = table[:, 0]
    waves = 1e-3 * np.exp(1j * (doodson_arguments(epochs) @ table[:, :6].T + longitude[:, None] * order))
    # The out-of-phase part leads in the diurnal band, and lags in the long-period one.
    amplitudes = table[:, 6::2] + 1j * table[:, 7::2] * (2 * order[:, None] - 1)
    (zonal_up, zonal_across), (up, across) = ((waves[:, order == m] @ amplitudes[order == m]).T for m in (0, 1))
    return np.column_stack(
        [
            across.real * np.sin(latitude),
            across.imag * np.cos(2 * latitude) + zonal_across.real * np.sin(2 * latitude),
            up.imag * np.sin(2 * latitude) + zonal_up.real * (1.5 * np.sin(latitude) ** 2 - 0.5),
        ]
    )

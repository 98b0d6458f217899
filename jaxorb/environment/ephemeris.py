"""Where the Sun, the Moon and the planets are."""

import atexit
import os
import struct
from functools import cache
from pathlib import Path

import erfa
import numpy as np
from jaxtyping import Float
from jplephem.spk import SPK

from jaxorb import data
from jaxorb.constants import ASTRONOMICAL_UNIT
from jaxorb.errors import FileFormatError, InputError, choose, report_out_of_range
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.arguments import as_epoch

EPHEMERIDES = ("de440", "analytic")

# DE440's values. Those of the planets include their moons.
GM = {
    "sun": 1.3271244004127942e20,
    "moon": 4.902800118457551e12,
    "mercury": 2.2031868551e13,
    "venus": 3.24858592e14,
    "mars": 4.2828375816e13,
    "jupiter": 1.267127641e17,
    "saturn": 3.79405848418e16,
    "uranus": 5.7945564e15,
    "neptune": 6.83652710058e15,
    "pluto": 9.755e11,
}
_EARTH_MOON_MASS_RATIO = 81.300568221497215
_BARYCENTRES = ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune", "pluto", "sun")
_J2000 = 1  # SPICE's number for the frame


def ephemeris_name(ephemeris: str | os.PathLike[str]) -> str:
    """One of `EPHEMERIDES`, or the full path of an SPK kernel."""
    path = Path(ephemeris).expanduser()
    return str(path.resolve()) if path.suffix or path.is_file() else choose("ephemeris", str(ephemeris), EPHEMERIDES)


def body_position(
    body: str, epoch: EpochLike, ephemeris: str | os.PathLike[str] = "de440"
) -> Float[np.ndarray, "... 3"]:
    """The geometric position of the Sun, the Moon or a planet.

    Args:
        body: "sun", "moon", or a planet from "mercury" to "pluto", which stands for its system's barycentre.
        epoch: One date or an array of them, UTC unless they name a scale.
        ephemeris: "de440" (bundled, 1990 to 2060), "analytic" (ERFA's series), or the path of an SPK kernel.

    Returns:
        Geocentric GCRF positions in metres, shaped (..., 3).

    Raises:
        FileFormatError: If the kernel cannot be read, or lacks the body at a date.
    """
    body, epoch, ephemeris = choose("body", body, GM), as_epoch(epoch, "epoch"), ephemeris_name(ephemeris)
    day, fraction = (np.ravel(days) for days in epoch.jd_parts("TDB"))
    position = np.full((len(day), 3), np.nan)
    if ephemeris != "analytic":
        position = _tabulated(
            str(data.FOLDER / "de440.bsp") if ephemeris == "de440" else ephemeris, body, day, fraction
        )
    missing = np.isnan(position[:, 0])
    if missing.any():
        if ephemeris == "de440":
            report_out_of_range(
                "The bundled DE440 ephemeris covers 1990 to 2060",
                "Outside it, analytic series stand in, good to 35 km for the Sun and the Moon",
            )
        elif ephemeris != "analytic":
            when = Epoch.from_jd(day[missing][0], fraction[missing][0], "TDB").iso("TDB", digits=0)
            raise FileFormatError(ephemeris, None, f"it does not give {body} from the Earth at {when} TDB.")
        position[missing] = _analytic(body, day[missing], fraction[missing])
    return position.reshape(*epoch.shape, 3)


@cache
def _kernel(path: str) -> SPK:
    try:
        kernel = SPK.open(path)
    except (OSError, ValueError, struct.error) as error:
        raise FileFormatError(path, None, f"it cannot be read as an SPK kernel: {error}") from None
    atexit.register(kernel.close)
    return kernel


def _tabulated(path: str, body: str, day: np.ndarray, fraction: np.ndarray) -> Float[np.ndarray, "n 3"]:
    """NaN where the kernel has no segment."""

    def between(centre: int, target: int) -> Float[np.ndarray, "n 3"]:
        position = np.full((len(day), 3), np.nan)
        for segment in _kernel(path).segments:
            if (segment.center, segment.target, segment.frame) == (centre, target, _J2000):
                inside = (segment.start_jd <= day + fraction) & (day + fraction <= segment.end_jd)
                try:
                    position[inside] = 1000 * segment.compute(day[inside], fraction[inside])[:3].T
                except (ValueError, TypeError) as error:
                    raise FileFormatError(path, None, f"it is cut off or of an unknown type: {error}") from None
        return position

    moon = between(3, 301)
    earth = -moon / _EARTH_MOON_MASS_RATIO
    if body == "moon":
        return moon - earth
    return between(0, _BARYCENTRES.index(body) + 1) - between(0, 3) - earth


def _analytic(body: str, day: np.ndarray, fraction: np.ndarray) -> Float[np.ndarray, "n 3"]:
    if body == "pluto":
        raise InputError("There is no analytic series for Pluto. Use DE440, between 1990 and 2060.")
    if body == "moon":
        return ASTRONOMICAL_UNIT * erfa.moon98(day, fraction)["p"]
    heliocentric = 0.0 if body == "sun" else erfa.plan94(day, fraction, _BARYCENTRES.index(body) + 1)["p"]
    return ASTRONOMICAL_UNIT * (heliocentric - erfa.epv00(day, fraction)[0]["p"])

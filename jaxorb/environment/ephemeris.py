"""Where the Sun, the Moon and the planets are."""

import atexit
from functools import cache

import erfa
import numpy as np
from jaxtyping import Float
from jplephem.spk import SPK

from jaxorb import data
from jaxorb.constants import ASTRONOMICAL_UNIT
from jaxorb.errors import InputError, choose, report_out_of_range
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.calendar import MJD_ZERO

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
_FIRST_DAY, _LAST_DAY = 47891, 73826


def body_position(body: str, epoch: EpochLike, ephemeris: str = "de440") -> Float[np.ndarray, "... 3"]:
    """The geometric position from the Earth's centre, in GCRF and metres."""
    body, epoch = choose("body", body, GM), Epoch(epoch)
    day, fraction = (np.ravel(part) for part in epoch.jd_parts("TDB"))
    tabulated = np.full(day.shape, choose("ephemeris", ephemeris, EPHEMERIDES) == "de440")
    beyond = tabulated & ((day - MJD_ZERO < _FIRST_DAY) | (day - MJD_ZERO > _LAST_DAY))
    if beyond.any():
        report_out_of_range(
            "The bundled DE440 ephemeris covers 1990 to 2060",
            "Outside it, analytic series stand in, good to about 10 km for the Sun and the Moon",
        )
    position = np.empty((len(day), 3))
    for source, chosen in ((_de440, tabulated & ~beyond), (_analytic, ~tabulated | beyond)):
        if chosen.any():
            position[chosen] = source(body, day[chosen], fraction[chosen])
    return position.reshape(*epoch.shape, 3)


@cache
def _kernel() -> SPK:
    kernel = SPK.open(str(data.FOLDER / "de440.bsp"))
    atexit.register(kernel.close)
    return kernel


def _de440(body: str, day: np.ndarray, fraction: np.ndarray) -> Float[np.ndarray, "n 3"]:
    def segment(centre: int, target: int) -> Float[np.ndarray, "n 3"]:
        return 1000 * _kernel()[centre, target].compute(day, fraction).T

    moon = segment(3, 301)
    earth = -moon / _EARTH_MOON_MASS_RATIO
    if body == "moon":
        return moon - earth
    return segment(0, _BARYCENTRES.index(body) + 1) - segment(0, 3) - earth


def _analytic(body: str, day: np.ndarray, fraction: np.ndarray) -> Float[np.ndarray, "n 3"]:
    if body == "pluto":
        raise InputError("There is no analytic series for Pluto. Use DE440, between 1990 and 2060.")
    if body == "moon":
        return ASTRONOMICAL_UNIT * erfa.moon98(day, fraction)["p"]
    heliocentric = 0.0 if body == "sun" else erfa.plan94(day, fraction, _BARYCENTRES.index(body) + 1)["p"]
    return ASTRONOMICAL_UNIT * (heliocentric - erfa.epv00(day, fraction)[0]["p"])

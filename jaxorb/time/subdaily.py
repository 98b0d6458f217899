"""The diurnal and semidiurnal variations of the Earth's orientation, which the IERS's daily values leave out."""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb import data
from jaxorb.constants import ARCSECOND
from jaxorb.time.epoch import Epoch
from jaxorb.time.tidal_arguments import delaunay_arguments

_UNITS = 1e-6 * np.array([ARCSECOND, ARCSECOND, 1.0])


class SubdailyCorrections(NamedTuple):
    """What to add to the pole's coordinates, in radians, and to UT1, in seconds."""

    xp: Float[np.ndarray, "..."]
    yp: Float[np.ndarray, "..."]
    ut1: Float[np.ndarray, "..."]


def subdaily_corrections(epoch: Epoch, libration: bool = True) -> SubdailyCorrections:
    """The ocean tides' terms of IERS Conventions 2010, tables 8.2 and 8.3, and the pole's libration of table 5.1a."""
    table = _terms() if libration else _terms()[_terms()[:, 0] == 0]
    phases = delaunay_arguments(epoch) @ table[:, 1:7].T
    sums = np.sin(phases) @ table[:, 7::2] + np.cos(phases) @ table[:, 8::2]
    return SubdailyCorrections(*np.moveaxis(sums * _UNITS, -1, 0))


@cache
def _terms() -> Float[np.ndarray, "waves 13"]:
    return np.loadtxt(data.FOLDER / "subdaily_eop.csv", delimiter=",")

"""The wobble of the Earth's axis, and the pole tides that it raises (IERS Conventions 2010, 6.4, 6.5 and 7.1.4)."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import ARCSECOND
from jaxorb.time import Epoch


class Wobble(NamedTuple):
    """The pole's offset from the secular pole, in radians: `m1` towards Greenwich and `m2` towards 90° east."""

    m1: Float[np.ndarray, "..."]
    m2: Float[np.ndarray, "..."]


def secular_pole(epoch: Epoch) -> tuple[Float[np.ndarray, "..."], Float[np.ndarray, "..."]]:
    """Its x and y in radians, from the Conventions' update of 2018."""
    years = (epoch.mjd() - 51544.5) / 365.25
    return (55.0 + 1.677 * years) * (ARCSECOND / 1000), (320.5 + 3.460 * years) * (ARCSECOND / 1000)


def wobble(epoch: Epoch) -> Wobble:
    orientation, (x, y) = epoch.earth_orientation(), secular_pole(epoch)
    return Wobble(orientation.xp - x, y - orientation.yp)


def solid_pole_tide(offset: Wobble) -> Float[np.ndarray, "... 2"]:
    """The normalised ΔC21 and ΔS21."""
    m1, m2 = offset
    return -1.333e-9 / ARCSECOND * np.stack([m1 + 0.0115 * m2, m2 - 0.0115 * m1], axis=-1)


def ocean_pole_tide(offset: Wobble) -> Float[np.ndarray, "... 2"]:
    """The normalised ΔC21 and ΔS21 (eq. 6.24), which are nine tenths of the whole by variance."""
    m1, m2 = offset
    return np.stack([-2.1778e-10 * (m1 - 0.01724 * m2), -1.7232e-10 * (m2 - 0.03365 * m1)], axis=-1) / ARCSECOND

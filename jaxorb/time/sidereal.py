"""Greenwich sidereal time."""

import erfa
import numpy as np
from jaxtyping import Float

from jaxorb.errors import choose
from jaxorb.time.arguments import as_epoch
from jaxorb.time.epoch import EpochLike

# "IAU2006" is the IAU 2006/2000A theory. "IAU1976" is IAU 1976 precession, 1980 nutation and 1982 GMST.
# "IERS2010" is the first with the sub-daily terms of polar motion and UT1, which only the ITRF's rotation uses.
EARTH_MODELS = ("IAU2006", "IAU1976", "IERS2010")


def gmst(epoch: EpochLike, model: str = "IAU2006") -> Float[np.ndarray, "..."]:
    """Greenwich mean sidereal time.

    Args:
        epoch: One date or an array of them, UTC unless they name a scale.
        model: The Earth model: "IAU2006" (IAU 2006/2000A), or "IAU1976" (1976 precession, 1980 nutation, 1982 GMST).

    Returns:
        Radians from 0 to 2π, in the epoch's shape.
    """
    epoch = as_epoch(epoch, "epoch")
    if choose("Earth model", model, EARTH_MODELS) == "IAU1976":
        return erfa.gmst82(*epoch.jd_parts("UT1"))
    return erfa.gmst06(*epoch.jd_parts("UT1"), *epoch.jd_parts("TT"))


def gast(epoch: EpochLike, model: str = "IAU2006") -> Float[np.ndarray, "..."]:
    """Greenwich apparent sidereal time.

    Args:
        epoch: One date or an array of them, UTC unless they name a scale.
        model: The Earth model: "IAU2006" (IAU 2006/2000A), or "IAU1976" (1976 precession, 1980 nutation, 1982 GMST).

    Returns:
        Radians from 0 to 2π, in the epoch's shape.
    """
    epoch = as_epoch(epoch, "epoch")
    if choose("Earth model", model, EARTH_MODELS) == "IAU1976":
        return erfa.anp(gmst(epoch, model) + erfa.eqeq94(*epoch.jd_parts("TT")))
    return erfa.gst06a(*epoch.jd_parts("UT1"), *epoch.jd_parts("TT"))

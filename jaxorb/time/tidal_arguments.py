"""The angles whose whole multiples make up the phase of a tidal wave."""

import erfa
import numpy as np
from jaxtyping import Float

from jaxorb.time.epoch import Epoch
from jaxorb.time.sidereal import gmst

# Doodson's τ, s, h, p, N′ and p_s, each from GMST + π, l, l′, F, D and Ω.
_DOODSON = np.array(
    [
        [1, 0, 0, -1, 0, -1],
        [0, 0, 0, 1, 0, 1],
        [0, 0, 0, 1, -1, 1],
        [0, -1, 0, 1, 0, 1],
        [0, 0, 0, 0, 0, -1],
        [0, 0, -1, 1, -1, 1],
    ]
)


def delaunay_arguments(epoch: Epoch) -> Float[np.ndarray, "... 6"]:
    """GMST + π, and then Delaunay's l, l′, F, D and Ω, in radians (IERS Conventions 2010, eq. 5.43)."""
    centuries = (epoch.mjd("TT") - 51544.5) / 36525
    series = (erfa.fal03, erfa.falp03, erfa.faf03, erfa.fad03, erfa.faom03)
    return np.stack([gmst(epoch) + np.pi, *(argument(centuries) for argument in series)], axis=-1)


def doodson_arguments(epoch: Epoch) -> Float[np.ndarray, "... 6"]:
    """Doodson's τ, s, h, p, N′ and p_s, in radians."""
    return delaunay_arguments(epoch) @ _DOODSON.T

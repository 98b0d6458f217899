"""Reference frames and the transforms between them."""

from jaxorb.frames.equinoctial import equinoctial_matrix
from jaxorb.frames.geodetic import Geodetic, from_geodetic, to_geodetic
from jaxorb.frames.rotations import FRAMES
from jaxorb.frames.rtn import from_rtn, rtn_matrix, to_rtn
from jaxorb.frames.transform import Frames, transform, transform_matrix

__all__ = [
    "FRAMES",
    "Frames",
    "Geodetic",
    "equinoctial_matrix",
    "from_geodetic",
    "from_rtn",
    "rtn_matrix",
    "to_geodetic",
    "to_rtn",
    "transform",
    "transform_matrix",
]

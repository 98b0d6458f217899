"""The partials of position by the nonsingular elements, computed on the host."""

import numpy as np
from jaxtyping import Float

from jaxorb._support.vector import Vector
from jaxorb.constants import GM_EARTH
from jaxorb.frames.equinoctial import equinoctial_axes


def position_partials(
    states: Float[np.ndarray, "n 6"], elements: Float[np.ndarray, "n 6"]
) -> Float[np.ndarray, "n 3 6"]:
    """At some `states`, whose `Nonsingular` `elements` are given. With both, Kepler's equation need not be solved."""
    position, velocity, (axis, ex, ey, ix, iy, _) = Vector(*states.T[:3]), Vector(*states.T[3:]), elements.T
    f, g = equinoctial_axes(ix, iy, 1.0)
    normal, size = f.cross(g), 1 + ix**2 + iy**2
    # An orbit that is not an ellipse has no such elements.
    with np.errstate(invalid="ignore", divide="ignore"):
        motion, root = np.sqrt(GM_EARTH / axis**3), np.sqrt(1 - ex**2 - ey**2)
        turned, by_longitude = normal.cross(position), velocity / motion
        along, around = by_longitude / (1 + root), turned / (motion * axis * root)
        columns = [
            position / axis,
            ey * along - (velocity @ f) * around - axis * f,
            -ex * along - (velocity @ g) * around - axis * g,
            2 / size * ((position @ g) * normal + iy * turned),
            -2 / size * ((position @ f) * normal + ix * turned),
            by_longitude,
        ]
    return np.array([(column.x, column.y, column.z) for column in columns]).T

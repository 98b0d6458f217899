"""The order in which satellites fill blocks, so that neighbours start together and take like steps."""

import numpy as np
from jaxtyping import Float, Int

from jaxorb.constants import EARTH_RADIUS, GM_EARTH
from jaxorb.time.pieces import PIECE

# Runs whose lengths differ by less than this fraction count as alike.
_ALIKE = 0.15
# One member that dips below about this height makes NRLMSISE-00 twice as dear for its whole block.
_DENSE_AIR = 440e3


def block_order(
    states: Float[np.ndarray, "members 6"], t0: Float[np.ndarray, "members"], t: Float[np.ndarray, "times"]
) -> Int[np.ndarray, "members"]:
    """The longest runs come first, so that no core is left with one at the end."""
    first, last = (t.min(), t.max()) if len(t) else (0.0, 0.0)
    offset = (t0 - (first + last) / 2) / max(last - first, PIECE)
    band = np.floor(np.log1p(np.abs(offset)) / _ALIKE)
    with np.errstate(all="ignore"):
        position, velocity = states[:, :3], states[:, 3:]
        inverse_axis = 2 / np.linalg.norm(position, axis=1) - (velocity**2).sum(axis=1) / GM_EARTH
        semi_latus_rectum = (np.cross(position, velocity) ** 2).sum(axis=1) / GM_EARTH
        eccentricity = np.sqrt(np.maximum(1 - semi_latus_rectum * inverse_axis, 0.0))
        steps = np.abs(inverse_axis) ** 1.5 * (1 + 4 * eccentricity)
        is_high = semi_latus_rectum / (1 + eccentricity) > EARTH_RADIUS + _DENSE_AIR
    return np.lexsort((-steps, is_high, offset > 0, -band))

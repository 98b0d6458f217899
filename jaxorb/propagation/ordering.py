"""The order in which satellites fill blocks, so that neighbours start together and take like steps."""

import numpy as np
from jaxtyping import Float, Int

from jaxorb.constants import GM_EARTH
from jaxorb.elements.shape import eccentricity, perigee_height
from jaxorb.time.table_intervals import TABLE_INTERVAL

# Runs whose lengths differ by less than this fraction count as alike.
_ALIKE = 0.15
# One member that dips below about this height makes NRLMSISE-00 twice as dear for its whole block.
_DENSE_AIR = 440e3
# A polar orbit crosses more of the field's waves than an equatorial one, and takes this share more steps.
_POLAR = 0.17
_MORE_STEPS_BY_ECCENTRICITY = (0.0, 0.05, 1.0), (0.0, 0.5, 4.0)


def block_order(
    states: Float[np.ndarray, "members 6"], t0: Float[np.ndarray, "members"], t: Float[np.ndarray, "times"]
) -> Int[np.ndarray, "members"]:
    """The longest runs come first, so that no core is left with one at the end."""
    first, last = (t.min(), t.max()) if len(t) else (0.0, 0.0)
    offset = (t0 - (first + last) / 2) / max(last - first, TABLE_INTERVAL)
    band = np.floor(np.log1p(np.abs(offset)) / _ALIKE)
    with np.errstate(all="ignore"):
        inverse_axis = 2 / np.linalg.norm(states[:, :3], axis=1) - (states[:, 3:] ** 2).sum(axis=1) / GM_EARTH
        pole = np.cross(states[:, :3], states[:, 3:])
        sine_squared = 1 - pole[:, 2] ** 2 / (pole**2).sum(axis=1)
        shape = 1 + np.interp(eccentricity(states), *_MORE_STEPS_BY_ECCENTRICITY)
        steps = np.abs(inverse_axis) ** 1.5 * shape * (1 + _POLAR * sine_squared)
        is_high = perigee_height(states) > _DENSE_AIR
    return np.lexsort((-steps, is_high, offset > 0, -band))

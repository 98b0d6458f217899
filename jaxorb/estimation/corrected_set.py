"""Differential correction of SGP4's state, until an orbit from that state would produce the element set."""

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.measurements.sgp4_partials import projection, sgp4_partials, with_offsets
from jaxorb.records import ElementSet

_MOST_ITERATIONS = 12
# As shares of the semi-major axis: the step that ends the iteration, and the change for which SGP4's partials hold.
_CONVERGED, _LINEAR = 2e-6, 1e-2
# A trial orbit that is this far from every SGP4 orbit has forces that are not the Earth's.
_MISFIT = 5e-3
# Below this inclination, in degrees, SGP4 is not smooth in it. The plane is then rotated rigidly.
_EQUATORIAL = 0.1


class CorrectedSet:
    """A `target` set, and the TEME `state` at its epoch from which to start the next trial orbit."""

    def __init__(self, target: ElementSet) -> None:
        self.target, self._corrected, self._rotation = target, target, np.zeros(3)

    @property
    def state(self) -> Float[np.ndarray, "6"]:
        vectors = self._corrected.teme_state().reshape(2, 3)
        return (vectors + np.cross(self._rotation, vectors) if self._rotation.any() else vectors).ravel()

    def correct(self, t: Float[np.ndarray, "n"], positions: Float[np.ndarray, "n 3"]) -> float:
        """Take a trial orbit's TEME positions, at seconds from the epoch. Returns its relative error in mean motion.

        Raises InputError if SGP4 cannot follow the trial orbit.
        """
        if not np.isfinite(positions).all():
            raise InputError("The trial orbit does not last through the span.")
        if is_equatorial := self.target.inclination < _EQUATORIAL:
            (x, y, z), wanted = positions.T, self.target.teme_states(t)[0][:, 2]
            rotation = np.append(np.linalg.lstsq(np.column_stack([y, -x]), wanted - z)[0], 0.0)
            positions, self._rotation = positions + np.cross(rotation, positions), self._rotation + rotation
        excess = _offsets_of_fit(self.target, t, positions, 4 if is_equatorial else 6)
        self._corrected = with_offsets(self._corrected, -excess)
        return float(excess[1]) / (self.target.semi_major_axis * self.target.mean_motion * 2 * np.pi)


def _offsets_of_fit(
    target: ElementSet, t: Float[np.ndarray, "n"], positions: Float[np.ndarray, "n 3"], count: int
) -> Float[np.ndarray, "6"]:
    """What to add to the first `count` elements of a set for SGP4 to fit the positions best."""
    offsets, linearised_at, size = np.zeros(6), np.full(6, np.inf), target.semi_major_axis
    reach = np.array([1, np.abs(t).max() / DAY, 1, 1, 1, 1])
    for _ in range(_MOST_ITERATIONS):
        fitted = with_offsets(target, offsets)
        if np.abs((offsets - linearised_at) * reach).max() > _LINEAR * size:
            weights, linearised_at = projection(sgp4_partials(fitted, t, with_drag=False)[..., :count]), offsets.copy()
        residuals = positions - fitted.teme_states(t)[0][:, :3]
        step = weights.reshape(count, -1) @ residuals.ravel()
        if not np.isfinite(step).all():
            break
        offsets[:count] += step
        if np.abs(step).max() < _CONVERGED * size:
            # SGP4's theory worsens as the perigee sharpens.
            if np.sqrt((residuals**2).sum(axis=1).mean()) * (1 - target.eccentricity) > _MISFIT * size:
                break
            return offsets
    raise InputError("SGP4 cannot follow the trial orbit.")

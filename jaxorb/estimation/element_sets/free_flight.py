"""Whether a history is that of one orbit in free flight, up to its newest set."""

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.estimation.element_sets.error_model import usual_errors
from jaxorb.records import ElementSet

# Station keeping in small burns hides from a search for steps. It leaves the newest set's eccentricity and plane
# this many times their usual errors from the fit, and this many times as far as they move from set to set.
_BEYOND_USUAL, _BEYOND_SCATTER = 30.0, 4.0
_SHAPE_AND_PLANE = slice(2, 6)
# As a share of the orbit's size, this is over ten times SGP4's own error.
_DISAGREEMENT = 3e-3


def is_far_from(newest: ElementSet, state: Float[np.ndarray, "6"]) -> bool:
    """Whether a GCRF state at a set's epoch is on another orbit than that set."""
    gap = np.linalg.norm(state[:3] - newest.state()[:3])
    return bool(gap > _DISAGREEMENT * newest.semi_major_axis / (1 - newest.eccentricity))


def sets_to_keep(
    newest: ElementSet, residuals: Float[np.ndarray, "sets k"], is_used: Bool[np.ndarray, "tried"], trusts_newest: bool
) -> int | None:
    """How many of the newest sets to fit instead, or None if the fit stands. `residuals` are of the used ones."""
    # One set that disagrees may be a bad one, unless a burn is the likelier cause.
    if (rejected := int(np.argmax(is_used[::-1]))) >= 2 - trusts_newest:
        return rejected
    if len(residuals) > 1:
        misses, usual = residuals[:, _SHAPE_AND_PLANE], np.linalg.norm(usual_errors(newest)[:, _SHAPE_AND_PLANE])
        scatter = np.median(np.linalg.norm(np.diff(misses, axis=0), axis=1))
        if np.linalg.norm(misses[-3:], axis=1).min() > max(_BEYOND_USUAL * usual, _BEYOND_SCATTER * scatter):
            return 1
    return None

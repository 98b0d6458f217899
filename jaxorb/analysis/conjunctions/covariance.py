"""Square roots of a message's covariances, repaired where they are not positive semi-definite."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.errors import InputError
from jaxorb.frames.rtn import rtn_state_rotation
from jaxorb.records.conjunction_message import ConjunctionMessage

# A negative eigenvalue below this share of the largest is the rounding of float64.
_ROUNDING = 1e-13
# The velocity's conditional covariance is a difference of nearly equal numbers, so it is rounded more.
_ROUNDING_OF_A_DIFFERENCE = 1e-9


class Gaussians(NamedTuple):
    """The primary and the secondary in GCRF. Each covariance is its root times that root's transpose."""

    states: Float[np.ndarray, "2 6"]
    roots: Float[np.ndarray, "2 6 6"]


def gaussians_of(message: ConjunctionMessage, with_velocity: bool) -> tuple[Gaussians, list[str]]:
    """And a sentence on each repair or gap. Those of the velocity's covariance count only `with_velocity`."""
    roots, notes = [], []
    for role, one in (("primary", message.primary), ("secondary", message.secondary)):
        root, of_position, of_velocity = _root(one.covariance_rtn)
        roots.append(root)
        notes += [f"The {role}'s {note}" for note in (of_position, with_velocity and of_velocity) if note]
    if not np.any(np.array(roots)[:, :3]):
        raise InputError(
            f"{message.origin or message.title}: neither object has a covariance, so there is no probability."
        )
    return Gaussians(message.states, rtn_state_rotation(message.states).mT @ roots), notes


def _root(covariance: Float[np.ndarray, "6 6"]) -> tuple[Float[np.ndarray, "6 6"], str, str]:
    """The position is repaired first and alone, so that a fault in the velocity's rows does not change it."""
    of_position = of_velocity = ""
    position, least = _clipped_root(covariance[:3, :3])
    if not covariance[:3, :3].any():
        of_position = "position covariance is zero, so its position is taken as exact."
    elif least < -_ROUNDING * np.trace(covariance[:3, :3]):
        of_position = f"position covariance is not positive definite. An eigenvalue of {least:.3g} m² is set to zero."
    coupling = covariance[3:, :3] @ np.linalg.pinv(position.T)
    velocity, least = _clipped_root(covariance[3:, 3:] - coupling @ coupling.T)
    if not covariance[3:, 3:].any() and covariance[:3, :3].any():
        of_velocity = "covariance has no velocity terms, so its velocity is taken as exact."
    elif least < -_ROUNDING_OF_A_DIFFERENCE * np.trace(covariance[3:, 3:]):
        of_velocity = f"6x6 covariance is not positive definite. A velocity variance is raised by {-least:.3g} m²/s²."
    return np.block([[position, np.zeros((3, 3))], [coupling, velocity]]), of_position, of_velocity


def _clipped_root(matrix: Float[np.ndarray, "3 3"]) -> tuple[Float[np.ndarray, "3 3"], float]:
    """That of the nearest positive semi-definite matrix, and the least eigenvalue before."""
    variances, axes = np.linalg.eigh(matrix)
    return axes * np.sqrt(variances.clip(0)), float(variances[0])

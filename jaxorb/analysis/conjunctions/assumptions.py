"""Whether the 2D method holds: it takes the motion as straight, and the errors as Gaussian and fixed while it lasts."""

import math
from typing import NamedTuple

import numpy as np

from jaxorb.analysis.conjunctions.collision_rate import BLUR
from jaxorb.analysis.conjunctions.encounter_plane import log_probability, projected
from jaxorb.analysis.conjunctions.two_body import Encounter, least_errors

# The turn of the orbit, in radians, during which its motion and covariance count as unchanged.
_SHORT = 0.1
_SIGMAS_OF_TIME = 5.0
_MOST_ITERATIONS = 20
# A change by this factor matters, unless both probabilities are below the second number.
_FACTOR, _NEGLIGIBLE = 1.1, 1e-15


class Peak(NamedTuple):
    """The 2D method, applied where a collision is likeliest. `duration` is in s, and `turn` the orbit's in it."""

    log_probability: float
    duration: float
    turn: float

    @property
    def is_short(self) -> bool:
        return self.turn < _SHORT


def peak_of(encounter: Encounter, radius: float) -> Peak:
    """Gauss-Newton for the least errors that give a collision at any time. It gives up on a long encounter."""
    errors, t, blur = np.zeros(12), 0.0, BLUR * radius
    states = encounter.states(errors, t)
    turning = float((np.linalg.norm(states[:, 3:], axis=1) / np.linalg.norm(states[:, :3], axis=1)).max())
    for _ in range(_MOST_ITERATIONS):
        mean, jacobian = encounter.tangent(errors, t)
        position, root, velocity = mean[:3], jacobian[:3], mean[3:] + jacobian[3:] @ errors
        if not (np.isfinite(jacobian).all() and velocity.any()):
            break
        weighted = np.linalg.solve(root @ root.T + blur**2 * np.eye(3), velocity)
        duration = 2 * (_SIGMAS_OF_TIME / math.sqrt(velocity @ weighted) + radius / float(np.linalg.norm(velocity)))
        step = float(-(position @ weighted) / (velocity @ weighted))
        previous, errors, t = errors, least_errors(position + step * velocity, root, blur)[0], t + step
        if abs(t) > encounter.period / 4:
            break
        if np.linalg.norm(errors - previous) < 1e-3 and abs(step) < 1e-3 * duration:
            plane = projected(position, root, velocity, encounter.axes[0])
            return Peak(log_probability(plane, radius), duration, turning * duration)
    return Peak(math.nan, math.inf, math.inf)


def doubts(encounter: Encounter, radius: float, log_2d: float) -> list[str]:
    """A sentence on each assumption that fails."""
    peak = peak_of(encounter, radius)
    if not peak.is_short:
        length = f"lasts {peak.duration:.0f} s, in which the orbit turns {math.degrees(peak.turn):.0f}°"
        cause = length if math.isfinite(peak.turn) else "has no single short peak"
        return [f"The encounter is slow: it {cause}, so its motion is not straight."]
    if max(log_2d, peak.log_probability) < math.log(_NEGLIGIBLE) or abs(peak.log_probability - log_2d) < math.log(
        _FACTOR
    ):
        return []
    return [
        "The covariance curves along the orbit, or turns before the likeliest collision. Allowing for that gives "
        f"about {math.exp(peak.log_probability):.1e}, where the 2D method gives {math.exp(log_2d):.1e}."
    ]

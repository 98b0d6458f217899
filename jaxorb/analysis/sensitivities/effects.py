"""What a sensitivity study returns."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from jaxorb.time import Epoch

# The derivative applies while it misses the real run by less than this fraction of the distance moved.
LINEAR_TOLERANCE = 0.1


def farthest(offsets: Float[np.ndarray, "times 3"]) -> Float[np.ndarray, "times"]:
    """The largest distance up to each time. The distance itself oscillates over each revolution, often to zero."""
    return np.maximum.accumulate(np.linalg.norm(offsets, axis=-1))


@dataclass(frozen=True, eq=False)
class Effect:
    """How one change moves the satellite, along the R, T and N axes of the unchanged orbit.

    Attributes:
        name: The force or the parameter.
        kind: "force", which is left out, or "parameter", which is raised by `step`.
        change: The change in words, such as "left out" or "+10%".
        step: What is added to a parameter, in SI units. None for a force or an array.
        t: Seconds from the epoch.
        linear: The displacement that the derivative predicts, in metres, shaped (times, 3).
        actual: That of a full propagation with the change made. It is NaN once that has re-entered.
        noise: At each time, the distance in metres below which integration error hides a difference.
    """

    name: str
    kind: str
    change: str
    step: float | None
    t: Float[np.ndarray, "times"] = field(repr=False)
    linear: Float[np.ndarray, "times 3"] = field(repr=False)
    actual: Float[np.ndarray, "times 3"] = field(repr=False)
    noise: Float[np.ndarray, "times"] = field(repr=False)

    @property
    def linear_distance(self) -> Float[np.ndarray, "times"]:
        """The largest displacement that the derivative predicts up to each time, in metres."""
        return farthest(self.linear)

    @property
    def resolved(self) -> np.ndarray:
        """At each time, whether the change is large enough for the full propagation to check the derivative."""
        return ~(LINEAR_TOLERANCE * farthest(self.actual) <= self.noise)

    @property
    def distance(self) -> Float[np.ndarray, "times"]:
        """The largest displacement up to each time, in metres: `actual` where `resolved`, and else `linear`."""
        return np.where(self.resolved, farthest(self.actual), self.linear_distance)

    @property
    def linear_until(self) -> float | None:
        """When the derivative first misses `actual` by over 10%, in seconds from the epoch, or None if never."""
        holds = farthest(self.linear - self.actual) <= LINEAR_TOLERANCE * farthest(self.actual) + self.noise
        return None if holds.all() else float(self.t[np.argmin(holds)])


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The result of a sensitivity study.

    Attributes:
        epoch: The date that `t` is counted from.
        t: Seconds from the epoch.
        forces: The effect of leaving out each force, by name, the largest first.
        parameters: The effect of raising each parameter, by canonical name, the largest first.
    """

    epoch: Epoch
    t: Float[np.ndarray, "times"] = field(repr=False)
    forces: dict[str, Effect]
    parameters: dict[str, Effect]

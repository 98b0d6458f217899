"""What a sensitivity study returns."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from jaxorb.time import Epoch

# The derivative applies while it misses the real run by less than this share of the distance moved.
LINEAR_TOLERANCE = 0.1


def farthest(offsets: Float[np.ndarray, "times 3"]) -> Float[np.ndarray, "times"]:
    """The largest distance up to each time. The distance itself swings round each orbit, often to zero."""
    return np.maximum.accumulate(np.linalg.norm(offsets, axis=-1))


@dataclass(frozen=True, eq=False)
class Effect:
    """How one change moves the satellite, in metres along the R, T and N axes of the unchanged orbit.

    `kind` is "force" (left out) or "parameter" (raised by `step`, in SI units), and `change` says which in
    words. `linear` comes from the derivative. `actual` comes from a run with the change made, and is NaN
    once that has re-entered. `noise` is the distance below which two runs cannot be told apart.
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
        """The farthest that the derivative moves the satellite, up to each time."""
        return farthest(self.linear)

    @property
    def resolved(self) -> np.ndarray:
        """At each time, whether the change is large enough for the real run to check the derivative."""
        return ~(LINEAR_TOLERANCE * farthest(self.actual) <= self.noise)

    @property
    def distance(self) -> Float[np.ndarray, "times"]:
        """The farthest that the change moves the satellite up to each time: from the real run, where `resolved`."""
        return np.where(self.resolved, farthest(self.actual), self.linear_distance)

    @property
    def linear_until(self) -> float | None:
        """The first time at which the derivative misses the real run by over 10%, or None if it never does."""
        holds = farthest(self.linear - self.actual) <= LINEAR_TOLERANCE * farthest(self.actual) + self.noise
        return None if holds.all() else float(self.t[np.argmin(holds)])


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The effect of each force and each parameter by name, the largest first. `t` is seconds from the epoch."""

    epoch: Epoch
    t: Float[np.ndarray, "times"] = field(repr=False)
    forces: dict[str, Effect]
    parameters: dict[str, Effect]

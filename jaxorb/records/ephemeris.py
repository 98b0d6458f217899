"""A table of one object's states."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.errors import InputError
from jaxorb.forces import Spacecraft
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.time import Epoch, EpochLike


class PlannedManoeuvre(NamedTuple):
    """A burn as an OPM gives it: seconds, kilograms (negative) and m/s along the axes of `frame`."""

    epoch: Epoch
    duration: float
    delta_mass: float
    frame: str
    delta_v: tuple[float, float, float]


@dataclass(frozen=True, eq=False, init=False)
class Ephemeris:
    """States in metres and m/s, in one frame. `covariance` is in that frame, and NaN where there is none.

    `craft` and `manoeuvres` are what an OPM says of them.
    """

    epochs: Epoch
    states: Float[np.ndarray, "n 6"]
    frame: str
    name: str
    id: str
    covariance: Float[np.ndarray, "n 6 6"] | None
    craft: Spacecraft | None
    manoeuvres: tuple[PlannedManoeuvre, ...]

    def __init__(
        self,
        epochs: EpochLike,
        states: Any,
        frame: str = "GCRF",
        name: str = "",
        id: str = "",
        covariance: Any = None,
        craft: Spacecraft | None = None,
        manoeuvres: tuple[PlannedManoeuvre, ...] = (),
    ) -> None:
        epochs, states = Epoch(epochs), np.asarray(states, float)
        if len(epochs.shape) != 1 or states.shape != (*epochs.shape, 6):
            raise InputError(f"An ephemeris takes N epochs and (N, 6) states, not {epochs.shape} and {states.shape}.")
        if not np.isfinite(states).all():
            raise InputError("An ephemeris cannot hold a state that is not finite.")
        covariance = None if covariance is None else np.asarray(covariance, float)
        if covariance is not None and covariance.shape != (len(states), 6, 6):
            raise InputError(f"{len(states)} states take a ({len(states)}, 6, 6) covariance, not {covariance.shape}.")
        self.__dict__.update(epochs=epochs, states=states, frame=frame_name(frame), name=name, id=str(id))
        self.__dict__.update(covariance=covariance, craft=craft, manoeuvres=tuple(manoeuvres))

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Any) -> "Ephemeris":
        """Some rows, by a slice, a mask or a list of indices."""
        covariance = None if self.covariance is None else self.covariance[rows]
        return replace(self, epochs=self.epochs[rows], states=self.states[rows], covariance=covariance)

    def to_frame(self, frame: str) -> "Ephemeris":
        matrix = transform_matrix(self.epochs, self.frame, frame)
        covariance = None if self.covariance is None else matrix @ self.covariance @ matrix.mT
        return replace(self, states=(matrix @ self.states[..., None])[..., 0], frame=frame, covariance=covariance)

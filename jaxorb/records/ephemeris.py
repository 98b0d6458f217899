"""A table of one object's states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._support.types import Numbers, Rows
from jaxorb.errors import InputError
from jaxorb.forces import Spacecraft
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.records.stated_craft import StatedCraft
from jaxorb.time import Epoch, EpochLike


class PlannedManoeuvre(NamedTuple):
    """A burn as a file gives it.

    Attributes:
        epoch: The time of ignition.
        duration: In seconds, and zero for an impulse.
        delta_mass: The change of mass in kg, which is negative.
        frame: The axes of `delta_v`: a reference frame, or orbital axes such as "RTN".
        delta_v: The change of velocity, in m/s. It is NaN where the file only flags that there was a burn.
    """

    epoch: Epoch
    duration: float
    delta_mass: float
    frame: str
    delta_v: tuple[float, float, float]

    @property
    def has_size(self) -> bool:
        """Whether the Δv is known."""
        return bool(np.isfinite(self.delta_v).all())


@dataclass(frozen=True, eq=False, init=False)
class Ephemeris:
    """A table of one object's states, in one frame.

    Args:
        epochs: The N dates.
        states: Positions and velocities in m and m/s, shaped (N, 6).
        frame: Their frame, one of `jaxorb.frames.FRAMES`.
        name: The object's name.
        id: Its catalogue number or designator.
        covariance: Matrices shaped (N, 6, 6), in that frame and SI units, and NaN at a date that has none.
        craft: The spacecraft of an OPM or an OCM, with the usual values for any that it leaves out.
        manoeuvres: The burns that the file lists or flags.
        stated_craft: The file's own values for `craft`, which are what an OPM is written with while the two agree.

    Raises:
        InputError: If the shapes do not match, or a state is not finite.
    """

    epochs: Epoch
    states: Float[np.ndarray, "n 6"]
    frame: str
    name: str
    id: str
    covariance: Float[np.ndarray, "n 6 6"] | None
    craft: Spacecraft | None
    manoeuvres: tuple[PlannedManoeuvre, ...]
    stated_craft: StatedCraft | None

    def __init__(
        self,
        epochs: EpochLike,
        states: Float[ArrayLike, "n 6"] | Sequence[Numbers],
        frame: str = "GCRF",
        name: str = "",
        id: str = "",
        covariance: Float[ArrayLike, "n 6 6"] | Sequence[Numbers] | None = None,
        craft: Spacecraft | None = None,
        manoeuvres: tuple[PlannedManoeuvre, ...] = (),
        stated_craft: StatedCraft | None = None,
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
        self.__dict__.update(
            covariance=covariance, craft=craft, manoeuvres=tuple(manoeuvres), stated_craft=stated_craft
        )

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Rows) -> "Ephemeris":
        """Some rows, by a slice, a mask or a list of indices."""
        covariance = None if self.covariance is None else self.covariance[rows]
        return replace(self, epochs=self.epochs[rows], states=self.states[rows], covariance=covariance)

    def to_frame(self, frame: str) -> "Ephemeris":
        """Express the table in another frame.

        Args:
            frame: The frame of the result, one of `jaxorb.frames.FRAMES`.

        Returns:
            A table with the states and the covariance transformed.
        """
        matrix = transform_matrix(self.epochs, self.frame, frame)
        covariance = None if self.covariance is None else matrix @ self.covariance @ matrix.mT
        return replace(self, states=(matrix @ self.states[..., None])[..., 0], frame=frame, covariance=covariance)

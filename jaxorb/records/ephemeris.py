"""A table of one object's states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._support.data_frames import states_frame
from jaxorb._support.numbers import as_float, as_triple
from jaxorb._support.types import Numbers, Rows
from jaxorb._support.units import BARE, MASS, VELOCITY, as_state
from jaxorb.constants import EARTH_RADIUS, GM_EARTH
from jaxorb.errors import InputError
from jaxorb.forces import Spacecraft
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.records.stated_craft import StatedCraft
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.arguments import as_date, as_duration, as_epoch

if TYPE_CHECKING:
    from pandas import DataFrame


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
        InputError: If the shapes do not match, a state is not finite, or the units look like km or km/s.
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
        epochs, states = as_epoch(epochs, "epochs"), np.array(as_float(states, as_state, "states"))
        if len(epochs.shape) != 1 or states.shape != (*epochs.shape, 6):
            raise InputError(f"An ephemeris takes N epochs and (N, 6) states, not {epochs.shape} and {states.shape}.")
        if not np.isfinite(states).all():
            raise InputError("An ephemeris cannot hold a state that is not finite.")
        frame = frame_name(frame)
        if len(states):
            _check_units(epochs, states, frame)
        covariance = None if covariance is None else np.asarray(BARE(covariance, "covariance"), float)
        if covariance is not None and covariance.shape != (len(states), 6, 6):
            raise InputError(f"{len(states)} states take a ({len(states)}, 6, 6) covariance, not {covariance.shape}.")
        self.__dict__.update(epochs=epochs, states=states, frame=frame, name=name, id=str(id))
        self.__dict__.update(
            covariance=covariance,
            craft=craft,
            manoeuvres=tuple(map(_in_si_units, manoeuvres)),
            stated_craft=stated_craft,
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

    def to_pandas(self) -> "DataFrame":
        """Make a pandas table, with the columns of jaxorb's CSV files.

        Returns:
            A row for each state, by its UTC date: "x_gcrf_m" to "vz_gcrf_m_s" for the frame, and any covariance from
            "cov_x_x" on.
        """
        return states_frame(self.epochs.datetime64(), self.states, self.frame, self.covariance)


def _check_units(epochs: Epoch, states: Float[np.ndarray, "n 6"], frame: str) -> None:
    radius, speed = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    # Any Earth orbit in kilometres is this deep, and no part of a re-entry is.
    if 0 < radius.max() < EARTH_RADIUS / 2:
        raise InputError(
            f"The states are inside the Earth, at most {radius.max():.6g} m from its centre. "
            "Are their units kilometres? jaxorb takes metres and m/s."
        )
    # Zeros stand for velocities that are not known. An orbit has ten times this speed, even at a high apogee.
    if not speed.all() or (speed**2 * radius).max() > GM_EARTH / 100**2:
        return
    if frame == "ITRF":
        # Here a geostationary orbit is truly this slow, so the positions must show the speed.
        seconds, moved = np.abs(np.diff(epochs - epochs[0])), np.linalg.norm(np.diff(states[:, :3], axis=0), axis=1)
        if not moved.sum() > 100 * max(speed.max(), 1.0) * seconds.sum() > 0:
            return
    raise InputError(
        f"The speeds are at most {speed.max():.6g} m/s, far too slow for these positions. "
        "Are the velocities in km/s, and the positions in metres?"
    )


def _in_si_units(burn: PlannedManoeuvre) -> PlannedManoeuvre:
    x, y, z = as_triple(burn.delta_v, VELOCITY, "delta_v").tolist()
    return burn._replace(
        epoch=as_date(burn.epoch, "A manoeuvre's epoch"),
        duration=as_duration(burn.duration, "A manoeuvre's duration"),
        delta_mass=MASS(burn.delta_mass, "delta_mass"),
        delta_v=(x, y, z),
    )

"""What a propagation returns."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Self

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb._backend.compiler import is_traced
from jaxorb._support.data_frames import states_frame
from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb._support.units import as_state
from jaxorb.errors import PropagationError
from jaxorb.frames.rotations import frame_name
from jaxorb.frames.transform import transform
from jaxorb.integrate.status import Status
from jaxorb.time import Epoch
from jaxorb.time.arguments import as_date, as_seconds

if TYPE_CHECKING:
    from pandas import DataFrame


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Trajectory:
    """States at some times. A batch has a leading axis of members.

    Attributes:
        t: Seconds from the epoch.
        states: Positions and velocities in m and m/s, shaped (..., times, 6). One that was never reached is NaN.
        end_time: When a failed run stopped, in seconds from the epoch, and NaN otherwise.
        steps: How many steps the integrator tried.
        frame: The frame of the states.
    """

    t: Float[HostOrDevice, "times"]
    states: Float[HostOrDevice, "*members times 6"]
    end_time: Float[HostOrDevice, "*members"]
    steps: Int[HostOrDevice, "*members"]
    _code: Int[HostOrDevice, "*members"] = field(repr=False)
    _origin: Float[HostOrDevice, "2"] = field(repr=False)
    frame: str = field(metadata={"static": True})
    _earth_model: str = field(repr=False, metadata={"static": True})

    @classmethod
    def of(
        cls,
        epoch: Epoch,
        t: Float[HostOrDevice, "times"],
        states: Float[HostOrDevice, "times 6"],
        frame: str,
        status: Status = Status.OK,
        end_time: float = np.nan,
        *,
        earth_model: str = "IAU2006",
    ) -> "Trajectory":
        """Wrap states that came from somewhere else.

        Args:
            epoch: The date from which times count.
            t: Seconds from the epoch.
            states: In m and m/s.
            frame: Their frame.
            status: How their run ended.
            end_time: When it failed, in seconds from the epoch.
            earth_model: The theory that `to_frame` is to use.

        Returns:
            The trajectory.
        """
        epoch = as_date(epoch, "epoch")
        t, end_time = as_seconds(t, "t", epoch), as_seconds(end_time, "end_time", epoch)
        t, states = (as_float(x) if isinstance(x, list) else x for x in (t, as_state(states, "states")))  # type: ignore[assignment]
        origin = np.array(epoch.day_and_second("TAI"), float)
        ending = np.array(end_time, float)[()], np.zeros((), np.int32)[()], np.array(status, np.int32)[()]
        return Trajectory(t, states, *ending, origin, frame_name(frame), earth_model)

    @property
    def status(self) -> Status | Int[HostOrDevice, "*members"]:
        """A `Status`, or an array of their values for a batch or under a JAX transformation."""
        if is_traced(self._code):
            return self._code
        code = np.asarray(self._code)
        return code if code.ndim else Status(int(code))

    @property
    def ok(self) -> bool | Bool[HostOrDevice, "*members"]:
        """Whether every time was reached."""
        return self.status == Status.OK

    @property
    def reentry_time(self) -> Scalar:
        """When the satellite reached the ground, in seconds from the epoch, or NaN."""
        xp = jax.numpy if is_traced(self.end_time) else np
        return (self.end_time + xp.where(self.status == Status.REENTRY, 0.0, np.nan))[()]

    @property
    def epoch(self) -> Epoch:
        """The date from which times count."""
        day, second = np.reshape(self._origin, (-1, 2))[0]
        return Epoch.from_day(day, second, "TAI")

    @property
    def epochs(self) -> Epoch:
        """The date of each state."""
        return self.epoch + np.asarray(self.t)

    def to_frame(self, frame: str) -> "Trajectory":
        """Transform the states.

        Args:
            frame: "GCRF", "EME2000", "MOD", "TOD", "TEME" or "ITRF".

        Returns:
            The same trajectory in that frame, without any partials.
        """
        states = transform(self.states, self.epochs, self.frame, frame, model=self._earth_model)
        return Trajectory(
            self.t, states, self.end_time, self.steps, self._code, self._origin, frame_name(frame), self._earth_model
        )

    def to_pandas(self) -> "DataFrame":
        """Make a pandas table, with the columns of jaxorb's CSV files.

        Returns:
            A row for each state, by its UTC date, and first by its member in a batch. The columns are "t" in seconds
            from the epoch, "x_gcrf_m" to "vz_gcrf_m_s" for the frame, and a prediction's covariance from "cov_x_x" on.
        """
        states, covariance = np.asarray(self.states), getattr(self, "covariance", None)
        t, dates = (np.broadcast_to(x, states.shape[:-1]).ravel() for x in (self.t, self.epochs.datetime64()))
        table = states_frame(dates, states, self.frame, covariance, {"t": t})
        if np.ndim(self._code):
            table["member"] = np.repeat(np.arange(np.size(self._code)), len(t) // np.size(self._code))
            table = table.set_index("member", append=True).swaplevel()
        return table

    def require_ok(self) -> Self:
        """Insist that every time was reached.

        Returns:
            This trajectory.

        Raises:
            PropagationError: If it is incomplete, with the time and the cause.
        """
        codes, ends = np.ravel(self._code), np.ravel(self.end_time)
        for member in np.flatnonzero(codes):
            who = f"Member {member}" if np.ndim(self._code) else "The propagation"
            when = f" at {(self.epoch + ends[member]).iso(digits=1)} UTC" if np.isfinite(ends[member]) else ""
            reason = Status(codes[member]).reason
            raise PropagationError(f"{who} stopped{when}: {reason}{'' if reason.endswith('?') else '.'}")
        return self


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Partials(Trajectory):
    """A trajectory with the derivatives of its states.

    Attributes:
        stm: The state transition matrix from the epoch, shaped (..., times, 6, 6), in SI units.
        sensitivity: By name, the derivative by a parameter, shaped (..., times, 6) and then like the parameter.
    """

    stm: Float[HostOrDevice, "*members times 6 6"]
    sensitivity: dict[str, Float[HostOrDevice, "*members times 6"]]


def with_partials(
    trajectory: Trajectory, stm: Float[HostOrDevice, "... 6 6"], sensitivity: dict[str, Float[HostOrDevice, "... 6"]]
) -> Partials:
    shared = {each.name: getattr(trajectory, each.name) for each in fields(Trajectory)}
    return Partials(**shared, stm=stm, sensitivity=sensitivity)

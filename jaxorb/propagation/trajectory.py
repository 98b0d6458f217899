"""What a propagation returns."""

from dataclasses import dataclass, field
from typing import Any, Self

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.compiler import is_traced
from jaxorb.errors import PropagationError
from jaxorb.frames.rotations import frame_name
from jaxorb.frames.transform import transform
from jaxorb.integrate.status import Status
from jaxorb.time import Epoch


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Trajectory:
    """States in metres and m/s, `t` seconds after the epoch. A batch has a leading axis of members.

    A state that the run never reached is NaN. `end_time` is when a failed run stopped, in seconds from
    the epoch, and NaN otherwise. `steps` counts the integrator's attempts.
    """

    t: Float[Array, "times"]
    states: Float[Array, "... times 6"]
    end_time: Float[Array, "..."]
    steps: Array
    _code: Array = field(repr=False)
    _origin: Float[Array, "2"] = field(repr=False)
    frame: str = field(metadata={"static": True})
    _earth_model: str = field(repr=False, metadata={"static": True})

    @classmethod
    def of(
        cls, epoch: Epoch, t: Any, states: Any, frame: str, status: Status = Status.OK, end_time: float = np.nan
    ) -> "Trajectory":
        """Wrap states that came from somewhere else."""
        origin = np.array(epoch.day_and_second("TAI"), float)
        fields: Any = (t, states, np.float64(end_time), np.int32(0), np.int32(status), origin)
        return Trajectory(*fields, frame=frame_name(frame), _earth_model="IAU2006")  # type: ignore[misc]

    @property
    def status(self) -> Any:
        """A `Status`, or an array of their values for a batch or under a JAX transformation."""
        if is_traced(self._code):
            return self._code
        code = np.asarray(self._code)
        return code if code.ndim else Status(int(code))

    @property
    def ok(self) -> Any:
        return self.status == Status.OK

    @property
    def reentry_time(self) -> Any:
        """When the satellite reached the ground, in seconds from the epoch, or NaN."""
        xp = jax.numpy if is_traced(self.end_time) else np
        return xp.where(self.status == Status.REENTRY, self.end_time, np.nan)[()]

    @property
    def epoch(self) -> Epoch:
        day, second = np.reshape(self._origin, (-1, 2))[0]
        return Epoch.from_day(day, second, "TAI")

    @property
    def epochs(self) -> Epoch:
        return self.epoch + np.asarray(self.t)

    def to_frame(self, frame: str) -> "Trajectory":
        """The same states in another frame."""
        states = transform(self.states, self.epochs, self.frame, frame, model=self._earth_model)
        return Trajectory(
            self.t, states, self.end_time, self.steps, self._code, self._origin, frame_name(frame), self._earth_model
        )

    def require_ok(self) -> Self:
        """Return this trajectory, or raise a `PropagationError` that says why it is incomplete."""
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
    """A trajectory with its state transition matrix, and the derivative of its states by each parameter."""

    stm: Float[Array, "... times 6 6"]
    sensitivity: dict[str, Float[Array, "... times 6"]]

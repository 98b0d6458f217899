"""A trajectory that can be read at any time, from its stored steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.chunks import in_chunks
from jaxorb._backend.compile_cache import cached_jit
from jaxorb._backend.compiler import inside_jit, is_traced
from jaxorb._support.types import HostOrDevice
from jaxorb.integrate.status import Status
from jaxorb.integrate.stepper import Interpolant
from jaxorb.propagation.arguments import checked_times
from jaxorb.propagation.dynamics import integrate_now
from jaxorb.propagation.kernel import JacobianColumns, KernelInput, KernelOptions, Leg, from_leg
from jaxorb.propagation.trajectory import Trajectory, with_partials
from jaxorb.time import Epoch, Times


class Steps(NamedTuple):
    """Accepted steps along a leading axis, in their leg's own time."""

    direction: Float[HostOrDevice, "steps"]
    start: Float[HostOrDevice, "steps"]
    end: Float[HostOrDevice, "steps"]
    interpolants: Interpolant


class StoredLeg(NamedTuple):
    """`ended` is in the leg's own time, and infinite if the leg is whole."""

    steps: Steps
    status: Status
    ended: float
    attempts: int


def store_leg(inputs: KernelInput, options: KernelOptions, direction: float, length: float) -> StoredLeg:
    """Integrate one leg. The kernel has room for a fixed number of steps, so it is run again until the leg is done."""
    inputs, options = inputs._replace(leg=Leg(direction, np.array([length]))), options._replace(store_steps=True)
    inputs = inputs._replace(jacobian=np.eye(6, options.columns) if options.columns else None)
    runs, attempts = [], 0
    while True:
        output = jax.tree.map(np.asarray, integrate_now(inputs, options))
        (times, interpolants, count), attempts_left = output.stored
        steps = Steps(np.full(len(times), direction), times, times[1:], interpolants)
        runs.append(jax.tree.map(lambda rows, count=count: rows[: max(count, 0)].copy(), steps))
        attempts += int(output.attempts)
        if output.status != Status.OK or times[count] >= length:
            steps = jax.tree.map(lambda *rows: np.concatenate(rows), *runs)
            return StoredLeg(steps, Status(int(output.status)), float(output.ended), attempts)
        inputs = inputs._replace(
            state=output.states[0],
            jacobian=None if output.jacobian is None else output.jacobian[0],
            t0=np.asarray(direction * times[count]),
            budget=inputs.budget._replace(steps=attempts_left),
        )


@dataclass(frozen=True, eq=False, repr=False)
class DenseTrajectory:
    """One run over a whole span, which is called with times and never integrates again. `Propagator.dense` makes it.

    Attributes:
        span: The first and last time that may be asked for, in seconds from the epoch.
        reached: The part of the span that has states, which is all of it unless the run failed.
    """

    span: tuple[float, float]
    reached: tuple[float, float]
    _steps: Steps
    _at_epoch: Trajectory
    _columns: JacobianColumns | None

    @staticmethod
    def of(
        legs: list[StoredLeg], span: tuple[float, float], at_epoch: Trajectory, columns: JacobianColumns | None
    ) -> "DenseTrajectory":
        """Join stored legs. This is for `Propagator.dense`.

        Args:
            legs: The forward leg, and the backward one if there is any.
            span: In seconds from the epoch.
            at_epoch: The initial state.
            columns: The parameters of the partials, or None.

        Returns:
            The trajectory.
        """
        sides = list(zip((1.0, -1.0), legs, strict=False))
        failures = [(leg.status, sign * leg.ended) for sign, leg in sides if leg.status != Status.OK]
        status, ended = failures[0] if failures else (Status.OK, np.nan)
        summary = replace(
            at_epoch,
            end_time=np.array(ended if np.isfinite(ended) else np.nan),
            steps=np.array(sum(leg.attempts for leg in legs)),
            _code=np.array(status),
        )
        reached = max(span[0], -legs[-1].ended if len(legs) == 2 else 0.0), min(span[1], legs[0].ended)
        steps = jax.tree.map(lambda *rows: np.concatenate(rows), *(leg.steps for leg in legs))
        return DenseTrajectory(span, reached, steps, summary, columns)

    @property
    def epoch(self) -> Epoch:
        """The date from which times count."""
        return self._at_epoch.epoch

    @property
    def status(self) -> Status:
        """How the run ended. Where both directions fail, the forward one is reported."""
        return Status(int(self._at_epoch.status))

    @property
    def end_time(self) -> float:
        """When a failed run stopped, in seconds from the epoch, and NaN otherwise."""
        return float(self._at_epoch.end_time)

    def __call__(self, t: Times) -> Trajectory:
        """Read the trajectory. This is a JAX function of the times.

        Args:
            t: One time or a list, in any order within the span: seconds from the epoch, durations or dates.

        Returns:
            The GCRF states in m and m/s, as `Partials` if the run had `wrt`. Those never reached are NaN, and
            only then is the status a failure.

        Raises:
            InputError: If a time is outside the span.
        """
        t, inside = checked_times(t, self.span, lambda: self.epoch)
        xp, flat = jnp if is_traced(t) or inside_jit() else np, t.ravel()
        within = xp.clip(flat, *self.span)
        reached = inside & (within >= self.reached[0]) & (within <= self.reached[1])
        states, jacobian = self._interpolated(xp.where(reached, flat, 0.0), xp is np)
        unreached = xp.where(reached, 1.0, np.nan)[:, None]
        code = xp.where(reached.all(), Status.OK, self.status)
        trajectory = replace(
            self._at_epoch,
            t=t,
            states=(states * unreached).reshape(*t.shape, 6),
            end_time=xp.where(reached.all(), np.nan, self.end_time),
            _code=xp.where(inside.all(), code, Status.OUTSIDE_SPAN),
        )
        if self._columns is None or jacobian is None:
            return trajectory
        jacobian = (jacobian * unreached[..., None]).reshape(*t.shape, *jacobian.shape[1:])
        return with_partials(trajectory, *self._columns.split(jacobian))

    def __repr__(self) -> str:
        return f"DenseTrajectory({self.epoch}, span={self.span}, {len(self._steps.end)} steps, {self.status})"

    def _interpolated(self, t: Float[HostOrDevice, "n"], known: bool) -> tuple[HostOrDevice, HostOrDevice | None]:
        xp, steps = np if known else jnp, self._steps
        columns = None if self._columns is None else 6 + sum(index.size for index in self._columns.indices)
        first = self._at_epoch.states, None if columns is None else np.eye(6, columns)
        if not len(steps.end) or not len(t):
            return jax.tree.map(lambda value: xp.broadcast_to(value, (len(t), *value.shape)), first)
        # A time between two steps belongs to the earlier, since the later may start with an impulse.
        forward = int((steps.direction > 0).sum())
        ahead = xp.minimum(xp.searchsorted(steps.end[:forward], t), max(forward - 1, 0))
        behind = xp.minimum(forward + xp.searchsorted(steps.end[forward:], -t), len(steps.end) - 1)
        rows = xp.where((t < 0) & (forward < len(steps.end)), behind, ahead)

        def read(t: HostOrDevice, rows: HostOrDevice) -> tuple[Array, Array | None]:
            return _read(jax.tree.map(lambda stored: xp.asarray(stored)[rows], steps), t, first)

        return in_chunks(read, t, rows, size=512) if known else read(t, rows)


@cached_jit
def _read(steps: Steps, t: Float[Array, "n"], first: tuple[Array, Array | None]) -> tuple[Array, Array | None]:
    def one(step: Steps, t: Array) -> tuple[Array, Array | None]:
        state = step.interpolants.at(t * step.direction - step.start, jnp.subtract(step.end, step.start))
        values, partials = from_leg(state, step.direction)
        found = values, None if partials is None else partials.T
        # The first step starts after a burn at the epoch, but the state there is the one given.
        return jax.tree.map(lambda x, given: x + jax.lax.stop_gradient(jnp.where(t == 0, given - x, 0.0)), found, first)

    return jax.vmap(one)(steps, t)

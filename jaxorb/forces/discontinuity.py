"""How a force says where it is not smooth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.foreign import is_plain, shown
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb._support.units import BARE
from jaxorb._support.vector import Vector
from jaxorb.errors import InputError
from jaxorb.forces.surroundings import Surroundings
from jaxorb.time import Epoch
from jaxorb.time.arguments import as_seconds
from jaxorb.time.foreign import is_date

SwitchingFunction: TypeAlias = Callable[[Vector, Vector, Surroundings], Scalar]
SwitchingTimes: TypeAlias = Sequence[Scalar | Epoch] | Float[HostOrDevice, "times"] | Epoch
Reset: TypeAlias = Callable[[Vector, Vector, Surroundings], Vector | Float[HostOrDevice, "3"]]

# Undoing a change of velocity gains a factor of Δv/v each round, which is ample up to half the speed.
_UNDOING_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Discontinuity:
    """Where a force switches. The integrator ends a step there, and carries all derivatives across.

    Attributes:
        switch: A time or a sequence of times, in seconds from the epoch or as `Epoch` fields of the force. Or a
            switching function of (position, velocity, at), smooth along the orbit, that crosses one of `levels`.
        reset: For an impulse, a function of (position, velocity, at) just before it that gives the GCRF change
            of velocity in m/s. With a switching function it acts where that function rises.
        levels: The values of a switching function at which the force switches.
        continuous: A promise that the acceleration bends there but does not jump, which saves steps.
        terminal: Whether the run ends, with `Status.IMPACT`, where the switching function falls below zero.
    """

    switch: Scalar | SwitchingTimes | SwitchingFunction
    reset: Reset | None = None
    levels: tuple[float, ...] = (0.0,)
    continuous: bool = False
    terminal: bool = False

    def __post_init__(self) -> None:
        if not callable(self.switch):
            object.__setattr__(self, "switch", _switching_times(self.switch))
        if not is_plain(self.levels):
            object.__setattr__(self, "levels", tuple(np.ravel(BARE(self.levels, "levels")).tolist()))
        if self.reset is not None and (self.continuous or self.terminal):
            raise InputError("A discontinuity with a reset can be neither continuous nor terminal.")
        if self.terminal and not (callable(self.switch) and tuple(self.levels) == (0.0,)):
            raise InputError("A terminal discontinuity needs a switching function, whose one level is zero.")

    @property
    def times(self) -> SwitchingTimes:
        """The switching times, of which a switching function has none."""
        if callable(self.switch):
            return ()
        if isinstance(self.switch, Sequence):
            return self.switch
        return self.switch if getattr(self.switch, "shape", ()) else (self.switch,)  # type: ignore[return-value]


def _switching_times(switch: object) -> object:
    """Durations become seconds. A date must be a field that a propagator can find and replace, so an `Epoch`."""
    if isinstance(switch, Epoch) or is_plain(switch):
        return switch
    if isinstance(switch, list | tuple):
        return tuple(map(_switching_times, switch))
    if is_date(switch):
        raise InputError(f"A date in `switch` must be an Epoch that the force holds as a field, not {shown(switch)}.")
    return as_seconds(switch, "switch")


class Kink(NamedTuple):
    """A switching function's value, from `Force.kinks`. The force may bend or jump where it crosses an edge.

    Attributes:
        value: The function at the present state. It must be smooth along the orbit.
        edges: The levels at which the force switches.
    """

    value: Array
    edges: tuple[float, ...]


class ContinuousKink(Kink):
    """A kink at which the acceleration is known not to jump."""

    __slots__ = ()


def velocity_across(change: Callable[[Vector], Vector], velocity: Vector, forward: Array | bool) -> Vector:
    """The velocity beyond an impulse. Its `change` depends on the velocity before it, so undoing it is iterated."""
    backward = 1.0 - 1.0 * forward
    delta_v = jax.lax.fori_loop(
        0, _UNDOING_ROUNDS, lambda _, last: change(velocity - last * backward), velocity * np.float64(0)
    )
    return velocity + delta_v * (1 - 2 * backward)

"""What a stepper is, and the equations that it steps.

Time runs forward here. Every number is a scalar for one satellite or a (lanes,) array for a block, in which each
member has its own time and step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxorb._support.types import Scalar
from jaxorb._support.vector import Vector
from jaxorb.integrate.status import Status

# The names that a caller may give, and the stepper that each stands for.
METHODS = {"auto": "fehlberg", "fehlberg": "fehlberg"}


class WithPartials(NamedTuple):
    """A position, velocity or acceleration, and its derivatives along a leading axis where those are wanted."""

    value: Vector
    partials: Vector | None


class State(NamedTuple):
    position: WithPartials
    velocity: WithPartials


def where_lanes(mask: Array, chosen: Array, other: Array) -> Array:
    """`where` by lane, for a value or for its partials."""
    return jnp.where(jnp.broadcast_to(mask, jnp.shape(chosen)), chosen, other)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Switch:
    """A switching function's value. Where it crosses a level the acceleration bends, or `jumps`, or the run `ends`."""

    value: Array
    levels: tuple[float, ...] = field(metadata={"static": True})
    jumps: bool = field(default=False, metadata={"static": True})
    ends: Status | None = field(default=None, metadata={"static": True})

    def side(self) -> Array:
        """How many of the levels the value has reached."""
        return sum((self.value >= level).astype(int) for level in self.levels)  # type: ignore[return-value]


class Equations(Protocol):
    """Equations of motion over a segment of time in which they are smooth, but for their switching functions."""

    @property
    def gm(self) -> Scalar:
        """That of the central attraction, which a stepper may treat apart."""

    def __call__(self, t: Array, state: State) -> tuple[WithPartials, tuple[Switch, ...]]:
        """The acceleration and the switching functions."""

    def switches(self, t: Array, state: State) -> tuple[Switch, ...]:
        """The switching functions alone."""

    def cross_times(self, t: Array, state: State) -> State:
        """The state beyond the discontinuities that fall at the time t."""

    def cross_levels(self, t: Array, length: Array, start: State, end: State, changes: Sequence[Array]) -> State:
        """The end of a very short step, beyond the switches that changed side in it, each by so many levels."""


class Interpolant(Protocol):
    """A pytree that holds the motion within one step."""

    def at(self, elapsed: Array, length: Array) -> State: ...


class Step(NamedTuple):
    """`error` is relative, and each of `switches` has its values at the stepper's nodes along a leading axis."""

    end: State
    error: Float[Array, "*lanes"]
    switches: tuple[Switch, ...]
    interpolant: Interpolant


class StoredSteps(NamedTuple):
    """The first `size` interpolants along a leading axis, and the times that bound them."""

    times: Float[Array, "steps+1"]
    interpolants: Interpolant
    size: Int[Array, ""]


class Stepper(Protocol):
    """A method of integration. Step control, discontinuities and output are the same for all."""

    @property
    def nodes(self) -> tuple[float, ...]:
        """The fractions of a step, rising from 0 to 1, at which it reports the switching functions."""

    def first_step(self, start: State, rtol: Array) -> Array:
        """The length in seconds to try first."""

    def advance(self, equations: Equations, t: Array, length: Array, start: State) -> Step:
        """Try one step."""

    def step_ratio(self, error: Array) -> Array:
        """The factor on a step's length that would bring its error, as a share of the tolerance, to one."""


def stepper_for(method: str) -> Stepper:
    # Steppers import diffrax, which takes a second, so they are loaded only to be traced.
    from jaxorb.integrate.fehlberg import Fehlberg78

    return {"fehlberg": Fehlberg78}[method]()

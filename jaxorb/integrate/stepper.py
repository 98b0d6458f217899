"""What a stepper is, and the equations that it steps.

Time runs forward here. Every number is a scalar for one satellite or a (lanes,) array for a block, in which each
member has its own time and step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxorb._support.types import Scalar
from jaxorb._support.vector import Vector
from jaxorb.integrate.status import Status

METHODS = ("auto", "collocation", "fehlberg")


class WithPartials(NamedTuple):
    """A position, velocity or acceleration, and its derivatives along a leading axis where those are wanted."""

    value: Vector
    partials: Vector | None


class State(NamedTuple):
    position: WithPartials
    velocity: WithPartials


class Gradients(NamedTuple):
    """The acceleration's derivatives: by the state, and along each column by the parameters. None stands for zero."""

    by_position: Float[Array, "3 3 nodes"]
    by_velocity: Float[Array, "3 3 nodes"] | None
    by_parameters: Float[Array, "3 columns nodes"] | None


def stacked(vector: Vector) -> Float[Array, "3 ..."]:
    return jnp.stack([vector.x, vector.y, vector.z])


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

    def parts(self, t: Array, position: Vector, velocity: Vector) -> tuple[Vector, Vector]:
        """The Earth's attraction, and the sum of the other accelerations."""

    def main_field(self, t: Array) -> Callable[[Vector], Vector]:
        """A cheap function of position that is close to the acceleration about this time: the point mass and J2."""

    def coarse_field(self, t: Array) -> Callable[[Vector], Vector] | None:
        """The attraction of the low degrees alone, at many times. None if the whole field is no dearer."""

    def gradients(self, t: Array, position: Vector, velocity: Vector, approximate: bool) -> Gradients:
        """The variational equations' coefficients, at many times."""

    def switches(self, t: Array, state: State) -> tuple[Switch, ...]:
        """The switching functions alone."""

    def cross_times(self, t: Array, state: State) -> State:
        """The state beyond the discontinuities that fall at the time t."""

    def cross_levels(self, t: Array, length: Array, start: State, end: State, changes: Sequence[Array]) -> State:
        """The end of a very short step, beyond the switches that changed side in it, each by so many levels."""


class Interpolant(Protocol):
    """A pytree that holds the motion within one step."""

    def at(self, elapsed: Array, length: Array) -> State: ...


@runtime_checkable
class Unfinished(Interpolant, Protocol):
    """An interpolant with work left that all its times share, and that a step with no output can go without."""

    def finished(self) -> Interpolant: ...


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

    def advance(self, equations: Equations, t: Array, length: Array, start: State, rtol: Array) -> Step:
        """Try one step."""

    def for_known_steps(self) -> "Stepper":
        """The same method, with none of the short cuts that it takes on a step that will be rejected."""

    def step_ratio(self, error: Array) -> Array:
        """The factor on a step's length that would bring its error, as a share of the tolerance, to one."""

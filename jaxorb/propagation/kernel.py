"""What the compiled kernel takes and gives, and their conversion to and from the integrator's form."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb._support.vector import join_state, split_state
from jaxorb.integrate.control import StepBudget
from jaxorb.integrate.stepper import State, StoredSteps, WithPartials
from jaxorb.propagation.parameter_set import ParameterIndex, ParameterSet
from jaxorb.propagation.tables import Tables


class Leg(NamedTuple):
    """Seconds elapsed in one direction, rising and padded with infinity.

    A backward leg has a `direction` of −1: its time, and its velocity, are the negatives of the real ones.
    """

    direction: Scalar
    times: Float[HostOrDevice, "times"]


class KernelInput(NamedTuple):
    """`state` is (6,), or (lanes, 6) for a block, and holds `t0` seconds after the epoch.

    `jacobian` is that of the state, for a run that continues another. `seeds` is that of the parameters, for columns
    other than the usual ones.
    """

    parameters: ParameterSet
    tables: Tables
    rtol: Scalar
    budget: StepBudget
    state: Float[HostOrDevice, "*lanes 6"]
    t0: Float[HostOrDevice, "*lanes"] = np.zeros(())
    leg: Leg = Leg(1.0, np.zeros(0))
    jacobian: Float[HostOrDevice, "6 columns"] | None = None
    seeds: Float[HostOrDevice, "columns parameters"] | None = None


class KernelOptions(NamedTuple):
    """What is compiled in. With `wrt`, even an empty one, the variational equations are integrated too.

    Plain forces are jaxorb's own and have no switching times, so that even their set-up fits in one kernel.
    """

    method: str
    wrt: tuple[ParameterIndex, ...] | None = None
    fused: bool = True
    store_steps: bool = False
    approximate: bool = False
    has_plain_forces: bool = False

    @property
    def columns(self) -> int | None:
        """The Jacobian has six for the initial state, and then those of each parameter."""
        return None if self.wrt is None else 6 + sum(index.size for index in self.wrt)


class KernelOutput(NamedTuple):
    """`ended` is when a failed run stopped, and `attempts` counts its steps, the rejected ones too."""

    states: Float[HostOrDevice, "*lanes times 6"]
    jacobian: Float[HostOrDevice, "*lanes times 6 columns"] | None
    status: Int[HostOrDevice, "*lanes"]
    ended: Float[HostOrDevice, "*lanes"]
    attempts: Int[HostOrDevice, "*lanes"]
    stored: tuple[StoredSteps, Float[HostOrDevice, ""]] | None = None


def to_leg(
    state: Float[HostOrDevice, "*lanes 6"], jacobian: Float[HostOrDevice, "6 columns"] | None, direction: Scalar
) -> State:
    position, velocity = split_state(state)
    if jacobian is None:
        return State(WithPartials(position, None), WithPartials(velocity * direction, None))
    lanes, columns = state.shape[:-1], jacobian.shape[1]
    rows = jnp.broadcast_to(jacobian.T.reshape(columns, *(1,) * len(lanes), 6), (columns, *lanes, 6))
    by_position, by_velocity = split_state(rows)
    return State(WithPartials(position, by_position), WithPartials(velocity * direction, by_velocity * direction))


def from_leg(state: State, direction: Scalar) -> tuple[Float[Array, "... 6"], Float[Array, "... 6"] | None]:
    """The state and its partials as arrays, with the components along a last axis."""
    position, velocity = state
    values = join_state(position.value, velocity.value * direction)
    if position.partials is None or velocity.partials is None:
        return values, None
    return values, join_state(position.partials, velocity.partials * direction)


class JacobianColumns(NamedTuple):
    """Where each name of a caller's `wrt` lies in the kernel's Jacobian."""

    parameters: ParameterSet
    named: dict[str, ParameterIndex]

    @staticmethod
    def of(parameters: ParameterSet, wrt: str | Sequence[str]) -> "JacobianColumns":
        names = [wrt] if isinstance(wrt, str) else wrt
        return JacobianColumns(parameters, {name: parameters.index(name) for name in names})

    @property
    def indices(self) -> tuple[ParameterIndex, ...]:
        """In one order, so that the same parameters share a compiled program."""
        return tuple(sorted(set(self.named.values()), key=str))

    def split(
        self, jacobian: Float[HostOrDevice, "... 6 columns"]
    ) -> tuple[Float[HostOrDevice, "... 6 6"], dict[str, Float[HostOrDevice, "... 6"]]]:
        """The state transition matrix, and the sensitivity by name."""
        first = dict(zip(self.indices, 6 + np.cumsum([0, *(index.size for index in self.indices)]), strict=False))
        sensitivity = {}
        for name, index in self.named.items():
            columns = jacobian[..., first[index] : first[index] + index.size].reshape(jacobian.shape[:-1] + index.shape)
            factor = self.parameters.stored_per_unit(name)
            by_member = factor.reshape(-1, *(1,) * (columns.ndim - 1)) if np.ndim(factor) else factor  # type: ignore[union-attr]
            sensitivity[name] = columns * by_member
        return jacobian[..., :6], sensitivity

"""What every loop is given and gives back."""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxorb.integrate import control
from jaxorb.integrate.control import Control, StepBudget
from jaxorb.integrate.stepper import Equations, State, StoredSteps, Switch, WithPartials


class Dynamics(Protocol):
    """Equations of motion in segments."""

    def segment_at(self, t: Array) -> tuple[Equations, Array]:
        """The equations that hold just after t, and the time until which they hold."""


class Problem(NamedTuple):
    """`times` rise, and are padded with infinity. A member whose `status` is not OK is left alone."""

    dynamics: Dynamics
    start: State
    status: Int[Array, "*lanes"]
    times: Float[Array, "times"]
    begin: Float[Array, "*lanes"]
    end: Float[Array, ""]
    rtol: Float[Array, ""]
    budget: StepBudget


class Solution(NamedTuple):
    """`states` has a leading axis of times, and holds nothing of use after the control's `ended`."""

    states: State
    control: Control
    steps: StoredSteps | None = None


# diffrax and the stepper each trace the equations for their shapes, and `jit` makes all but the first time free.
@jax.jit
def evaluate(equations: Equations, t: Array, state: State) -> tuple[WithPartials, tuple[Switch, ...]]:
    return equations(t, state)


def next_time(state: Control, t: Array, problem: Problem) -> Array:
    """The end of one orbit's next attempt."""
    return control.next_time(state, t, jnp.minimum(problem.dynamics.segment_at(t)[1], problem.end))


def time_at(times: Float[Array, "times"], row: Array) -> Array:
    return jnp.where(row < len(times), jax.lax.dynamic_index_in_dim(times, row, keepdims=False), jnp.inf)

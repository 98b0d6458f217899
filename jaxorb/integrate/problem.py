"""What the integrators are given, and what they give back."""

from typing import NamedTuple, Protocol

from jaxtyping import Array, Float, Int

from jaxorb.integrate.step import Equations, Motion

# A run with no time to reach still takes one step of this length, which holds its start.
SHORTEST_RUN = 1e-6


class Dynamics(Protocol):
    """Equations of motion in pieces. Time runs forward."""

    def piece_at(self, t: Array) -> tuple[Equations, Array]:
        """The equations that hold just after t, and the time until which they hold."""


class Problem(NamedTuple):
    """`times` rise, and are padded with infinity. A member whose `status` is not OK is left alone."""

    dynamics: Dynamics
    start: Motion
    status: Int[Array, "..."]
    times: Float[Array, "times"]
    begin: Float[Array, "..."]
    end: Float[Array, ""]
    rtol: Float[Array, ""]


class Solution(NamedTuple):
    """`motion` has a leading axis of times, and holds nothing of use after `ended`."""

    motion: Motion
    status: Int[Array, "..."]
    ended: Float[Array, "..."]
    attempts: Int[Array, "..."]

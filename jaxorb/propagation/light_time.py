"""The path of a signal between a station and a satellite, in the GCRF, with Newtonian light time.

These take NumPy or JAX arrays with any leading axes. Times are seconds from when the given states hold, and a state
is carried over them by a Taylor series, which is good to a millimetre for a fraction of a second.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb.constants import GM_EARTH, SPEED_OF_LIGHT


class Motion(NamedTuple):
    """A position and its first three derivatives."""

    position: Float[HostOrDevice, "... 3"]
    velocity: Float[HostOrDevice, "... 3"]
    acceleration: Float[HostOrDevice, "... 3"]
    jerk: Float[HostOrDevice, "... 3"]

    @staticmethod
    def in_orbit(state: Float[HostOrDevice, "... 6"]) -> "Motion":
        position, velocity = state[..., :3], state[..., 3:]
        square = dot(position, position)
        pull = -GM_EARTH / square**1.5
        jerk = pull * (velocity - 3 * dot(position, velocity) / square * position)
        return Motion(position, velocity, pull * position, jerk)

    @staticmethod
    def on_the_ground(position: Float[HostOrDevice, "... 3"], spin: Float[HostOrDevice, "... 3"]) -> "Motion":
        """`spin` is the Earth's angular velocity."""
        cross = (jnp if is_traced((position, spin)) else np).cross
        velocity = cross(spin, position)
        return Motion(position, velocity, cross(spin, velocity), -dot(spin, spin) * velocity)

    def position_at(self, t: Scalar) -> Float[HostOrDevice, "... 3"]:
        return self.position + t * (self.velocity + t * (self.acceleration / 2 + t * self.jerk / 6))

    def velocity_at(self, t: Scalar) -> Float[HostOrDevice, "... 3"]:
        return self.velocity + t * (self.acceleration + t * self.jerk / 2)


def dot(first: Float[HostOrDevice, "... 3"], second: Float[HostOrDevice, "... 3"]) -> Float[HostOrDevice, "... 1"]:
    return (first * second).sum(axis=-1, keepdims=True)


def light_time(
    fixed: Float[HostOrDevice, "... 3"], moving: Motion, t: Scalar, sense: Scalar, flight: Scalar, iterations: int
) -> Float[HostOrDevice, "... 1"]:
    """The time of flight between a place at `t` and a moving end, which is earlier for a `sense` of −1 and later for 1.

    `flight` is a first guess. Each iteration divides its error by c over the speed, which is 30,000 or more.
    """
    for _ in range(iterations):
        gap = moving.position_at(t + sense * flight) - fixed
        flight = dot(gap, gap) ** 0.5 / SPEED_OF_LIGHT
    return flight  # type: ignore[return-value]

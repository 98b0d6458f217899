"""The path of one signal, with all that every kind of tracking shares: light time, offsets and delays."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb._support.types import Scalar
from jaxorb.constants import GM_EARTH, SPEED_OF_LIGHT
from jaxorb.frames import rtn_matrix
from jaxorb.measurements.base import Arrays
from jaxorb.measurements.troposphere import mapped
from jaxorb.propagation.light_time import Motion, light_time

# A difference over this many seconds is within 0.01 mm/s of the derivative, and compiles in far less time.
_INSTANT = 0.01


class SignalPath(NamedTuple):
    """`range` is the mean of the legs in m, with their delays, and `reception` is in seconds from the time tag.

    `direction` runs from the station at reception to the satellite at emission. It, the `velocity` of the station and
    its east, north and up `axes` are in the GCRF.
    """

    range: Float[Array, ""]
    reception: Float[Array, ""]
    direction: Float[Array, "3"]
    velocity: Float[Array, "3"]
    axes: Float[Array, "3 3"]

    @staticmethod
    def of(
        states: Float[Array, "m 6"], inputs: Arrays, parameters: Arrays, sample: int | Array = 0, later: Scalar = 0.0
    ) -> "SignalPath":
        """At one of the observation's times, or so many seconds `later`."""
        state, axes, spin = states[sample], inputs["axes"][sample], inputs["spin"]
        satellite = Motion.in_orbit(state)
        satellite = satellite._replace(position=state[:3] + parameters["antenna_offset"] @ rtn_matrix(state))
        station = Motion.on_the_ground(inputs["position"][sample] + parameters["position"] @ axes, spin)

        tag, sense = parameters["time_offset"] + parameters["pass_time_offset"] + later, inputs["tag_to_bounce"]
        flight = light_time(station.position_at(tag), satellite, tag, sense, 0.0, iterations=2)
        bounce = tag + sense * flight
        place = satellite.position_at(bounce)
        down, up = (light_time(place, station, bounce, way, flight, iterations=2)[0] for way in (1.0, -1.0))
        reception, length = bounce[0] + down, SPEED_OF_LIGHT * (down + inputs["two_way"] * (up - down) / 2)

        receiver = station.position_at(reception)
        direction = (place - receiver) / (SPEED_OF_LIGHT * down)
        axes = axes + reception * jnp.cross(spin[None], axes)
        radii = jnp.linalg.norm(place) + jnp.linalg.norm(receiver)
        # The metre keeps Shapiro's delay finite where a poor guess puts the path through the Earth's centre.
        shapiro = 2 * GM_EARTH / SPEED_OF_LIGHT**2 * jnp.log((radii + length) / (jnp.abs(radii - length) + 1.0))
        delay = mapped(inputs["delay"].at[1, 0].add(parameters["zenith_delay"]), axes[2] @ direction) + shapiro
        return SignalPath(length + delay, reception, direction, jnp.asarray(station.velocity_at(reception)), axes)

    def seen(self, inputs: Arrays, bending: Scalar, velocity: Float[Array, "3"]) -> Float[Array, "3"]:
        """The direction, lifted by `bending` times the cosine of the elevation, and moved by aberration."""
        up, sine = self.axes[2], self.axes[2] @ self.direction
        # The bent ray is offset by some metres, so a near object is lifted less than a star.
        offset = mapped(inputs["delay"], sine) ** 2 / jnp.maximum(inputs["delay"][:, 0].sum(), 1e-9)
        shift = (bending - offset / self.range) * up + inputs["aberration"] * velocity / SPEED_OF_LIGHT
        return self.direction + shift - (shift @ self.direction) * self.direction


def range_rate(states: Float[Array, "2 6"], inputs: Arrays, parameters: Arrays) -> Float[Array, ""]:
    """The change of the range with the time of reception, over the count interval."""
    interval = inputs["count_interval"]
    later = (interval == 0) * jnp.array([-0.5, 0.5]) * _INSTANT
    ends = jax.vmap(partial(SignalPath.of, states, inputs, parameters))(jnp.arange(2), later)
    return jnp.diff(ends.range)[0] / (jnp.diff(ends.reception)[0] + interval)

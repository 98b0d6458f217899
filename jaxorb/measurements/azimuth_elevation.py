"""The pointing of an antenna or a mount."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.frames.topocentric import spherical_angles
from jaxorb.measurements import troposphere
from jaxorb.measurements.base import Arrays
from jaxorb.measurements.signal_path import SignalPath
from jaxorb.measurements.tracking import Tracking
from jaxorb.records.track import Track
from jaxorb.time import Epoch


class AzimuthElevation(Tracking):
    """Azimuth and elevation in radians, with refraction and the diurnal aberration.

    The residual in azimuth is that of the axis, with no factor for the elevation. "refraction" is the share
    by which the bending exceeds the model's, and "tilt" is the lean of the mount's vertical to the east and the north.
    """

    kind, units, components = "azel", "rad", ("azimuth", "elevation")
    precise: ClassVar[bool] = False
    _own = ("refraction", "tilt")

    @staticmethod
    def usual_sigma(track: Track) -> float:
        return np.radians(0.02)

    @staticmethod
    def predict(states: Float[Array, "1 6"], inputs: Arrays, parameters: Arrays) -> Float[Array, "2"]:
        path = SignalPath.of(states, inputs, parameters)
        bending = (1 + parameters["refraction"]) * troposphere.mapped(
            inputs["refraction"], path.axes[2] @ path.direction
        )
        east, north, up = path.axes @ path.seen(inputs, bending, path.velocity)
        to_east, to_north = parameters["tilt"]
        east, north, up = east - to_east * up, north - to_north * up, up + to_east * east + to_north * north
        return jnp.stack(spherical_angles(north, east, up)) + parameters["bias"] + parameters["pass_bias"]

    @staticmethod
    def residual(observed: Float[Array, "2"], computed: Float[Array, "2"]) -> Float[Array, "2"]:
        gap = observed - computed
        return gap - 2 * np.pi * jnp.round(gap / (2 * np.pi))

    def _inputs(self, epochs: Epoch) -> dict[str, np.ndarray]:
        own = {"refraction": self._troposphere(troposphere.refraction), "aberration": self._is_modelled("aberration")}
        return super()._inputs(epochs) | own

"""Range, by laser or radio."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.measurements.base import Arrays
from jaxorb.measurements.signal_path import SignalPath
from jaxorb.measurements.tracking import Tracking
from jaxorb.records.track import Track
from jaxorb.time import Epoch


class Range(Tracking):
    """The length of one leg in m, or the mean of two, with the delays of the troposphere and of relativity.

    "centre_of_mass" is how far a sphere's reflecting surface lies before its centre.
    """

    kind = "range"
    _own = ("centre_of_mass",)

    @staticmethod
    def usual_sigma(track: Track) -> float:
        return 0.02 if track.wavelength else 10.0

    @staticmethod
    def predict(states: Float[Array, "1 6"], inputs: Arrays, parameters: Arrays) -> Float[Array, ""]:
        length = SignalPath.of(states, inputs, parameters).range + parameters["bias"] + parameters["pass_bias"]
        length -= inputs["has_centre_of_mass"] * parameters["centre_of_mass"]
        modulus = inputs["modulus"]
        return length - modulus * jnp.round((length - inputs["observed"]) / jnp.where(modulus > 0, modulus, 1.0))

    def _inputs(self, epochs: Epoch) -> dict[str, np.ndarray]:
        return super()._inputs(epochs) | {
            "has_centre_of_mass": self._is_modelled("centre_of_mass"),
            "modulus": self._by_row(lambda track: track.modulus),
            "observed": self._by_row(lambda track: track.values),
        }

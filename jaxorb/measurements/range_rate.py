"""Range rate."""

import numpy as np
from jaxtyping import Array, Float

from jaxorb.measurements.base import Arrays
from jaxorb.measurements.signal_path import range_rate
from jaxorb.measurements.tracking import Tracking
from jaxorb.records.track import Track
from jaxorb.time import Epoch


class RangeRate(Tracking):
    """The derivative of `Range` by the time of reception, in m/s, or its mean over a count interval.

    That is what a receiver counts. The relative velocity along the line of sight differs from it by up to 0.1 m/s.
    """

    kind, units = "range_rate", "m/s"
    _samples = -0.5, 0.5

    @staticmethod
    def usual_sigma(track: Track) -> float:
        return 0.01

    @staticmethod
    def predict(states: Float[Array, "2 6"], inputs: Arrays, parameters: Arrays) -> Float[Array, ""]:
        return range_rate(states, inputs, parameters) + parameters["bias"] + parameters["pass_bias"]

    def _inputs(self, epochs: Epoch) -> dict[str, np.ndarray]:
        return super()._inputs(epochs) | {"count_interval": self._by_row(lambda track: track.count_interval)}

"""The received frequency of a radio signal."""

from typing import ClassVar

import numpy as np
from jaxtyping import Array, Float

from jaxorb.constants import SPEED_OF_LIGHT
from jaxorb.measurements.base import Arrays
from jaxorb.measurements.signal_path import range_rate
from jaxorb.measurements.tracking import Tracking
from jaxorb.records.track import Track
from jaxorb.time import Epoch


class Doppler(Tracking):
    """The received frequency in Hz, one way or two.

    "frequency" is the transmitter's, for the tracks that give none. A bias is an offset from it, for a station or for
    a pass. The relativistic rates of the clocks, under 1e-9, are left to those.
    """

    kind, units = "doppler", "Hz"
    precise: ClassVar[bool] = False
    _samples = -0.5, 0.5
    _own = ("frequency",)

    @staticmethod
    def usual_sigma(track: Track) -> float:
        return 1e-7 * float(track.values[0])

    @staticmethod
    def predict(states: Float[Array, "2 6"], inputs: Arrays, parameters: Arrays) -> Float[Array, ""]:
        sent = inputs["frequency"] + (inputs["frequency"] == 0) * parameters["frequency"]
        shift = (1 + inputs["two_way"]) * range_rate(states, inputs, parameters) / SPEED_OF_LIGHT
        return (sent + parameters["bias"] + parameters["pass_bias"]) * (1 - shift)

    def _inputs(self, epochs: Epoch) -> dict[str, np.ndarray]:
        return super()._inputs(epochs) | {
            "count_interval": self._by_row(lambda track: track.count_interval),
            "frequency": self._by_row(lambda track: 0.0 if track.frequency is None else track.frequency),
        }

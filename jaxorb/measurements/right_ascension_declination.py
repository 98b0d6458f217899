"""A direction measured against the stars."""

from typing import ClassVar

import erfa
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.constants import ARCSECOND, ASTRONOMICAL_UNIT, DAY
from jaxorb.frames.topocentric import spherical_angles
from jaxorb.measurements.azimuth_elevation import AzimuthElevation
from jaxorb.measurements.base import Arrays
from jaxorb.measurements.signal_path import SignalPath
from jaxorb.measurements.tracking import Tracking
from jaxorb.records.track import Track
from jaxorb.time import Epoch


class RightAscensionDeclination(Tracking):
    """Astrometric right ascension and declination in radians, on GCRF axes.

    The stars share the satellite's refraction and diurnal aberration, which therefore cancel. They also have the annual
    aberration of up to 20.5″, and the satellite does not, so a reduction against a catalogue takes that off its place.
    The residual in right ascension is multiplied by the cosine of the declination.
    """

    kind, units, components = "radec", "rad", ("right ascension", "declination")
    precise: ClassVar[bool] = False

    @staticmethod
    def usual_sigma(track: Track) -> float:
        return 5 * ARCSECOND

    @staticmethod
    def predict(states: Float[Array, "1 6"], inputs: Arrays, parameters: Arrays) -> Float[Array, "2"]:
        direction = SignalPath.of(states, inputs, parameters).seen(inputs, 0.0, -inputs["earth_velocity"])
        return jnp.stack(spherical_angles(*direction)) + parameters["bias"] + parameters["pass_bias"]

    @staticmethod
    def residual(observed: Float[Array, "2"], computed: Float[Array, "2"]) -> Float[Array, "2"]:
        return AzimuthElevation.residual(observed, computed) * jnp.array([jnp.cos(observed[1]), 1.0])

    def _inputs(self, epochs: Epoch) -> dict[str, np.ndarray]:
        velocity = erfa.epv00(*epochs.jd_parts("TT"))[1]["v"] * (ASTRONOMICAL_UNIT / DAY)
        return super()._inputs(epochs) | {"earth_velocity": velocity, "aberration": self._is_modelled("aberration")}

"""Observations that are linear in the orbit's positions."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.types import Numbers
from jaxorb._support.units import BARE, as_state, converts
from jaxorb.measurements.base import Arrays, Measurement
from jaxorb.time import EpochLike


class ProjectedPositions(Measurement):
    """Each observation is k fixed linear combinations of the positions at m times.

    Args:
        epochs: The time of each observation.
        offsets: The times of its positions, in seconds from its epoch.
        reference: The observed GCRF states at those times, in m and m/s.
        projection: The weight of each coordinate of each position in each of the k numbers.
        sigma: The standard deviation of the k numbers.
    """

    @converts(reference=as_state, projection=BARE)
    def __init__(
        self,
        epochs: EpochLike,
        offsets: Float[np.ndarray, "*n m"],
        reference: Float[np.ndarray, "n m 6"],
        projection: Float[np.ndarray, "n k m 3"],
        sigma: Numbers,
    ) -> None:
        reference = np.asarray(reference)
        observed = np.einsum("nkmc,nmc->nk", projection, reference[..., :3])
        super().__init__(epochs, observed, sigma, offsets=offsets, inputs={"projection": projection})
        self.reference = reference

    @staticmethod
    def predict(states: Float[Array, "m 6"], inputs: Arrays, parameters: Arrays) -> Float[Array, "k"]:
        """The projection of one observation's computed positions."""
        return jnp.tensordot(inputs["projection"], states[:, :3])

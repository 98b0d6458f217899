"""Element sets, each read over the revolution that is centred on its epoch."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb._support.types import Numbers
from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.measurements.noise import Noise, Values
from jaxorb.measurements.position import RTN
from jaxorb.measurements.projected_positions import ProjectedPositions
from jaxorb.records import ElementSet, Ephemeris
from jaxorb.time import Epoch

# Samples spread evenly round one revolution observe all six elements, and average out SGP4's short-period errors.
_SAMPLES = 8
_PHASES = np.arange(_SAMPLES) / _SAMPLES - 0.5

# The terms that a set's errors reduce to: the RTN axis of each, and its usual size over the orbit's radius.
_TERMS = {
    "radial": (0, 1e-5),
    "along-track": (1, 3e-5),
    "along-track drift": (1, 3e-5),
    "along-track cosine": (1, 2e-5),
    "along-track sine": (1, 2e-5),
    "cross-track cosine": (2, 1e-5),
    "cross-track sine": (2, 1e-5),
}
_AXES, _USUAL = map(np.array, zip(*_TERMS.values(), strict=True))
# Consecutive sets share most of their tracking data, over about this long.
_CORRELATION_TIME = 2 * DAY
# A set is an outlier at this many robust standard deviations.
_OUTLIER, _FEWEST_FOR_OUTLIERS = 6.0, 8
# Errors of element sets and of drag that last as long as the window are absorbed by the fit, and leave no residual.
# They are taken as this many times those that show. The figure comes from backtests.
_ABSORBED_ERRORS = 3.0


class ElementSetsAtEpoch(ProjectedPositions):
    """SGP4's positions at eight times round one revolution of each set, reduced to seven numbers in m.

    They are the mean radial and along-track positions, the along-track drift in one revolution, and the
    once-per-revolution terms along and across the track.

    Args:
        history: One object's element sets. One that decays within its revolution is left out.
        sigma: The error of a position in m, as one value or for R, T and N. The eight positions are then fitted as
            they are, with independent errors. By default a fit estimates the errors of the seven numbers.

    Attributes:
        element_sets: The set of each observation.

    Raises:
        InputError: If every set has decayed, or `sigma` is not positive.
    """

    precise = False

    def __init__(self, history: Iterable[ElementSet], sigma: Numbers | None = None) -> None:
        sampled = [(elements, elements.teme_states(_PHASES * elements.period)[0]) for elements in history]
        sampled = [(elements, teme) for elements, teme in sampled if np.isfinite(teme).all()]
        if not sampled:
            raise InputError("SGP4 has the object decayed in every one of these element sets.")
        self.element_sets, teme = zip(*sampled, strict=True)
        epochs = Epoch([elements.epoch for elements in self.element_sets])
        offsets = np.outer([elements.period for elements in self.element_sets], _PHASES)
        times = epochs[-1] + np.ravel((epochs - epochs[-1])[:, None] + offsets)
        states = Ephemeris(times, np.concatenate(teme), "TEME").to_frame("GCRF").states.reshape(-1, _SAMPLES, 6)

        self._sigma_is_given = sigma is not None
        if sigma is None:
            self.components, weights, axes = tuple(_TERMS), _term_weights(states), _AXES
            sigma = np.linalg.norm(states[..., :3], axis=-1).mean() * _USUAL
        else:
            self.components = tuple(f"{axis} {sample + 1}" for sample in range(_SAMPLES) for axis in RTN)
            weights, axes = np.repeat(np.eye(_SAMPLES), 3, axis=0), np.tile(np.arange(3), _SAMPLES)
            sigma = np.tile(sigma, _SAMPLES) if np.ndim(sigma) else sigma
        super().__init__(
            epochs, offsets, states, weights[..., None] * rtn_rotation(states)[:, :, axes].swapaxes(1, 2), sigma
        )

    def noise(self, rows: Int[np.ndarray, "used"]) -> Noise:
        """The noise of the sets at `rows`: white with the given `sigma`, or else an `ElementSetNoise`."""
        if self._sigma_is_given:
            return super().noise(rows)
        return ElementSetNoise.of(self.epochs[rows] - self.epochs[-1], self.sigma[0])


@dataclass(frozen=True)
class ElementSetNoise(Noise):
    """Each of a set's k numbers is the sum of white noise and a first-order Gauss-Markov process.

    The `eigenvectors` of the process's correlation make both diagonal at once.
    """

    eigenvectors: Float[np.ndarray, "sets sets"]

    drag_inflation: ClassVar[float] = _ABSORBED_ERRORS

    @staticmethod
    def of(t: Float[np.ndarray, "sets"], sigma: Float[np.ndarray, "k"]) -> "ElementSetNoise":
        """For sets at `t` seconds, starting from the standard deviation `sigma` of each number."""
        eigenvalues, eigenvectors = np.linalg.eigh(np.exp(-np.abs(t[:, None] - t) / _CORRELATION_TIME))
        each = np.eye(len(sigma))
        cofactors = np.vstack([np.tile(each, len(t)), np.kron(eigenvalues.clip(0), each)])
        variances = np.tile(sigma**2 / 2, 2)
        return ElementSetNoise(cofactors, variances, variances, eigenvectors)

    @property
    def along_track_bias(self) -> float:
        # All of an object's sets can be early or late together, by about as much as they scatter.
        return float(np.sqrt(self.variances.reshape(2, -1)[:, list(_TERMS).index("along-track")].sum()))

    def decorrelate(self, residuals: Values) -> Values:
        return (self.eigenvectors.T @ residuals.reshape(len(residuals), -1)).reshape(-1, *residuals.shape[2:])

    def outliers(self, residuals: Float[np.ndarray, "sets k"]) -> Bool[np.ndarray, "sets"]:
        if len(residuals) < _FEWEST_FOR_OUTLIERS:
            return super().outliers(residuals)
        errors = np.abs(residuals - np.median(residuals, axis=0))
        # Sets can agree far better than they are right, so the scale has a floor.
        floor = 0.3 * np.sqrt(self.variances[: residuals.shape[1]])
        scores = (errors / np.maximum(1.4826 * np.median(errors, axis=0), floor)).max(axis=1)
        # A gross error drags its neighbours' residuals with it, so only the worst go in one round.
        return scores > max(_OUTLIER, scores.max() / 2, np.quantile(scores, 0.9))

    def inflated(self, residuals: Float[np.ndarray, "sets k"]) -> Self:
        return replace(self, variances=self.variances * _ABSORBED_ERRORS**2)


def _term_weights(states: Float[np.ndarray, "sets samples 6"]) -> Float[np.ndarray, "sets 7 samples"]:
    """The least-squares weight of each sample in each of the seven terms."""
    angle = _mean_phase(states)[:, None] + 2 * np.pi * _PHASES
    ones = np.ones_like(angle)
    along = np.linalg.pinv(np.stack([ones, ones * (_PHASES - _PHASES.mean()), np.cos(angle), np.sin(angle)], axis=-1))
    across = 2 / _SAMPLES * np.stack([np.cos(angle), np.sin(angle)], axis=1)
    return np.concatenate([ones[:, None] / _SAMPLES, along, across], axis=1)


def _mean_phase(states: Float[np.ndarray, "sets samples 6"]) -> Float[np.ndarray, "sets"]:
    """Where round the orbit each set's epoch lies, from a direction that the sets share: the node, or the x axis."""
    normal = np.cross(states[:, 0, :3], states[:, 0, 3:])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    origin = np.cross([0, 0, 1], normal) if abs(normal[0, 2]) < 0.95 else np.cross([0, 1, 0], normal)
    plane = origin + 1j * np.cross(normal, origin)
    return np.angle((np.einsum("sk,snk->sn", plane, states[..., :3]) * np.exp(-2j * np.pi * _PHASES)).sum(axis=1))

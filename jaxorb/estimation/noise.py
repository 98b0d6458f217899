"""How far observations can be trusted, learned from the residuals."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.estimation.observations import SAMPLES_PER_SET, Observations

# What a set's errors reduce to, with the axis of each and its usual size over the orbit's radius: the mean
# radial and along-track errors, the along-track drift in one turn, and once-a-turn waves along and across.
_AXES = np.array([0, 1, 1, 1, 1, 2, 2])
_USUAL = 1e-5 * np.array([1.0, 3.0, 3.0, 2.0, 2.0, 1.0, 1.0])
# The guesses weigh as much as this many residuals.
_GUESS_WEIGHT = 1.0
# Consecutive sets share most of their tracking data, over about this long.
_MEMORY = 2 * DAY


@dataclass(frozen=True)
class Noise:
    """Independent rows, the variance of each being a sum of unknown `variances` with known `shares`.

    Learning starts from the `guesses`, which are zero where the variances are given.
    """

    shares: Float[np.ndarray, "components rows"]
    variances: Float[np.ndarray, "components"]
    guesses: Float[np.ndarray, "components"]

    @property
    def is_learned(self) -> bool:
        return bool(self.guesses.any())

    def rows(self, residuals: Any) -> Any:
        """A linear map from (n, 3, ...) RTN residuals to the rows."""
        return residuals.reshape(3 * len(residuals), *residuals.shape[2:])

    def whiten(self, residuals: Any) -> Any:
        return (self.rows(residuals).T / np.sqrt(self.variances @ self.shares)).T

    def relearned(self, whitened: Float[np.ndarray, "rows"], leverage: Float[np.ndarray, "rows"]) -> "Noise":
        """One step towards the restricted maximum likelihood, which allows for what the fit has absorbed."""
        weights = self.variances[:, None] * self.shares / (self.variances @ self.shares)
        squares = self.variances * (weights @ whitened**2) + _GUESS_WEIGHT * self.guesses
        return replace(self, variances=squares / (weights @ (1 - leverage) + _GUESS_WEIGHT))


def independent(count: int, sigma: Any = None) -> Noise:
    """With a `sigma` for all three axes or for each, or else one that is learned."""
    if sigma is None:
        return Noise(np.ones((1, 3 * count)), np.ones(1), np.full(1, 1e-4))
    return Noise(np.tile(np.eye(3), count), np.broadcast_to(np.square(sigma), 3).astype(float), np.zeros(3))


@dataclass(frozen=True)
class ElementSetNoise(Noise):
    """Seven numbers for each set, each the sum of white noise and a first-order Gauss-Markov process.

    The eigenvectors of the process's correlation make both parts diagonal at once.
    """

    projection: Float[np.ndarray, "sets 7 samples"]
    modes: Float[np.ndarray, "sets sets"]

    @staticmethod
    def of(observations: Observations) -> "ElementSetNoise":
        t, states = (x.reshape(-1, SAMPLES_PER_SET, *x.shape[1:]) for x in (observations.t, observations.states))
        turns = np.arange(SAMPLES_PER_SET) / SAMPLES_PER_SET - 0.5
        angle = _mean_phase(states, turns)[:, None] + 2 * np.pi * turns
        ones = np.ones_like(angle)
        along = np.linalg.pinv(np.stack([ones, ones * (turns - turns.mean()), np.cos(angle), np.sin(angle)], axis=-1))
        across = 2 / SAMPLES_PER_SET * np.stack([np.cos(angle), np.sin(angle)], axis=1)
        projection = np.concatenate([ones[:, None] / SAMPLES_PER_SET, along, across], axis=1)

        radius = np.linalg.norm(states[..., :3], axis=-1).mean()
        middles = t[:, SAMPLES_PER_SET // 2]
        correlation = np.exp(-np.abs(middles[:, None] - middles) / _MEMORY)
        strengths, modes = np.linalg.eigh(correlation)
        shares = np.vstack([np.tile(np.eye(7), len(t)), np.kron(strengths.clip(0), np.eye(7))])
        guesses = np.tile((radius * _USUAL) ** 2 / 2, 2)
        return ElementSetNoise(shares, guesses, guesses, projection, modes)

    def by_set(self, residuals: Any) -> Any:
        """The seven numbers of each set, as (sets, 7, columns)."""
        samples = residuals.reshape(len(self.modes), SAMPLES_PER_SET, 3, -1)[:, :, _AXES].swapaxes(1, 2)
        return (samples * self.projection[..., None]).sum(axis=2)

    def rows(self, residuals: Any) -> Any:
        mixed = self.modes.T @ self.by_set(residuals).reshape(len(self.modes), -1)
        return mixed.reshape(7 * len(self.modes), *residuals.shape[2:])

    @property
    def along_track_sigma(self) -> float:
        return float(np.sqrt(self.variances[1] + self.variances[8]))


def _mean_phase(states: Float[np.ndarray, "sets samples 6"], turns: Float[np.ndarray, "samples"]) -> np.ndarray:
    """Where round the orbit each set's epoch lies, from a direction that the sets share: the node, or the x axis."""
    normal = np.cross(states[:, 0, :3], states[:, 0, 3:])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    origin = np.cross([0, 0, 1], normal) if abs(normal[0, 2]) < 0.95 else np.cross([0, 1, 0], normal)
    plane = origin + 1j * np.cross(normal, origin)
    return np.angle((np.einsum("sk,snk->sn", plane, states[..., :3]) * np.exp(-2j * np.pi * turns)).sum(axis=1))

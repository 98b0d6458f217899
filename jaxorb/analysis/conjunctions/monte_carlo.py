"""Sampling the two orbits, and counting the pairs that come within the hard-body radius.

Plain sampling needs a billion pairs to measure 1e-7. So most samples are drawn near the likely collisions, and each
is weighted by its true density over the one that it was drawn from. Only its own two-body motion decides whether it
hits, so a poor guide makes the result noisier, and leaves it unbiased.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb.analysis.conjunctions.collision_rate import BLUR, Entries, Window
from jaxorb.analysis.conjunctions.two_body import Encounter

# The share of samples that is drawn plainly, which bounds every weight.
_PLAIN = 0.2
_GUIDES, _SAMPLES_AT_ONCE = 32, 4096


class SampledProbability(NamedTuple):
    """A Monte Carlo estimate of the probability of collision.

    Attributes:
        probability: The estimate.
        sigma: Its standard error. With few `hits` this is itself uncertain.
        hits: How many samples collided.
        samples: How many were drawn.
    """

    probability: float
    sigma: float
    hits: int
    samples: int


class _Guides(NamedTuple):
    """Gaussians of the errors, each given that the relative position at its own time is zero, to within `noise`."""

    mean: Float[np.ndarray, "guides 3"]
    jacobian: Float[np.ndarray, "guides 3 12"]
    noise: Float[np.ndarray, "guides 3 3"]

    @staticmethod
    def of(encounter: Encounter, radius: float, likely: Entries) -> "_Guides":
        from scipy.special import ndtr

        shares = likely.shares
        t = np.interp(ndtr(np.linspace(-3, 3, _GUIDES)), np.cumsum(shares) - shares / 2, likely.t)
        mean, jacobian, _ = encounter.overlap(t, BLUR * radius)
        position, of_position = mean[:, :3], jacobian[:, :3]
        covariance = of_position @ of_position.mT + radius**2 * np.eye(3)
        at_collision = -of_position.mT @ np.linalg.solve(covariance, position[..., None])
        # Each guide covers the motion up to its neighbours' times.
        sweep = (mean[:, 3:, None] + jacobian[:, 3:] @ at_collision) * np.gradient(t)[:, None, None]
        return _Guides(position, of_position, radius**2 * np.eye(3) / 2 + sweep @ sweep.mT)

    def drawn(self, count: int, rng: np.random.Generator) -> tuple[Float[np.ndarray, "n 12"], Float[np.ndarray, "n"]]:
        """Samples of the errors, and their weights."""
        errors, chosen = rng.standard_normal((count, 12)), rng.integers(len(self.mean), size=count)
        noise, total = np.linalg.cholesky(self.noise), self.jacobian @ self.jacobian.mT + self.noise
        wanted = noise[chosen] @ rng.standard_normal((count, 3, 1))
        gap = wanted - self.mean[chosen, :, None] - self.jacobian[chosen] @ errors[..., None]
        is_guided = rng.random((count, 1)) >= _PLAIN
        errors += is_guided * (np.linalg.solve(total, self.jacobian).mT[chosen] @ gap)[..., 0]
        # By Bayes's rule, a guide's density over the true one is the likelihood over the evidence.
        positions = self.mean[..., None] + self.jacobian @ errors.T
        ratios = _log_density(positions, noise) - _log_density(self.mean[..., None], np.linalg.cholesky(total))
        mixture = np.logaddexp.reduce(ratios, axis=0) + math.log((1 - _PLAIN) / len(ratios))
        return errors, np.exp(-np.logaddexp(mixture, math.log(_PLAIN)))


def sampled(
    encounter: Encounter, radius: float, likely: Entries, samples: int, seed: int, guided: bool = True
) -> tuple[SampledProbability, float]:
    """Over the window of `likely`. Also the number of collisions for each entry into the sphere.

    Where the risk goes on beyond the default window, a pair counts only if its own closest approach is inside that.
    One that is still closing at the end, or parting at the start, belongs to the neighbouring encounter.
    """
    guides = _Guides.of(encounter, radius, likely) if guided and np.isfinite(likely.log_count) else None
    rng, found, entered = np.random.default_rng(seed), [], 0.0
    for first in range(0, samples, _SAMPLES_AT_ONCE):
        count = min(_SAMPLES_AT_ONCE, samples - first)
        errors, weights = guides.drawn(count, rng) if guides else (rng.standard_normal((count, 12)), np.ones(count))
        times, turns_inside = _followed(encounter, errors, radius, likely.window)
        found.append(weights[turns_inside if likely.goes_on else times > 0])
        entered += float(weights @ times)
    weights = np.concatenate(found)
    if not (probability := float(weights.sum() / samples)):
        return SampledProbability(0.0, 0.0, len(weights), samples), 1.0
    # Relative to the mean, since the square of a weight can underflow.
    variance = max(float(((weights / probability) ** 2).sum()) / samples - 1, 0.0) / samples
    estimate = SampledProbability(min(probability, 1.0), probability * math.sqrt(variance), len(weights), samples)
    return estimate, float(weights.sum()) / entered


def _followed(
    encounter: Encounter, errors: Float[np.ndarray, "n 12"], radius: float, window: Window
) -> tuple[Int[np.ndarray, "n"], Bool[np.ndarray, "n"]]:
    """How often each pair enters the sphere, and whether it has a closest approach in there."""
    from scipy.optimize.elementwise import find_root

    def closing(t: np.ndarray, rows: np.ndarray) -> np.ndarray:
        state = encounter.relative(errors[rows.astype(int)], t)
        return (state[..., :3] * state[..., 3:]).sum(axis=-1)

    t = encounter.times(*window, angle=0.25)
    states = encounter.relative(errors[:, None], t)
    rate = (states[..., :3] * states[..., 3:]).sum(axis=-1)
    # The grid's times are in the even columns, and any least distance between two of them in the odd.
    inside = np.repeat(np.linalg.norm(states[..., :3], axis=-1) < radius, 2, axis=1)
    rows, columns = np.nonzero((rate[:, :-1] < 0) & (rate[:, 1:] >= 0))
    if len(rows):
        closest = find_root(closing, (t[columns], t[columns + 1]), args=(rows,), tolerances={"xatol": 1e-7}).x
        hits = np.linalg.norm(encounter.relative(errors[rows], closest)[:, :3], axis=1) < radius
        rows, columns = rows[hits], columns[hits]
    inside[rows, 2 * columns + 1] = True
    return inside[:, 0] + (inside[:, 1:] & ~inside[:, :-1]).sum(axis=1), np.isin(np.arange(len(errors)), rows)


def _log_density(
    points: Float[np.ndarray, "guides 3 n"], roots: Float[np.ndarray, "guides 3 3"]
) -> Float[np.ndarray, "guides n"]:
    """Of Gaussians about zero with these triangular roots, less the constant."""
    return (
        -((np.linalg.inv(roots) @ points) ** 2).sum(axis=1) / 2
        - np.log(np.einsum("nii->ni", roots)).sum(axis=1)[:, None]
    )

"""The element sets that a trial orbit would have produced, against those that were published."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.estimation.element_sets.sampling import SampledSet, TrialOrbit
from jaxorb.measurements.fit_span import FitSpan

# Fewer samples than this do not determine the elements.
_FEWEST_SAMPLES = 5


class ProjectedSet(NamedTuple):
    """One set's residuals and their partials, from the `weights` of the positions at some `samples` of the grid.

    `tails` is the response of the computed elements to a change of the state at the epoch that takes effect only
    from each bin on.
    """

    samples: slice
    weights: Float[np.ndarray, "k samples 3"]
    residuals: Float[np.ndarray, "k"]
    jacobian: Float[np.ndarray, "k unknowns"]
    tails: Float[np.ndarray, "k bins 6"]


class Difference(NamedTuple):
    """One set against a trial orbit, at each of its samples from the `first`. It serves all the set's spans.

    `running` is the sum, before each sample, of SGP4's `partials` transposed times the state transition matrix.
    """

    time: float
    first: int
    positions: Float[np.ndarray, "samples 3"]
    partials: Float[np.ndarray, "samples 3 k"]
    is_reached: Bool[np.ndarray, "samples"]
    running: Float[np.ndarray, "sums k 6"]

    @staticmethod
    def of(one: SampledSet, trial: TrialOrbit) -> "Difference":
        positions, partials = trial.position_differences(one), trial.sgp4_partials(one)
        is_reached = np.isfinite(positions.sum(axis=1) + partials.sum(axis=(1, 2)))
        terms = np.zeros((len(partials) + 1, partials.shape[-1], 6))
        np.matmul(partials.mT, trial.position_jacobian[one.samples, :, :6], out=terms[1:])
        terms[1:][~is_reached] = 0.0
        return Difference(one.time, one.first, positions, partials, is_reached, np.cumsum(terms, axis=0))


def project(one: Difference, trial: TrialOrbit, span: FitSpan) -> ProjectedSet | None:
    """Over as much of the span as both orbits reach. None if that is too little."""
    first, last = np.searchsorted(trial.t, [one.time - span.before, one.time + span.after]) - one.first
    reached = first + np.flatnonzero(one.is_reached[first:last])
    if len(reached) < _FEWEST_SAMPLES or reached[-1] - reached[0] >= len(reached):
        return None
    own = slice(reached[0], reached[-1] + 1)
    samples, design = (
        slice(one.first + own.start, one.first + own.stop),
        one.partials[own].reshape(3 * len(reached), -1),
    )
    inverse = np.linalg.inv(design.T @ design)
    weights = inverse @ design.T
    jacobian = weights @ trial.position_jacobian[samples].reshape(len(design), -1)
    middles = ((trial.edges[1:] + trial.edges[:-1] + 1) // 2 - one.first).clip(own.start, own.stop)
    tails = (inverse @ (one.running[own.stop] - one.running[middles])).swapaxes(0, 1)
    residuals = weights @ one.positions[own].ravel()
    return ProjectedSet(samples, weights.reshape(len(weights), -1, 3), residuals, jacobian, tails)


def mixture(parts: Sequence[ProjectedSet], chances: Sequence[float]) -> ProjectedSet:
    """The expected projection of one set, when its span is in doubt."""
    if len(parts) == 1:
        return parts[0]
    first, last = min(one.samples.start for one in parts), max(one.samples.stop for one in parts)
    weights = np.zeros((len(parts[0].weights), last - first, 3))
    for one, chance in zip(parts, chances, strict=True):
        weights[:, one.samples.start - first : one.samples.stop - first] += chance / sum(chances) * one.weights
    fields = zip(*(one[2:] for one in parts), strict=True)
    return ProjectedSet(slice(first, last), weights, *(np.average(field, axis=0, weights=chances) for field in fields))


def responses(sets: Sequence[ProjectedSet], impulses: Float[np.ndarray, "bins 6"]) -> Float[np.ndarray, "sets k bins"]:
    """The change in each set's elements from a force in each bin, the orbit before that bin being held."""
    return np.einsum("nkbs,bs->nkb", np.array([one.tails for one in sets]), impulses)


def responses_from_epoch(
    sets: Sequence[ProjectedSet], impulses: Float[np.ndarray, "bins 6"], bin_times: Float[np.ndarray, "bins"]
) -> Float[np.ndarray, "sets k bins"]:
    """The same, with the state at the fit's epoch being held."""
    by_state = np.array([one.jacobian[:, :6] for one in sets])
    return responses(sets, impulses) - (bin_times < 0) * (by_state @ impulses.T)

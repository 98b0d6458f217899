"""The element sets that a trial orbit would have produced, against those that were published."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.estimation.element_sets.sampling import SampledSet, TrialOrbit
from jaxorb.measurements.fit_span import FitSpan
from jaxorb.measurements.sgp4_partials import projection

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


def project(one: SampledSet, trial: TrialOrbit, span: FitSpan) -> ProjectedSet | None:
    """Over as much of the span as both orbits reach. None if that is too little."""
    first, last = np.searchsorted(trial.t, [one.time - span.before, one.time + span.after])
    differences = trial.position_differences(one, slice(first, last))
    partials = one.partials[first - one.first : last - one.first]
    reached = np.flatnonzero(np.isfinite(differences).all(axis=1) & np.isfinite(partials).all(axis=(1, 2)))
    if len(reached) < _FEWEST_SAMPLES or np.ptp(reached) >= len(reached):
        return None
    samples, weights = slice(first + reached[0], first + reached[-1] + 1), projection(partials[reached])
    by_sample = weights.swapaxes(0, 1) @ trial.jacobian[samples, :3]
    tails = np.pad(np.cumsum(by_sample[::-1, :, :6], axis=0)[::-1], [(0, 1), (0, 0), (0, 0)])
    middles = ((trial.edges[1:] + trial.edges[:-1] + 1) // 2 - samples.start).clip(0, len(reached))
    residuals = np.tensordot(weights, differences[reached])
    return ProjectedSet(samples, weights, residuals, by_sample.sum(axis=0), tails[middles].swapaxes(0, 1))


def mixture(parts: Sequence[ProjectedSet], chances: Sequence[float]) -> ProjectedSet:
    """The expected projection of one set, when its span is in doubt."""
    samples = slice(min(one.samples.start for one in parts), max(one.samples.stop for one in parts))
    padded = [
        np.pad(one.weights, [(0, 0), (one.samples.start - samples.start, samples.stop - one.samples.stop), (0, 0)])
        for one in parts
    ]
    fields = padded, *zip(*(one[2:] for one in parts), strict=True)
    return ProjectedSet(samples, *(np.average(field, axis=0, weights=chances) for field in fields))


def responses(sets: Sequence[ProjectedSet], impulses: Float[np.ndarray, "bins 6"]) -> Float[np.ndarray, "sets k bins"]:
    """The change in each set's elements from a force in each bin, the orbit before that bin being held."""
    return np.einsum("nkbs,bs->nkb", np.array([one.tails for one in sets]), impulses)


def responses_from_epoch(
    sets: Sequence[ProjectedSet], impulses: Float[np.ndarray, "bins 6"], bin_times: Float[np.ndarray, "bins"]
) -> Float[np.ndarray, "sets k bins"]:
    """The same, with the state at the fit's epoch being held."""
    by_state = np.array([one.jacobian[:, :6] for one in sets])
    return responses(sets, impulses) - (bin_times < 0) * (by_state @ impulses.T)

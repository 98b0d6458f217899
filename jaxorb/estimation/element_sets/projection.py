"""The element sets that a trial orbit would have produced, against those that were published."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.estimation.element_sets.sampling import SampledSet, TrialOrbit
from jaxorb.measurements.fit_span import FitSpan

# Fewer samples than this do not determine the elements.
_FEWEST_SAMPLES = 5


class SpanFit(NamedTuple):
    """A least-squares fit to the positions at some `samples`. `gain` is its share of the inverse normal matrix.

    The `design` transposed times the state transition matrix sums to `total`. From the middle of each of the `bins`
    within the span to its end, it sums to `last` less `running`.
    """

    samples: slice
    design: Float[np.ndarray, "coordinates k"]
    gain: Float[np.ndarray, "k k"]
    total: Float[np.ndarray, "k 6"]
    bins: slice
    running: Float[np.ndarray, "within k 6"]
    last: Float[np.ndarray, "k 6"]

    def response(self, impulses: Float[np.ndarray, "bins 6"]) -> Float[np.ndarray, "k bins"]:
        """To changes of the state at the epoch, each of which takes effect only from its bin on."""
        sums = np.zeros((len(self.gain), len(impulses)))
        sums[:, : self.bins.start] = self.total @ impulses[: self.bins.start].T
        sums[:, self.bins] = np.einsum("bks,bs->kb", self.last - self.running, impulses[self.bins])
        return self.gain @ sums


@dataclass(frozen=True)
class ProjectedSet:
    """One set's residuals and their partials, from a sum of `fits` that lie within some `samples` of the grid."""

    samples: slice
    fits: Sequence[SpanFit]
    residuals: Float[np.ndarray, "k"]
    jacobian: Float[np.ndarray, "k unknowns"]

    @cached_property
    def weights(self) -> Float[np.ndarray, "k samples 3"]:
        """Of each position in each element. They are large, and a span that is not chosen seldom needs them."""
        first, k = self.samples.start, len(self.residuals)
        weights = np.zeros((k, self.samples.stop - first, 3))
        for samples, design, gain, *_ in self.fits:
            weights[:, samples.start - first : samples.stop - first] += (gain @ design.T).reshape(k, -1, 3)
        return weights


class Difference(NamedTuple):
    """One set against a trial orbit, at each of its samples from the `first`. It serves all the set's spans.

    The `columns` are SGP4's partials and then the difference of position. `running` is the sum, before the middle of
    each bin from the `first_bin`, of those partials transposed times the state transition matrix.
    """

    time: float
    first: int
    columns: Float[np.ndarray, "samples 3 k+1"]
    is_reached: Bool[np.ndarray, "samples"]
    first_bin: int
    running: Float[np.ndarray, "bins k 6"]

    @staticmethod
    def of(one: SampledSet, trial: TrialOrbit) -> "Difference":
        columns = trial.equations(one)
        count, k = len(columns), columns.shape[-1] - 1
        # A product with ones is a sum, and many times faster than one along a short axis.
        is_reached = np.isfinite(columns.reshape(count, 3 * (k + 1)) @ np.ones(3 * (k + 1)))
        terms = columns[..., :k].mT @ trial.position_jacobian[one.samples, :, :6]
        terms[~is_reached] = 0.0
        start, stop = trial.middles.searchsorted([one.first, one.first + count])
        running = np.zeros((stop - start, k, 6))
        running[1:] = np.add.reduceat(terms, trial.middles[start:stop] - one.first)[:-1].cumsum(axis=0)
        return Difference(one.time, one.first, columns, is_reached, int(start), running)


def project(one: Difference, trial: TrialOrbit, span: FitSpan) -> ProjectedSet | None:
    """Over as much of the span as both orbits reach. None if that is too little."""
    first, last = (trial.t.searchsorted([one.time - span.before, one.time + span.after]) - one.first).tolist()
    (reached,) = one.is_reached[first:last].nonzero()
    if len(reached) < _FEWEST_SAMPLES or reached[-1] - reached[0] >= len(reached):
        return None
    own = slice(first + int(reached[0]), first + int(reached[-1]) + 1)
    samples = slice(one.first + own.start, one.first + own.stop)
    columns = one.columns[own].reshape(3 * len(reached), -1)
    design, by_unknowns = columns[:, :-1], trial.position_jacobian[samples].reshape(len(columns), -1)
    # BLAS takes half as long over eight columns as over seven.
    normal, right = (columns.T @ columns)[:-1], (columns.T @ by_unknowns)[:-1]
    inverse = np.linalg.inv(normal[:, :-1])

    bins = slice(*trial.middles.searchsorted([samples.start, samples.stop]).tolist())
    running, end = one.running[bins.start - one.first_bin : bins.stop - one.first_bin], right[:, :6]
    if len(running):
        rest = slice(3 * (trial.middles[bins.stop - 1] - samples.start), None)
        end = running[-1] + design[rest].T @ by_unknowns[rest, :6]
    fit = SpanFit(samples, design, inverse, right[:, :6], bins, running, end)
    return ProjectedSet(samples, (fit,), inverse @ normal[:, -1], inverse @ right)


def mixture(parts: Sequence[ProjectedSet], chances: Sequence[float]) -> ProjectedSet:
    """The expected projection of one set, when its span is in doubt."""
    if len(parts) == 1:
        return parts[0]
    samples = slice(min(one.samples.start for one in parts), max(one.samples.stop for one in parts))
    shares = [(chance / sum(chances), one) for chance, one in zip(chances, parts, strict=True)]
    fits = [fit._replace(gain=share * fit.gain) for share, one in shares for fit in one.fits]
    terms = ((share * one.residuals, share * one.jacobian) for share, one in shares)
    return ProjectedSet(samples, fits, *(np.sum(field, axis=0) for field in zip(*terms, strict=True)))


class Responses(NamedTuple):
    """The change in each set's elements from a force in each bin.

    `ahead` holds the orbit before that bin. `whole` is as if the force had acted before the set's span.
    """

    ahead: Float[np.ndarray, "sets k bins"]
    whole: Float[np.ndarray, "sets k bins"]

    @staticmethod
    def of(sets: Sequence[ProjectedSet], impulses: Float[np.ndarray, "bins 6"]) -> "Responses":
        ahead = np.array([sum(fit.response(impulses) for fit in one.fits) for one in sets])
        return Responses(ahead, np.array([one.jacobian[:, :6] for one in sets]) @ impulses.T)

    def from_epoch(self, bin_times: Float[np.ndarray, "bins"]) -> Float[np.ndarray, "sets k bins"]:
        """With the state at the fit's epoch being held."""
        return self.ahead - (bin_times < 0) * self.whole

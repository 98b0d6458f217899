"""The weights of observations whose errors are not known: outlier editing, and a variance for each station."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb.errors import InputError
from jaxorb.estimation.observations import Observations
from jaxorb.measurements import Noise, Tracking

# Of each row's sigma, which is infinite if it is left out: the post-fit residuals, and the fitted values' variances.
Solve: TypeAlias = Callable[[Float[np.ndarray, "rows"]], tuple[Float[np.ndarray, "rows"], Float[np.ndarray, "rows"]]]

_ITERATIONS = 20
# As how many residuals the other stations count in a station's variance, and the a priori sigma in theirs.
_POOL_WEIGHT, _PRIOR_WEIGHT = 3.0, 2.0
# No sigma is estimated below these, where a simulation with no noise would be fitting the integrator's error.
_FLOORS = {"m": 1e-3, "m/s": 1e-6, "Hz": 1e-4, "rad": 1e-7}
_MEDIAN_TO_SIGMA = 1.4826
_LEFT_OUT = 1e30


@dataclass(frozen=True)
class _CorrelatedInAPass(Noise):
    """White for the estimate. For its covariance the variances are multiplied by `inflation`."""

    inflation: float = 1.0

    def inflated(self, residuals: Float[np.ndarray, "n k"]) -> Self:
        return replace(self, variances=self.variances * self.inflation)


class Weights(NamedTuple):
    """For each row: its sigma, whether it is used, and the factor on its variance for its neighbours' errors."""

    sigma: Float[np.ndarray, "rows"]
    used: Bool[np.ndarray, "rows"]
    inflation: Float[np.ndarray, "rows"]

    def effective(self, inflated: bool = False) -> Float[np.ndarray, "rows"]:
        return np.where(self.used, self.sigma * np.sqrt(self.inflation if inflated else 1.0), np.inf)

    def is_like(self, other: "Weights") -> bool:
        return np.array_equal(self.used, other.used) and np.allclose(self.sigma, other.sigma, rtol=0.05, atol=0)


@dataclass(frozen=True)
class Rows:
    """Every observed number of a fit, in order. `threshold` is where an outlier begins, in standard deviations.

    A group is one component of one measurement, and has its own variance. A pool is all the groups of one kind.
    """

    series: Sequence[Observations]
    threshold: float

    def __post_init__(self) -> None:
        for one, noise in zip(self.series, self._noises, strict=True):
            if type(noise).decorrelate is not Noise.decorrelate:
                raise InputError(f"The errors of {one.name} are correlated, which tracking data and a filter rule out.")

    @cached_property
    def a_priori(self) -> Weights:
        sigma = self._each(lambda index, one: one.measurement.sigma[one.rows])
        return Weights(sigma, np.ones(len(sigma), bool), np.ones(len(sigma)))

    def weigh(self, solve: Solve) -> Weights:
        """A robust fit finds the outliers. They are then left out, and tested again as the variances settle."""
        sigma, used, share = self.a_priori.sigma, self.a_priori.used, np.ones(len(self._group))
        for is_robust in (True, False):
            for _ in range(_ITERATIONS):
                weighted = np.where(used, np.where(self._is_given, self.a_priori.sigma, sigma) / share, np.inf)
                residuals, variance = solve(weighted)
                redundancy = np.maximum(1 - variance / weighted**2, 1e-6)
                last, sigma = (sigma, used), self._estimated(residuals, redundancy, used, is_robust)
                # A given sigma that is too small must not make outliers of everything.
                typical = np.where(self._is_given, np.maximum(sigma, self.a_priori.sigma), sigma)
                # Against a fit of all the other rows.
                excess = np.abs(residuals) / np.sqrt(redundancy * (redundancy * typical**2 + variance)) / self.threshold
                inliers = np.bincount(self._observation, excess > 1)[self._observation] == 0
                share, used = (1 / np.sqrt(1 + excess**4), used) if is_robust else (share, inliers)
                if np.array_equal(used, last[1]) and np.allclose(sigma, last[0], rtol=0.02, atol=0):
                    break
            used, share = inliers, np.ones(len(share))
        inflation = self._inflation(np.where(used, residuals / sigma, 0.0))
        return Weights(np.where(self._is_given, self.a_priori.sigma, sigma), used, inflation)

    def masks(self, weights: Weights) -> list[Bool[np.ndarray, "n"]]:
        return [own[:, 0] for own in self.split(weights.used)]

    def noises(self, weights: Weights, select: bool = False) -> tuple[Noise, ...]:
        """For every observation, with no weight for an outlier, or if `select` for those in use alone."""
        variances = self.split(np.where(weights.used, weights.sigma, _LEFT_OUT) ** 2)
        masks = self.masks(weights) if select else [np.ones(len(one), bool) for one in self.series]
        return tuple(
            _CorrelatedInAPass(own[mask].reshape(1, -1), np.ones(1), np.zeros(1), float(inflation[0, 0]))
            for own, mask, inflation in zip(variances, masks, self.split(weights.inflation), strict=True)
            if mask.any()
        )

    def ratios(self, weights: Weights) -> dict[str, float]:
        """Each measurement's sigma over its a priori one."""
        pairs = zip(self.series, self.split(weights.sigma / self.a_priori.sigma), strict=True)
        return {one.name: float(own.max()) for one, own in pairs}

    def _estimated(
        self,
        residuals: Float[np.ndarray, "rows"],
        redundancy: Float[np.ndarray, "rows"],
        used: Bool[np.ndarray, "rows"],
        is_robust: bool,
    ) -> Float[np.ndarray, "rows"]:
        """Each row's sigma, as a factor for its group on the a priori one."""
        relative = np.abs(residuals) / self.a_priori.sigma
        freedom, telling = np.bincount(self._group, used * redundancy), used & (redundancy > 0.1)

        def median(rows: Bool[np.ndarray, "rows"]) -> float:
            values = (relative / np.sqrt(redundancy))[rows & telling]
            return _MEDIAN_TO_SIGMA * max(float(np.median(values)), 1e-12) if len(values) else 1.0

        pooled = np.ones(len(freedom))
        for pool in np.unique(self._pool):
            groups = np.unique(self._group[self._pool == pool])
            # The a priori sigma may be wrong by orders of magnitude, so it is the logarithms that are averaged.
            pooled[groups] = median(self._pool == pool) ** (1 - _PRIOR_WEIGHT / (freedom[groups].sum() + _PRIOR_WEIGHT))
        if is_robust:
            squares = freedom * np.square([median(self._group == group) for group in range(len(freedom))])
        else:
            squares = np.bincount(self._group, used * relative**2)
        factors = np.sqrt((squares + _POOL_WEIGHT * pooled**2) / (freedom + _POOL_WEIGHT))
        return np.maximum(self.a_priori.sigma * factors[self._group], self._floor)

    def _inflation(self, whitened: Float[np.ndarray, "rows"]) -> Float[np.ndarray, "rows"]:
        """Errors of the model change slowly, so the residuals of a pass say less than as many independent ones."""
        order = np.lexsort((self.time, self._group))
        follows = (np.diff(self._group[order]) == 0) & (np.diff(self._pass[order]) == 0)
        inflation = np.ones(len(whitened))
        for pool in np.unique(self._pool):
            pairs = follows & (self._pool[order[1:]] == pool)
            earlier, later = whitened[order[:-1][pairs]], whitened[order[1:][pairs]]
            lag_one = earlier @ later / max(np.linalg.norm(earlier) * np.linalg.norm(later), 1e-100)
            if lag_one * np.sqrt(len(later)) > 3:
                in_a_pass = 1 / (1 - len(later) / np.count_nonzero(self._pool == pool))
                inflation[self._pool == pool] = min((1 + lag_one) / max(1 - lag_one, 1e-9), in_a_pass)
        return inflation

    @cached_property
    def _noises(self) -> list[Noise]:
        return [one.measurement.noise(one.rows) for one in self.series]

    @cached_property
    def _group(self) -> Int[np.ndarray, "rows"]:
        starts = np.cumsum([0, *(one.measurement.observed.shape[1] for one in self.series)])
        return self._each(lambda index, one: np.arange(starts[index], starts[index + 1]))

    @cached_property
    def _pool(self) -> Int[np.ndarray, "rows"]:
        labels = [_pool_of(one) for one in self.series]
        return self._each(lambda index, one: labels.index(labels[index]))

    @cached_property
    def _observation(self) -> Int[np.ndarray, "rows"]:
        starts = np.cumsum([0, *map(len, self.series)])
        return self._each(lambda index, one: starts[index] + np.arange(len(one))[:, None])

    @cached_property
    def _is_given(self) -> Bool[np.ndarray, "rows"]:
        return self._each(lambda index, one: not self._noises[index].is_estimated)

    @cached_property
    def _floor(self) -> Float[np.ndarray, "rows"]:
        return self._each(lambda index, one: _FLOORS.get(one.measurement.units, 1e-6 * one.measurement.sigma.min()))

    @cached_property
    def _pass(self) -> Int[np.ndarray, "rows"]:
        return self._each(
            lambda index, one: getattr(one.measurement, "passes", 0 * one.measurement.offsets[:, 0])[one.rows, None]
        )

    @cached_property
    def time(self) -> Float[np.ndarray, "rows"]:
        """Of each row's observation, in seconds from the epoch."""
        return self._each(lambda index, one: (one.measurement.epochs[one.rows] - one.epoch)[:, None])

    def _each(self, value: Callable[[int, Observations], np.ndarray | float]) -> np.ndarray:
        shapes = [(len(one), one.measurement.observed.shape[1]) for one in self.series]
        return np.concatenate([np.broadcast_to(value(i, one), shapes[i]).ravel() for i, one in enumerate(self.series)])

    def split(self, rows: np.ndarray) -> list[np.ndarray]:
        ends = np.cumsum([len(one) * one.measurement.observed.shape[1] for one in self.series])
        return [own.reshape(len(one), -1) for own, one in zip(np.split(rows, ends[:-1]), self.series, strict=True)]


def _pool_of(one: Observations) -> tuple[str, bool]:
    if isinstance(one.measurement, Tracking):
        return one.measurement.kind, one.measurement.tracks[0].wavelength is None
    return one.name, False

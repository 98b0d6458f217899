"""The weighted least-squares problem of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.observations import LinearisedObservations, Observations
from jaxorb.estimation.priors import Priors
from jaxorb.measurements import Noise

_VARIANCE_ITERATIONS = 15


class Linearisation(NamedTuple):
    """Some unknowns, and each measurement's residuals and partials there."""

    unknowns: Float[np.ndarray, "unknowns"]
    series: tuple[LinearisedObservations, ...]

    @property
    def residuals(self) -> list[Float[np.ndarray, "n k"]]:
        return [series.residuals for series in self.series]

    @property
    def rms(self) -> float:
        """Of the residuals as displacements of the orbit, in m. NaN if the orbit does not reach every observation."""
        return float(np.sqrt(np.mean(np.concatenate([series.displacement for series in self.series]) ** 2)))

    def select(self, masks: Sequence[Bool[np.ndarray, "n"]]) -> "Linearisation":
        pairs = zip(self.series, masks, strict=True)
        return Linearisation(self.unknowns, tuple(series.select(mask) for series, mask in pairs if mask.any()))

    def extrapolated(self, step: Float[np.ndarray, "unknowns"]) -> "Linearisation":
        """After a step, to first order."""
        return Linearisation(self.unknowns + step, tuple(series.extrapolated(step) for series in self.series))


@dataclass(frozen=True)
class LeastSquares:
    """The unknowns are those of the orbit's `model`, then the measurements' own. Those not `free` stay as they are."""

    model: OrbitModel
    observations: tuple[Observations, ...]
    noises: tuple[Noise, ...]
    priors: Priors
    free: Bool[np.ndarray, "unknowns"]

    @staticmethod
    def of(model: OrbitModel, observations: Sequence[Observations], priors: Priors) -> "LeastSquares":
        noises = tuple(series.measurement.noise(series.rows) for series in observations)
        return LeastSquares(model, tuple(observations), noises, priors, priors.free)

    def select(self, masks: Sequence[Bool[np.ndarray, "n"]]) -> "LeastSquares":
        """The problem with some of each measurement's observations, and their a priori noise."""
        pairs = zip(self.observations, masks, strict=True)
        return LeastSquares.of(self.model, [series.select(mask) for series, mask in pairs if mask.any()], self.priors)

    @cached_property
    def _times(self) -> tuple[Float[np.ndarray, "times"], list[slice]]:
        """One propagation serves all the measurements: its times, and each one's slice of them."""
        times = [series.times for series in self.observations]
        return np.concatenate(times), _slices(list(map(len, times)))

    def linearise(self, unknowns: Float[np.ndarray, "unknowns"]) -> Linearisation:
        t, slices = self._times
        states, jacobian = self.model.linearised(unknowns[: self.model.size], t)
        jacobian = np.pad(jacobian, [(0, 0), (0, 0), (0, len(unknowns) - self.model.size)])
        pairs = zip(self.observations, slices, strict=True)
        return Linearisation(
            unknowns, tuple(series.linearise(states[at], jacobian[at], unknowns) for series, at in pairs)
        )

    def residuals(self, unknowns: Float[HostOrDevice, "unknowns"]) -> list[Float[Array, "n k"]]:
        """Each measurement's, as a function that JAX can differentiate."""
        t, slices = self._times
        states = self.model.states(unknowns[: self.model.size], t)
        return [series.residuals(states[at], unknowns) for series, at in zip(self.observations, slices, strict=True)]

    def cost(
        self, unknowns: Float[HostOrDevice, "unknowns"], residuals: Sequence[Float[HostOrDevice, "n k"]]
    ) -> Scalar:
        """Chi-square, with the priors. NaN where the orbit does not reach every observation."""
        rows = [*self._whiten(residuals), self.priors.sqrt_information @ (unknowns - self.priors.mean)]
        return sum((row**2).sum() for row in rows)

    def system(self, linear: Linearisation) -> tuple[Float[np.ndarray, "rows unknowns"], Float[np.ndarray, "rows"]]:
        """The whitened design matrix and right-hand side, with the priors' rows last."""
        prior = self.priors.sqrt_information
        design = np.vstack([*self._whiten([series.jacobian for series in linear.series]), prior])
        return design, np.concatenate([*self._whiten(linear.residuals), prior @ (self.priors.mean - linear.unknowns)])

    def principal_axes(
        self, linear: Linearisation
    ) -> tuple[Float[np.ndarray, "unknowns free"], Float[np.ndarray, "free"]]:
        """Steps of one sigma along the principal axes, and the Gauss-Newton step in units of them."""
        design, target = self.system(linear)
        axes, left = self._decompose(design)
        return axes, left.T @ target

    def gauss_newton_step(self, linear: Linearisation) -> Float[np.ndarray, "unknowns"]:
        return np.matmul(*self.principal_axes(linear))

    def with_estimated_noise(self, linear: Linearisation) -> "LeastSquares":
        """Estimate the variance components on the problem as linearised here, which needs no propagation."""
        problem, slices = self, _slices([noise.cofactors.shape[1] for noise in self.noises])
        for _ in range(_VARIANCE_ITERATIONS if any(noise.is_estimated for noise in self.noises) else 0):
            design, target = problem.system(linear)
            left = problem._decompose(design)[1]
            post_fit, leverage = target - left @ (left.T @ target), (left**2).sum(axis=1)
            pairs = zip(problem.noises, slices, strict=True)
            problem = replace(
                problem, noises=tuple(noise.reestimated(post_fit[at], leverage[at]) for noise, at in pairs)
            )
        return problem

    def with_inflated_noise(self, linear: Linearisation) -> "LeastSquares":
        """With the measurement errors that the residuals understate."""
        pairs = zip(self.noises, linear.residuals, strict=True)
        return replace(self, noises=tuple(noise.inflated(residuals) for noise, residuals in pairs))

    def covariance(self, linear: Linearisation) -> Float[np.ndarray, "unknowns unknowns"]:
        """An unknown that is held adds its prior's uncertainty, as a consider parameter."""
        design, held = self.system(linear)[0], ~self.free
        axes, left = self._decompose(design)
        consider = (np.eye(len(held))[:, held] - axes @ left.T @ design[:, held]) * self.priors.sigma[held]
        return axes @ axes.T + consider @ consider.T

    def if_freed(self, linear: Linearisation) -> tuple[Float[np.ndarray, "held"], Float[np.ndarray, "held"]]:
        """The step and the variance that each held unknown would have, if it alone were freed."""
        design, target = self.system(linear)
        left, columns = self._decompose(design)[1], design[:, ~self.free]
        own = columns - left @ (left.T @ columns)
        information = (own**2).sum(axis=0)
        # What is left of a column that the free ones span is rounding.
        variance = 1 / np.where(information > 1e-16 * (columns**2).sum(axis=0), information, np.nan)
        return variance * (target @ own), variance

    def _whiten(self, arrays: Sequence[Float[HostOrDevice, "n k ..."]]) -> list[Float[HostOrDevice, "rows ..."]]:
        return [noise.whiten(array) for noise, array in zip(self.noises, arrays, strict=True)]  # type: ignore[type-var]

    def _decompose(
        self, design: Float[np.ndarray, "rows unknowns"]
    ) -> tuple[Float[np.ndarray, "unknowns free"], Float[np.ndarray, "rows free"]]:
        """The principal axes, and the left singular vectors."""
        scale = 1 / np.linalg.norm(design[:, self.free], axis=0).clip(1e-100)
        left, singular, right = np.linalg.svd(design[:, self.free] * scale, full_matrices=False)
        axes = np.zeros((len(self.free), len(singular)))
        axes[self.free] = scale[:, None] * right.T / singular.clip(1e-14)
        return axes, left


def _slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(end - length, end) for length, end in zip(lengths, np.cumsum(lengths).tolist(), strict=True)]

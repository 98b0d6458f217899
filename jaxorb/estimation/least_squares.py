"""The weighted least-squares problem of a fit."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.noise import Noise
from jaxorb.estimation.observations import Observations
from jaxorb.estimation.priors import Priors

_LEARNING_STEPS = 15


class Point(NamedTuple):
    """Some unknowns, their RTN residuals, and the derivatives of the computed positions in RTN."""

    unknowns: Float[np.ndarray, "unknowns"]
    residuals: Float[np.ndarray, "n 3"]
    jacobian: Float[np.ndarray, "n 3 unknowns"]

    @property
    def rms(self) -> float:
        return float(np.sqrt((self.residuals**2).sum(axis=1).mean()))

    def part(self, rows: Any) -> "Point":
        return Point(self.unknowns, self.residuals[rows], self.jacobian[rows])


@dataclass(frozen=True)
class LeastSquares:
    """Unknowns that are not `free` stay as they are."""

    model: OrbitModel
    observations: Observations
    noise: Noise
    priors: Priors
    free: Bool[np.ndarray, "unknowns"]

    def at(self, unknowns: Float[np.ndarray, "unknowns"]) -> Point:
        partials, jacobian = self.model.linearised(unknowns, self.observations.t)
        residuals = self.observations.residuals(np.asarray(partials.states))
        return Point(unknowns, residuals, self.observations.axes @ jacobian[:, :3])

    def cost(self, unknowns: Any, residuals: Any) -> Any:
        """Chi-square, with the priors. NaN where the orbit does not reach every observation."""
        return (self.noise.whiten(residuals) ** 2).sum() + (
            (self.priors.root @ (unknowns - self.priors.mean)) ** 2
        ).sum()

    def system(self, point: Point) -> tuple[Float[np.ndarray, "rows unknowns"], Float[np.ndarray, "rows"]]:
        """The whitened design matrix and right-hand side, with the priors' rows last."""
        design = np.vstack([self.noise.whiten(point.jacobian), self.priors.root])
        pull = self.priors.root @ (self.priors.mean - point.unknowns)
        return design, np.concatenate([self.noise.whiten(point.residuals), pull])

    def basis(self, point: Point) -> tuple[Float[np.ndarray, "unknowns free"], Float[np.ndarray, "free"]]:
        """Steps of one sigma along the principal axes, and the Gauss-Newton step in units of them."""
        design, target = self.system(point)
        axes, left = self._decomposed(design)
        return axes, left.T @ target

    def _decomposed(self, design: Float[np.ndarray, "rows unknowns"]) -> tuple[np.ndarray, np.ndarray]:
        scale = 1 / np.linalg.norm(design[:, self.free], axis=0).clip(1e-100)
        left, singular, right = np.linalg.svd(design[:, self.free] * scale, full_matrices=False)
        axes = np.zeros((len(self.free), len(singular)))
        axes[self.free] = scale[:, None] * right.T / singular.clip(1e-14)
        return axes, left

    def with_learned_noise(self, point: Point) -> "LeastSquares":
        """Learn the variances on the problem as linearised here, which needs no propagation."""
        problem, data = self, slice(-len(self.free))
        for _ in range(_LEARNING_STEPS if self.noise.is_learned else 0):
            design, target = problem.system(point)
            left = problem._decomposed(design)[1]
            remainder, leverage = target - left @ (left.T @ target), (left**2).sum(axis=1)
            problem = replace(problem, noise=problem.noise.relearned(remainder[data], leverage[data]))
        return problem

    def covariance(self, point: Point) -> Float[np.ndarray, "unknowns unknowns"]:
        """An unknown that is held adds its prior's uncertainty, as a consider parameter."""
        design, held = self.system(point)[0], ~self.free
        axes, left = self._decomposed(design)
        carried = (np.eye(len(held))[:, held] - axes @ left.T @ design[:, held]) * self.priors.sigma[held]
        return axes @ axes.T + carried @ carried.T

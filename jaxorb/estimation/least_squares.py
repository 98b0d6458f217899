"""The weighted least-squares problem of a fit."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.noise import Noise
from jaxorb.estimation.observations import Observations


class Point(NamedTuple):
    """Some unknowns, their RTN residuals, and the derivatives of the computed positions in RTN."""

    unknowns: Float[np.ndarray, "unknowns"]
    residuals: Float[np.ndarray, "n 3"]
    jacobian: Float[np.ndarray, "n 3 unknowns"]

    @property
    def rms(self) -> float:
        return float(np.sqrt((self.residuals**2).sum(axis=1).mean()))


@dataclass(frozen=True)
class LeastSquares:
    """An unknown with no prior has a `prior_sigma` of infinity. Those that are not `free` stay as they are."""

    model: OrbitModel
    observations: Observations
    noise: Noise
    prior: Float[np.ndarray, "unknowns"]
    prior_sigma: Float[np.ndarray, "unknowns"]
    free: Bool[np.ndarray, "unknowns"]

    def at(self, unknowns: Float[np.ndarray, "unknowns"]) -> Point:
        partials, jacobian = self.model.linearised(unknowns, self.observations.t)
        residuals = self.observations.residuals(np.asarray(partials.states))
        return Point(unknowns, residuals, self.observations.axes @ jacobian[:, :3])

    def cost(self, unknowns: Any, residuals: Any) -> Any:
        """Chi-square, with the priors. NaN where the orbit does not reach every observation."""
        return (self.noise.whiten(residuals) ** 2).sum() + (((unknowns - self.prior) / self.prior_sigma) ** 2).sum()

    def system(self, point: Point) -> tuple[Float[np.ndarray, "rows unknowns"], Float[np.ndarray, "rows"]]:
        """The whitened design matrix and right-hand side, with a row for each prior."""
        design = np.vstack([self.noise.whiten(point.jacobian), np.diag(1 / self.prior_sigma)])
        pull = (self.prior - point.unknowns) / self.prior_sigma
        return design, np.concatenate([self.noise.whiten(point.residuals), pull])

    def basis(self, point: Point) -> tuple[Float[np.ndarray, "unknowns free"], Float[np.ndarray, "free"]]:
        """Steps of one sigma along the principal axes, and the Gauss-Newton step in units of them."""
        design, target = self.system(point)
        scale = 1 / np.linalg.norm(design[:, self.free], axis=0).clip(1e-300)
        left, singular, right = np.linalg.svd(design[:, self.free] * scale, full_matrices=False)
        axes = np.zeros((len(self.free), len(singular)))
        axes[self.free] = scale[:, None] * right.T / singular.clip(1e-14)
        return axes, left.T @ target

    def covariance(self, point: Point) -> Float[np.ndarray, "unknowns unknowns"]:
        """An unknown that is held adds its prior's uncertainty, as a consider parameter."""
        axes, held = self.basis(point)[0], ~self.free
        design = self.system(point)[0]
        carried = (np.eye(len(held))[:, held] - axes @ (design @ axes).T @ design[:, held]) * self.prior_sigma[held]
        return axes @ axes.T + carried @ carried.T

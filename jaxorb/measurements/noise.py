"""The errors of observations, with variances that are given or estimated from the residuals."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self, TypeVar

import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb._support.units import BARE, converts

Values = TypeVar("Values", np.ndarray, Array)

# The a priori variances weigh as much as this many residuals.
_PRIOR_WEIGHT = 1.0


@dataclass(frozen=True)
class Noise:
    """A variance-component model of the errors of n observations of k numbers.

    `decorrelate` maps the residuals to independent rows, whose variances are `variances @ cofactors`.

    Attributes:
        cofactors: What a unit of each variance component adds to the variance of each row.
        variances: The variance components.
        prior_variances: Their a priori values, or zeros where they are given and not to be estimated.
        drag_inflation: The factor on the standard deviation of drag's variations in the covariance of a fit.
    """

    cofactors: Float[np.ndarray, "components rows"]
    variances: Float[np.ndarray, "components"]
    prior_variances: Float[np.ndarray, "components"]

    drag_inflation: ClassVar[float] = 1.0

    @staticmethod
    @converts(sigma=BARE)
    def white(sigma: Float[np.ndarray, "n k"], estimate_scale: bool = False) -> "Noise":
        """Independent errors.

        Args:
            sigma: The standard deviation of each observed value, in the measurement's units.
            estimate_scale: Whether a fit estimates one factor on them all.

        Returns:
            The noise.
        """
        return Noise(np.square(sigma).reshape(1, -1), np.ones(1), np.full(1, float(estimate_scale)))

    @property
    def is_estimated(self) -> bool:
        """Whether a fit estimates the `variances`."""
        return bool(self.prior_variances.any())

    @property
    def along_track_bias(self) -> float:
        """The standard deviation in m of an along-track error that all the observations share."""
        return 0.0

    def decorrelate(self, residuals: Values) -> Values:
        """Map residuals linearly to independent rows.

        Args:
            residuals: Residuals or their partials, shaped (n, k, ...), in the measurement's units.

        Returns:
            The rows, shaped (rows, ...).
        """
        return residuals.reshape(-1, *residuals.shape[2:])

    def whiten(self, residuals: Values) -> Values:
        """Decorrelate, and scale to unit variance.

        Args:
            residuals: As for `decorrelate`.

        Returns:
            The rows, in standard deviations.
        """
        rows = self.decorrelate(residuals)
        return rows / np.sqrt(self.variances @ self.cofactors).reshape(-1, *[1] * (rows.ndim - 1))

    def reestimated(self, whitened: Float[np.ndarray, "rows"], leverage: Float[np.ndarray, "rows"]) -> Self:
        """Take one step towards the restricted maximum likelihood, which allows for what the fit has absorbed.

        Args:
            whitened: The whitened post-fit residuals.
            leverage: Their entries on the diagonal of the hat matrix.

        Returns:
            The noise with new `variances`, unless they are given.
        """
        if not self.is_estimated:
            return self
        weights = self.variances[:, None] * self.cofactors / (self.variances @ self.cofactors)
        squares = self.variances * (weights @ whitened**2) + _PRIOR_WEIGHT * self.prior_variances
        return replace(self, variances=squares / (weights @ (1 - leverage) + _PRIOR_WEIGHT))

    def outliers(self, residuals: Float[np.ndarray, "n k"]) -> Bool[np.ndarray, "n"]:
        """Edit the observations.

        Args:
            residuals: The post-fit residuals, in the measurement's units.

        Returns:
            Which observations to reject. By default, none.
        """
        return np.zeros(len(residuals), bool)

    def inflated(self, residuals: Float[np.ndarray, "n k"]) -> Self:
        """Allow for errors that the residuals understate.

        Args:
            residuals: The post-fit residuals, in the measurement's units.

        Returns:
            The noise to take for a fit's covariance.
        """
        return self

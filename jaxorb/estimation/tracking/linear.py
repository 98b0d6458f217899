"""A fit's problem as linearised at one orbit, which is solved for many weights with no propagation."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb._support.triangular import inverse, triangularised
from jaxorb.estimation.least_squares import LeastSquares, Linearisation
from jaxorb.estimation.priors import Priors
from jaxorb.estimation.tracking.weighting import Rows

# A default prior is tested against the data with all of them this much wider, and widened at this significance.
_DIFFUSE, _SIGNIFICANCE = 1e6, 1e-4


class Correction(NamedTuple):
    """The step to the minimum, and a square root of its covariance. Both are zero for unknowns that are not free."""

    step: Float[np.ndarray, "unknowns"]
    root: Float[np.ndarray, "unknowns free"]


@dataclass(frozen=True)
class LinearProblem:
    design: Float[np.ndarray, "rows unknowns"]
    residuals: Float[np.ndarray, "rows"]
    unknowns: Float[np.ndarray, "unknowns"]
    priors: Priors
    free: Bool[np.ndarray, "unknowns"]

    @staticmethod
    def of(problem: LeastSquares, linear: Linearisation) -> "LinearProblem":
        design = np.concatenate([one.jacobian.reshape(-1, len(linear.unknowns)) for one in linear.series])
        residuals = np.concatenate([values.ravel() for values in linear.residuals])
        return LinearProblem(design, residuals, linear.unknowns, problem.priors, problem.free)

    def prior_rows(self) -> Float[np.ndarray, "unknowns unknowns+1"]:
        """Whitened, with the right-hand side last."""
        root = self.priors.sqrt_information
        return np.column_stack([root, root @ (self.priors.mean - self.unknowns)])

    def correction(self, sigma: Float[np.ndarray, "rows"]) -> Correction:
        rows = np.vstack([np.column_stack([self.design, self.residuals]) / sigma[:, None], self.prior_rows()])
        triangle = triangularised(rows[:, np.append(self.free, True)])
        count = np.count_nonzero(self.free)
        root = np.zeros((len(self.free), count))
        root[self.free] = inverse(triangle[:count, :count])
        return Correction(root @ triangle[:count, -1], root)

    def post_fit(self, sigma: Float[np.ndarray, "rows"]) -> tuple[Float[np.ndarray, "rows"], Float[np.ndarray, "rows"]]:
        """The residuals at the minimum, and the variances of the fitted values."""
        step, root = self.correction(sigma)
        return self.residuals - self.design @ step, np.square(self.design @ root).sum(axis=1)

    def widened_priors(self, rows: Rows, defaults: Priors) -> Priors:
        """Each group of default priors that the data reject is widened to what they show."""
        from scipy.special import chdtri

        groups, sigma = _groups(defaults, self.free), defaults.sigma.copy()
        if not groups:
            return self.priors
        is_tested = np.isin(np.arange(len(sigma)), np.concatenate(groups))
        diffuse = replace(
            self, priors=replace(self.priors, sigma=np.where(is_tested, _DIFFUSE * defaults.sigma, sigma))
        )
        step, root = diffuse.correction(rows.weigh(diffuse.post_fit).effective(inflated=True))
        for group in groups:
            departure = (self.unknowns + step - defaults.mean)[group] / sigma[group]
            axes, spread, _ = np.linalg.svd(root[group] / sigma[group, None], full_matrices=False)
            along = axes.T @ departure
            if np.sum(along**2 / (spread**2 + 1)) > chdtri(len(group), _SIGNIFICANCE):
                factors = np.geomspace(1.0, _DIFFUSE, 61)
                variances = spread**2 + factors[:, None] ** 2
                sigma[group] *= factors[np.argmin((np.log(variances) + along**2 / variances).sum(axis=1))]
        return replace(self.priors, sigma=sigma)


def _groups(priors: Priors, free: Bool[np.ndarray, "unknowns"]) -> list[np.ndarray]:
    """The biases of one kind, the passes' time offsets, the mounts' tilts, or the empirical accelerations."""
    groups = defaultdict(list)
    for column in np.flatnonzero(free & priors.is_default & np.isfinite(priors.sigma)):
        words = priors.names[column - 6].partition("[")[0].split(".")
        if words[-1] in ("bias", "pass_time_offset", "tilt"):
            groups[".".join(words[-2:])].append(column)
        elif words[0] == "empirical":
            groups[words[0]].append(column)
    return list(map(np.array, groups.values()))

"""Linear least squares whose covariance is a sum of known matrices with unknown factors."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int


class Component(NamedTuple):
    """`factor` times `covariance` is part of the covariance of some `rows`.

    The factor is one a priori, and that counts for as much as `weight` residuals, which is more than two.
    """

    rows: Int[np.ndarray, "rows"]
    covariance: Float[np.ndarray, "rows rows"]
    weight: float = 3.0
    factor: float = 1.0


def total_covariance(components: Sequence[Component], size: int) -> Float[np.ndarray, "size size"]:
    total = np.zeros((size, size))
    for component in components:
        total[_block(component.rows)] += component.factor * component.covariance
    return total


def definite(covariance: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """Hours before a re-entry, the errors that elements share are so large that rounding would swallow their own."""
    raised = covariance.copy()
    raised.flat[:: len(raised) + 1] *= 1 + 1e-12
    return raised


class Solution(NamedTuple):
    """`precision` is that of the post-fit residuals, and `weighted` is its product with them.

    `information` is the triangular square root of the inverse of the estimate's covariance.
    """

    estimate: Float[np.ndarray, "unknowns"]
    log_likelihood: float
    precision: Float[np.ndarray, "rows rows"]
    weighted: Float[np.ndarray, "rows"]
    information: Float[np.ndarray, "unknowns unknowns"]

    @staticmethod
    def of(
        design: Float[np.ndarray, "rows unknowns"], target: Float[np.ndarray, "rows"], components: Sequence[Component]
    ) -> "Solution":
        """Solve, and find the restricted likelihood, which allows for what the unknowns absorb."""
        # SciPy takes half a second to import, which only a fit should pay.
        from scipy import linalg

        root = linalg.cholesky(definite(total_covariance(components, len(target))), lower=True, check_finite=False)
        whitening = linalg.lapack.dtrtri(root, lower=True)[0]
        whitened, right = linalg.blas.dtrmm(1.0, whitening, design, lower=True), whitening @ target
        scale = np.linalg.norm(whitened, axis=0)
        basis, triangle = linalg.qr(whitened / scale, mode="economic", overwrite_a=True, check_finite=False)
        estimate = linalg.solve_triangular(triangle, basis.T @ right) / scale
        post_fit = right - basis @ (basis.T @ right)
        absorbed = linalg.blas.dtrmm(1.0, whitening, basis, lower=True, trans_a=True)
        projected = linalg.blas.dgemm(-1.0, basis, absorbed, 1.0, whitening, trans_b=True)
        log_determinants = np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(triangle)) * scale).sum()
        log_likelihood = float(-log_determinants - post_fit @ post_fit / 2)
        return Solution(estimate, log_likelihood, projected.T @ projected, whitening.T @ post_fit, triangle * scale)

    def reestimated(self, component: Component) -> Component:
        """With its factor moved to the fixed point of the restricted likelihood, the others being held."""
        rows, covariance, weight, factor = component
        squares = factor**2 * (self.weighted[rows] @ covariance @ self.weighted[rows])
        degrees_of_freedom = factor * np.vdot(self.precision[_block(rows)], covariance)
        # Beside errors that are far larger, rounding can take either below zero.
        return component._replace(factor=float((max(squares, 0) + weight) / (max(degrees_of_freedom, 0) + weight)))

    def expected(self, component: Component) -> Component:
        """With its factor raised from the mode to the mean, which is far larger if few residuals bear on it."""
        rows, covariance, weight, factor = component
        evidence = weight + max(factor * np.vdot(self.precision[_block(rows)], covariance), 0)
        return component._replace(factor=float(factor / (1 - 2 / evidence)))

    def deleted_chi_square(self, groups: Int[np.ndarray, "groups k"]) -> Float[np.ndarray, "groups"]:
        """How far each group of rows is from what all the others predict for it."""
        precision = self.precision[groups[:, :, None], groups[:, None]]
        inverse = np.linalg.pinv(precision, hermitian=True)
        return np.einsum("ga,gab,gb->g", self.weighted[groups], inverse, self.weighted[groups])


def _block(rows: Int[np.ndarray, "rows"]) -> tuple[slice, slice] | tuple[np.ndarray, ...]:
    """An index of the rows and columns. Evenly spaced ones give a view, which is many times faster."""
    return _block_of(rows.astype(np.int64, copy=False).tobytes())


@lru_cache(maxsize=256)
def _block_of(key: bytes) -> tuple[slice, slice] | tuple[np.ndarray, ...]:
    rows = np.frombuffer(key, np.int64)
    step = rows[1] - rows[0] if len(rows) > 1 else 1
    is_even = len(rows) and step > 0 and (rows[1:] - rows[:-1] == step).all()
    return (slice(rows[0], rows[-1] + 1, step),) * 2 if is_even else np.ix_(rows, rows)

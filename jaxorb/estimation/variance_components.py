"""Linear least squares whose covariance is a sum of known matrices with unknown factors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb._support.triangular import whitening_of


class Component(NamedTuple):
    """An unknown factor times `covariance` is part of the covariance of some `rows`.

    The factor is one a priori, and that counts for as much as `weight` residuals, which is more than two.
    """

    rows: Int[np.ndarray, "rows"]
    covariance: Float[np.ndarray, "rows rows"]
    weight: float = 3.0


class Components:
    """The components of a covariance of `size` rows. Those of the same rows are stacked, and used all at once."""

    def __init__(self, components: Sequence[Component], size: int) -> None:
        self.size, self.weights = size, np.array([one.weight for one in components])
        by_rows: dict[tuple[int, ...], list[int]] = {}
        for number, one in enumerate(components):
            by_rows.setdefault(tuple(one.rows.tolist()), []).append(number)
        self._stacks = [
            (_block(rows), np.array(numbers), np.array([components[i].covariance.ravel() for i in numbers]))
            for rows, numbers in by_rows.items()
        ]

    def total(self, factors: Float[np.ndarray, "components"]) -> Float[np.ndarray, "rows rows"]:
        total = np.zeros((self.size, self.size))
        for block, numbers, stack in self._stacks:
            part = total[block]
            total[block] = part + factors[numbers].dot(stack).reshape(part.shape)
        return total

    def reestimated(
        self, factors: Float[np.ndarray, "components"], solution: "Solution"
    ) -> Float[np.ndarray, "components"]:
        """Each factor at the fixed point of the restricted likelihood, the others being held."""
        squares = factors**2 * self._traces(np.outer(solution.weighted, solution.weighted))
        degrees_of_freedom = factors * self._traces(solution.precision)
        return (1 + squares / self.weights) / (1 + degrees_of_freedom / self.weights)

    def expected(
        self, factors: Float[np.ndarray, "components"], solution: "Solution"
    ) -> Float[np.ndarray, "components"]:
        """Each factor raised from the mode to the mean, which is far larger if few residuals bear on it."""
        return factors / (1 - 2 / (self.weights + factors * self._traces(solution.precision)))

    def improbability(self, factors: Float[np.ndarray, "components"]) -> float:
        """Less the logarithm of the prior probability of the factors."""
        is_free = np.isfinite(self.weights)
        return float(self.weights[is_free] @ (np.log(factors) + 1 / factors - 1)[is_free] / 2)

    def _traces(self, matrix: Float[np.ndarray, "rows rows"]) -> Float[np.ndarray, "components"]:
        """Of each component's product with a positive semi-definite matrix."""
        traces = np.empty(len(self.weights))
        for block, numbers, stack in self._stacks:
            traces[numbers] = stack.dot(matrix[block].ravel())
        # Beside errors that are far larger, rounding can take one below zero.
        return np.maximum(traces, 0)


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
        design: Float[np.ndarray, "rows unknowns"],
        target: Float[np.ndarray, "rows"],
        covariance: Float[np.ndarray, "rows rows"],
        independent: Sequence[slice],
    ) -> "Solution":
        """Solve, and find the restricted likelihood, which allows for what the unknowns absorb.

        The rows fall into `independent` groups, which are cheaper to invert apart.
        """
        # SciPy takes half a second to import, which only a fit should pay.
        from scipy.linalg import blas, lapack, solve_triangular

        whitening, inverse = np.zeros(covariance.shape, order="F"), np.zeros(covariance.shape, order="F")
        for rows in (rows for rows in independent if target[rows].size):
            whitening[rows, rows] = part = whitening_of(definite(covariance[rows, rows]))
            inverse[rows, rows] = lapack.dlauum(part, lower=True, overwrite_c=True)[0]
        whitened, right = blas.dtrmm(1.0, whitening, design, lower=True), whitening @ target
        reflectors, sizes, *_ = lapack.dgeqrf(whitened, overwrite_a=True)
        information = np.triu(reflectors[: len(sizes)])
        basis = lapack.dorgqr(reflectors[:, : len(sizes)], sizes, overwrite_a=True)[0]
        explained = right @ basis
        estimate, post_fit = solve_triangular(information, explained), right - basis @ explained
        log_determinants = np.log(np.abs(information.diagonal())).sum() - np.log(whitening.diagonal()).sum()
        log_likelihood, weighted = float(-log_determinants - post_fit @ post_fit / 2), post_fit @ whitening

        absorbed = blas.dtrmm(1.0, whitening, basis, lower=True, trans_a=True, overwrite_b=True)
        lower = blas.dsyrk(-1.0, absorbed, 1.0, inverse, lower=True, overwrite_c=True)
        precision = np.add(lower.T, lower, order="C")
        np.fill_diagonal(precision, lower.diagonal())
        return Solution(estimate, log_likelihood, precision, weighted, information)

    def deleted_chi_square(self, groups: Int[np.ndarray, "groups k"]) -> Float[np.ndarray, "groups"]:
        """How far each group of rows is from what all the others predict for it."""
        precision, weighted = self.precision[groups[:, :, None], groups[:, None]], self.weighted[groups, None]
        try:
            misses = np.linalg.solve(precision, weighted)
        except np.linalg.LinAlgError:
            misses = np.linalg.pinv(precision, hermitian=True) @ weighted
        return (weighted * misses).sum(axis=(1, 2))


def _block(rows: Sequence[int]) -> tuple[slice, slice] | tuple[np.ndarray, ...]:
    """An index of the rows and columns. Evenly spaced ones give a view, which is many times faster."""
    step = rows[1] - rows[0] if len(rows) > 1 else 1
    is_even = rows and step > 0 and tuple(rows) == tuple(range(rows[0], rows[-1] + 1, step))
    return (slice(rows[0], rows[-1] + 1, step),) * 2 if is_even else np.ix_(rows, rows)

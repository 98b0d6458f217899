"""One linear fit of element sets over one span, with the noise that its residuals show."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb.estimation.element_sets.projection import ProjectedSet
from jaxorb.estimation.priors import Priors
from jaxorb.estimation.variance_components import Component, Components, Solution

# A set is given less weight once its chi-square is this many times the usual one.
_SUSPECT = 2.5
_FEWEST_FOR_OUTLIERS = 5
# A variance that changes by less than this share has settled: it is known far less well.
_SETTLED = 0.04


class LinearProblem(NamedTuple):
    """The residuals of the sets at some `rows` of a history, about some `unknowns`.

    `errors` starts with the components of `element_errors`. The rows of `prior_components` are unknowns.
    `jumps` is the effect on the residuals of one sigma of each element's jump in each manoeuvre.
    """

    rows: Int[np.ndarray, "sets"]
    sets: Sequence[ProjectedSet]
    unknowns: Float[np.ndarray, "unknowns"]
    residuals: Float[np.ndarray, "sets k"]
    forecast: Float[np.ndarray, "sets k unknowns"]
    errors: Sequence[Component]
    priors: Priors
    prior_components: Sequence[Component]
    jumps: Float[np.ndarray, "rows jumps"]

    @property
    def jacobian(self) -> Float[np.ndarray, "sets k unknowns"]:
        return self.forecast + [one.jacobian for one in self.sets]

    def after(self, step: Float[np.ndarray, "unknowns"]) -> Float[np.ndarray, "sets k"]:
        """The residuals."""
        return self.residuals - self.jacobian @ step

    def without_jumps(self, jumps: Float[np.ndarray, "jumps"]) -> "LinearProblem":
        """With their estimate taken out of the residuals."""
        return self._replace(residuals=self.residuals - (self.jumps @ jumps).reshape(self.residuals.shape))


class Adjustment(NamedTuple):
    """The `step` to the minimum. `inflation` is the factor on the variance of each set's own errors.

    The `covariance` of the residuals includes the `jumps`, which are in units of their a priori sigmas.
    """

    step: Float[np.ndarray, "unknowns"]
    covariance: Float[np.ndarray, "rows rows"]
    lasting_variances: Float[np.ndarray, "k"]
    inflation: Float[np.ndarray, "sets"]
    priors: Priors
    jumps: Float[np.ndarray, "jumps"]
    jump_covariance: Float[np.ndarray, "jumps jumps"]


class Iteration:
    """The solution of a problem, as the variances and the weights of outlying sets are improved step by step."""

    def __init__(self, problem: LinearProblem) -> None:
        priors, size = problem.priors, problem.residuals.size
        self.problem, self.constrained = problem, np.flatnonzero(np.isfinite(priors.sigma) & (priors.sigma > 0))
        jacobian = problem.jacobian.reshape(size, -1)
        design = np.vstack([jacobian, np.eye(len(priors.mean))[self.constrained]])[:, priors.sigma > 0]
        target = np.concatenate([problem.residuals.ravel(), (priors.mean - problem.unknowns)[self.constrained]])
        on_priors = (
            x._replace(rows=size + np.searchsorted(self.constrained, x.rows)) for x in problem.prior_components
        )
        components, self.inflation = [*problem.errors, *on_priors], np.ones(len(problem.residuals))
        # The jumps are the last unknowns, and their priors the last rows.
        rows, columns = design.shape
        if extra := problem.jumps.shape[1]:
            design, target = np.pad(design, (0, extra)), np.pad(target, (0, extra))
            design[:size, columns:], design[rows:, columns:] = problem.jumps, np.eye(extra)
            components.append(Component(rows + np.arange(extra), np.eye(extra), np.inf))
        self.design, self.target, self.is_first = np.asfortranarray(design), target, True
        self.components, self.factors = Components(components, len(target)), np.ones(len(components))
        self._solve()

    @property
    def log_likelihood(self) -> float:
        # An inflated set is paid for as under Student's t, or a span could gain by disowning the sets that it fits ill.
        penalty = self.components.improbability(self.factors) + 2 * np.log(self.inflation).sum()
        return float(self.solution.log_likelihood - penalty)

    def improve(self) -> bool:
        """Take one step, and say whether anything was still changing."""
        (count, k), solution, before = self.problem.residuals.shape, self.solution, self._factors()
        if count >= _FEWEST_FOR_OUTLIERS:
            chi_square = solution.deleted_chi_square(np.arange(count * k).reshape(count, k))
            usual = max(np.median(chi_square), 0.8 * k)
            self.inflation = np.maximum(1, self.inflation * chi_square / (_SUSPECT * usual))
        # An outlier is discounted first, or the variances would grow to hide it.
        if not (self.is_first and self.inflation.max() > 1):
            self.factors = self.components.reestimated(self.factors, solution)
        is_moving = self.is_first or bool(np.abs(np.log(self._factors() / before)).max() > _SETTLED)
        self.is_first = False
        self._solve()
        return is_moving

    def result(self, is_final: bool) -> Adjustment:
        priors, jumps, size = self.problem.priors, self.problem.jumps, self.problem.residuals.size
        (rows, columns), factors = np.subtract(self.design.shape, jumps.shape[1]), self.factors
        if is_final:
            # The variances that remain in doubt are taken at their means, which a prediction's covariance needs.
            factors = self.components.expected(factors, self.solution)
        step, total = np.zeros(len(priors.mean)), self._covariance(factors)
        solution = self._solution(total) if is_final else self.solution
        step[priors.sigma > 0] = solution.estimate[:columns]
        learned = _with_covariance(priors, self.constrained, total[size:rows, size:rows])
        covariance, root = (
            total[:size, :size] + jumps @ jumps.T,
            np.linalg.inv(solution.information[columns:, columns:]),
        )
        lasting, estimate = self._variances(factors)[1], solution.estimate[columns:]
        return Adjustment(step, covariance, lasting, self.inflation, learned, estimate, root @ root.T)

    def _solve(self) -> None:
        self.solution = self._solution(self._covariance(self.factors))

    def _solution(self, covariance: Float[np.ndarray, "rows rows"]) -> Solution:
        size = self.problem.residuals.size
        return Solution.of(self.design, self.target, covariance, (slice(size), slice(size, None)))

    def _covariance(self, factors: Float[np.ndarray, "components"]) -> Float[np.ndarray, "rows rows"]:
        excess = np.outer(self.inflation - 1, self._variances(self.factors).sum(axis=0)).ravel()
        total, rows = self.components.total(factors), np.arange(len(excess))
        total[rows, rows] += excess
        return total

    def _variances(self, factors: Float[np.ndarray, "components"]) -> Float[np.ndarray, "2 k"]:
        count = 2 * self.problem.residuals.shape[1]
        return (factors[:count] * [one.covariance[0, 0] for one in self.problem.errors[:count]]).reshape(2, -1)

    def _factors(self) -> Float[np.ndarray, "factors"]:
        return np.append(self.inflation, self.factors)


def adjust(problem: LinearProblem, iterations: int, is_final: bool = False) -> Adjustment:
    """Solve, with up to so many `iterations` on the variances and on the weights of outlying sets."""
    iteration = Iteration(problem)
    for _ in range(iterations):
        if not iteration.improve():
            break
    return iteration.result(is_final)


def _with_covariance(priors: Priors, rows: Int[np.ndarray, "n"], covariance: Float[np.ndarray, "n n"]) -> Priors:
    sigma, correlation = priors.sigma.copy(), priors.correlation.copy()
    sigma[rows] = np.sqrt(np.diag(covariance))
    correlation[np.ix_(rows, rows)] = covariance / np.outer(sigma[rows], sigma[rows])
    return replace(priors, sigma=sigma, correlation=correlation)

"""One linear fit of element sets over one span, with the noise that its residuals show."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb.estimation.element_sets.projection import ProjectedSet
from jaxorb.estimation.priors import Priors
from jaxorb.estimation.variance_components import Component, Solution, total_covariance

# A set is given less weight once its chi-square is this many times the usual one.
_SUSPECT = 2.5
_FEWEST_FOR_OUTLIERS = 5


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
    log_likelihood: float
    covariance: Float[np.ndarray, "rows rows"]
    lasting_variances: Float[np.ndarray, "k"]
    inflation: Float[np.ndarray, "sets"]
    priors: Priors
    jumps: Float[np.ndarray, "jumps"]
    jump_covariance: Float[np.ndarray, "jumps jumps"]


def adjust(problem: LinearProblem, iterations: int, is_final: bool = False) -> Adjustment:
    """Solve, with some `iterations` on the variances and on the weights of outlying sets."""
    priors, (count, k), size = problem.priors, problem.residuals.shape, problem.residuals.size
    constrained = np.flatnonzero(np.isfinite(priors.sigma) & (priors.sigma > 0))
    jacobian = problem.jacobian.reshape(size, -1)
    design = np.vstack([jacobian, np.eye(len(priors.mean))[constrained]])[:, priors.sigma > 0]
    target = np.concatenate([problem.residuals.ravel(), (priors.mean - problem.unknowns)[constrained]])
    on_priors = [one._replace(rows=size + np.searchsorted(constrained, one.rows)) for one in problem.prior_components]
    components, inflation = [*problem.errors, *on_priors], np.ones(count)
    # The jumps are the last unknowns, and their priors the last rows.
    jumps, (rows, columns) = problem.jumps, design.shape
    if extra := jumps.shape[1]:
        design, target = np.pad(design, (0, extra)), np.pad(target, (0, extra))
        design[:size, columns:], design[rows:, columns:] = jumps, np.eye(extra)
        components.append(Component(rows + np.arange(extra), np.eye(extra), np.inf))

    for iteration in range(iterations + 1):
        variances = np.reshape([one.factor * one.covariance[0, 0] for one in components[: 2 * k]], (2, k))
        excess = Component(np.arange(size), np.diag(np.outer(inflation - 1, variances.sum(axis=0)).ravel()))
        solution = Solution.of(design, target, [*components, excess])
        if iteration == iterations:
            break
        # An outlier is discounted first, or the variances would grow to hide it.
        if iteration or count < _FEWEST_FOR_OUTLIERS:
            components = [solution.reestimated(one) if np.isfinite(one.weight) else one for one in components]
        if count >= _FEWEST_FOR_OUTLIERS:
            chi_square = solution.deleted_chi_square(np.arange(size).reshape(count, k))
            inflation = np.maximum(1, inflation * chi_square / (_SUSPECT * max(np.median(chi_square), 0.8 * k)))

    log_likelihood = solution.log_likelihood - sum(map(_improbability, components))
    # The variances that remain in doubt are taken at their means, which a prediction's covariance needs.
    components = [solution.expected(one) for one in components] if is_final else components
    variances = np.reshape([one.factor * one.covariance[0, 0] for one in components[: 2 * k]], (2, k))
    solution = Solution.of(design, target, [*components, excess]) if is_final else solution
    step, total = np.zeros(len(priors.mean)), total_covariance([*components, excess], len(target))
    step[priors.sigma > 0] = solution.estimate[:columns]
    # An inflated set is paid for as under Student's t, or a span could gain by disowning the sets that it fits ill.
    log_likelihood -= 2 * np.log(inflation).sum()
    learned = _with_covariance(priors, constrained, total[size:rows, size:rows])
    covariance, root = total[:size, :size] + jumps @ jumps.T, np.linalg.inv(solution.information[columns:, columns:])
    estimate = solution.estimate[columns:]
    return Adjustment(step, log_likelihood, covariance, variances[1], inflation, learned, estimate, root @ root.T)


def _improbability(component: Component) -> float:
    """Less the logarithm of the prior probability of its factor."""
    factor = component.factor
    return component.weight / 2 * (np.log(factor) + 1 / factor - 1) if np.isfinite(component.weight) else 0.0


def _with_covariance(priors: Priors, rows: Int[np.ndarray, "n"], covariance: Float[np.ndarray, "n n"]) -> Priors:
    sigma, correlation = priors.sigma.copy(), priors.correlation.copy()
    sigma[rows] = np.sqrt(np.diag(covariance))
    correlation[np.ix_(rows, rows)] = covariance / np.outer(sigma[rows], sigma[rows])
    return replace(priors, sigma=sigma, correlation=correlation)

"""The restricted likelihood, against its textbook formulas with dense inverses."""

import numpy as np
import pytest

from jaxorb._support.triangular import whitening_of
from jaxorb.estimation.variance_components import Component, Components, Solution

SIZE, SPLIT = 200, 180
GROUPS = slice(SPLIT), slice(SPLIT, None)


@pytest.fixture(scope="module")
def problem():
    rng = np.random.default_rng(0)
    every, uneven = np.arange(SPLIT), np.array([5, 1, 70])
    places = [every, every[2::6], every, uneven, np.arange(SPLIT, SIZE), np.array([SIZE - 1])]
    roots = [rng.normal(size=(len(rows), 2 * len(rows))) for rows in places]
    weights = [3.0, 3.0, 6.0, 3.0, np.inf, 3.0]
    parts = [Component(rows, root @ root.T, weight) for rows, root, weight in zip(places, roots, weights, strict=True)]
    dense = np.array([np.eye(SIZE)[:, one.rows] @ one.covariance @ np.eye(SIZE)[one.rows] for one in parts])
    design, target = rng.normal(size=(SIZE, 5)) * 10.0 ** np.arange(5), 30 * rng.normal(size=SIZE)
    return Components(parts, SIZE), dense, np.array([0.5, 2.0, 1.5, 3.0, 1.0, 0.7]), design, target


def test_the_solution_and_the_next_factors(problem):
    components, dense, factors, design, target = problem
    weight = np.linalg.inv(np.tensordot(factors, dense, 1))
    normal = design.T @ weight @ design
    gain = np.linalg.solve(normal, design.T @ weight)
    precision = weight - weight @ design @ gain
    likelihood = (np.linalg.slogdet(weight)[1] - np.linalg.slogdet(normal)[1] - target @ precision @ target) / 2

    solution = Solution.of(design, target, components.total(factors), GROUPS)
    np.testing.assert_allclose(solution.estimate, gain @ target, rtol=1e-8)
    np.testing.assert_allclose(solution.information.T @ solution.information, normal, rtol=1e-8)
    np.testing.assert_allclose(solution.precision, precision, atol=1e-12)
    assert solution.log_likelihood == pytest.approx(likelihood, abs=1e-7)

    squares = factors**2 * (dense @ precision @ target @ precision @ target)
    shares, prior = factors * (dense * precision).sum(axis=(1, 2)), components.weights.clip(max=1e30)
    np.testing.assert_allclose(components.reestimated(factors, solution), (squares + prior) / (shares + prior))


def test_a_deleted_chi_square_is_what_the_fit_loses_with_the_group(problem):
    components, _, factors, design, target = problem

    def chi_square(rows):
        root = np.linalg.cholesky(components.total(factors)[np.ix_(rows, rows)])
        return np.linalg.lstsq(np.linalg.solve(root, design[rows]), np.linalg.solve(root, target[rows]))[1][0]

    every, groups = np.arange(SIZE), np.arange(12).reshape(2, 6)
    solution = Solution.of(design, target, components.total(factors), GROUPS)
    lost = [chi_square(every) - chi_square(np.delete(every, group)) for group in groups]
    np.testing.assert_allclose(solution.deleted_chi_square(groups), lost, rtol=1e-8)
    assert not solution._replace(precision=np.zeros((SIZE, SIZE))).deleted_chi_square(groups).any()


def test_a_covariance_that_is_not_definite_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        whitening_of(np.array([[1.0, 2.0], [2.0, 1.0]]))

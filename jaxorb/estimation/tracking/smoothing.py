"""The filter and the smoother over a fit's observations, about the orbit that the batch fit found."""

from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._backend.chunks import in_chunks
from jaxorb.errors import InputError
from jaxorb.estimation.least_squares import LeastSquares, Linearisation
from jaxorb.estimation.tracking.filter import Estimates, SquareRootFilter
from jaxorb.estimation.tracking.linear import LinearProblem
from jaxorb.estimation.tracking.weighting import Rows, Weights
from jaxorb.propagation.process_noise import Quadrature
from jaxorb.records import Ephemeris

# Until the position is known to this share of the radius, the filter has no estimate to give.
_DETERMINED = 0.01
_MOST_NUMBERS = 1e8


class Smoothing(NamedTuple):
    """`linear` has the last unknowns and the smoothed residuals, and `covariance` is of those unknowns.

    `curvature` is the most that the orbit's bending may add to a departure from the reference, in m.
    """

    linear: Linearisation
    weights: Weights
    covariance: Float[np.ndarray, "unknowns unknowns"]
    filtered: Ephemeris
    smoothed: Ephemeris
    curvature: float

    @staticmethod
    def of(
        problem: LeastSquares, linear: Linearisation, rows: Rows, weights: Weights, density: Float[np.ndarray, "3"]
    ) -> "Smoothing":
        """`problem` and `linear` have every observation. `density` is that of the process noise, in R, T and N."""
        model, (t, times) = problem.model, np.unique(rows.time, return_inverse=True)
        if len(t) * len(linear.unknowns) ** 2 > _MOST_NUMBERS:
            raise InputError(
                f"The smoother cannot hold {len(t):,} times of {len(linear.unknowns)} unknowns. Thin the data."
            )
        grid = Quadrature.of(t, linear.unknowns[:6], model.propagator.forces) if density.any() else None
        every = np.append(t, grid.nodes if grid else [])
        states, jacobian = in_chunks(partial(model.linearised, linear.unknowns[: model.size]), every)
        noise = np.zeros((len(t) - 1, 6, 6))
        if grid:
            noise = grid.steps(states[len(t) :], jacobian[len(t) :, :, :6], density)
        states, jacobian, filter = (
            states[: len(t)],
            jacobian[: len(t)],
            SquareRootFilter(LinearProblem.of(problem, linear), times, noise),
        )
        weights = rows.weigh(filter.post_fit) if grid else weights

        def table(run: str) -> tuple[Estimates, Ephemeris]:
            found: Estimates = getattr(filter, run)(weights.effective())
            if (weights.inflation > 1).any():
                found = found._replace(roots=getattr(filter, run)(weights.effective(inflated=True)).roots)
            roots = jacobian @ found.roots[:, : model.size]
            known = np.linalg.norm(roots[:, :3], axis=(1, 2)) < _DETERMINED * np.linalg.norm(states[:, :3], axis=1)
            corrected = states + (jacobian @ found.steps[:, : model.size, None])[..., 0]
            epochs = problem.observations[0].epoch + t
            return found, Ephemeris(epochs[known], corrected[known], covariance=(roots @ roots.mT)[known])

        (steps, roots), smoothed = table("smoothed")
        departures = np.linalg.norm((jacobian @ steps[:, : model.size, None])[:, :3, 0], axis=1)
        curvature = float((departures**2 / np.linalg.norm(states[:, :3], axis=1)).max() / 2)
        series = []
        for one, own in zip(linear.series, rows.split(times), strict=True):
            change = steps[own[:, 0]]
            residuals = one.residuals - np.einsum("nku,nu->nk", one.jacobian, change)
            positions = one.positions + np.einsum("nmcu,nu->nmc", one.position_jacobian, change)
            series.append(one._replace(residuals=residuals, positions=positions))
        last = Linearisation(linear.unknowns + steps[-1], tuple(series))
        return Smoothing(last, weights, roots[-1] @ roots[-1].T, table("filtered")[1], smoothed, curvature)

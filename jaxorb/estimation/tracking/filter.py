"""A square-root information filter and its smoother (Dyer and McReynolds 1969; Bierman 1977), about a reference orbit.

The filter's state is the pseudo-epoch state: the unknowns of the orbit that osculates the true one at the time. It
changes only by process noise, so the partials of each observation are those of the batch fit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb._support.triangular import inverse, triangularised
from jaxorb.estimation.tracking.linear import LinearProblem


class Estimates(NamedTuple):
    """At each time, the correction to the unknowns and a square root of its covariance."""

    steps: Float[np.ndarray, "times unknowns"]
    roots: Float[np.ndarray, "times unknowns columns"]


class _ForwardPass(NamedTuple):
    """The information array after each time's observations, and the rows that each process noise left behind."""

    information: list[Float[np.ndarray, "free unknowns+1"]]
    noise_rows: list[Float[np.ndarray, "6 6+unknowns+1"]]


@dataclass(frozen=True)
class SquareRootFilter:
    """`times` has the index of each row's time. `noise` has a root of the process noise from each time to the next.

    Unknowns that are not free but have a prior are considered: they add to the covariance, and are not corrected.
    """

    problem: LinearProblem
    times: Int[np.ndarray, "rows"]
    noise: Float[np.ndarray, "times-1 6 6"]

    def filtered(self, sigma: Float[np.ndarray, "rows"]) -> Estimates:
        """From the observations up to each time."""
        return self._in_given_order([self._estimate(one) for one in self._forward(sigma).information])

    def smoothed(self, sigma: Float[np.ndarray, "rows"]) -> Estimates:
        """From all the observations. The last is the filter's."""
        forward = self._forward(sigma)
        estimates = [self._estimate(forward.information[-1])]
        for gain, rows in zip(self.noise[::-1], forward.noise_rows[::-1], strict=True):
            step, root = (array.copy() for array in estimates[-1])
            spread, coupling = gain @ inverse(rows[:, :6]), rows[:, 6:-1]
            step[:6] -= spread @ (rows[:, -1] - coupling @ step)
            root[:6] += spread @ (coupling @ root)
            own = np.pad(spread, [(0, len(step) - 6), (0, 0)])
            estimates.append((step, triangularised(np.hstack([root, own]).T).T))
        return self._in_given_order(estimates[::-1])

    def post_fit(self, sigma: Float[np.ndarray, "rows"]) -> tuple[Float[np.ndarray, "rows"], Float[np.ndarray, "rows"]]:
        """The smoothed residuals, and the variances of the smoothed values."""
        (steps, roots), design = self.smoothed(sigma), self.problem.design
        variances = np.zeros(len(design))
        for rows, root in zip(self._rows, roots, strict=True):
            variances[rows] = np.square(design[rows] @ root).sum(axis=1)
        return self.problem.residuals - (design * steps[self.times]).sum(axis=1), variances

    @cached_property
    def _order(self) -> Int[np.ndarray, "unknowns"]:
        """The free unknowns first, which begin with the state."""
        return np.argsort(~self.problem.free, stable=True)

    @cached_property
    def _rows(self) -> list[Int[np.ndarray, "rows"]]:
        return np.split(np.argsort(self.times, stable=True), np.cumsum(np.bincount(self.times))[:-1])

    def _forward(self, sigma: Float[np.ndarray, "rows"]) -> _ForwardPass:
        problem, columns, free = self.problem, np.append(self._order, -1), np.count_nonzero(self.problem.free)
        observations = (np.column_stack([problem.design, problem.residuals]) / sigma[:, None])[:, columns]
        information, found = problem.prior_rows()[problem.free][:, columns], _ForwardPass([], [])
        for time, rows in enumerate(self._rows):
            if time:
                # What is known of the state before the noise, in terms of that after it and of the noise itself.
                coupled = np.hstack([-information[:, :6] @ self.noise[time - 1], information])
                triangle = triangularised(np.vstack([np.eye(6, coupled.shape[1]), coupled]))
                found.noise_rows.append(triangle[:6])
                information = triangle[6:, 6:]
            information = triangularised(np.vstack([information, observations[rows]]))[:free]
            found.information.append(information)
        return found

    def _estimate(
        self, information: Float[np.ndarray, "free unknowns+1"]
    ) -> tuple[Float[np.ndarray, "unknowns"], Float[np.ndarray, "unknowns unknowns"]]:
        free = len(information)
        considered, own = self.problem.priors.sigma[self._order[free:]], inverse(information[:, :free])
        root = np.diag(np.concatenate([np.zeros(free), considered]))
        root[:free] = np.hstack([own, -own @ information[:, free:-1] * considered])
        return np.pad(own @ information[:, -1], (0, len(considered))), root

    def _in_given_order(self, estimates: list[tuple[np.ndarray, np.ndarray]]) -> Estimates:
        back = np.argsort(self._order)
        return Estimates(
            np.array([step[back] for step, _ in estimates]), np.array([root[back] for _, root in estimates])
        )

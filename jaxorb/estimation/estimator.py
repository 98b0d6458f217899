"""From a first guess to an estimate: grow the arc, reject outliers, learn the noise, and hold what is unseen."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import FitError
from jaxorb.estimation import noise
from jaxorb.estimation.least_squares import LeastSquares, Point
from jaxorb.estimation.model import OrbitModel, moved
from jaxorb.estimation.noise import ElementSetNoise
from jaxorb.estimation.observations import SAMPLES_PER_SET, Observations
from jaxorb.estimation.priors import Priors

# The data see a parameter when they leave it less than this share of its prior's uncertainty.
_SEEN = 0.5
# Beyond this angle round the orbit, in radians, a residual is too far from linear to be fitted.
_LINEAR = 0.05
# A set is an outlier at this many robust standard deviations.
_OUTLIER, _FEWEST_TO_JUDGE = 6.0, 8
# Columns of unit length are dependent, but for rounding, if a singular value is below this.
_DEPENDENT = 1e-12
# A minimum that misses the data by this share of the orbit's radius is no orbit of theirs.
_ABSURD = 0.02
# Errors of element sets and of drag that last as long as the window are absorbed by the fit, and leave no residual.
# They are taken as this many times those that show. The figure comes from backtests: see docs/accuracy.md.
_HIDDEN_ERRORS = 3.0


@dataclass
class Estimator:
    """`sampled` says that the observations are samples of element sets."""

    model: OrbitModel
    priors: Priors
    sampled: bool
    sigma: Any
    solver: Callable[[LeastSquares, Point, Callable[[Point], None]], Point]
    progress: Callable[[str], None] | None
    history: list[float] = field(default_factory=list)

    def run(self, observations: Observations) -> tuple[LeastSquares, Point]:
        problem = self._problem(observations)
        point = self._approach(problem)
        if self.priors.in_process.any() and "bstar" in self.priors.names:
            # A TLE's B* can be many times off, so the size of the drag is found before its changes are.
            axes, step = self._steady(problem).basis(point)
            guess = moved(point.unknowns, axes @ step)
            self.model = replace(self.model, reference=float(guess[self.model.bstar]) or None)
            problem = replace(problem, model=self.model)
            point = problem.at(guess)
        point = self._solve(problem, point)
        for _ in range(3):
            keep = self._inliers(problem, point)
            if keep.all():
                break
            problem = self._problem(problem.observations[keep])
            point = self._solve(problem, point.part(keep))

        problem = problem.with_learned_noise(point)
        unseen = np.sqrt(np.diag(problem.covariance(point))) > _SEEN * self.priors.sigma
        if (unseen := unseen & problem.free & ~self.priors.in_process).any():
            problem = replace(problem, free=problem.free & ~unseen)
            point = problem.at(self._nearest(problem, point, np.where(unseen, self.priors.mean - point.unknowns, 0.0)))
        point = self._solve(problem, point)
        if point.rms > _ABSURD * np.linalg.norm(observations.states[:, :3], axis=1).mean():
            raise FitError(
                f"No one orbit fits these data: the best leaves {point.rms / 1000:,.0f} km RMS. "
                "The window may hold a large manoeuvre, or records of another object."
            )
        return problem, point

    def covariance(self, problem: LeastSquares, point: Point) -> Float[np.ndarray, "unknowns unknowns"]:
        """Of the state and the parameters' own values."""
        jacobian = self.model.physical_jacobian(point.unknowns)
        return jacobian @ self._widened_covariance(problem, point) @ jacobian.T

    def _widened_covariance(self, problem: LeastSquares, point: Point) -> Float[np.ndarray, "unknowns unknowns"]:
        """The formal covariance, with errors that the residuals cannot show."""
        if isinstance(problem.noise, ElementSetNoise):
            # All of an object's sets can be early or late together, by about as much as they scatter.
            position, velocity = point.unknowns[:3], point.unknowns[3:6]
            lead = np.zeros(len(point.unknowns))
            lead[:6] = np.concatenate([velocity, -GM_EARTH * position / np.linalg.norm(position) ** 3])
            lead *= problem.noise.along_track_sigma / np.linalg.norm(velocity)
            wider = replace(problem.noise, variances=problem.noise.variances * _HIDDEN_ERRORS**2)
            priors = replace(self.priors, sigma=self.priors.sigma * np.where(self.priors.in_process, _HIDDEN_ERRORS, 1))
            return replace(problem, noise=wider, priors=priors).covariance(point) + np.outer(lead, lead)
        if self.sigma is None:
            # What is left of a precise orbit is the model's error, which changes slowly from row to row.
            residuals = point.residuals
            lag = np.clip((residuals[1:] * residuals[:-1]).sum() / (residuals**2).sum().clip(1e-30), 0, 1)
            length = np.minimum((1 + lag) / (1 - lag).clip(1e-9), max(len(residuals) / 10, 1))
            problem = replace(problem, noise=replace(problem.noise, variances=problem.noise.variances * length))
        return problem.covariance(point)

    def _problem(self, observations: Observations) -> LeastSquares:
        by_set = self.sampled and self.sigma is None
        errors = ElementSetNoise.of(observations) if by_set else noise.independent(len(observations), self.sigma)
        return LeastSquares(self.model, observations, errors, self.priors, self.priors.sigma > 0)

    def _steady(self, problem: LeastSquares) -> LeastSquares:
        return replace(problem, free=problem.free & ~self.priors.in_process)

    def _solve(self, problem: LeastSquares, point: Point) -> Point:
        def report(point: Point) -> None:
            self.history.append(point.rms)
            if self.progress:
                self.progress(f"iteration {len(self.history)}, RMS {point.rms:,.2f} m")

        return self.solver(problem, point, report)

    def _approach(self, problem: LeastSquares) -> Point:
        """Where the first guess strays too far over the whole arc, fit the near part first."""
        observations, point, reach = problem.observations, problem.at(self.priors.mean), 0.0
        self._require_determined(point)
        radius = np.linalg.norm(observations.states[:, :3], axis=1)
        age = -np.minimum.reduceat(observations.t, np.flatnonzero(np.diff(observations.record, prepend=-1)))
        age = age[np.unique(observations.record, return_inverse=True)[1]]
        while reach < age.max():
            astray = ~(np.linalg.norm(point.residuals, axis=1) < _LINEAR * radius)
            if np.isfinite(point.rms) and astray.mean() < 0.1:
                break
            reach = max(np.quantile(age[astray], 0.1), 2 * reach, np.sort(age)[min(len(age), 8) - 1], 0.01 * DAY)
            near = age <= reach
            if not np.isfinite(point.part(near).rms):
                break
            point = problem.at(self._solve(self._steady(self._problem(observations[near])), point.part(near)).unknowns)
        if not np.isfinite(point.rms):
            raise FitError("The first guess of the orbit meets the ground before it reaches every observation.")
        return point

    def _require_determined(self, point: Point) -> None:
        """A parameter with no prior must move the orbit in a way of its own, or any value of it would fit."""
        loose = np.flatnonzero(np.isinf(self.priors.sigma))
        design = point.jacobian[np.isfinite(point.residuals[:, 0])][..., loose].reshape(-1, len(loose))
        if len(loose) == 6 or not len(design):
            return
        _, singular, right = np.linalg.svd(np.linalg.qr(design / np.linalg.norm(design, axis=0).clip(1e-100)).R)
        blind = np.abs(right[np.count_nonzero(singular > _DEPENDENT) :]).max(axis=0, initial=0.0) > 1e-3
        if names := [self.priors.names[index - 6] for index in loose[blind] if index >= 6]:
            raise FitError(
                f"The data cannot determine {', '.join(names[:5])}{', …' if len(names) > 5 else ''}. Leave that out, "
                "or give it a prior: --estimate NAME=VALUE,SIGMA (a Prior in Python)."
            )

    def _inliers(self, problem: LeastSquares, point: Point) -> Bool[np.ndarray, "n"]:
        if not isinstance(problem.noise, ElementSetNoise) or len(problem.noise.modes) < _FEWEST_TO_JUDGE:
            return np.ones(len(point.residuals), bool)
        errors = problem.noise.by_set(point.residuals)[..., 0]
        errors = np.abs(errors - np.median(errors, axis=0))
        # Sets can agree far better than they are right, so the scale has a floor.
        floor = 0.3 * np.sqrt(problem.noise.variances[:7])
        scores = (errors / np.maximum(1.4826 * np.median(errors, axis=0), floor)).max(axis=1)
        # A gross error drags its neighbours' residuals with it, so only the worst go in one round.
        return np.repeat(scores <= max(_OUTLIER, scores.max() / 2, np.quantile(scores, 0.9)), SAMPLES_PER_SET)

    @staticmethod
    def _nearest(problem: LeastSquares, point: Point, forced: Float[np.ndarray, "unknowns"]) -> np.ndarray:
        """The unknowns after a forced change, with the free ones making up for it."""
        shifted = Point(point.unknowns + forced, point.residuals - point.jacobian @ forced, point.jacobian)
        axes, step = problem.basis(shifted)
        return shifted.unknowns + axes @ step

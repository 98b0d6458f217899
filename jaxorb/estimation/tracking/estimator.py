"""From a first orbit to an estimate, for observations whose errors, biases and outliers are found on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.errors import FitError
from jaxorb.estimation.estimator import (
    POSITIVE,
    Estimate,
    Estimator,
    require_determined,
    scaled_design,
    with_steady_drag,
)
from jaxorb.estimation.least_squares import LeastSquares, Linearisation
from jaxorb.estimation.model import retract
from jaxorb.estimation.priors import Priors
from jaxorb.estimation.records import MeasurementResiduals, measurement_residuals
from jaxorb.estimation.result import Fit
from jaxorb.estimation.tracking.linear import LinearProblem
from jaxorb.estimation.tracking.residuals import states_at
from jaxorb.estimation.tracking.smoothing import Smoothing
from jaxorb.estimation.tracking.weighting import Rows, Weights
from jaxorb.records.orbit_states import States

_ROUNDS = 8
# A numerical orbit follows the guess once it is within this share of the radius.
_FOLLOWS, _FOLLOWING_STEPS = 1e-3, 6
# Beyond this share of the radius, a position's sigma no longer describes its error.
_UNDETERMINED = 0.05
# Two orbits are rivals if their deviances differ by less than this.
_RIVAL = 16.0
# It calls for a warning if this share of the data are outliers, or have this many times their a priori sigma.
_MANY, _POOR_FIT = 0.25, 30.0


class _Minimum(NamedTuple):
    """`deviance` is minus twice the log-likelihood, so that fits with different weights can be compared."""

    problem: LeastSquares
    linear: Linearisation
    weights: Weights
    deviance: float


@dataclass
class TrackingEstimator(Estimator):
    """`paths` are the orbits to start from, if they are known over the whole arc.

    With a `process_noise`, in m²/s³ along R, T and N and perhaps zero, a filter and a smoother follow the batch fit.
    Afterwards `notes` has what to tell the user, each with whether it is a warning.
    """

    paths: Sequence[States] = ()
    threshold: float = 4.0
    process_noise: Float[np.ndarray, "3"] | None = None
    rejected: dict[str, MeasurementResiduals] = field(default_factory=dict)
    smoothing: Smoothing | None = None
    notes: list[tuple[str, bool]] = field(default_factory=list)
    _weights: Weights = field(init=False)

    def run(self, problem: LeastSquares) -> Estimate:
        """Outliers keep their rows, with no weight, until the end."""
        found = super().run(problem)
        problem, linear, rows = found.problem, found.linear, Rows(problem.observations, self.threshold)
        if self.process_noise is not None:
            self.smoothing = Smoothing.of(problem, linear, rows, self._weights, self.process_noise)
            linear, self._weights = self.smoothing.linear, self.smoothing.weights
        masks, names = rows.masks(self._weights), problem.priors.labels
        for one, values, mask in zip(problem.observations, linear.residuals, masks, strict=True):
            if not mask.all():
                self.rejected[one.name] = measurement_residuals(one.select(~mask), values[~mask], names)
        problem = replace(problem.select(masks), free=problem.free, noises=rows.noises(self._weights, select=True))
        found = Estimate(problem, linear.select(masks), found.conflicts, self.smoothing and self.smoothing.covariance)
        _require_fixed(found.covariance(), linear)
        self._judge(rows, found.linear)
        return found

    def completed(self, fit: Fit) -> Fit:
        """With the outliers, the process noise for predictions, and the filter's results."""
        if self.smoothing is None or self.process_noise is None:
            return replace(fit, rejected=self.rejected, process_noise=_drift_of_accelerations(fit))
        filtered, smoothed = (
            replace(x, name=fit.name, id=fit.object) for x in (self.smoothing.filtered, self.smoothing.smoothed)
        )
        density = tuple(self.process_noise.tolist())
        return replace(fit, rejected=self.rejected, process_noise=density, filtered=filtered, smoothed=smoothed)

    def _converge(self, problem: LeastSquares) -> tuple[LeastSquares, Linearisation]:
        """Of several first orbits, the one that ends by fitting best."""
        minima, failures = [], []
        for path in list[States | None](self.paths) or [None]:
            try:
                minima.append(self._minimum(problem, path))
            except FitError as error:
                failures.append(error)
        if not minima:
            raise failures[0]
        best, *others = sorted(minima, key=lambda one: one.deviance)
        for other in (one for one in others if one.deviance < best.deviance + _RIVAL):
            gap, covariance = (other.linear.unknowns - best.linear.unknowns)[:6], best.problem.covariance(best.linear)
            _require_fixed(covariance, best.linear)
            if gap @ np.linalg.solve(covariance[:6, :6], gap) > 10 * _RIVAL:
                raise FitError(
                    "The data cannot determine the orbit: two different ones fit them about equally well. "
                    "Add observations, or give a guess."
                )
        self._weights = best.weights
        return best.problem, best.linear

    def _minimum(self, given: LeastSquares, path: States | None) -> _Minimum:
        """The weights and the priors are settled on the linearised problem, and the orbit then moves to suit them."""
        rows = Rows(given.observations, self.threshold)
        # The size of the drag is found before its changes are.
        problem = with_steady_drag(replace(given, noises=rows.noises(rows.a_priori)))
        linear, last = self._near(problem, path), rows.a_priori
        for round in range(_ROUNDS):
            priors = LinearProblem.of(problem, linear).widened_priors(rows, given.priors)
            weights = rows.weigh(LinearProblem.of(replace(problem, priors=priors), linear).post_fit)
            if round and weights.is_like(last) and np.allclose(priors.sigma, problem.priors.sigma, rtol=0.3, atol=0):
                break
            problem, last = replace(problem, priors=priors, noises=rows.noises(weights)), weights
            linear = self._solve(problem, linear)
            if (problem.free != given.free).any() and (drag := problem.model.drag_column) is not None:
                problem = replace(
                    problem, model=replace(problem.model, nominal_drag=float(linear.unknowns[drag]) or None)
                )
                linear = problem.linearise(linear.unknowns)
            problem = replace(problem, free=given.free)
        weights = last._replace(inflation=weights.inflation)
        penalties = 2 * np.log(weights.sigma).sum() + min(self.threshold, 10.0) ** 2 * np.sum(~weights.used)
        deviance = float(problem.cost(linear.unknowns, linear.residuals) + penalties)
        return _Minimum(replace(problem, noises=rows.noises(weights)), linear, weights, deviance)

    def _may_hold(self, priors: Priors) -> Bool[np.ndarray, "unknowns"]:
        """Biases that are each unobservable may still be observable together."""
        return np.isin([""] * 6 + list(priors.names), POSITIVE)

    def _misfit(self, linear: Linearisation) -> float:
        return float(np.median(np.concatenate([one.displacement for one in linear.series])))

    def _solve(self, problem: LeastSquares, linear: Linearisation) -> Linearisation:
        try:
            return super()._solve(problem, linear)
        except FitError:
            _require_fixed(problem.covariance(linear), linear)
            raise

    def _near(self, problem: LeastSquares, path: States | None) -> Linearisation:
        linear = _following(problem, path) if path else problem.linearise(problem.priors.mean)
        require_determined(problem.priors, scaled_design(linear))
        # Part of the arc may not fix an orbit, so while the arc grows the state is kept near to the guess.
        priors, scales = problem.priors, np.linalg.norm(linear.unknowns[:6].reshape(2, 3), axis=1)
        tether = np.concatenate([np.repeat(_UNDETERMINED * scales, 3), priors.sigma[6:]])
        return self._grow_arc(replace(problem, priors=replace(priors, mean=linear.unknowns, sigma=tether)), linear)

    def _judge(self, rows: Rows, linear: Linearisation) -> None:
        ratios, left_out = rows.ratios(self._weights), 1 - self._weights.used.mean()
        if poor := [name for name, ratio in ratios.items() if ratio > _POOR_FIT]:
            note = f"The residuals of {', '.join(poor)} are far larger than such data have"
            is_much = sum(len(one) for one in rows.series if one.name in poor) > _MANY * sum(map(len, rows.series))
            advice = ". Check the stations, the times and the object, and that the window holds no burn."
            self.notes.append((note + (advice if is_much else ", so they have little weight."), is_much))
        if left_out > _MANY:
            advice = "The window may hold a burn, or observations of another object."
            self.notes.append((f"As many as {left_out:.0%} of the observations are outliers. {advice}", True))
        if (inflation := self._weights.inflation.max()) > 1:
            note = (
                f"The residuals within a pass are correlated, so their sigmas count as up to {inflation**0.5:.1f} times"
            )
            self.notes.append((f"{note} larger in the covariance.", False))
        if self.smoothing and (error := self.smoothing.curvature) > linear.rms:
            note = f"The smoothed orbit is so far from the batch fit that the filter may err by {error:.2g} m."
            self.notes.append((f"{note} Take a shorter window, or model the force that the noise stands for.", True))


def _drift_of_accelerations(fit: Fit) -> tuple[float, float, float]:
    """Empirical accelerations stand for forces that are not understood, so they are not expected to last.

    Those whose effect grows are taken to walk by their own size in the length of the arc. This is the white noise
    along R, T and N that moves the orbit as far in that time.
    """

    def square(term: str) -> float:
        found = fit.parameters.get(f"empirical.{term}")
        return max(found.value**2 - found.sigma**2, 0.0) if found else 0.0

    arc = float(fit.epoch - fit.start)
    return 0.0, 0.15 * arc * square("constant[1]"), arc * (square("cosine[2]") + square("sine[2]")) / 12


def _following(problem: LeastSquares, path: States) -> Linearisation:
    """The numerical orbit that keeps to a path. From the path's own state it would drift along the track."""
    wanted = np.concatenate([states[..., :3].ravel() for states in states_at(problem.observations, path)])
    unknowns = np.concatenate([path(problem.observations[0].epoch + np.zeros(1))[0], problem.priors.mean[6:]])
    age = np.repeat(np.abs(np.concatenate([one.times for one in problem.observations])), 3)
    radius, last = np.linalg.norm(unknowns[:3]), np.inf
    for _ in range(_FOLLOWING_STEPS):
        linear = problem.linearise(unknowns)
        misses = wanted - np.concatenate([one.positions.ravel() for one in linear.series])
        if not _FOLLOWS * radius < (miss := np.abs(misses).max()) < 0.8 * last:
            break
        partials = np.concatenate([one.position_jacobian[..., :6].reshape(-1, 6) for one in linear.series])
        # Only so far as the drift is linear.
        near = age <= max(age[np.abs(misses) > _UNDETERMINED * radius].min(initial=np.inf), np.quantile(age, 0.1))
        scale = np.linalg.norm(partials[near], axis=0).clip(1e-100)
        step = np.linalg.lstsq(partials[near] / scale, misses[near], rcond=1e-6)[0] / scale
        unknowns, last = np.asarray(retract(unknowns, np.pad(step, (0, len(unknowns) - 6)))), miss
    return linear


def _require_fixed(covariance: Float[np.ndarray, "unknowns unknowns"], linear: Linearisation) -> None:
    sigma, size = (
        np.sqrt(np.diag(covariance)[:6].reshape(2, 3).sum(axis=1)),
        np.linalg.norm(linear.unknowns[:6].reshape(2, 3), axis=1),
    )
    if not np.all(sigma < _UNDETERMINED * size):
        raise FitError(
            f"The data cannot determine the orbit: they leave the position uncertain by {sigma[0] / 1000:,.0f} km and "
            f"the velocity by {sigma[1]:,.0f} m/s. Add another pass, another station or another kind of observation."
        )

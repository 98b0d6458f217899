"""From a first guess to an estimate: grow the arc, reject outliers, estimate the noise, and test the priors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import FitError
from jaxorb.estimation.least_squares import LeastSquares, Linearisation
from jaxorb.estimation.model import is_process_noise, retract
from jaxorb.estimation.observations import Observations
from jaxorb.estimation.priors import Priors
from jaxorb.estimation.solvers import Solver

# A parameter is observable when the data leave it less than this share of its prior's uncertainty.
_OBSERVABLE = 0.5
# The data reject a prior at this many standard deviations of their difference.
_REJECTED = 4.0
# Beyond this angle round the orbit, in radians, a residual is too far from linear to be fitted.
_LINEAR = 0.05
# Over this angle round the orbit, in radians, one state leads to the next with no propagation.
_SHORT_ARC = 0.8
# The shortest arc has this many states.
_FEWEST_STATES = 8
_OUTLIER_ROUNDS = 3
# Columns of unit length are dependent, but for rounding, if a singular value is below this.
_DEPENDENT = 1e-12
# A minimum that misses the data by this share of the orbit's radius is no orbit of theirs.
ABSURD = 0.02
POSITIVE = "bstar", "cr"


class Estimate(NamedTuple):
    """The final problem at its minimum. `conflicts` has the data's own value where they reject a prior.

    `filtered` is the covariance of the unknowns, where a filter has given one.
    """

    problem: LeastSquares
    linear: Linearisation
    conflicts: dict[str, float]
    filtered: Float[np.ndarray, "unknowns unknowns"] | None = None

    @property
    def values(self) -> Float[np.ndarray, "unknowns"]:
        return np.asarray(self.problem.model.physical(self.linear.unknowns))

    def covariance(self) -> Float[np.ndarray, "unknowns unknowns"]:
        """Of the `values`: the formal covariance, with the errors that the residuals cannot show."""
        problem, linear, priors = self.problem, self.linear, self.problem.priors
        inflation = np.where(priors.in_process, max(noise.drag_inflation for noise in problem.noises), 1.0)
        inflated = replace(problem.with_inflated_noise(linear), priors=replace(priors, sigma=priors.sigma * inflation))
        position, velocity = linear.unknowns[:3], linear.unknowns[3:6]
        bias = np.zeros(len(linear.unknowns))
        bias[:6] = np.concatenate([velocity, -GM_EARTH * position / np.linalg.norm(position) ** 3])
        # An error that one measurement's observations share is exposed by any other that is free of it.
        bias *= min(noise.along_track_bias for noise in problem.noises) / np.linalg.norm(velocity)
        jacobian = problem.model.physical_jacobian(linear.unknowns)
        own = inflated.covariance(linear) if self.filtered is None else self.filtered
        return jacobian @ (own + np.outer(bias, bias)) @ jacobian.T


@dataclass
class Estimator:
    """`guess_time` is when the first guess is best, in seconds from the epoch. `history` has each iteration's RMS."""

    solver: Solver
    guess_time: float = 0.0
    progress: Callable[[str], None] | None = None
    history: list[float] = field(default_factory=list)

    def run(self, problem: LeastSquares) -> Estimate:
        for observations in problem.observations:
            require_one_orbit(observations)
        given = problem.priors
        vague = replace(given, sigma=given.diffuse_sigma)
        diffuse, linear = self._converge(replace(problem, priors=vague, free=vague.free))
        # Converging may have adapted the diffuse priors to the data.
        adapted = diffuse.priors
        sigma = np.where(given.sigma < given.diffuse_sigma, given.sigma, adapted.sigma)
        priors = replace(adapted, sigma=sigma, diffuse_sigma=np.maximum(sigma, adapted.sigma))
        from_data = _rejected_priors(diffuse, linear, priors.sigma)
        rejected = np.isfinite(from_data)

        # A default prior that the data reject stays diffuse. The user's own stands, whatever the data say.
        priors = replace(priors, sigma=np.where(rejected & priors.is_default, priors.diffuse_sigma, priors.sigma))
        if (rejected & (priors.sigma < priors.diffuse_sigma)).any():
            problem, linear = self._converge(replace(problem, priors=replace(given, sigma=priors.sigma)))
        else:
            problem = replace(diffuse, priors=priors)

        unobservable = np.sqrt(np.diag(problem.covariance(linear))) > _OBSERVABLE * priors.sigma
        # A prior is no better a value than one that the data have moved far from it, however doubtfully.
        unobservable &= np.abs(linear.unknowns - priors.mean) < priors.sigma
        unobservable &= self._may_hold(priors)
        if (held := problem.free & ((unobservable & ~rejected) | (priors.sigma == 0))).any():
            problem = replace(problem, free=problem.free & ~held)
            reset = linear.extrapolated(np.where(held, priors.mean - linear.unknowns, 0.0))
            linear = self._step(problem, reset, problem.gauss_newton_step(reset))
        linear = self._solve(problem, linear)
        linear = self._post_fit(problem, self._made_physical(problem, linear))
        if (rms := self._misfit(linear)) > ABSURD * _radius(linear):
            raise FitError(
                f"No one orbit fits these data: the best leaves {rms / 1000:,.0f} km RMS. "
                "The window may hold a large manoeuvre, or records of another object."
            )
        return Estimate(problem, linear, {priors.names[i - 6]: float(from_data[i]) for i in np.flatnonzero(rejected)})

    def _converge(self, problem: LeastSquares) -> tuple[LeastSquares, Linearisation]:
        """The minimum without the outliers, and the problem with the noise that its residuals show."""
        linear = self._grow_arc(problem)
        if problem.priors.in_process.any() and (drag := problem.model.drag_column) is not None:
            # A TLE's B* can be many times off, so the size of the drag is found before its changes are.
            guess = np.asarray(retract(linear.unknowns, with_steady_drag(problem).gauss_newton_step(linear)))
            problem = replace(problem, model=replace(problem.model, nominal_drag=float(guess[drag]) or None))
            linear = problem.linearise(guess)
        linear = self._solve(problem, linear)
        for _ in range(_OUTLIER_ROUNDS):
            inliers = [~noise.outliers(values) for noise, values in zip(problem.noises, linear.residuals, strict=True)]
            if np.concatenate(inliers).all():
                break
            problem = problem.select(inliers)
            linear = self._solve(problem, linear.select(inliers))
        return problem.with_estimated_noise(linear), linear

    def _may_hold(self, priors: Priors) -> Bool[np.ndarray, "unknowns"]:
        """Which unknowns keep their priors if they are not observable."""
        return ~priors.in_process

    def _misfit(self, linear: Linearisation) -> float:
        return linear.rms

    def _made_physical(self, problem: LeastSquares, linear: Linearisation) -> Linearisation:
        """Move a B* or C_R that is below zero by chance to the mean of its posterior's positive part.

        One that the data put there firmly stays, since it stands for a force that the orbit needs.
        """
        priors, covariance = problem.priors, problem.covariance(linear)
        for i in np.flatnonzero(problem.free & priors.is_default):
            value, sigma = linear.unknowns[i], np.sqrt(covariance[i, i])
            if priors.names[i - 6] in POSITIVE and -_REJECTED * sigma < value < 0:
                z = value / sigma
                shift = sigma * math.sqrt(2 / math.pi) * math.exp(-(z**2) / 2) / math.erfc(-z / math.sqrt(2))
                linear = self._step(problem, linear, problem.free * covariance[i] * shift / sigma**2)
        return linear

    def _post_fit(self, problem: LeastSquares, linear: Linearisation) -> Linearisation:
        """With the residuals to report."""
        return linear

    def _step(self, problem: LeastSquares, linear: Linearisation, step: Float[np.ndarray, "unknowns"]) -> Linearisation:
        return problem.linearise(linear.unknowns + step)

    def _solve(self, problem: LeastSquares, linear: Linearisation) -> Linearisation:
        return self.solver(problem, linear, lambda reached: self._report(reached.rms))

    def _report(self, rms: float) -> None:
        self.history.append(rms)
        if self.progress:
            self.progress(f"iteration {len(self.history)}, RMS {rms:,.2f} m")

    def _grow_arc(self, problem: LeastSquares, linear: Linearisation | None = None) -> Linearisation:
        """Where the first guess strays too far over the whole arc, fit the observations near it first."""
        linear, reach = linear or problem.linearise(problem.priors.mean), 0.0
        require_determined(problem.priors, scaled_design(linear))
        ages = [np.abs(series.t - self.guess_time).max(axis=1) for series in problem.observations]
        age = np.concatenate(ages)
        states_per_observation = [series.t.shape[1] for series in problem.observations]
        by_state = np.repeat(age, np.repeat(states_per_observation, list(map(len, ages))))
        shortest = max(np.sort(by_state)[:_FEWEST_STATES][-1], 0.01 * DAY)
        while reach < age.max():
            nonlinear = ~np.concatenate(
                [
                    one.displacement < _LINEAR * np.linalg.norm(one.positions, axis=-1).mean(axis=1)
                    for one in linear.series
                ]
            )
            if np.isfinite(linear.rms) and nonlinear.mean() < 0.1:
                break
            reach = max(np.quantile(age[nonlinear], 0.1), 2 * reach, shortest)
            near = [one <= reach for one in ages]
            arc, start = with_steady_drag(problem.select(near)), linear.select(near)
            if not np.isfinite(start.rms):
                break
            arc = replace(arc, free=arc.free & arc.system(start)[0].any(axis=0))
            linear = problem.linearise(self._solve(arc, start).unknowns)
        if not np.isfinite(linear.rms):
            raise FitError("The first guess of the orbit meets the ground before it reaches every observation.")
        return linear


def with_steady_drag(problem: LeastSquares) -> LeastSquares:
    return replace(problem, free=problem.free & ~problem.priors.in_process)


def _radius(linear: Linearisation) -> float:
    return float(np.mean([np.linalg.norm(series.positions, axis=-1).mean() for series in linear.series]))


def _rejected_priors(
    problem: LeastSquares, linear: Linearisation, sigma: Float[np.ndarray, "unknowns"]
) -> Float[np.ndarray, "unknowns"]:
    """What the data say of each unknown without its prior, where that rejects a prior of this `sigma`, or else NaN."""
    priors, from_data = problem.priors, np.full(len(sigma), np.nan)
    problem = problem.with_inflated_noise(linear)
    axes, step = problem.principal_axes(linear)
    departure, variance = linear.unknowns + axes @ step - priors.mean, (axes**2).sum(axis=1)
    for i in np.flatnonzero(problem.free & np.isfinite(sigma) & ~priors.in_process):
        # The estimate is the mean of the prior's value and the data's, and this is the weight of the data's.
        weight = 1 - variance[i] / priors.sigma[i] ** 2
        if weight > 1e-6 and (departure[i] / weight) ** 2 > _REJECTED**2 * (variance[i] / weight + sigma[i] ** 2):
            from_data[i] = priors.mean[i] + departure[i] / weight
    for i, shift, spread in zip(np.flatnonzero(~problem.free), *problem.if_freed(linear), strict=True):
        is_tested = not priors.is_default[i] and not is_process_noise(priors.names[i - 6])
        if is_tested and shift**2 > _REJECTED**2 * (spread + sigma[i] ** 2):
            from_data[i] = priors.mean[i] + shift
    return from_data


def scaled_design(linear: Linearisation) -> Float[np.ndarray, "rows unknowns"]:
    """The partials of every observation, as displacements of the orbit."""
    scaled = [one.jacobian / np.where(np.isinf(one.gain), 1.0, one.gain)[..., None] for one in linear.series]
    return np.concatenate([rows.reshape(-1, rows.shape[-1]) for rows in scaled])


def require_one_orbit(observations: Observations) -> None:
    """Refuse states that are no orbit at all, before a force model is compiled for them."""
    if (reference := observations.measurement.reference) is None or reference.shape[1] > 1:
        return
    order = np.argsort(observations.t[:, 0])
    states, steps = reference[observations.rows[order], 0], np.diff(observations.t[order, 0])[:, None]
    position, velocity = states[:, :3], states[:, 3:]
    radius = np.linalg.norm(position, axis=1, keepdims=True)
    gravity = -GM_EARTH * position / radius**3
    # The trapezoidal rule with its end correction, which is good to a thousandth of the radius over a short arc.
    flown = steps * (velocity[1:] + velocity[:-1]) / 2 - steps**2 * np.diff(gravity, axis=0) / 12
    misses = np.linalg.norm(np.diff(position, axis=0) - flown, axis=1)
    is_short = steps[:, 0] * np.sqrt(GM_EARTH / np.minimum(radius[1:], radius[:-1])[:, 0] ** 3) < _SHORT_ARC
    if is_short.sum() > 1 and np.median((misses / radius[1:, 0])[is_short]) > ABSURD:
        raise FitError(
            f"No one orbit fits these data: each state lies about {np.median(misses[is_short]) / 1000:,.0f} km from "
            "where the one before it leads. Check their times, their units and their frame."
        )


def require_determined(priors: Priors, design: Float[np.ndarray, "rows unknowns"]) -> None:
    """An unknown with no prior must change the observations in a way of its own, or any value of it would fit."""
    unconstrained = np.flatnonzero(np.isinf(priors.sigma))
    design = design[:, unconstrained]
    reached: Bool[np.ndarray, "rows"] = np.isfinite(design).all(axis=1)
    if reached.sum() < min(len(design), len(unconstrained)):
        return
    design = design[reached] / np.linalg.norm(design[reached], axis=0).clip(1e-100)
    _, singular, right = np.linalg.svd(np.linalg.qr(design).R)
    null_space = right[np.count_nonzero(singular > _DEPENDENT) :]
    undetermined = unconstrained[np.abs(null_space).max(axis=0, initial=0.0) > 1e-3]
    if names := [priors.names[index - 6] for index in undetermined if index >= 6]:
        raise FitError(
            f"The data cannot determine {', '.join(names[:5])}{', …' if len(names) > 5 else ''}. Leave that out, "
            "or give it a prior: --estimate NAME=VALUE,SIGMA (a Prior in Python)."
        )
    if len(undetermined):
        raise FitError("The data cannot determine the orbit: they need more observations, or more kinds of them.")

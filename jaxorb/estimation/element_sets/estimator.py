"""From SGP4's state to the orbit that would have produced some element sets, with their span and their noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.errors import FitError
from jaxorb.estimation.defaults import ECCENTRIC
from jaxorb.estimation.element_sets.adjustment import Adjustment, LinearProblem
from jaxorb.estimation.element_sets.comparison import Spans
from jaxorb.estimation.element_sets.differential_correction import (
    MOST_SETS,
    OUTLIER,
    DifferentialCorrection,
    Minimum,
    NotConvergingError,
    thinned,
)
from jaxorb.estimation.element_sets.free_flight import is_far_from, sets_to_keep
from jaxorb.estimation.element_sets.jumps import Jump
from jaxorb.estimation.element_sets.observations import CorrelatedNoise, SpanObservations
from jaxorb.estimation.element_sets.process_noise import ProcessNoise
from jaxorb.estimation.element_sets.sampling import TrialOrbit
from jaxorb.estimation.estimator import Estimator
from jaxorb.estimation.least_squares import LeastSquares, Linearisation
from jaxorb.estimation.model import retract
from jaxorb.estimation.observations import Observations
from jaxorb.estimation.records import FittedBurn
from jaxorb.estimation.solvers import levenberg_marquardt
from jaxorb.measurements.fit_span import DEEP_SPACE, FitSpan
from jaxorb.measurements.sgp4_partials import is_falling
from jaxorb.records import ElementSet

# The largest shift along the track that needs no further propagation, in radians. The elements of a low, round orbit
# hardly depend on its phase, so they are linear over a longer one.
_CONVERGED, _CONVERGED_NEAR_EARTH = 1.5e-3, 2e-2
_SINGULAR = "The fit did not converge: its equations are singular, as for a set that no orbit gives."
_FALL_NOTE = "The fit is of the last revolution alone. That tends to halve the drag, so re-entry may be sooner."


@dataclass(kw_only=True)
class SpanEstimator(Estimator):
    """For the sets of `element_sets`, whose span has the prior probabilities `spans`.

    `has_manoeuvred` says that the object was seen to do so lately, and `jumps` are its manoeuvres among these sets.
    After a run, `burns` are those that were estimated, `notes` say how the sets were read, and `passed_over` are the
    sets that were never tried.
    """

    element_sets: Sequence[ElementSet]
    spans: Spans
    process: ProcessNoise
    has_manoeuvred: bool = False
    jumps: Sequence[Jump] = ()
    burns: list[FittedBurn] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    passed_over: list[ElementSet] = field(default_factory=list)

    @property
    def last_jump(self) -> float:
        """In seconds from the epoch. The fitted orbit is that of the sets after it."""
        return max((jump.last_before for jump in self.jumps), default=-np.inf)

    def _converge(self, problem: LeastSquares) -> tuple[LeastSquares, Linearisation]:
        """Where the sets give no one orbit, fewer and newer ones are tried, and so on down to one."""
        (every,), total = problem.observations, len(self.element_sets)
        # SGP4 cannot follow the fall that comes after the very last sets.
        last_revolution = {FitSpan(self.process.newest.period, 0.0): 1.0}
        fewer: int | None = total
        while fewer:
            count = fewer
            kept = total - count + thinned(every.t[-count:].mean(axis=1), MOST_SETS)
            given = replace(every, rows=kept)
            try:
                comparison, linear, adjustment, spans, states, jacobian = self._minimum(problem, given)
            except (NotConvergingError, np.linalg.LinAlgError) as failure:
                if count == 1 and (self.spans == last_revolution or not is_falling(self.process.newest)):
                    raise FitError(str(failure) if isinstance(failure, FitError) else _SINGULAR) from None
                self.spans = last_revolution if count == 1 else self.spans
                since_burn = int(np.sum(every.t.mean(axis=1) > self.last_jump))
                fewer = since_burn if 0 < since_burn < count else max(count // 4, 1)
                continue
            inliers = adjustment.inflation < OUTLIER
            is_used = np.isin(np.arange(len(kept)), linear.rows[inliers])
            residuals = linear.without_jumps(adjustment.jumps).after(adjustment.step)
            # To follow a bad set costs what it costs SGP4, and to miss a large burn costs thousands of kilometres.
            is_far = is_far_from(self.process.newest, linear.unknowns + adjustment.step)
            fewer = sets_to_keep(self.process.newest, residuals[inliers], is_used, self.has_manoeuvred or is_far)

        self.passed_over = [one for row, one in enumerate(self.element_sets) if row not in kept]
        self.notes = [_FALL_NOTE if spans == last_revolution else _span_note(spans, len(linear.rows))]
        if count < total:
            self.notes.append(
                f"No one orbit in free flight fits all {total} element sets, so the fit is of the last {count}. "
                "The object may be manoeuvring."
            )
        if thrust := self.process.thrust:
            climb = thrust * self.process.newest.period / np.pi * DAY
            self.notes.append(
                f"The element sets climb {climb:,.{int(climb < 10)}f} m a day, as under a thrust of {thrust:.3g} m/s². "
                "That is fitted as an along-track acceleration, and a prediction assumes that it goes on."
            )
        if len(kept) < count:
            self.notes.append(f"Thinned {count} element sets to {len(kept)}, since neighbours share their tracking.")
        doubt = comparison.span_covariance(linear, adjustment.step, spans)
        observations, noise = _final(given, comparison.trial, linear, adjustment, doubt)
        at_epochs = np.repeat(np.isin(kept, observations.rows), given.t.shape[1])
        used = np.concatenate([np.ones(len(observations.grid), bool), at_epochs])
        series = observations.linearise(states[used], jacobian[used], linear.unknowns)
        final = LeastSquares(comparison.model, (observations,), (noise,), adjustment.priors, problem.free)
        return final, Linearisation(linear.unknowns, (series,))

    def _minimum(self, problem: LeastSquares, given: Observations) -> Minimum:
        history = [self.element_sets[row] for row in given.rows]
        known = self.spans, self.process, self.jumps, self.has_manoeuvred
        return DifferentialCorrection(problem, given, history, *known, self._linear_shift, self._report).minimum()

    @property
    def _linear_shift(self) -> float:
        newest = self.process.newest
        is_round = newest.period < DEEP_SPACE and newest.eccentricity < ECCENTRIC
        # Any other solver goes on from plain differences of position, which are linear over far less.
        return _CONVERGED_NEAR_EARTH if is_round and self.solver is levenberg_marquardt else _CONVERGED

    def _post_fit(self, problem: LeastSquares, linear: Linearisation) -> Linearisation:
        """The jumps are estimated from the final residuals, and taken out of them."""
        (sets,), (noise,), (series,) = problem.observations, problem.noises, linear.series
        assert isinstance(sets, SpanObservations)
        if not sets.jumps.any():
            return linear
        sizes = noise.whiten(series.residuals) @ noise.whiten(sets.jumps)
        places = (slice(6 * i, 6 * i + 6) for i in range(len(self.jumps)))
        self.burns = [
            jump.burn(sizes[at], sets.jump_covariance[at, at], self.process.newest)
            for jump, at in zip(self.jumps, places, strict=True)
            if sets.jumps[..., at].any()
        ]
        return linear._replace(series=(series._replace(residuals=series.residuals - sets.jumps @ sizes),))

    def _step(self, problem: LeastSquares, linear: Linearisation, step: Float[np.ndarray, "unknowns"]) -> Linearisation:
        return linear.extrapolated(step)._replace(unknowns=np.asarray(retract(linear.unknowns, step)))

    def _solve(self, problem: LeastSquares, linear: Linearisation) -> Linearisation:
        # What is left is linear, and smaller than the integrator's error would let a line search confirm.
        if self.solver is levenberg_marquardt:
            return self._step(problem, linear, problem.gauss_newton_step(linear))
        return super()._solve(problem, linear)


def _span_note(spans: Spans, count: int) -> str:
    span, chance = next(iter(spans.items()))
    if count == 1:
        return f"One element set does not show its span. The likeliest for this orbit is {span}."
    return f"Each element set {'was' if chance > 0.9 else 'was most likely'} fitted {span}, to judge by the history."


def _final(
    given: Observations,
    trial: TrialOrbit,
    linear: LinearProblem,
    adjustment: Adjustment,
    span_covariance: Float[np.ndarray, "rows rows"],
) -> tuple[SpanObservations, CorrelatedNoise]:
    """The observations and their noise, without the outliers."""
    inliers = np.flatnonzero(adjustment.inflation < OUTLIER)
    base = {one.name: getattr(given, one.name) for one in fields(given)} | {"rows": given.rows[linear.rows[inliers]]}
    observations = SpanObservations(
        **base,
        grid=trial.t,
        sets=[linear.sets[i] for i in inliers.tolist()],
        reference=linear.unknowns,
        reference_positions=trial.states[:, :3],
        reference_residuals=linear.residuals[inliers],
        forecast=linear.forecast[inliers],
        jumps=linear.jumps.reshape(*linear.residuals.shape, len(adjustment.jumps))[inliers],
        jump_covariance=adjustment.jump_covariance,
    )
    # Each element can also be wrong in all the sets alike, by about as much as its lasting errors.
    bias = np.kron(np.ones((len(linear.rows),) * 2), np.diag(adjustment.lasting_variances))
    block = np.ix_(*[np.arange(linear.residuals.size).reshape(len(linear.rows), -1)[inliers].ravel()] * 2)
    return observations, CorrelatedNoise.of(adjustment.covariance[block], (bias + span_covariance)[block])

"""From SGP4's state to the orbit that would have produced some element sets, with their span and their noise."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import FitError, InputError
from jaxorb.estimation import in_step
from jaxorb.estimation.defaults import ECCENTRIC
from jaxorb.estimation.element_sets.adjustment import Adjustment, LinearProblem, adjust
from jaxorb.estimation.element_sets.comparison import Comparison, Spans, probable
from jaxorb.estimation.element_sets.free_flight import is_far_from, sets_to_keep
from jaxorb.estimation.element_sets.jumps import Jump
from jaxorb.estimation.element_sets.observations import CorrelatedNoise, SpanObservations
from jaxorb.estimation.element_sets.process_noise import ProcessNoise
from jaxorb.estimation.element_sets.sampling import TrialOrbit, sample
from jaxorb.estimation.estimator import ABSURD, Estimator, require_determined
from jaxorb.estimation.least_squares import LeastSquares, Linearisation
from jaxorb.estimation.model import OrbitModel, retract
from jaxorb.estimation.observations import Observations
from jaxorb.estimation.priors import Priors
from jaxorb.estimation.records import FittedBurn
from jaxorb.estimation.solvers import levenberg_marquardt
from jaxorb.estimation.trial_blocks import Trial
from jaxorb.measurements.fit_span import DEEP_SPACE, FitSpan, is_near_geosynchronous, is_on_station
from jaxorb.measurements.sgp4_partials import is_falling
from jaxorb.propagation import Propagator
from jaxorb.records import ElementSet

_MAX_ITERATIONS = 10
# The priors follow the estimate for so many iterations, and the span is chosen at most so many times.
_SETTLED, _MOST_CHOICES = 3, 2
# The first iteration takes the sets of this long before the last, at least this many, and this much of their spans.
_FIRST_ARC, _FIRST_SETS, _FIRST_SPAN = 4 * DAY, 3, 1.5 * DAY
# Angles round the orbit, in radians. A step is linear enough to need no further propagation if it is below the first
# at the epoch and below the second everywhere. After one above the third the span is chosen again.
_CONVERGED_AT_EPOCH, _CONVERGED, _LARGE = 3e-4, 1.5e-3, 2e-2
# The elements of a low, round orbit hardly depend on its phase, so they are linear over a longer shift.
_CONVERGED_NEAR_EARTH = 2e-2
# Tracking starts afresh after a burn, so the set of a satellite that keeps its station has a short span.
_STEERED_SPAN, _ON_STATION_SPAN = FitSpan(2.5 * DAY, 2.5 * DAY), FitSpan(5 * DAY, 5 * DAY)
# A span shorter than this has tables of the smallest size.
_ONE_TABLE = 63 * DAY
# The cost grows as the cube of the number of sets, and sets that are hours apart tell much the same.
_SETS_TO_APPROACH, _MOST_SETS = 20, 40
_APPROACH_ITERATIONS, _FINAL_ITERATIONS = 5, 10
# A set whose variance had to be raised this many times is left out.
_OUTLIER = 25.0
# Drag varies in proportion to its size, but by no less than if it were this share of its a priori size.
_LEAST_DRAG = 0.05
_SINGULAR = "The fit did not converge: its equations are singular, as for a set that no orbit gives."
_FALL_NOTE = "The fit is of the last revolution alone. That tends to halve the drag, so re-entry may be sooner."


class _NotConvergingError(FitError):
    """These sets give no one orbit, though fewer may."""


class _Minimum(NamedTuple):
    comparison: Comparison
    linear: LinearProblem
    adjustment: Adjustment
    spans: Spans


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
            kept = total - count + _thinned(every.t[-count:].mean(axis=1), _MOST_SETS)
            given = replace(every, rows=kept)
            try:
                (comparison, linear, adjustment, spans), states, jacobian = self._minimise(problem, given)
            except (_NotConvergingError, np.linalg.LinAlgError) as failure:
                if count == 1 and (self.spans == last_revolution or not is_falling(self.process.newest)):
                    raise FitError(str(failure) if isinstance(failure, FitError) else _SINGULAR) from None
                self.spans = last_revolution if count == 1 else self.spans
                since_burn = int(np.sum(every.t.mean(axis=1) > self.last_jump))
                fewer = since_burn if 0 < since_burn < count else max(count // 4, 1)
                continue
            inliers = adjustment.inflation < _OUTLIER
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

    def _minimise(
        self, problem: LeastSquares, given: Observations
    ) -> tuple[_Minimum, Float[np.ndarray, "times 6"], Float[np.ndarray, "times 6 unknowns"]]:
        """With the last trial orbit's states and partials, on the grid and then at the times of the `given` sets."""
        history = [self.element_sets[row] for row in given.rows]
        # Near GEO the mean of the spans often loses to SGP4, while the usual and longest one tends to it.
        is_cautious = len(history) == 1 and is_near_geosynchronous(history[0])
        spans = probable(self.spans)
        if is_cautious and (self.has_manoeuvred or is_on_station(history[0])):
            spans = {_STEERED_SPAN if self.has_manoeuvred else _ON_STATION_SPAN: 1.0}
        grid, sets = sample(history, given.epoch, self.spans if len(history) > 1 else spans)
        times, t = np.array([one.time for one in sets]), np.concatenate([grid.t, given.t.ravel()])
        oldest, is_chosen = min(-_FIRST_ARC, times[-_FIRST_SETS:][0]), False
        values, size = self.process.suited(problem.priors, problem.model.craft).mean, len(grid.t)
        legs, craft, choices = _legs(problem.model.propagator), problem.model.craft, 0
        for iteration in range(_MAX_ITERATIONS):
            model = _with_nominal_drag(problem.model, values, problem.priors)
            unknowns = model.unknowns(values)
            is_whole = oldest <= times[0]
            before, after = np.max(list(spans if is_chosen or not is_whole else self.spans), axis=0)
            if not is_whole:
                before, after = min(before, _FIRST_SPAN), min(after, _FIRST_SPAN)
            needed = (t >= max(oldest, times[0]) - before) & (t <= after)
            needed[size:] |= is_whole
            states, jacobian = _propagate(model, legs, unknowns, t, needed)
            trial = TrialOrbit(*grid, states[:size], jacobian[:size], model.breaks(), history[-1].period)
            # Priors that always followed the estimate could make it swing between two values.
            craft = craft if is_chosen and iteration >= _SETTLED else model.parameters(unknowns).craft
            comparison = Comparison(sets, trial, model, unknowns, problem.priors, self.process, craft, self.jumps)
            rows = comparison.within_reach[times[comparison.within_reach] >= oldest]
            few = rows[_thinned(times[rows], _SETS_TO_APPROACH)]

            if not is_chosen:
                linear = _linear_problem(comparison, few, spans)
                if not iteration:
                    require_determined(linear.priors, np.vstack([one.jacobian for one in linear.sets]))
                adjustment = adjust(linear, _APPROACH_ITERATIONS)
                if is_chosen := is_whole and _shifts(trial, linear, adjustment.step).max() < _LARGE:
                    (comparison, jacobian), choices = _expecting(adjustment.step, comparison, jacobian), choices + 1
                    inliers = linear.rows[adjustment.inflation < _OUTLIER]
                    spans = comparison.span_probabilities(inliers, self.spans) if len(history) > 1 else spans
            if is_chosen:
                linear = _linear_problem(comparison, rows, {next(iter(spans)): 1.0} if is_cautious else spans)
                adjustment = adjust(linear, _FINAL_ITERATIONS, is_final=True)
            continuous = linear.without_jumps(adjustment.jumps)
            self._report(_rms(continuous.residuals))

            shifts = _shifts(comparison.trial, linear, adjustment.step)
            at_epoch = np.linalg.norm(adjustment.step[:3]) / np.linalg.norm(unknowns[:3])
            is_close = at_epoch < _CONVERGED_AT_EPOCH and shifts.max() < self._linear_shift
            is_small = shifts.max() < _LARGE
            is_chosen = is_chosen and (is_small or choices >= _MOST_CHOICES)
            if is_chosen and (is_close or (is_small and iteration == _MAX_ITERATIONS - 1)):
                miss = _rms(continuous.after(adjustment.step)[adjustment.inflation < _OUTLIER])
                if miss > ABSURD * np.linalg.norm(unknowns[:3]):
                    raise _NotConvergingError(f"No one orbit fits: the best leaves {miss / 1000:,.0f} km RMS.")
                states[size:, :3] += _curvature(states[size:], jacobian[size:, :3] @ adjustment.step)
                return _Minimum(comparison, linear, adjustment, spans), states, jacobian
            values, oldest = np.asarray(comparison.model.physical(retract(linear.unknowns, adjustment.step))), -np.inf
        raise _NotConvergingError(f"The fit did not converge: it was still moving after {_MAX_ITERATIONS} iterations.")

    @property
    def _linear_shift(self) -> float:
        """The largest shift along the track that needs no further propagation, in radians."""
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


def _rms(residuals: Float[np.ndarray, "sets k"]) -> float:
    """In m, of the elements that displace the orbit at a set's epoch."""
    return float(np.sqrt((residuals[:, [0, 2, 3, 4, 5]] ** 2).sum(axis=1).mean()))


def _span_note(spans: Spans, count: int) -> str:
    span, chance = next(iter(spans.items()))
    if count == 1:
        return f"One element set does not show its span. The likeliest for this orbit is {span}."
    return f"Each element set {'was' if chance > 0.9 else 'was most likely'} fitted {span}, to judge by the history."


def _linear_problem(comparison: Comparison, rows: Int[np.ndarray, "n"], spans: Spans) -> LinearProblem:
    try:
        return comparison.linear_problem(rows, spans)
    except FitError as error:
        raise _NotConvergingError(f"The fit did not converge. {error}") from None


def _thinned(times: Float[np.ndarray, "n"], most: int) -> Int[np.ndarray, "kept"]:
    """The last, and others that are spread through the window, more densely towards its end."""
    if len(times) <= most:
        return np.arange(len(times))
    place, kept = (times[-1] - times) ** 0.75, list(range(len(times)))
    while len(kept) > most:
        del kept[1 + int(np.argmin(place[kept[:-2]] - place[kept[2:]]))]
    return np.array(kept)


def _with_nominal_drag(model: OrbitModel, values: Float[np.ndarray, "unknowns"], priors: Priors) -> OrbitModel:
    """The model whose nominal drag is the coefficient among some `values`."""
    column = model.drag_column
    if column is None or not priors.in_process.any() or not values[column]:
        return model
    return replace(model, nominal_drag=float(max(abs(values[column]), _LEAST_DRAG * abs(priors.mean[column]))))


def _expecting(
    step: Float[np.ndarray, "unknowns"], comparison: Comparison, jacobian: Float[np.ndarray, "times 6 unknowns"]
) -> tuple[Comparison, Float[np.ndarray, "times 6 unknowns"]]:
    """The same trial orbit and partials, with the nominal drag and the priors that suit where a step leads."""
    old, trial, expected = comparison.model, comparison.trial, comparison.unknowns + step
    comparison = replace(comparison, craft=old.parameters(expected).craft)
    if old.nominal_drag is None:
        return comparison, jacobian
    model = _with_nominal_drag(old, expected, comparison.priors)
    unknowns = model.unknowns(np.asarray(old.physical(comparison.unknowns)))
    jacobian = jacobian.copy()
    jacobian[..., model.interval_columns()] *= (model.nominal_drag or 0.0) / old.nominal_drag
    trial = trial.with_jacobian(jacobian[: len(trial.t)])
    return replace(comparison, trial=trial, model=model, unknowns=unknowns), jacobian


def _legs(propagator: Propagator) -> tuple[Propagator, Propagator]:
    """Backward and forward. Each of a long arc has its own tables, which are then as small as a prediction's."""
    first, last = propagator.span
    if last - first < _ONE_TABLE:
        return propagator, propagator
    return propagator.replace(span=(first, 0.0)), propagator.replace(span=(0.0, last))


def _propagate(
    model: OrbitModel,
    legs: tuple[Propagator, Propagator],
    unknowns: Float[np.ndarray, "unknowns"],
    t: Float[np.ndarray, "n"],
    needed: Bool[np.ndarray, "n"],
) -> tuple[Float[np.ndarray, "n 6"], Float[np.ndarray, "n 6 unknowns"]]:
    """Each direction is run alone, since its times are then few enough to share a prediction's program."""
    states, jacobian = np.full((len(t), 6), np.nan), np.full((len(t), 6, len(unknowns)), np.nan)
    sides = [pair for pair in zip(legs, (needed & (t < 0), needed & (t >= 0)), strict=True) if pair[1].any()]
    try:
        found = in_step.linearised([Trial(replace(model, propagator=own), unknowns, t[leg]) for own, leg in sides])
    except InputError as error:
        raise _NotConvergingError(f"The fit did not converge: {error}") from None
    for (_, leg), result in zip(sides, found, strict=True):
        states[leg], jacobian[leg] = result
    return states, jacobian


def _shifts(trial: TrialOrbit, linear: LinearProblem, step: Float[np.ndarray, "unknowns"]) -> Float[np.ndarray, "n"]:
    """How far a step moves the orbit within the sets' spans, as angles of mean anomaly."""
    at = slice(linear.sets[0].samples.start, linear.sets[-1].samples.stop)
    delays = np.linalg.norm(trial.jacobian[at, :3] @ step, axis=1) / np.linalg.norm(trial.states[at, 3:], axis=1)
    return 2 * np.pi * delays / trial.period


def _curvature(states: Float[np.ndarray, "n 6"], shifts: Float[np.ndarray, "n 3"]) -> Float[np.ndarray, "n 3"]:
    """What linear `shifts` of position lack: the orbit falls away from its tangent."""
    position, velocity = states[:, :3], states[:, 3:]
    delays = (shifts * velocity).sum(axis=1, keepdims=True) / (velocity**2).sum(axis=1, keepdims=True)
    return -GM_EARTH * position / np.linalg.norm(position, axis=1, keepdims=True) ** 3 * delays**2 / 2


def _final(
    given: Observations,
    trial: TrialOrbit,
    linear: LinearProblem,
    adjustment: Adjustment,
    span_covariance: Float[np.ndarray, "rows rows"],
) -> tuple[SpanObservations, CorrelatedNoise]:
    """The observations and their noise, without the outliers."""
    inliers = np.flatnonzero(adjustment.inflation < _OUTLIER)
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

"""The iterations of a fit of element sets: each propagates a trial orbit, and corrects it and the choice of span."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import FitError, InputError
from jaxorb.estimation import in_step
from jaxorb.estimation.element_sets.adjustment import Adjustment, LinearProblem, adjust
from jaxorb.estimation.element_sets.comparison import Comparison, Spans, probable
from jaxorb.estimation.element_sets.jumps import Jump
from jaxorb.estimation.element_sets.process_noise import ProcessNoise
from jaxorb.estimation.element_sets.sampling import TrialOrbit, sample
from jaxorb.estimation.estimator import ABSURD, require_determined
from jaxorb.estimation.least_squares import LeastSquares
from jaxorb.estimation.model import OrbitModel, retract
from jaxorb.estimation.observations import Observations
from jaxorb.estimation.priors import Priors
from jaxorb.estimation.trial_blocks import Trial
from jaxorb.measurements.fit_span import FitSpan, is_near_geosynchronous, is_on_station
from jaxorb.propagation import Propagator
from jaxorb.records import ElementSet

_MAX_ITERATIONS = 10
# The priors follow the estimate for so many iterations, and the span is chosen at most so many times.
_SETTLED, _MOST_CHOICES = 3, 2
# The first iteration takes the sets of this long before the last, at least this many, and this much of their spans.
_FIRST_ARC, _FIRST_SETS, _FIRST_SPAN = 4 * DAY, 3, 1.5 * DAY
# Another iteration always follows that one, so metres of error do no harm.
_FIRST_RTOL = 1e-8
# Angles round the orbit, in radians. A step that is to need no further propagation must be below the first at the
# epoch. After one above the second anywhere, the span is chosen again.
_CONVERGED_AT_EPOCH, _LARGE = 3e-4, 2e-2
# Tracking starts afresh after a burn, so the set of a satellite that keeps its station has a short span.
_STEERED_SPAN, _ON_STATION_SPAN = FitSpan(2.5 * DAY, 2.5 * DAY), FitSpan(5 * DAY, 5 * DAY)
# A span shorter than this has tables of the smallest size.
_ONE_TABLE = 63 * DAY
# The cost grows as the cube of the number of sets, and sets that are hours apart tell much the same.
_SETS_TO_APPROACH, MOST_SETS = 20, 40
_APPROACH_ITERATIONS, _FINAL_ITERATIONS = 5, 10
# A set whose variance had to be raised this many times is left out.
OUTLIER = 25.0
# Drag varies in proportion to its size, but by no less than if it were this share of its a priori size.
_LEAST_DRAG = 0.05


class NotConvergingError(FitError):
    """These sets give no one orbit, though fewer may."""


class Minimum(NamedTuple):
    """`states` and `jacobian` are the last trial orbit's, on its grid and then at the times of the sets."""

    comparison: Comparison
    linear: LinearProblem
    adjustment: Adjustment
    spans: Spans
    states: Float[np.ndarray, "times 6"]
    jacobian: Float[np.ndarray, "times 6 unknowns"]


@dataclass
class DifferentialCorrection:
    """For the sets of `history`, which are those of the `given` observations.

    `prior` has the probabilities of their span. `linear_shift` is the largest shift along the track that needs no
    further propagation, in radians, and `report` is given each iteration's RMS in m.
    """

    problem: LeastSquares
    given: Observations
    history: Sequence[ElementSet]
    prior: Spans
    process: ProcessNoise
    jumps: Sequence[Jump]
    has_manoeuvred: bool
    linear_shift: float
    report: Callable[[float], None]

    def __post_init__(self) -> None:
        history, problem = self.history, self.problem
        # Near GEO the mean of the spans often loses to SGP4, while the usual and longest one tends to it.
        self._is_cautious = len(history) == 1 and is_near_geosynchronous(history[0])
        self._spans = probable(self.prior)
        if self._is_cautious and (self.has_manoeuvred or is_on_station(history[0])):
            self._spans = {_STEERED_SPAN if self.has_manoeuvred else _ON_STATION_SPAN: 1.0}
        self._grid, self._sets = sample(history, self.given.epoch, self.prior if len(history) > 1 else self._spans)
        self._times, self._legs = np.array([one.time for one in self._sets]), _legs(problem.model.propagator)
        self._values, self._craft = self.process.suited(problem.priors, problem.model.craft).mean, problem.model.craft
        self._oldest, self._is_chosen, self._choices = min(-_FIRST_ARC, self._times[-_FIRST_SETS:][0]), False, 0

    def minimum(self) -> Minimum:
        for iteration in range(_MAX_ITERATIONS):
            # An iteration's arrays are gone before the next waits for its trial orbit, among many fits in step.
            if found := self._iterate(iteration):
                return found
        raise NotConvergingError(f"The fit did not converge: it was still moving after {_MAX_ITERATIONS} iterations.")

    def _iterate(self, iteration: int) -> Minimum | None:
        priors, times, size = self.problem.priors, self._times, len(self._grid.t)
        model = _with_nominal_drag(self.problem.model, self._values, priors)
        unknowns, is_whole = model.unknowns(self._values), self._oldest <= times[0]
        states, jacobian = self._trial(model, unknowns, is_whole)
        trial = TrialOrbit(*self._grid, states[:size], jacobian[:size], model.breaks(), self.history[-1].period)
        # Priors that always followed the estimate could make it swing between two values.
        if not (self._is_chosen and iteration >= _SETTLED):
            self._craft = model.parameters(unknowns).craft
        comparison = Comparison(self._sets, trial, model, unknowns, priors, self.process, self._craft, self.jumps)
        rows = comparison.within_reach[times[comparison.within_reach] >= self._oldest]

        if not self._is_chosen:
            linear = _linear_problem(comparison, rows[thinned(times[rows], _SETS_TO_APPROACH)], self._spans)
            if not iteration:
                require_determined(linear.priors, np.vstack([one.jacobian for one in linear.sets]))
            adjustment = adjust(linear, _APPROACH_ITERATIONS)
            if is_whole and _shifts(trial, linear, adjustment.step).max() < _LARGE:
                comparison, jacobian = _expecting(adjustment.step, comparison, jacobian)
                self._is_chosen, self._choices = True, self._choices + 1
                if len(self.history) > 1:
                    self._spans = comparison.span_probabilities(linear.rows[adjustment.inflation < OUTLIER], self.prior)
        if self._is_chosen:
            spans = {next(iter(self._spans)): 1.0} if self._is_cautious else self._spans
            linear = _linear_problem(comparison, rows, spans)
            adjustment = adjust(linear, _FINAL_ITERATIONS, is_final=True)
        continuous = linear.without_jumps(adjustment.jumps)
        self.report(_rms(continuous.residuals))

        shift, radius = _shifts(comparison.trial, linear, adjustment.step).max(), np.linalg.norm(unknowns[:3])
        is_close = np.linalg.norm(adjustment.step[:3]) / radius < _CONVERGED_AT_EPOCH and shift < self.linear_shift
        self._is_chosen = self._is_chosen and (shift < _LARGE or self._choices >= _MOST_CHOICES)
        if self._is_chosen and (is_close or (shift < _LARGE and iteration == _MAX_ITERATIONS - 1)):
            if (miss := _rms(continuous.after(adjustment.step)[adjustment.inflation < OUTLIER])) > ABSURD * radius:
                raise NotConvergingError(f"No one orbit fits: the best leaves {miss / 1000:,.0f} km RMS.")
            states[size:, :3] += _curvature(states[size:], jacobian[size:, :3] @ adjustment.step)
            return Minimum(comparison, linear, adjustment, self._spans, states, jacobian)
        self._values = np.asarray(comparison.model.physical(retract(linear.unknowns, adjustment.step)))
        self._oldest = -np.inf
        return None

    def _trial(
        self, model: OrbitModel, unknowns: Float[np.ndarray, "unknowns"], is_whole: bool
    ) -> tuple[Float[np.ndarray, "times 6"], Float[np.ndarray, "times 6 unknowns"]]:
        """As far as this iteration's sets reach, and NaN beyond."""
        before, after = np.max(list(self._spans if self._is_chosen or not is_whole else self.prior), axis=0)
        legs = self._legs
        if not is_whole:
            before, after = min(before, _FIRST_SPAN), min(after, _FIRST_SPAN)
            legs = legs[0].replace(rtol=_FIRST_RTOL), legs[1].replace(rtol=_FIRST_RTOL)
        t = np.concatenate([self._grid.t, self.given.t.ravel()])
        needed = (t >= max(self._oldest, self._times[0]) - before) & (t <= after)
        needed[len(self._grid.t) :] |= is_whole
        return _propagate(model, legs, unknowns, t, needed)


def _rms(residuals: Float[np.ndarray, "sets k"]) -> float:
    """In m, of the elements that displace the orbit at a set's epoch."""
    return float(np.sqrt((residuals[:, [0, 2, 3, 4, 5]] ** 2).sum(axis=1).mean()))


def _linear_problem(comparison: Comparison, rows: Int[np.ndarray, "n"], spans: Spans) -> LinearProblem:
    try:
        return comparison.linear_problem(rows, spans)
    except FitError as error:
        raise NotConvergingError(f"The fit did not converge. {error}") from None


def thinned(times: Float[np.ndarray, "n"], most: int) -> Int[np.ndarray, "kept"]:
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
    sides = [pair for pair in zip(legs, (needed & (t < 0), needed & (t >= 0)), strict=True) if pair[1].any()]
    try:
        found = in_step.linearised([Trial(replace(model, propagator=own), unknowns, t[leg]) for own, leg in sides])
    except InputError as error:
        raise NotConvergingError(f"The fit did not converge: {error}") from None
    states, jacobian = np.full((len(t), 6), np.nan), np.full((len(t), 6, len(unknowns)), np.nan)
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

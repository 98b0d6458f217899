"""A history of element sets against one trial orbit, over any span."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np
from jaxtyping import Float, Int

from jaxorb.errors import FitError
from jaxorb.estimation.defaults import ECCENTRIC
from jaxorb.estimation.element_sets import error_model
from jaxorb.estimation.element_sets.adjustment import Iteration, LinearProblem
from jaxorb.estimation.element_sets.drag_forecast import DragForecast
from jaxorb.estimation.element_sets.jumps import Jump
from jaxorb.estimation.element_sets.process_noise import ProcessNoise
from jaxorb.estimation.element_sets.projection import Difference, ProjectedSet, mixture, project
from jaxorb.estimation.element_sets.sampling import SampledSet, TrialOrbit
from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.priors import Priors
from jaxorb.estimation.variance_components import Component
from jaxorb.forces import Spacecraft
from jaxorb.measurements.fit_span import DEEP_SPACE, FitSpan
from jaxorb.measurements.sgp4_partials import ELEMENTS

# The probability of each span.
Spans: TypeAlias = Mapping[FitSpan, float]

# Beyond this angle round the orbit, in radians, a set is too far from the trial orbit to be fitted yet.
_LINEAR = 0.3
_SELECTION_ITERATIONS = 5
# From this iteration on the order of the spans hardly changes, so one that is this far behind in log odds is dropped.
_FIRST_CUT, _HOPELESS = 2, 15.0
# The errors of sets are less Gaussian than their model, so a likelihood overstates its case by about this power.
_TEMPERING = 2.0
_NEGLIGIBLE = 0.2


def probable(spans: Spans) -> Spans:
    """Without those that are too unlikely to matter, and the likeliest first."""
    kept = sorted((span for span in spans if spans[span] >= _NEGLIGIBLE * max(spans.values())), key=lambda x: -spans[x])
    return {span: spans[span] / sum(map(spans.__getitem__, kept)) for span in kept}


@dataclass(frozen=True)
class Comparison:
    """The `trial` orbit is the `model`'s at these `unknowns`, and the `priors` are adapted to this `craft`.

    `differences` are kept as they are made. They hold for any comparison with the same sets and states.
    """

    sets: Sequence[SampledSet]
    trial: TrialOrbit
    model: OrbitModel
    unknowns: Float[np.ndarray, "unknowns"]
    priors: Priors
    process: ProcessNoise
    craft: Spacecraft
    jumps: Sequence[Jump] = ()
    differences: dict[int, Difference] = field(default_factory=dict)
    _projected: dict[tuple[int, FitSpan], ProjectedSet | None] = field(default_factory=dict, init=False)

    @cached_property
    def within_reach(self) -> Int[np.ndarray, "near"]:
        """The sets, from the newest back, until the trial orbit has strayed from three in a row."""
        near = np.array([abs(self.trial.lag_behind(one)) < _LINEAR for one in self.sets])
        strayed = np.flatnonzero(~(near[2:] | near[1:-1] | near[:-2]))
        return np.flatnonzero(near & (np.arange(len(near)) > strayed.max(initial=-1)))

    def linear_problem(self, rows: Int[np.ndarray, "n"], spans: Spans) -> LinearProblem:
        """For those of the sets at `rows` whose span the trial orbit reaches."""
        projected = {row: one for row in rows.tolist() if (one := self._expected(row, spans))}
        if not projected:
            raise FitError("The orbit meets the ground within the span of every element set.")
        newest, names = self.process.newest, self.model.names
        sets, times = list(projected.values()), np.array([self.sets[row].time for row in projected])
        residuals = np.array([one.residuals for one in sets])
        partials = np.zeros((*residuals.shape, len(self.unknowns)))
        errors = error_model.element_errors(newest, times, residuals.shape[1])
        if newest.eccentricity > ECCENTRIC:
            errors.append(error_model.mean_motion_bias(newest, *residuals.shape))
        if self.model.nominal_drag is not None:
            forecast = DragForecast.of(sets, times, self.trial, self.model, self.unknowns, newest.eccentricity)
            residuals, partials = residuals - forecast.offset, forecast.jacobian
            errors += error_model.drag_errors(forecast, times, self.trial, self.process)
        if len(self.sets) == 1 and residuals.shape[1] == len(ELEMENTS) and (drag := self.model.drag_column):
            by_drag = sets[0].jacobian[-1, drag] + partials[0, -1, drag]
            errors.append(error_model.negative_drag_error(residuals[0, -1], by_drag, self.unknowns[drag]))
        if self.process.unsteady:
            errors += error_model.acceleration_errors(sets, times, self.trial, self.process)
        if self.process.thrust:
            climb = self.process.thrust * newest.period / np.pi
            errors += error_model.steering_errors(times, residuals.shape[1], climb)
        if newest.period >= DEEP_SPACE and "cr" in names:
            column = 6 + names.index("cr")
            errors.append(error_model.pressure_errors(sets, self.trial, column, self.unknowns[column]))
        used = np.array(list(projected))
        jumps = np.hstack([np.zeros((residuals.size, 0)), *(jump.effect(sets, times) for jump in self.jumps)])
        priors, on_priors = self._suited_priors
        return LinearProblem(used, sets, self.unknowns, residuals, partials, errors, priors, on_priors, jumps)

    def span_probabilities(self, rows: Int[np.ndarray, "n"], prior: Spans) -> Spans:
        """Given the sets at `rows`. One set alone fits every span equally well."""
        problems = self._comparable(rows, list(prior)) if len(rows) > 1 else {}
        if not problems:
            return probable(prior)
        candidates = {span: Iteration(problem) for span, problem in problems.items()}
        for number in range(1, _SELECTION_ITERATIONS + 1):
            for candidate in candidates.values():
                candidate.improve()
            scores = {span: one.log_likelihood / _TEMPERING + np.log(prior[span]) for span, one in candidates.items()}
            scores = {span: score - max(scores.values()) for span, score in scores.items()}
            if number >= _FIRST_CUT:
                candidates = {span: one for span, one in candidates.items() if scores[span] > -_HOPELESS}
            if len(candidates) == 1:
                break
        return probable({span: float(np.exp(scores[span])) for span in candidates})

    def span_covariance(
        self, problem: LinearProblem, step: Float[np.ndarray, "unknowns"], spans: Spans
    ) -> Float[np.ndarray, "rows rows"]:
        """Of the residuals of a `problem` after its `step`, from the doubt about which of the `spans` is right."""
        likely = self._comparable(problem.rows, list(spans)) if len(spans) > 1 else {}
        gaps = [np.sqrt(spans[span]) * np.ravel(one.after(step) - problem.after(step)) for span, one in likely.items()]
        return sum((np.outer(gap, gap) for gap in gaps), np.zeros((problem.residuals.size,) * 2))

    @cached_property
    def _suited_priors(self) -> tuple[Priors, list[Component]]:
        priors = self.process.suited(self.priors, self.craft)
        return priors, self.process.components(priors, self.model, self.craft, [jump.time for jump in self.jumps])

    def _over(self, row: int, span: FitSpan) -> ProjectedSet | None:
        if row not in self.differences:
            self.differences[row] = Difference.of(self.sets[row], self.trial)
        if (row, span) not in self._projected:
            self._projected[row, span] = project(self.differences[row], self.trial, span)
        return self._projected[row, span]

    def _expected(self, row: int, spans: Spans) -> ProjectedSet | None:
        parts = {span: one for span in spans if (one := self._over(row, span))}
        return mixture(list(parts.values()), [spans[span] for span in parts]) if parts else None

    def _comparable(self, rows: Int[np.ndarray, "n"], spans: Sequence[FitSpan]) -> dict[FitSpan, LinearProblem]:
        """The problems of the spans over which every one of these sets can be projected."""
        whole = (span for span in spans if all(self._over(row, span) for row in rows.tolist()))
        return {span: self.linear_problem(rows, {span: 1.0}) for span in whole}

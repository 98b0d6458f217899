"""Fitting an orbit to element sets or states."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxorb.constants import DAY
from jaxorb.errors import FitError, InputError, choose
from jaxorb.estimation import defaults
from jaxorb.estimation.defaults import Prior
from jaxorb.estimation.least_squares import LeastSquares, Point
from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.noise import IndependentNoise
from jaxorb.estimation.observations import SAMPLES_PER_SET, Observations
from jaxorb.estimation.result import FIT_RTOL, Fit, Parameter, Residuals
from jaxorb.estimation.solvers import SOLVERS
from jaxorb.forces import Force, Spacecraft
from jaxorb.formats import ElementSet, Ephemeris, OrbitData, read
from jaxorb.propagation import Propagator, parameters
from jaxorb.time import EpochLike

# The data see a parameter when they leave it less than this share of its prior's uncertainty.
_SEEN = 0.5
# Radial, along-track and cross-track errors of a TLE, in metres, until the residuals say better.
_TLE_SIGMA = np.array([200.0, 1000.0, 300.0])


def fit(
    data: Any,
    object: str | int | None = None,
    start: EpochLike | None = None,
    end: EpochLike | None = None,
    *,
    forces: Sequence[Force] | None = None,
    craft: Spacecraft | None = None,
    estimate: Sequence[str] | Mapping[str, Prior] | None = None,
    sigma: float | Sequence[float] | None = None,
    solver: str = "lm",
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Estimate the state, B* and C_R, with their covariance."""
    chosen = as_orbit_data(data).select(object, start, end)
    history = chosen.element_sets
    observations = Observations.of_element_sets(history) if history else Observations.of_ephemerides(chosen.ephemerides)
    model_forces = defaults.forces_for(observations.start) if forces is None else forces
    model_craft = craft or defaults.craft_for(history)
    priors = defaults.priors_for(model_craft, craft is not None)
    if estimate is not None:
        priors = dict(estimate) if isinstance(estimate, Mapping) else {n: priors.get(n, Prior()) for n in estimate}
    values = parameters.values_of(model_forces, model_craft, list(priors))
    prior = np.array([*observations.start, *(values[n] if p.value is None else p.value for n, p in priors.items())])
    prior_sigma = np.array([*[np.inf] * 6, *(p.sigma for p in priors.values())])
    span = (observations.t.min(), observations.t.max())
    model = OrbitModel(Propagator(model_forces, observations.epoch, span, FIT_RTOL), model_craft, tuple(priors))
    redundancy = np.sqrt(SAMPLES_PER_SET / 2) if history else 1.0
    noise = IndependentNoise(np.broadcast_to(sigma, 3) if sigma is not None else _TLE_SIGMA * redundancy)
    problem = LeastSquares(model, observations, noise, prior, prior_sigma, np.ones(len(prior), bool))
    solve, iterations = SOLVERS[choose("solver", solver, SOLVERS)], []

    def report(point: Point) -> None:
        iterations.append(point.rms)
        if progress:
            progress(f"iteration {len(iterations)}, RMS {point.rms:,.2f} m")

    unknowns, reach = prior, DAY
    while reach < -span[0]:
        part = replace(problem, observations=observations[observations.t >= -reach])
        unknowns, reach = solve(part, part.at(unknowns), report).unknowns, 4 * reach
    point = problem.at(unknowns)
    if not np.isfinite(point.rms):
        raise FitError("The first guess of the orbit does not reach every observation.")
    for _ in range(3):
        point = solve(problem, point, report)
        if sigma is None:
            problem = replace(problem, noise=IndependentNoise(redundancy * np.sqrt((point.residuals**2).mean(axis=0))))
    free = ~(np.sqrt(np.diag(problem.covariance(point))) > _SEEN * prior_sigma)
    problem = replace(problem, free=free)
    point = solve(problem, problem.at(np.where(free, point.unknowns, prior)), report)
    covariance = problem.covariance(point)
    columns = (point.unknowns, np.sqrt(np.diag(covariance)), prior, prior_sigma, free)
    found = {name: Parameter(*(column[6 + index].item() for column in columns)) for index, name in enumerate(priors)}
    propagator, fitted_craft = model.configured(point.unknowns)
    notes = [f"The data cannot see {name}, so it keeps its prior." for name in found if not found[name].estimated]
    notes.append(
        f"Only C_R·A/m and C_D·A/m are observable. An area of {model_craft.area:g} m² and a mass of "
        f"{model_craft.mass:g} kg were {'given' if craft else 'assumed'}."
    )
    ((key, name),) = chosen.objects.items()
    return Fit(
        key,
        name,
        history[0].epoch if history else observations.epoch + span[0],
        observations.epoch,
        point.unknowns[:6],
        found,
        covariance,
        propagator.forces,
        fitted_craft,
        Residuals(observations.epoch + observations.t, point.residuals),
        len(set(observations.record)),
        len(iterations),
        tuple(notes),
    )


def as_orbit_data(data: Any) -> OrbitData:
    """Accept what `read` gives, records made by hand, or the files themselves."""
    if isinstance(data, OrbitData):
        return data
    items = list(data) if isinstance(data, list | tuple) else [data]
    if all(isinstance(item, ElementSet | Ephemeris) for item in items):
        return OrbitData.of(items)
    if all(isinstance(item, str | os.PathLike) for item in items):
        return read(items)
    raise InputError(f"Give files, element sets, an Ephemeris or the result of jo.read, not {type(data).__name__}.")

"""Fitting an orbit to element sets or states."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxorb.constants import DAY
from jaxorb.environment import space_weather
from jaxorb.errors import InputError, choose
from jaxorb.estimation import defaults
from jaxorb.estimation.estimator import Estimator
from jaxorb.estimation.manoeuvres import Manoeuvre, detect_manoeuvres
from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.observations import Observations
from jaxorb.estimation.priors import Prior, Priors
from jaxorb.estimation.records import Parameter, Residuals
from jaxorb.estimation.result import Fit
from jaxorb.estimation.solvers import SOLVERS
from jaxorb.forces import Drag, Force, Spacecraft
from jaxorb.forces.atmospheres import Nrlmsise00
from jaxorb.formats.reader import as_orbit_data
from jaxorb.propagation import Propagator
from jaxorb.records import ElementSet, OrbitData
from jaxorb.time import Epoch, EpochLike

_TLE_RTOL, _PRECISE_RTOL = 1e-10, 1e-12
# How much history before the window helps to tell a manoeuvre from noise.
_CONTEXT = 60 * DAY


def fit(
    data: Any,
    object: str | int | None = None,
    start: EpochLike | None = None,
    end: EpochLike | None = None,
    *,
    forces: Sequence[Force] | Callable[[list[Force]], Sequence[Force]] | None = None,
    craft: Spacecraft | None = None,
    srp: str | None = None,
    empirical: bool | None = None,
    estimate: str | Sequence[str] | Mapping[str, Prior] = (),
    sigma: float | Sequence[float] | None = None,
    solver: str = "lm",
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Estimate the state at the last of the data, B* and C_R, with their covariance.

    `data` is the result of `read`, files, element sets or an `Ephemeris`. With no `start`, a history of
    element sets is cut to a window that suits the orbit. The window always begins after the last manoeuvre.

    `forces` replaces the model that suits the data, or is a function that changes it; their times count
    from the fit's epoch. `srp` is "cannonball", "ecom5", "ecom9" or "ecom2". `empirical` adds RTN
    accelerations, as is the default for a precise low orbit. `estimate` names further parameters, or gives
    any a `Prior`. `sigma` fixes the errors of the positions, in metres, as one value or for R, T and N;
    otherwise they are learned. `solver` is "lm" (Levenberg-Marquardt) or "optax" (L-BFGS on the
    reverse-mode gradient).
    """
    data, solve = as_orbit_data(data), SOLVERS[choose("solver", solver, SOLVERS)]
    if sigma is not None and (np.shape(sigma) not in ((), (3,)) or not np.all(np.greater(sigma, 0))):
        raise InputError(f"sigma is one positive number of metres, or three for R, T and N, not {sigma!r}.")
    chosen = data.select(object, start, end)
    ((key, name),) = chosen.objects.items()
    history, manoeuvres, notes = _window(data.select(key, None, end), start) if chosen.element_sets else ((), [], [])
    if history and chosen.ephemerides:
        raise InputError("The data hold both element sets and states of this object. Fit one kind at a time.")
    observations = Observations.of_element_sets(history) if history else Observations.of_ephemerides(chosen.ephemerides)
    state, span = observations.start, (observations.t.min(), observations.t.max())

    if forces is None or callable(forces):
        empirical = defaults.wants_empirical(state, precise=not history) if empirical is None else empirical
        suited = defaults.with_options(defaults.forces_for(state, precise=not history), defaults.srp_for(key), False)
        forces = defaults.with_piecewise_drag(forces(suited) if forces else suited, state, -span[0])
    forces = defaults.with_options(forces, srp, bool(empirical))
    given_craft = craft or next((table.craft for table in chosen.ephemerides if table.craft), None)
    craft = given_craft or defaults.craft_for(history, state)
    wanted = defaults.priors_for(forces, craft, given_craft is not None, state)
    for parameter in [estimate] if isinstance(estimate, str) else estimate:
        wanted.pop("bstar" if parameter == "cd" else parameter, None)
        wanted[parameter] = Prior(*estimate[parameter]) if isinstance(estimate, Mapping) else Prior()
    priors = Priors.of(state, forces, craft, wanted, _forecast_begins(forces, observations.epoch))

    rtol = _TLE_RTOL if history else _PRECISE_RTOL
    model = OrbitModel(Propagator(forces, observations.epoch, span, rtol), craft, priors.names)
    estimator = Estimator(model, priors, bool(history), sigma, solve, progress)
    problem, point = estimator.run(observations)
    covariance, used = estimator.covariance(problem, point), np.unique(problem.observations.record)

    columns = (
        problem.model.physical(point.unknowns),
        np.sqrt(np.diag(covariance)),
        priors.mean,
        priors.sigma,
        problem.free,
    )
    found = {name: Parameter(*(column[6 + i].item() for column in columns)) for i, name in enumerate(priors.names)}
    if rejected := [str(elements.epoch.iso(digits=0)) for i, elements in enumerate(history) if i not in used]:
        notes.append(f"Left out {len(rejected)} outlying or decayed element sets: {', '.join(rejected)} UTC.")
    if history and len(history) - 1 not in used:
        notes.append("The newest set is among them. If it follows a manoeuvre, this fit is of the orbit before that.")
    notes += [
        f"The data cannot see {name}, so it keeps its prior."
        for name, p in found.items()
        if p.sigma and not p.estimated
    ]
    notes.append(
        f"Only C_R·A/m and C_D·A/m are observable. An area of {craft.area:g} m² and a mass of {craft.mass:g} kg "
        f"were {'given' if given_craft else 'assumed'}."
    )
    propagator, craft = problem.model.configured(point.unknowns)
    return Fit(
        object=key,
        name=name,
        start=history[0].epoch if history else observations.epoch + span[0],
        epoch=observations.epoch,
        state=point.unknowns[:6],
        parameters=found,
        covariance=covariance,
        forces=propagator.forces,
        craft=craft,
        rtol=rtol,
        residuals=Residuals(observations.epoch + problem.observations.t, point.residuals),
        records=len(used),
        iterations=len(estimator.history),
        manoeuvres=tuple((manoeuvre.epoch, manoeuvre.delta_v) for manoeuvre in manoeuvres),
        notes=tuple(notes),
    )


def _window(past: OrbitData, start: EpochLike | None) -> tuple[Sequence[ElementSet], list[Manoeuvre], list[str]]:
    """The sets to fit, the manoeuvres that cut the window short, and what to tell the user."""
    last, notes = past[-1], []
    first = last.epoch - defaults.window_for(last) if start is None else Epoch(start)
    if start is None and past[0].epoch < first:
        notes.append(
            f"Fitted the last {(last.epoch - first) / DAY:g} days, which suits this orbit. Give a start to change that."
        )
    recent = past.select(None, first - _CONTEXT)
    manoeuvres = [manoeuvre for manoeuvre in detect_manoeuvres(recent) if manoeuvre.after > first]
    if manoeuvres:
        first, burn = manoeuvres[-1].after, manoeuvres[-1]
        notes.append(f"Started after a manoeuvre of {burn.delta_v:.2g} m/s near {burn.epoch.iso(digits=0)} UTC.")
    return recent.select(None, first).element_sets, manoeuvres, notes


def _forecast_begins(forces: Sequence[Force], epoch: Epoch) -> float:
    """Seconds from the epoch to the end of the observed space weather."""
    for force in forces:
        if isinstance(force, Drag) and isinstance(force.atmosphere, Nrlmsise00) and force.atmosphere.f107 is None:
            table = force.atmosphere.space_weather or space_weather.current()
            return float((table.last_observed + 1 - epoch.mjd()) * DAY)
    return 0.0

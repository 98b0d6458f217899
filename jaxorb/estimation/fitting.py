"""Batch least-squares orbit determination."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxorb._backend.blas import one_blas_thread
from jaxorb._support.units import NOISE_DENSITY, NUMBER, converts
from jaxorb.environment.density_correction import DensityCorrection, as_correction
from jaxorb.errors import choose
from jaxorb.estimation import defaults, fitted_weather, notes
from jaxorb.estimation.apriori_craft import AprioriCraft
from jaxorb.estimation.arguments import as_guess, as_priors, as_sigma
from jaxorb.estimation.element_sets.estimator import SpanEstimator
from jaxorb.estimation.element_sets.jumps import Jump
from jaxorb.estimation.element_sets.process_noise import ProcessNoise
from jaxorb.estimation.element_sets.thrust import steady_thrust
from jaxorb.estimation.estimator import Estimate, Estimator
from jaxorb.estimation.fit_data import FitData, GuessLike
from jaxorb.estimation.geodetic_spheres import geodetic_sphere
from jaxorb.estimation.least_squares import LeastSquares
from jaxorb.estimation.manoeuvres.detection import OrbitSource
from jaxorb.estimation.manoeuvres.given_burns import GivenBurns, names_a_burn
from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.priors import Prior, Priors, Requests, measurement_priors, orbit_priors
from jaxorb.estimation.records import Parameter, Parameters, Residuals, measurement_residuals
from jaxorb.estimation.result import Fit
from jaxorb.estimation.solvers import SOLVERS
from jaxorb.estimation.station_keeping import with_habit
from jaxorb.estimation.tracking.estimator import TrackingEstimator
from jaxorb.estimation.tracking.options import TrackingOptions, with_measurement_requests, with_tracking_priors
from jaxorb.estimation.tracking.series import Sigmas, StationsLike
from jaxorb.forces import Force, Spacecraft
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.measurements import Measurement, Positions
from jaxorb.measurements.fit_span import likely_spans
from jaxorb.propagation import ParameterSet, Propagator
from jaxorb.time import DateLike, Epoch
from jaxorb.time.arguments import as_date


@one_blas_thread()
@converts(
    start=as_date,
    end=as_date,
    guess=as_guess,
    estimate=as_priors,
    consider=as_priors,
    sigma=as_sigma,
    process_noise=NOISE_DENSITY,
    outlier_threshold=NUMBER,
)
def fit(
    data: OrbitSource | Measurement | Sequence[Measurement],
    object: str | int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    *,
    guess: GuessLike | None = None,
    forces: Sequence[Force] | Callable[[list[Force]], Sequence[Force]] | None = None,
    craft: Spacecraft | None = None,
    srp: str | None = None,
    empirical: bool | None = None,
    variable_drag: bool | None = None,
    density: str | os.PathLike[str] | DensityCorrection | None = None,
    estimate: str | Sequence[str] | Mapping[str, Prior] = (),
    sigma: Sigmas | None = None,
    stations: StationsLike | None = None,
    consider: Mapping[str, Prior] | None = None,
    method: str = "batch",
    process_noise: float | Sequence[float] | None = None,
    outlier_threshold: float | None = None,
    free_drift: bool = False,
    solver: str = "lm",
    progress: Callable[[str], None] | None = None,
) -> Fit:
    """Estimate the state at the last observation, B* and C_R, with their covariance.

    An element set is read as a fit of SGP4 over a span of days, which a history shows. One set alone is enough.

    Args:
        data: The result of `read`, files, element sets, an `Ephemeris`, tracks, or one or more `Measurement`s.
        object: An id, a designator or a part of a name, where the data hold several objects.
        start: The start of the window. By default a history of element sets is cut to a length that suits the
            orbit. Manoeuvres in the window are estimated, and it begins after any that is too large for that.
        end: The end of the window.
        guess: The orbit to start from, for measurements that give none: element sets, an `Ephemeris`, a file of
            either, an earlier `Fit`, or the GCRF state at the last observation in m and m/s. Angles need none. Of
            several objects, tracking data that name none take the one that fits best.
        forces: The force model, or a function that is given the default model and returns the one to use. Their
            times count from the fit's epoch. Burns among them are known or planned ones, which a prediction flies.
        craft: The spacecraft's mass and area, and its a priori C_D and C_R.
        srp: The model of solar radiation pressure: "cannonball", "ecom5", "ecom9" or "ecom2".
        empirical: Whether to estimate RTN accelerations. The default model has them for precise data in low orbit
            or of navigation satellites. For element sets it has an along-track acceleration that wanders, unless this
            is given.
        variable_drag: Whether drag varies with time below 1,200 km, as a Gauss-Markov process. By default it does,
            unless the atmosphere has no space weather and every sigma is given, as in a simulation.
        density: A correction of NRLMSISE-00 from `fit_density`, or its file.
        estimate: Further parameters to estimate, or a `Prior` for any parameter, in any accepted spelling. Those
            of tracking data are `[station.][kind.]parameter`, as in "7090.range.bias" or "time_offset".
        sigma: The error of a position in m, as one value or for R, T and N. By default it is estimated. Given for
            element sets, it has them read as positions at their epochs. For tracking data it is in SI units, by kind.
        stations: Where tracking data were made: the result of `read_stations`, its files, or a list of `Station`s.
        consider: Parameters to hold at a `Prior`'s value, while its sigma widens the covariance.
        method: "batch" for least squares, or "filter" to follow that with a square-root filter and a smoother.
        process_noise: For the filter, the density of a white acceleration in m²/s³, as one value or for R, T and N.
        outlier_threshold: Tracking data beyond so many sigmas are left out. The default is 4, and infinity keeps all.
        free_drift: Whether to ignore a habit of manoeuvring. By default the prediction of an object that has kept its
            station goes on keeping it, and the covariance covers the burns to come.
        solver: "lm" for Levenberg-Marquardt, or "optax" for L-BFGS on the reverse-mode gradient.
        progress: Is given a line of text after each iteration.

    Returns:
        The fitted orbit. Its `notes` say what was assumed or left out.

    Raises:
        InputError: If an argument cannot be used, or the window is empty.
        FitError: If the fit does not converge, or the data cannot determine the orbit or a parameter with no prior.

    Warns:
        JaxorbWarning: If the data contradict the spacecraft, a prior or a sigma that was given.
    """
    solve = SOLVERS[choose("solver", solver, SOLVERS)]
    given = FitData.of(data, object, start, end, sigma, guess, stations)
    epoch, first = given.epoch, given.guess
    options = TrackingOptions.of(given, method, process_noise, outlier_threshold)
    estimate, considered = with_measurement_requests(given, estimate, consider or {})
    own_empirical = given.is_tracking and empirical is None

    if forces is None or callable(forces):
        suited = defaults.model_for(first.state, first.object, given.precise, own_empirical or empirical)
        forces = suited if forces is None else forces(suited)
    if density is not None:
        forces = fitted_weather.with_correction(forces, as_correction(density))
    forces = defaults.with_options(forces, srp, bool(empirical))
    # A given sigma is that of SGP4's positions, which are then fitted as they are.
    has_spans, known = bool(given.history) and sigma is None, GivenBurns((), forces)
    if has_spans and not names_a_burn(estimate):
        known = GivenBurns.of(forces, given.sets[-1])
    steady = forces = known.other
    habit = given.habit if has_spans and not (free_drift or known.has_planned) else None
    if variable_drag is None:
        variable_drag = defaults.has_variable_drag(
            forces, [one.measurement.noise(one.rows) for one in given.observations]
        )
    process, reach = None, np.array(given.span)
    if has_spans:
        spans = likely_spans(given.sets[-1], thrust := steady_thrust(given.sets))
        process = ProcessNoise.of(given.sets[-1], forces)
        reach += np.max(list(spans), axis=0) * [-1, 1]
        earliest = given.span[0] - max(spans, key=spans.__getitem__).before
        forces = process.with_piecewise_drag(forces, earliest) if variable_drag else forces
        process = process.with_stand_ins(forces, earliest, thrust, habit is not None) if empirical is None else process
    elif variable_drag:
        forces = defaults.with_piecewise_drag(forces, first.state, -given.span[0])
    default_priors, forces = defaults.priors_for(forces), process.added_to(forces) if process else forces
    default_priors = with_tracking_priors(default_priors, first) if own_empirical else default_priors
    rtol = defaults.PRECISE_RTOL if given.precise else defaults.TLE_RTOL
    propagator = Propagator(forces, epoch, tuple(reach), rtol)

    requests = Requests.of(estimate, ParameterSet.of(forces), given.observations)
    sphere = geodetic_sphere(first.object, first.name) if given.is_tracking else None
    apriori = AprioriCraft.of(craft or first.craft or sphere, first.element_sets, first.state, requests.orbit)
    of_orbit, drag_covariance = orbit_priors(
        ParameterSet.of(forces, apriori.craft),
        apriori.priors | default_priors | (process.stand_in_priors(apriori.craft) if process else {}),
        requests.orbit,
        fitted_weather.forecast_begins(forces, epoch),
    )
    approximate = defaults.has_approximate_partials(first.state, rtol)
    approximate &= given.precise or not given.is_tracking
    averaged = has_spans and defaults.has_averaged_shadow(first.state, forces)
    model = OrbitModel(propagator, apriori.craft, tuple(of_orbit), approximate=approximate, averaged_shadow=averaged)
    of_measurements, observations = measurement_priors(given.observations, requests.measurements, model.size)
    state = first.at_epoch(epoch, steady, apriori.craft)
    priors = Priors.of(state, of_orbit | of_measurements, apriori.diffuse_sigma, drag_covariance)
    priors = priors.considering(considered(ParameterSet.of(forces)))

    estimator = Estimator(solve, first.time, progress)
    if options:
        best_at = first.time if first.best_at is None else first.best_at
        estimator = TrackingEstimator(solve, best_at, progress, [], first.paths, *options)
    if process:
        process = replace(process, craft_is_known=apriori.is_known)
        manoeuvres = known.among(given.sets, given.manoeuvres, apriori.craft)
        estimator = SpanEstimator(
            solve,
            first.time,
            progress,
            element_sets=given.sets,
            spans=spans,
            process=process,
            has_manoeuvred=given.has_manoeuvred or bool(manoeuvres or given.habit),
            jumps=[Jump.of(manoeuvre, given.sets[-1]) for manoeuvre in manoeuvres],
        )
    found = estimator.run(LeastSquares.of(model, observations, priors))
    result = _result(given, apriori, found, estimator)
    result = with_habit(result, habit, given.sets[-1].period) if habit else result
    return replace(result, forces=(*result.forces, *known.burns))


def _result(given: FitData, apriori: AprioriCraft, found: Estimate, estimator: Estimator) -> Fit:
    if spans := estimator if isinstance(estimator, SpanEstimator) else None:
        given = given.without(spans.passed_over, spans.notes)
    problem, priors, covariance = found.problem, found.problem.priors, found.covariance()
    columns = found.values, np.sqrt(np.diag(covariance)), priors.mean, priors.sigma, problem.free
    rows = zip(priors.names, *(column[6:].tolist() for column in columns), strict=True)
    parameters = Parameters({name: Parameter(*row) for name, *row in rows})
    fitted = problem.model.parameters(found.linear.unknowns)
    tracking = estimator if isinstance(estimator, TrackingEstimator) else None
    pairs = zip(problem.observations, found.linear.residuals, strict=True)
    result = Fit(
        object=given.guess.object,
        name=given.guess.name,
        start=given.start,
        epoch=given.epoch,
        state=found.linear.unknowns[:6],
        parameters=parameters,
        covariance=covariance,
        forces=fitted_weather.pinned(fitted.forces, given.start, given.epoch),
        craft=fitted.craft,
        rtol=float(problem.model.propagator.rtol),
        residuals=_position_residuals(found, given.epoch, spans.last_jump if spans else -np.inf),
        records=sum(map(len, problem.observations)),
        iterations=max(len(estimator.history), 1),
        manoeuvres=tuple((manoeuvre.epoch, manoeuvre.delta_v) for manoeuvre in given.manoeuvres),
        notes=notes.notes_and_warnings(
            given, apriori, found, parameters, fitted.craft, tracking.notes if tracking else ()
        ),
        measurement_residuals={one.name: measurement_residuals(one, values, priors.labels) for one, values in pairs},
        burns=tuple(spans.burns if spans else ()),
    )
    return tracking.completed(result) if tracking else result


def _position_residuals(found: Estimate, epoch: Epoch, since: float) -> Residuals:
    """Of the measurements that observe whole states, `since` so many seconds from the epoch."""
    times, residuals = [np.zeros(0)], [np.zeros((0, 3))]
    for one, computed in zip(found.problem.observations, found.linear.series, strict=True):
        if isinstance(one.measurement, Positions):
            times.append(one.t.ravel())
            residuals.append(computed.residuals)
        elif one.measurement.reference is not None:
            states = one.measurement.reference[one.rows].reshape(-1, 6)
            times.append(one.t.ravel())
            residuals.append(
                np.einsum("nac,nc->na", rtn_rotation(states), states[:, :3] - computed.positions.reshape(-1, 3))
            )
    later = np.concatenate(times) > since
    return Residuals(epoch + np.concatenate(times)[later], np.concatenate(residuals)[later])

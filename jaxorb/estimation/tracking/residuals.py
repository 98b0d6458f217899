"""Tracking data against orbits that are given: their residuals, and which of several they belong to."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._backend.blas import one_blas_thread
from jaxorb.errors import FitError, InputError
from jaxorb.estimation.observations import LinearisedObservations, Observations, observations_of
from jaxorb.estimation.priors import as_requests, measurement_priors
from jaxorb.estimation.records import MeasurementResiduals, Parameter, measurement_residuals
from jaxorb.estimation.tracking.series import StationsLike, TrackingData, apply_requests
from jaxorb.formats.reader import OrbitDataLike, as_orbit_data
from jaxorb.measurements import Tracking
from jaxorb.measurements.prior import Prior
from jaxorb.propagation import DenseTrajectory
from jaxorb.records.orbit_states import FittedOrbit, OrbitLike, States, states_of

_ITERATIONS = 3


class TrackingResiduals(NamedTuple):
    """Tracking data against one orbit, which is not changed.

    Attributes:
        object: The orbit's id.
        name: Its name.
        rms: The root mean square of each kind of data, in its SI unit. For angles it is that of one coordinate.
        series: The residuals of each station and kind, by name, where the orbit reaches.
        parameters: The measurements' parameters that were estimated.
        score: The root mean square of all the residuals, in their a priori standard deviations.
    """

    object: str
    name: str
    rms: dict[str, float]
    series: dict[str, MeasurementResiduals]
    parameters: dict[str, Parameter]
    score: float


@one_blas_thread()
def residuals(
    data: OrbitDataLike,
    stations: StationsLike,
    orbit: OrbitLike | OrbitDataLike,
    estimate: str | Sequence[str] | Mapping[str, Prior] = (),
) -> TrackingResiduals:
    """Compare tracking data with an orbit. No outlier is left out.

    Args:
        data: The tracks of one object, or their files.
        stations: As for `fit`.
        orbit: An element set, a table of states, a file of either, a `DenseTrajectory` or a `Fit`.
        estimate: Parameters of the measurements to fit, as for `fit`, such as "time_offset". A transmit frequency or
            a centre of mass that is not known always is.

    Returns:
        Observed minus computed.

    Raises:
        InputError: If a station is unknown, or the orbit reaches none of the observations.
    """
    series = _observations(data, stations, estimate)
    orbit = orbit if isinstance(orbit, DenseTrajectory | FittedOrbit) else as_orbit_data(orbit).select()
    if (found := compared(series, orbit)) is None:
        raise InputError("The orbit reaches none of the observations. It may be of other dates, or have decayed.")
    return found


@one_blas_thread()
def identify(
    data: OrbitDataLike,
    stations: StationsLike,
    candidates: OrbitDataLike,
    estimate: str | Sequence[str] | Mapping[str, Prior] = (),
    progress: Callable[[int, int], None] | None = None,
) -> list[TrackingResiduals]:
    """Rank the objects that some tracking data might be of, by their `residuals`.

    Args:
        data: The tracks of one object, or their files.
        stations: As for `fit`.
        candidates: Element sets or tables of states, or their files. Of a history, the set nearest the data is used.
        estimate: As for `residuals`.
        progress: Is given the number of candidates done, and their total.

    Returns:
        The candidates that reach every observation, the best first.

    Raises:
        InputError: If a station is unknown, or no candidate reaches every observation.
    """
    return ranked(_observations(data, stations, estimate), candidates, progress)


def ranked(
    series: Sequence[Observations], candidates: OrbitDataLike, progress: Callable[[int, int], None] | None = None
) -> list[TrackingResiduals]:
    orbits, found = as_orbit_data(candidates).by_object(), []
    for done, orbit in enumerate(orbits.values(), start=1):
        one = compared(series, orbit)
        if one and sum(len(own.values) for own in one.series.values()) == sum(map(len, series)):
            found.append(one)
        if progress:
            progress(done, len(orbits))
    if not found:
        raise InputError("No candidate reaches every observation. They may be of other dates, or have decayed.")
    return sorted(found, key=lambda one: one.score)


def compared(series: Sequence[Observations], orbit: OrbitLike) -> TrackingResiduals | None:
    """None if the orbit reaches no observation."""
    states = states_at(series, path_of(series, orbit))
    reached = [np.isfinite(own).all(axis=(1, 2)) for own in states]
    states = [own[mask] for own, mask in zip(states, reached, strict=True) if mask.any()]
    if not states:
        return None
    # The first unknown stands for the orbit, and has no partials.
    priors, series = measurement_priors(
        [x.select(mask) for x, mask in zip(series, reached, strict=True) if mask.any()], {}, 1
    )
    mean, sigma = (np.array([0.0, *(prior[field] for prior in priors.values())]) for field in (0, 1))
    weights = 1 / np.concatenate([one.measurement.sigma[one.rows].ravel() for one in series])
    unknowns, free, spread = mean.copy(), sigma > 0, np.zeros(len(mean))
    for iteration in range(_ITERATIONS + 1 if free.any() else 1):
        linear = linearised(series, states, unknowns)
        whitened = weights * np.concatenate([one.residuals.ravel() for one in linear])
        if free.any() and iteration < _ITERATIONS:
            design = np.concatenate([one.jacobian.reshape(-1, len(mean))[:, free] for one in linear])
            gain = _gain(np.vstack([weights[:, None] * design, np.diag(1 / sigma[free])]))
            unknowns[free] += gain @ np.concatenate([whitened, (mean - unknowns)[free] / sigma[free]])
            spread[free] = np.linalg.norm(gain, axis=1)
    score = float(np.sqrt(np.mean(whitened**2)))
    rows = np.column_stack([unknowns, spread * max(score, 1.0), mean, sigma])[1:].tolist()
    parameters = {name: Parameter._make([*row, row[3] > 0]) for name, row in zip(priors, rows, strict=True)}
    named = {x.name: measurement_residuals(x, y.residuals, ["", *priors]) for x, y in zip(series, linear, strict=True)}
    return TrackingResiduals(*_identity(orbit), _rms_by_kind(series, linear), named, parameters, score)


def path_of(series: Sequence[Observations], orbit: OrbitLike) -> States:
    t = np.concatenate([one.times for one in series])
    return states_of(orbit, series[0].epoch + t.min(), series[0].epoch + t.max())


def states_at(series: Sequence[Observations], path: States) -> list[Float[np.ndarray, "n m 6"]]:
    """What each measurement needs of an orbit."""
    times = [one.times for one in series]
    parts = np.split(path(series[0].epoch + np.concatenate(times)), np.cumsum(list(map(len, times)))[:-1])
    return [states.reshape(*one.t.shape, 6) for one, states in zip(series, parts, strict=True)]


def linearised(
    series: Sequence[Observations],
    states: Sequence[Float[np.ndarray, "n m 6"]],
    unknowns: Float[np.ndarray, "unknowns"] | None = None,
) -> list[LinearisedObservations]:
    """With the orbit held. Observations that have no columns take their parameters' usual values."""
    unknowns = np.zeros(1) if unknowns is None else unknowns
    pairs = zip(series, states, strict=True)
    return [one.linearise(own, np.zeros((*own.shape, len(unknowns))), unknowns) for one, own in pairs]


def _observations(
    data: OrbitDataLike, stations: StationsLike, estimate: str | Sequence[str] | Mapping[str, Prior]
) -> list[Observations]:
    measurements, requests = (
        TrackingData.of(as_orbit_data(data, tracks=True), stations).measurements,
        as_requests(estimate),
    )
    if unknown := set(requests) - set(apply_requests(measurements, requests)):
        raise InputError(f"{min(unknown)} is not a parameter of these measurements, as range.bias or time_offset is.")
    return observations_of(measurements, None, None)


def _gain(design: Float[np.ndarray, "rows unknowns"]) -> Float[np.ndarray, "unknowns rows"]:
    scale = np.linalg.norm(design, axis=0).clip(1e-100)
    if np.linalg.matrix_rank(design / scale) < len(scale):
        raise FitError("The data cannot tell these parameters apart. Estimate fewer, or give them priors.")
    return np.linalg.pinv(design / scale) / scale[:, None]


def _rms_by_kind(series: Sequence[Observations], linear: Sequence[LinearisedObservations]) -> dict[str, float]:
    values: dict[str, list[float]] = {}
    for one, own in zip(series, linear, strict=True):
        kind = one.measurement.kind if isinstance(one.measurement, Tracking) else one.name
        values.setdefault(kind, []).extend(own.residuals.flat)
    return {kind: float(np.sqrt(np.mean(np.square(own)))) for kind, own in values.items()}


def _identity(orbit: OrbitLike) -> tuple[str, str]:
    default = str(getattr(orbit, "object", "")), getattr(orbit, "name", "")
    return next(iter(getattr(orbit, "objects", {}).items()), default)

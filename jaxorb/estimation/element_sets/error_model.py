"""The errors of element sets, and of what a fit's intervals cannot resolve, as variance components.

The sizes here are a priori. A history scales each one to what its residuals show.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY, GM_EARTH
from jaxorb.estimation.element_sets.drag_forecast import DragForecast
from jaxorb.estimation.element_sets.process_noise import DRAG_WEIGHT, ProcessNoise
from jaxorb.estimation.element_sets.projection import ProjectedSet, Responses
from jaxorb.estimation.element_sets.sampling import TrialOrbit
from jaxorb.estimation.element_sets.thrust import acceleration_in_bstar
from jaxorb.estimation.variance_components import Component
from jaxorb.measurements.fit_span import DEEP_SPACE
from jaxorb.measurements.sgp4_partials import ELEMENTS
from jaxorb.records import ElementSet

# The usual error of each element in m, m/day and m/day²: that from set to set, and that which lasts.
_NEAR_EARTH_ERRORS = np.array([[10, 2, 4, 4, 5, 5, 0.6], [25, 3, 12, 12, 14, 14, 0.8]])
_DEEP_SPACE_ERRORS = np.array([[50, 8, 25, 25, 15, 15, 1], [80, 10, 40, 40, 20, 20, 1]])
_CORRELATION_TIMES = DAY * np.array([6, 6, 10, 10, 10, 10, 6])
# Beyond the geostationary orbit, errors grow with the Moon's tide, as this power of the semi-major axis.
_GEOSTATIONARY, _TIDAL_POWER = (GM_EARTH * (DAY / (2 * np.pi)) ** 2) ** (1 / 3), 4
# A forecast of drag is wrong by a share throughout, and by a share of drag's own white noise. A new forecast has
# forgotten the error after this time.
_FORECAST_ERROR, _FORECAST_NOISE, _FORECAST_CORRELATION_TIME = 0.16, 0.8, DAY
# Within its span, a set's orbit misses this share of that white noise.
_UNRESOLVED_DRAG = 0.12
# Solar radiation pressure changes with the attitude, by this share in this time.
_PRESSURE_CHANGE, _PRESSURE_TIME = 0.03, 20 * DAY
# Thrust pauses in eclipse and is not quite along the track, by this share for about this long.
_STEERING, _STEERING_TIME = 0.03, 3 * DAY
# The sets lack a thrust that is over so many times what their B* stands for. The doubt about that is so many times
# its size, or they would pull it down.
_OUTWEIGHS, _HIDDEN_DOUBT = 5.0, 10.0


def gauss_markov(t: Float[np.ndarray, "n"], correlation_time: float) -> Float[np.ndarray, "n n"]:
    return np.exp(-np.abs(t[:, None] - t) / correlation_time)


def _by_element(by_set: Float[np.ndarray, "sets sets"], count: int) -> Float[np.ndarray, "rows rows"]:
    """The same for any two of each set's `count` elements."""
    return by_set.repeat(count, axis=1).repeat(count, axis=0)


def usual_errors(elements: ElementSet) -> Float[np.ndarray, "2 7"]:
    """Those of each element from set to set, and those that last."""
    # SGP4's theory worsens as the perigee sharpens.
    size = max(elements.semi_major_axis / _GEOSTATIONARY, 1.0) ** _TIDAL_POWER / (1 - elements.eccentricity) ** 1.5
    return size * (_NEAR_EARTH_ERRORS if elements.period < DEEP_SPACE else _DEEP_SPACE_ERRORS)


def element_errors(newest: ElementSet, times: Float[np.ndarray, "sets"], count: int) -> list[Component]:
    """White noise for each of `count` elements, and then a Gauss-Markov process for each."""
    white, lasting = usual_errors(newest)
    rows = list(enumerate(np.arange(len(times) * count).reshape(len(times), -1).T))
    each, memories = np.eye(len(times)), {time: gauss_markov(times, time) for time in set(_CORRELATION_TIMES)}
    return [Component(at, white[i] ** 2 * each) for i, at in rows] + [
        Component(at, lasting[i] ** 2 * memories[_CORRELATION_TIMES[i]]) for i, at in rows
    ]


def mean_motion_bias(newest: ElementSet, sets: int, count: int) -> Component:
    """In an eccentric orbit, a set's mean motion stays off its fit to uniform samples of the orbit."""
    return Component(count * np.arange(sets) + 1, np.full((sets, sets), (2 * usual_errors(newest)[1, 1]) ** 2))


def negative_drag_error(residual: float, by_drag: float, drag: float) -> Component:
    """Of a lone set's B*, from its `residual` and its partial at this `drag` coefficient.

    Drag cannot push, so a B* that implies it does is wrong by about as much: two sigmas.
    """
    implied = residual + by_drag * drag
    return Component(
        np.array([len(ELEMENTS) - 1]), np.full((1, 1), (implied * by_drag < 0) * (implied / 2) ** 2), np.inf
    )


def drag_errors(
    forecast: DragForecast, times: Float[np.ndarray, "sets"], trial: TrialOrbit, process: ProcessNoise
) -> list[Component]:
    count, k, bins = forecast.later.shape
    widths = np.maximum(trial.bin_widths, trial.period)
    rows, white = np.arange(count * k), np.sqrt(process.daily_drag_variance(trial.bin_times) * DAY / widths)
    memory = _by_element(gauss_markov(times, _FORECAST_CORRELATION_TIME), k)
    throughout = _FORECAST_ERROR * process.drag_size * forecast.later.sum(axis=-1).ravel()
    daily = (_FORECAST_NOISE * white * forecast.later).reshape(-1, bins)
    own = (_UNRESOLVED_DRAG * white * forecast.within).reshape(-1, bins)

    # An interval's unknown is only the mean of its drag.
    interval = np.searchsorted(trial.breaks, trial.bin_times)
    means = (interval[:, None] == interval) * trial.bin_widths
    rest = forecast.actual.reshape(-1, bins) @ (np.eye(bins) - means / means.sum(axis=1, keepdims=True)) * white
    return [
        Component(rows, np.outer(throughout, throughout) * memory),
        Component(rows, daily @ daily.T * memory),
        Component(rows, own @ own.T * _by_element(np.eye(count), k)),
        Component(rows, rest @ rest.T, DRAG_WEIGHT),
    ]


def acceleration_errors(
    sets: Sequence[ProjectedSet], times: Float[np.ndarray, "sets"], trial: TrialOrbit, process: ProcessNoise
) -> list[Component]:
    """From an along-track acceleration that each set has otherwise than the orbit, before its epoch and after."""
    along = trial.states[:, 3:] / np.linalg.norm(trial.states[:, 3:], axis=1, keepdims=True)
    k, components = len(sets[0].residuals), []
    # A producer may leave it out of every set alike, as it has a thrust that B* does not show.
    memory = _by_element(1 + gauss_markov(times, _FORECAST_CORRELATION_TIME), k)
    hidden = _HIDDEN_DOUBT * max(process.thrust - _OUTWEIGHS * abs(acceleration_in_bstar(process.newest)), 0)
    for side in -1, 1:
        leads = (
            np.maximum(side * (trial.t[one.samples, None] - time), 0) for one, time in zip(sets, times, strict=True)
        )
        pairs = zip(sets, leads, strict=True)
        shifts = np.ravel([np.tensordot(one.weights, 1.5 * lead**2 * along[one.samples]) for one, lead in pairs])
        rows, unit = np.arange(len(shifts)), np.outer(shifts, shifts)
        components.append(Component(rows, process.unsteady**2 * unit * memory))
        components += [Component(rows, hidden**2 * unit, np.inf)] if hidden else []
    return components


def steering_errors(times: Float[np.ndarray, "sets"], count: int, climb: float) -> list[Component]:
    """An engine that raises the orbit by `climb` m/s also makes its shape and plane wander from the newest set's."""
    ages = times[-1] - times
    walk = (_STEERING * climb) ** 2 * _STEERING_TIME * np.minimum.outer(ages, ages)
    return [Component(count * np.arange(len(times)) + element, walk) for element in range(2, 6)]


def pressure_errors(sets: Sequence[ProjectedSet], trial: TrialOrbit, column: int, cr: float) -> Component:
    """The effect on the sets of a C_R that wanders about `cr`, the unknown in this `column`."""
    by_set = Responses.of(sets, trial.impulses(column)).from_epoch(trial.bin_times)
    response = _PRESSURE_CHANGE * cr * by_set.reshape(-1, len(trial.bin_times))
    return Component(np.arange(len(response)), response @ gauss_markov(trial.bin_times, _PRESSURE_TIME) @ response.T)

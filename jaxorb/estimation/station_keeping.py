"""A habit as part of a fit: an along-track acceleration after the epoch, with its covariance."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.errors import DataRangeError
from jaxorb.estimation.element_sets.sampling import osculating_elements
from jaxorb.estimation.manoeuvres.habit import LEADS, Habit
from jaxorb.estimation.records import Parameters
from jaxorb.estimation.result import Fit
from jaxorb.estimation.summary import distance
from jaxorb.forces import AlongTrack
from jaxorb.propagation import ParameterSet

_SAMPLES_IN_A_REVOLUTION = 8
# The weights, beside that of a lead, of each interval's change of drift and of the drift at the end.
_FRUGALITY, _END_WEIGHT = 0.1, 30.0
_OPTION = "To assume no more burns, give free_drift=True (--free-drift)."


def with_habit(fit: Fit, habit: Habit, period: float) -> Fit:
    """For a fit whose along-track acceleration has intervals after its epoch. Any other is left as it is."""
    breaks = next((np.asarray(force.breaks) for force in fit.forces if isinstance(force, AlongTrack)), np.zeros(0))
    ahead = np.flatnonzero(breaks >= 0)
    names = [f"along_track.interval_{i + 1}" for i in ahead]
    if len(names) < 2 or not set(names) <= fit.parameters.keys():
        return fit
    starts = breaks[ahead]
    accelerations = np.zeros((len(names), len(habit.surprises)))
    accelerations[:-1] = _accelerations(starts, habit.surprises.T)
    rows, covariance = [fit.labels.index(name) for name in names], fit.covariance.copy()
    covariance[np.ix_(rows, rows)] += accelerations @ accelerations.T / len(habit.surprises)

    change, days = np.zeros(len(names)), f"{habit.length / DAY:.0f} days"
    note = f"The object has manoeuvred in the last {days}. The prediction is its free drift"
    if habit.is_foreseen and (free := _free_drift(fit, habit, period)) is not None:
        parabola = np.polyfit(LEADS, free, 2)
        drift = float(np.polyval(np.polyder(parabola), starts[-1]))
        change[:-1] = _accelerations(starts, (habit.expected(free) - free)[:, None], -drift)[:, 0]
        # In the last interval, which has no end, the thrust cancels what nature does on average.
        change[-1] = 2 * parabola[0] / 3
        note = (
            f"The object has kept its place along the track for {days}, to {distance(habit.scatter)} RMS. "
            "The prediction assumes that this station keeping goes on"
        )
    note += f", and its covariance covers such burns along the track. {_OPTION}"

    parameters = Parameters(fit.parameters)
    for name, row, step in zip(names, rows, change.tolist(), strict=True):
        sigma = float(np.sqrt(covariance[row, row]))
        parameters[name] = parameters[name]._replace(value=parameters[name].value + step, sigma=sigma)
    forces = ParameterSet.of(fit.forces).with_values({name: parameters[name].value for name in names}).forces
    return replace(fit, forces=forces, parameters=parameters, covariance=covariance, notes=(note, *fit.notes))


def _accelerations(
    breaks: Float[np.ndarray, "breaks"], phases: Float[np.ndarray, "leads paths"], drift: float | None = None
) -> Float[np.ndarray, "intervals paths"]:
    """Those between the `breaks` that best give each path of the phase, and its `drift` at the last break.

    Every row is a speed, so the nearest leads count most.
    """
    leads = LEADS[: len(phases), None]
    # The phase falls behind by three times the distance that an acceleration alone would give.
    by_lead, by_end = 1.5 * np.diff(np.maximum(leads - breaks, 0) ** 2, axis=1) / leads, -3 * np.diff(breaks)
    weight = 0.0 if drift is None else _END_WEIGHT
    design = np.vstack([by_lead, weight * by_end, _FRUGALITY * np.diag(by_end)])
    target = np.pad(phases / leads, [(0, len(breaks)), (0, 0)])
    target[len(leads)] = weight * (drift or 0.0)
    return np.linalg.lstsq(design, target)[0]


def _free_drift(fit: Fit, habit: Habit, period: float) -> Float[np.ndarray, "leads"] | None:
    """The change of phase at the `LEADS` in m, or None if the orbit or the tables do not reach so far."""
    centres = np.append(0.0, LEADS)[:, None]
    t = centres + period * ((np.arange(_SAMPLES_IN_A_REVOLUTION) + 0.5) / _SAMPLES_IN_A_REVOLUTION - 0.5)
    with suppress(DataRangeError):
        if (run := fit.predict(fit.epoch + t.ravel(), "TEME")).ok:
            axis, *_, longitude = osculating_elements(np.asarray(run.states)).T
            turns = np.exp(1j * (longitude.reshape(t.shape) - habit.rate * t)).mean(axis=1)
            return axis.mean() * np.unwrap(np.angle(turns / turns[0]))[1:]
    return None

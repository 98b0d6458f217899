"""The orbit that a fit of tracking data starts from."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxorb.constants import GM_EARTH
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.estimation.guess import Guess, GuessLike, guess_of
from jaxorb.estimation.observations import Observations
from jaxorb.estimation.result import Fit
from jaxorb.estimation.tracking.first_orbit import first_orbits
from jaxorb.estimation.tracking.residuals import linearised, path_of, ranked, states_at
from jaxorb.formats.reader import as_orbit_data, is_numbers
from jaxorb.measurements import Range
from jaxorb.records import OrbitData
from jaxorb.records.orbit_states import States

# A guess that misses by more than this share of the radius is tried at other places round its orbit.
_FAR_OFF = 0.01
_SHIFTS, _SERIES_TRIED, _ROWS_TRIED = 61, 4, 32


def starting_orbit(given: GuessLike | None, series: Sequence[Observations], object: str) -> tuple[Guess, list[str]]:
    """The guess, and notes on where it is from. `object` is what the data or the user call it."""
    epoch, notes = series[0].epoch, list[str]()
    if given is None and all(one.measurement.reference is None for one in series):
        paths, time = first_orbits(series)
        return Guess(paths[0](epoch + np.zeros(1))[0], paths=paths, best_at=time), [
            "The first orbit is from the angles."
        ]
    if given is None or isinstance(given, Fit) or is_numbers(given):
        return guess_of(given, series, None), notes
    orbit = _chosen(as_orbit_data(given), series, object, notes)  # type: ignore[arg-type]
    guess, path = guess_of(orbit, series, None), path_of(series, orbit)
    if not all(np.isfinite(states).all() for states in states_at(series, path)):
        return guess, notes
    if guess.element_sets:
        path = _slid(path, series, notes)
    _require_one_leg(series, path)
    return guess._replace(state=path(epoch + np.zeros(1))[0], time=0.0, paths=[path]), notes


def _chosen(data: OrbitData, series: Sequence[Observations], object: str, notes: list[str]) -> OrbitData:
    if len(data.objects) == 1:
        if object.isdecimal() and (key := next(iter(data.objects))).isdecimal() and key != str(int(object)):
            warnings.warn(f"The guess is of object {key}, and the data of {object}.", JaxorbWarning, stacklevel=5)
        return data.select()
    if object:
        return data.select(object)
    best, *others = ranked(series, data)
    rival = (
        f" The next best, {others[0].object}, has residuals {others[0].score / best.score:.2g} times as large."
        if others
        else ""
    )
    notes.append(f"Of the {len(data.objects)} objects in the guess, {best.object} fits best.{rival}")
    return data.select(best.object)


def _slid(path: States, series: Sequence[Observations], notes: list[str]) -> States:
    """An old element set is wrong chiefly in time. This one runs early or late, by whatever suits the data best."""
    largest = sorted(series, key=len)[-_SERIES_TRIED:]
    few = [replace(one, rows=one.rows[:: -(-len(one) // _ROWS_TRIED)]) for one in largest]

    def miss(shift: float) -> float:
        linear = linearised(few, states_at(few, lambda epochs: path(epochs + shift)))
        return float(np.nan_to_num(np.concatenate([one.displacement for one in linear]).mean(), nan=np.inf))

    state = path(series[0].epoch + np.zeros(1))[0]
    radius = np.linalg.norm(state[:3])
    if (first := miss(0.0)) < _FAR_OFF * radius:
        return path
    shift, reach = 0.0, np.pi / np.sqrt(GM_EARTH * (2 / radius - state[3:] @ state[3:] / GM_EARTH) ** 3)
    for count in (_SHIFTS, _SHIFTS // 4):
        shift, reach = min(shift + np.linspace(-reach, reach, count), key=miss), 2 * reach / count
    if miss(shift) > first / 2:
        return path
    notes.append(
        f"The guess runs {abs(shift):.0f} s {'late' if shift > 0 else 'early'}, and was moved along its orbit."
    )
    return lambda epochs: path(epochs + shift)


def _require_one_leg(series: Sequence[Observations], path: States) -> None:
    ranges = [one for one in series if isinstance(one.measurement, Range)]
    for one, linear in zip(ranges, linearised(ranges, states_at(ranges, path)) if ranges else (), strict=True):
        if np.all(np.abs(linear.residuals / one.measurement.observed[one.rows] - 0.5) < 0.03):
            raise InputError(
                f"The values of {one.name} are twice what the guess gives, so they seem to be for the round trip. "
                "Give --round-trip, or in Python halve the values of each track."
            )

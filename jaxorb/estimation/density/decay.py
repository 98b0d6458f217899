"""The decay that an object's element sets show, over that which NRLMSISE-00 gives along their orbit."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.chunks import in_chunks
from jaxorb._backend.compile_cache import cached_jit
from jaxorb._support.vector import Vector, split_state
from jaxorb.constants import DAY, EARTH_RADIUS, EARTH_SPIN, GM_EARTH
from jaxorb.environment import body_position
from jaxorb.environment.density_correction import height_basis
from jaxorb.environment.msis import day_in_year, nrlmsise00
from jaxorb.environment.space_weather import SpaceWeather
from jaxorb.estimation.manoeuvres import detect_manoeuvres
from jaxorb.frames.geodetic import latitude_and_height
from jaxorb.records import ElementSet
from jaxorb.time import Epoch

# Outside these heights of perigee in m, or above this eccentricity, other things than the air set the decay.
_PERIGEES, _MOST_ECCENTRIC = (200e3, 950e3), 0.05
# An arc is long enough to lose this much of the semi-major axis in m, within these limits in days.
_CLEAR_DECAY, _SHORTEST, _LONGEST = 40.0, 1.5, 10.0
# A set's semi-major axis has about this error in m.
AXIS_ERROR = 1.5
# The fraction keeps the samples from falling at the same phases of each revolution.
_SAMPLES_A_REVOLUTION = 5.382
_FEWEST_SETS = 6


class Arc(NamedTuple):
    """From one set to a later one, the semi-major axis fell `observed` m, and in the model `modelled` m for 1 m²/kg.

    `shares` says how the latter depends on the correction at each height, on each day from `first_day`.
    """

    observed: float
    modelled: float
    first_day: int
    shares: Float[np.ndarray, "days 3"]


def decay_arcs(history: Sequence[ElementSet], weather: SpaceWeather) -> list[Arc]:
    """The arcs of one object between its manoeuvres. An object whose drag cannot be measured has none."""
    sets = [one for one in history if _is_dragged(one)]
    if len(sets) < _FEWEST_SETS:
        return []
    days, axes = np.array([(one.epoch.mjd(), one.semi_major_axis) for one in sets]).T
    pairs = _ends(days, axes)
    for burn in detect_manoeuvres(sets, quick=True) if pairs else ():
        pairs = [(i, j) for i, j in pairs if days[j] <= burn.before.mjd() or days[i] >= burn.after.mjd()]
    if not pairs:
        return []
    step = sets[-1].period / DAY / _SAMPLES_A_REVOLUTION / (1 + 50 * sets[-1].eccentricity)
    grids = [np.linspace(days[i], days[j], 2 * round((days[j] - days[i]) / step) + 1)[1::2] for i, j in pairs]
    t = np.concatenate(grids)
    rates, heights = _decay_rates(t, _nearest_states(sets, days, t), weather)
    cuts = np.cumsum(list(map(len, grids)))[:-1]
    parts = zip(pairs, grids, np.split(rates, cuts), np.split(heights, cuts), strict=True)
    return [
        Arc(axes[i] - axes[j], rate.mean() * (days[j] - days[i]) * DAY, *_shares(grid, rate, height))
        for (i, j), grid, rate, height in parts
        if np.isfinite(rate).all()
    ]


def _is_dragged(elements: ElementSet) -> bool:
    perigee = elements.semi_major_axis * (1 - elements.eccentricity) - EARTH_RADIUS
    return _PERIGEES[0] < perigee < _PERIGEES[1] and elements.eccentricity < _MOST_ECCENTRIC


def _ends(days: Float[np.ndarray, "sets"], axes: Float[np.ndarray, "sets"]) -> list[tuple[int, int]]:
    """The sets between which arcs run, laid from the newest back. The lengths follow the usual decay, not their own."""
    later = np.searchsorted(days, days + _SHORTEST)
    earlier = np.flatnonzero(later < len(days))
    rates = (axes[earlier] - axes[later[earlier]]) / (days[later[earlier]] - days[earlier])
    if not len(rates) or (usual := np.median(rates)) * _LONGEST < _CLEAR_DECAY / 2:
        return []
    length, ends = np.clip(_CLEAR_DECAY / usual, _SHORTEST, 0.7 * _LONGEST), [len(days) - 1]
    while (first := int(np.searchsorted(days, days[ends[-1]] - length)) - 1) >= 0:
        ends.append(first)
    return [(i, j) for i, j in pairwise(ends[::-1]) if days[j] - days[i] < _LONGEST]


def _nearest_states(
    sets: Sequence[ElementSet], days: Float[np.ndarray, "sets"], t: Float[np.ndarray, "n"]
) -> Float[np.ndarray, "n 6"]:
    """SGP4's TEME state at each of some rising dates, from the set nearest to it."""
    shares = np.split(t, np.searchsorted(t, (days[1:] + days[:-1]) / 2))
    return np.concatenate(
        [one.teme_states((own - day) * DAY)[0] for one, day, own in zip(sets, days, shares, strict=True) if len(own)]
    )


def _decay_rates(
    t: Float[np.ndarray, "n"], states: Float[np.ndarray, "n 6"], weather: SpaceWeather
) -> tuple[Float[np.ndarray, "n"], Float[np.ndarray, "n"]]:
    """The fall of the semi-major axis in m/s for a C_D·A/m of 1 m²/kg, and the height."""
    day, whole = np.floor(t), np.arange(np.floor(t[0]), t[-1] + 1)
    sun = body_position("sun", Epoch.from_mjd(whole), "analytic")
    sun_angle = np.interp(t, whole, np.unwrap(np.arctan2(sun[:, 1], sun[:, 0])))
    # The model works out mean solar time from the longitude. This one, up to 4° off, gives it the apparent time.
    longitude = np.arctan2(states[:, 1], states[:, 0]) - sun_angle + np.pi - 2 * np.pi * (t - day)
    history = weather.ap_history(Epoch.from_mjd(t))
    return in_chunks(_rate_and_height, states, longitude, day_in_year(day), (t - day) * DAY, weather.on(day), history)


@cached_jit
def _rate_and_height(
    states: Array, longitude: Array, day_of_year: Array, seconds: Array, indices: Array, history: Array
) -> tuple[Array, Array]:
    position, velocity = split_state(states)
    cosine, sine, height = latitude_and_height(position)
    flux, mean, ap = indices.T
    density = nrlmsise00(height, jnp.arctan2(sine, cosine), longitude, day_of_year, seconds, flux, mean, ap, history)
    airspeed = velocity - Vector(0.0, 0.0, EARTH_SPIN).cross(position)
    axis = 1 / (2 / position.norm() - velocity @ velocity / GM_EARTH)
    return axis**2 / GM_EARTH * density * airspeed.norm() * (airspeed @ velocity), height


def _shares(
    t: Float[np.ndarray, "n"], rates: Float[np.ndarray, "n"], heights: Float[np.ndarray, "n"]
) -> tuple[int, Float[np.ndarray, "days 3"]]:
    days = np.arange(np.floor(t[0]), np.floor(t[-1]) + 2)
    hats = np.maximum(1 - np.abs(t - days[:, None]), 0.0)
    return int(days[0]), hats * (rates / rates.sum()) @ np.stack(height_basis(heights, np), axis=-1)

"""How the density of the air departs from NRLMSISE-00 with the space weather and the season.

The coefficients are one regression on the decay of the ISS since 1998, of CryoSat-2 and Sentinel-3A until 2022, and of
19 objects between 340 and 950 km in 2026. Most of the model's error remains, and is shared by all objects at one date.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.environment.density_correction import DensityCorrection, nearest_day
from jaxorb.environment.space_weather import SpaceWeather, daily_indices

# The air follows the solar flux of the last few days more than the model's one day. Each coefficient is of a mean with
# a memory of so many days.
_FLUX = {0: -0.47, 3: 0.98, 20: -1.06}
# It follows ever less as the flux leaves its mean, and does not follow a flux that stands out for one day.
_FLUX_SQUARED, _FLUX_SQUARED_MEMORY, _FLUX_SPIKE = -1.74, 3, -1.2
# It responds more than the model on the day of a disturbance, and less on the day after an extreme one.
_ACTIVITY, _PREVIOUS_ACTIVITY_SQUARED = 0.08, -0.064
# The cosine and the sine of one, two and three cycles a year, from 1 January 2000.
_SEASONS, _NEW_YEAR, _YEAR = np.array([[0.0, 0.092], [0.026, 0.052], [-0.045, 0.0]]), 51544, 365.25
# The regression does not reach beyond these logarithms, of the flux over its mean and of the activity over its usual.
_FLUX_LIMIT, _ACTIVITY_LIMIT = 0.45, 1.6
# What is left grows as this power of the activity.
_UNREST = 0.6
_DAYS_BEFORE = 100
# The departures are smaller at heights, in m, where the air is denser.
_SIZES = (300e3, 550e3), (0.6, 1.0)


def size_at(height: float | Float[np.ndarray, "n"]) -> Float[np.ndarray, "*n"]:
    """The size of the density's departures at a height in m, over that near 550 km."""
    return np.asarray(np.interp(height, *_SIZES))


class Weather(NamedTuple):
    """A table, or None for an atmosphere that follows none, and the modified Julian date from which times count."""

    table: SpaceWeather | None
    origin: float
    correction: DensityCorrection | None = None

    def excess_density(self, t: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """The expected logarithm of the density over the model's, near 550 km, but for what a `correction` holds."""
        if self.correction is None:
            return self._regression(t)
        day, share = nearest_day(self.correction, self.origin + t / DAY)
        return self._regression(t) - share * self._regression((day - self.origin) * DAY)

    def _regression(self, t: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        if self.table is None:
            return np.zeros(t.shape)
        noons, flux, activity = self._daily(t)
        spike = flux - np.median([np.roll(flux, shift) for shift in (-1, 0, 1)], axis=0)
        next_day = _FLUX_SPIKE * spike + _FLUX_SQUARED * _remembered(flux**2, _FLUX_SQUARED_MEMORY)
        next_day += sum(size * _remembered(flux, memory) for memory, size in _FLUX.items())
        next_day += _PREVIOUS_ACTIVITY_SQUARED * activity**2
        phases = 2 * np.pi * np.outer((self.origin + noons / DAY - _NEW_YEAR) / _YEAR, [1, 2, 3])
        same_day = _ACTIVITY * activity + np.cos(phases) @ _SEASONS[:, 0] + np.sin(phases) @ _SEASONS[:, 1]
        return np.interp(t, noons, same_day) + np.interp(t, noons + DAY, next_day)

    def unrest(self, t: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """The size of the density's unmodelled changes, over their usual size."""
        noons, _, activity = self._daily(t)
        return np.exp(_UNREST * np.interp(t, noons, activity))

    def _daily(self, t: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "3 days"]:
        """The noons about some times, and the logarithms of the flux and of the activity on those days."""
        days = np.arange(int(self.origin + t.min() / DAY) - _DAYS_BEFORE, int(self.origin + t.max() / DAY) + 3)
        flux = activity = np.zeros(len(days))
        if (table := self.table) is not None:
            daily, mean, ap = daily_indices(table, days).T
            flux = np.log(daily / mean).clip(-_FLUX_LIMIT, _FLUX_LIMIT)
            activity = np.log((ap + 5) / 17).clip(max=_ACTIVITY_LIMIT)
        return np.stack([(days + 0.5 - self.origin) * DAY, flux, activity])


def _remembered(daily: Float[np.ndarray, "days"], memory: int) -> Float[np.ndarray, "days"]:
    """The mean up to each day, with weights that fade in `memory` days."""
    weights = np.exp(-np.arange(_DAYS_BEFORE) / memory) if memory else np.ones(1)
    return np.convolve(daily, weights / weights.sum())[: len(daily)]

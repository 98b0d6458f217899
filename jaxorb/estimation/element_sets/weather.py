"""How the density of the air departs from NRLMSISE-00 with the space weather.

The coefficients are a regression on the decay of objects between 350 and 870 km in 2026. They explain about a fifth
of the variance that the model leaves from day to day.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.environment.space_weather import SpaceWeather

# The air follows the solar flux with a lag of about this many days, and ever less as the flux leaves its mean.
_FLUX_LAG, _LAGGED_FLUX, _FLUX_SQUARED = 3.0, 0.23, -1.2
# It responds more than the model on the day of a disturbance, and less on the day after an extreme one.
_ACTIVITY, _PREVIOUS_ACTIVITY_SQUARED = 0.1, -0.07
# The regression does not reach beyond these logarithms, of the flux over its mean and of the activity over its usual.
_FLUX_LIMIT, _ACTIVITY_LIMIT = 0.45, 1.6
# What is left grows as this power of the activity.
_UNREST = 0.6
_DAYS_BEFORE = 20


class Weather(NamedTuple):
    """A table, or None for an atmosphere that follows none, and the modified Julian date from which times count."""

    table: SpaceWeather | None
    origin: float

    def excess_density(self, t: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """The expected logarithm of the density over the model's, near 550 km."""
        noons, flux, activity = self._daily(t)
        memory = np.exp(-np.arange(_DAYS_BEFORE) / _FLUX_LAG)
        next_day = _LAGGED_FLUX * np.convolve(flux, memory / memory.sum())[: len(flux)] + _FLUX_SQUARED * flux**2
        next_day += _PREVIOUS_ACTIVITY_SQUARED * activity**2
        return np.interp(t, noons, _ACTIVITY * activity) + np.interp(t, noons + DAY, next_day)

    def unrest(self, t: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """The size of the density's unmodelled changes, over their usual size."""
        noons, _, activity = self._daily(t)
        return np.exp(_UNREST * np.interp(t, noons, activity))

    def _daily(self, t: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "3 days"]:
        """The noons about some times, and the logarithms of the flux and of the activity on those days."""
        days = np.arange(int(self.origin + t.min() / DAY) - _DAYS_BEFORE, int(self.origin + t.max() / DAY) + 2)
        flux = activity = np.zeros(len(days))
        if (table := self.table) is not None:
            daily, mean, ap = table.indices[np.clip(days - table.first_day, 0, len(table.indices) - 1)].T
            flux = np.log(daily / mean).clip(-_FLUX_LIMIT, _FLUX_LIMIT)
            activity = np.log((ap + 5) / 17).clip(max=_ACTIVITY_LIMIT)
        return np.stack([(days + 0.5 - self.origin) * DAY, flux, activity])

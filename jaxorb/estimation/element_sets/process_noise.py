"""What the force model lacks in a fit of element sets: the forces that stand for it, and their priors.

Sizes are a priori. A history scales each one to what its residuals show.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from jaxorb.constants import BALLISTIC_PER_BSTAR, DAY, EARTH_RADIUS
from jaxorb.estimation import fitted_weather
from jaxorb.estimation.defaults import ANY_DRAG, DRAG_MEASURES_AREA, ECCENTRIC, LOW_ORBIT, STRONG_DRAG
from jaxorb.estimation.element_sets.thrust import acceleration_in_bstar
from jaxorb.estimation.element_sets.weather import Weather, size_at
from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.priors import Prior, Priors, interval_covariance, interval_samples, weather_forecast_covariance
from jaxorb.estimation.variance_components import Component
from jaxorb.forces import AlongTrack, Drag, Ecom, Empirical, Force, SolarPressure, Spacecraft
from jaxorb.forces.ecom import Y_BIAS
from jaxorb.measurements.fit_span import DEEP_SPACE
from jaxorb.records import ElementSet

# Intervals are shortest near the epoch. There are always as many, so that fits share a compiled program.
_DRAG_INTERVALS = 20, (0, 1, 2, 3, 4, 5.5, 7, 9, 12, 16, 21, 28)
_ALONG_TRACK_INTERVALS, _HABIT_INTERVALS = (7, (0, 3, 7, 14, 28)), (4, (0, 1, 2, 3.5, 5.5, 8, 11, 14))
# Drag departs from its model as white noise, of this share in the mean of a day, and as a smooth process.
_DAILY_DRAG, _LASTING_DRAG, _LASTING_DRAG_TIME = 0.18, 0.14, 5 * DAY
# A satellite may fly otherwise after a burn, so its drag before one can differ by this share.
_DRAG_AT_BURN = 0.5
# The air varies alike for all objects, so a history needs much evidence to change those sizes.
DRAG_WEIGHT = 6.0
# The along-track acceleration is the sum of two Gauss-Markov processes, in shares of the radiation pressure.
_QUICK_LOW, _QUICK_HIGH, _QUICK_TIME = 0.002, 0.0003, 6 * DAY
_SLOW, _SLOW_TIME = 0.003, 500 * DAY
# It also stands for a thrust, and for the changes of a drag that has no intervals, by these shares of them.
_THRUST_CHANGE, _DRAG_CHANGE, _CHANGE_TIME = 0.5, 0.2, 3 * DAY
# A navigation satellite steers its panels to the Sun, and is pushed along their axis by this share.
_Y_BIAS = 0.01
_NAVIGATION_PERIODS = 11 * 3600.0, 14.5 * 3600.0
_SOLAR_PRESSURE = 4.56e-6  # N/m²
# Even a dense sphere, of about this C_R·A/m in m²/kg, has thermal forces.
_LEAST_AREA_OVER_MASS = 1e-3
# C_R·A/m in m²/kg, with its sigma. Between low orbit and deep space fly both dense spheres and light debris.
_NAVIGATION, _DEEP_SPACE, _MEDIUM = (0.022, 0.008), (0.013, 0.018), (0.002, 0.008)
# Where drag measures the area over the mass, C_R is about this share of C_D, give or take the next.
_CR_OVER_CD, _CR_DOUBT = 0.55, 0.5


@dataclass(frozen=True)
class ProcessNoise:
    """For the object of the `newest` set. Space weather is a forecast from `forecast_from` seconds after its epoch.

    `thrust` is the mean of the along-track acceleration, and `unsteady` the size of the changes that it has to follow
    besides its own. Both are in m/s².
    """

    newest: ElementSet
    weather: Weather
    forecast_from: float
    craft_is_known: bool = False
    stand_ins: Sequence[Force] = ()
    thrust: float = 0.0
    unsteady: float = 0.0

    @staticmethod
    def of(newest: ElementSet, forces: Sequence[Force]) -> "ProcessNoise":
        table, correction = fitted_weather.varying_table(forces), fitted_weather.correction_of(forces)
        weather = Weather(table, float(newest.epoch.mjd()), correction)
        return ProcessNoise(newest, weather, fitted_weather.forecast_begins(forces, newest.epoch))

    @property
    def height(self) -> float:
        """Of perigee, in m."""
        return self.newest.semi_major_axis * (1 - self.newest.eccentricity) - EARTH_RADIUS

    @property
    def drag_size(self) -> float:
        return float(size_at(self.height))

    def with_piecewise_drag(self, forces: Sequence[Force], first: float) -> list[Force]:
        """From `first` seconds on, with the scales that the space weather leads one to expect."""
        breaks = _breaks(first, *_DRAG_INTERVALS)
        scale = np.exp(self.drag_size * self.weather.excess_density(interval_samples(breaks))).mean(axis=1)
        # The last interval has no end.
        scale[-1] = scale.mean()
        return [
            Drag(force.atmosphere, scale=force.scale * scale, breaks=breaks, shape=force.shape)
            if type(force) is Drag and not len(force.breaks) and self.height < ANY_DRAG
            else force
            for force in forces
        ]

    def with_stand_ins(self, forces: Sequence[Force], first: float, thrust: float, has_habit: bool) -> "ProcessNoise":
        """With the forces to estimate from `first` seconds on. Strong drag's own intervals do their work.

        An along-track acceleration in intervals that is among the `forces`, as in those of an earlier fit, is kept.
        An object that `has_habit` of manoeuvring always gets one, to hold its next burns.
        """
        kinds = set(map(type, forces))
        stand_ins = [force for force in forces if isinstance(force, AlongTrack) and len(force.breaks)]
        has_intervals = any(isinstance(force, Drag) and len(force.breaks) for force in forces)
        is_dragged = has_intervals and self.height < STRONG_DRAG and self.newest.eccentricity < ECCENTRIC
        if (thrust or has_habit or not is_dragged) and not kinds & {Empirical, AlongTrack}:
            stand_ins = [
                AlongTrack(thrust, _breaks(first, *(_HABIT_INTERVALS if has_habit else _ALONG_TRACK_INTERVALS)))
            ]
        thrust = thrust if stand_ins else 0.0
        drag = 0.0 if has_intervals or self.height > ANY_DRAG else abs(acceleration_in_bstar(self.newest))
        unsteady = max(_THRUST_CHANGE * thrust, _DRAG_CHANGE * drag)
        bias = [Ecom(Y_BIAS)] if self._is_navigation_orbit and SolarPressure in kinds and Ecom not in kinds else []
        return replace(self, stand_ins=[*stand_ins, *bias], thrust=thrust, unsteady=unsteady)

    def added_to(self, forces: Sequence[Force]) -> list[Force]:
        return [*forces, *(one for one in self.stand_ins if not any(one is force for force in forces))]

    def stand_in_priors(self, craft: Spacecraft) -> dict[str, Prior]:
        """Those of the along-track acceleration only make its intervals unknowns: `components` ties them together."""
        priors, size = dict[str, Prior](), _radiation_pressure(craft)
        for force in self.stand_ins:
            if isinstance(force, AlongTrack):
                priors |= {f"along_track.{term}": Prior(sigma=_SLOW * size) for term in force.terms}
            else:
                priors["ecom.y0"] = Prior(sigma=_Y_BIAS * size)
        return priors

    def suited(self, priors: Priors, craft: Spacecraft) -> Priors:
        """With the default prior of C_R that suits the orbit and the present drag, unless the spacecraft is known."""
        i = 6 + priors.names.index("cr") if "cr" in priors.names else 0
        if self.craft_is_known or not priors.is_default[i] or not priors.sigma[i]:
            return priors
        typical = _NAVIGATION if self._is_navigation_orbit else _DEEP_SPACE
        if self.height < DRAG_MEASURES_AREA and self.newest.period < DEEP_SPACE:
            value = max(_CR_OVER_CD * BALLISTIC_PER_BSTAR * float(craft.bstar), _LEAST_AREA_OVER_MASS)
            typical = value, _CR_DOUBT * value + _LEAST_AREA_OVER_MASS
        elif self.height < LOW_ORBIT and self.newest.period < DEEP_SPACE:
            typical = 0.01, 0.008
        elif self.newest.period < _NAVIGATION_PERIODS[0] and self.newest.eccentricity < ECCENTRIC:
            typical = _MEDIUM
        mean, sigma = priors.mean.copy(), priors.sigma.copy()
        mean[i], sigma[i] = np.multiply(typical, craft.mass / craft.area)
        return replace(priors, mean=mean, sigma=sigma)

    def daily_drag_variance(self, t: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """That of drag's white noise in the mean of a day, as a share of the drag."""
        return (_DAILY_DRAG * self.drag_size * self.weather.unrest(t)) ** 2

    def components(
        self, priors: Priors, model: OrbitModel, craft: Spacecraft, burns: Sequence[float] = ()
    ) -> list[Component]:
        """The covariance of the priors, given the times of any `burns`. A component's rows are unknowns."""
        components, size, apart = [], _radiation_pressure(craft), priors.in_process.copy()
        if apart.any():
            rows, breaks = model.interval_columns("drag"), model.breaks("drag")
            t = interval_samples(breaks)
            daily = np.diag(self.daily_drag_variance(t).mean(axis=1) * DAY / (t.shape[1] * (t[:, 1] - t[:, 0])))
            lasting = (_LASTING_DRAG * self.drag_size) ** 2 * interval_covariance(breaks, _LASTING_DRAG_TIME, order=2)
            components += [Component(rows, covariance, DRAG_WEIGHT) for covariance in (daily, lasting)]
            components.append(Component(rows, weather_forecast_covariance(breaks, self.forecast_from), np.inf))
            for before in (_DRAG_AT_BURN * (t < time).mean(axis=1) for time in burns):
                components.append(Component(rows, np.outer(before, before), np.inf))
        rows, breaks = model.interval_columns("along_track"), model.breaks("along_track")
        if any(isinstance(force, AlongTrack) for force in self.stand_ins) and priors.is_default[rows].all():
            quick, apart[rows] = _QUICK_LOW if self.newest.period < DEEP_SPACE else _QUICK_HIGH, True
            for share, time in (quick, _QUICK_TIME), (_SLOW, _SLOW_TIME):
                components.append(Component(rows, (share * size) ** 2 * interval_covariance(breaks, time)))
            if self.unsteady:
                components.append(Component(rows, self.unsteady**2 * interval_covariance(breaks, _CHANGE_TIME)))
        for i in np.flatnonzero(np.isfinite(priors.sigma) & (priors.sigma > 0) & ~apart):
            # Learning the variance of a default prior gives it the tails of Student's t, as debris can be far lighter.
            one = Component(np.array([i]), np.full((1, 1), priors.sigma[i] ** 2))
            is_vague = priors.is_default[i] and priors.sigma[i] == priors.diffuse_sigma[i]
            is_suited = priors.is_default[i] and priors.names[i - 6] == "cr" and not self.craft_is_known
            # Strong drag's errors pass for radiation pressure, so there they must not widen its prior.
            if priors.names[i - 6] == "cr" and self.height < STRONG_DRAG and self.newest.period < DEEP_SPACE:
                is_vague = is_suited = False
            components.append(one if is_vague or is_suited else one._replace(weight=np.inf))
        return components

    @property
    def _is_navigation_orbit(self) -> bool:
        period, eccentricity = self.newest.period, self.newest.eccentricity
        return _NAVIGATION_PERIODS[0] < period < _NAVIGATION_PERIODS[1] and eccentricity < ECCENTRIC


def _breaks(first: float, past: int, days_ahead: Sequence[float]) -> Float[np.ndarray, "breaks"]:
    return np.concatenate([first * np.linspace(1, 0, past + 1)[1:-1] ** 1.3, DAY * np.array(days_ahead)])


def _radiation_pressure(craft: Spacecraft) -> float:
    """In m/s². The forces that a model lacks are mostly thermal, and so in proportion to it."""
    return _SOLAR_PRESSURE * max(abs(float(craft.cr * craft.area / craft.mass)), _LEAST_AREA_OVER_MASS)

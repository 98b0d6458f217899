"""The space weather that a fit was made with. Its B* and drag scales are right for those indices alone."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from jaxtyping import Float, Int

from jaxorb.constants import DAY
from jaxorb.environment import space_weather
from jaxorb.environment.density_correction import DensityCorrection
from jaxorb.environment.space_weather import SpaceWeather, daily_indices
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.forces import Drag, Force
from jaxorb.forces.atmospheres import Nrlmsise00
from jaxorb.time import Epoch
from jaxorb.time.calendar import date_text

# The days that a saved fit holds, before its window and after it. Beyond them the installed table serves.
_SAVED_BEFORE, _SAVED_AFTER = 30, 400
# A table calls for a new fit if it differs by this much in F10.7, its mean or Ap, up to this long after the window.
_MATERIAL, _COMPARED_AFTER = np.array([2.0, 2.0, 3.0]), 30


@dataclass(frozen=True, eq=False, repr=False)
class FittedSpaceWeather(SpaceWeather):
    """The table that was installed at the time of a fit, whose `window` is its first and last MJD."""

    window: tuple[int, int] = (0, 0)

    def on(self, day: Int[np.ndarray, "..."]) -> Float[np.ndarray, "... 3"]:
        self.warn_if_superseded()
        return super().on(day)

    def warn_if_superseded(self) -> None:
        days = np.arange(self.window[0] - 1, self.window[1] + _COMPARED_AFTER + 1)
        change = np.abs(daily_indices(space_weather.current(), days) - daily_indices(self, days))
        if (differs := (change > _MATERIAL).any(axis=1)).any():
            warnings.warn(
                f"The installed space weather differs from that of the fit from {date_text(days[differs][0])}, by up "
                f"to {change[:, :2].max():.0f} sfu and {change[:, 2].max():.0f} in Ap. The fit keeps its own indices. "
                "Fit again to use the new ones.",
                JaxorbWarning,
                stacklevel=3,
            )

    def excerpt(self) -> SpaceWeather:
        """The days to save."""
        days = np.arange(self.window[0] - _SAVED_BEFORE, self.window[1] + _SAVED_AFTER + 1)
        return SpaceWeather(
            int(days[0]), self.last_observed, daily_indices(self, days), three_hourly_ap=self.ap_on(days)
        )

    @staticmethod
    def restored(excerpt: SpaceWeather) -> "FittedSpaceWeather":
        """The saved days, laid over the installed table."""
        installed = space_weather.current()
        observed = excerpt.last_observed if excerpt.last_observed < excerpt.last_day else installed.last_observed
        window = excerpt.first_day + _SAVED_BEFORE, excerpt.last_day - _SAVED_AFTER
        table = replace(space_weather.laid_over(excerpt, installed), last_observed=observed)
        return FittedSpaceWeather(**vars(table), window=window)


def table_of(force: Force) -> SpaceWeather | None:
    """The space weather that a force holds, if it does not take the installed table."""
    return force.atmosphere.space_weather if _is_msis(force) else None  # type: ignore[attr-defined]


def with_table(drag: Force, table: SpaceWeather | None) -> Drag:
    """A drag in NRLMSISE-00, with other space weather."""
    return _with_settings(drag, space_weather=table)


def correction_of(forces: Sequence[Force]) -> DensityCorrection | None:
    return next((force.atmosphere.correction for force in forces if _is_msis(force)), None)  # type: ignore[attr-defined]


def with_correction(forces: Sequence[Force], correction: DensityCorrection) -> list[Force]:
    """An orbit too high to have any drag needs none."""
    if any(isinstance(force, Drag) and not _is_msis(force) for force in forces):
        raise InputError("A density correction is one of NRLMSISE-00, and this drag has another atmosphere.")
    return [_with_settings(force, correction=correction) if _is_msis(force) else force for force in forces]


def _with_settings(drag: Force, **changes: SpaceWeather | DensityCorrection | None) -> Drag:
    assert isinstance(drag, Drag)
    settings = {field.name: getattr(drag.atmosphere, field.name) for field in fields(drag.atmosphere)}
    return Drag("nrlmsise00", **settings | changes, scale=drag.scale, breaks=drag.breaks, shape=drag.shape)


def pinned(forces: Sequence[Force], start: Epoch, end: Epoch) -> tuple[Force, ...]:
    """The forces of a fit from `start` to `end`, holding the installed space weather where they take it."""

    def pin(force: Force) -> Force:
        if not _is_msis(force) or table_of(force) or all(x is not None for x in _constants(force)):
            return force
        window = int(start.day_and_second()[0]), int(end.day_and_second()[0])
        return with_table(force, FittedSpaceWeather(**vars(space_weather.current()), window=window))

    return tuple(map(pin, forces))


def forecast_begins(forces: Sequence[Force], epoch: Epoch) -> float:
    """Seconds from the epoch to the end of the observed space weather."""
    for force in forces:
        if _is_msis(force) and _constants(force)[0] is None:
            return float(((table_of(force) or space_weather.current()).last_observed + 1 - epoch.mjd()) * DAY)
    return 0.0


def varying_table(forces: Sequence[Force]) -> SpaceWeather | None:
    """The space weather that drag follows, unless its atmosphere has none or holds an index constant."""
    drags = (force for force in forces if _is_msis(force) and _constants(force) == (None, None))
    return next((table_of(drag) or space_weather.current() for drag in drags), None)


def _is_msis(force: Force) -> bool:
    return type(force) is Drag and type(force.atmosphere) is Nrlmsise00


def _constants(drag: Force) -> tuple[float | None, float | None]:
    return drag.atmosphere.f107, drag.atmosphere.ap  # type: ignore[attr-defined]

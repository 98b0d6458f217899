"""When a fitted orbit re-enters the atmosphere."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.units import converts
from jaxorb._support.vector import Vector
from jaxorb.constants import DAY
from jaxorb.errors import InputError, PropagationError
from jaxorb.estimation.model import is_drag_interval
from jaxorb.forces import Discontinuity, Drag, Spacecraft, Surroundings
from jaxorb.forces.base import BuiltIn
from jaxorb.frames.geodetic import radial_height
from jaxorb.integrate import Status
from jaxorb.propagation import Propagator, Trajectory
from jaxorb.records import Ephemeris
from jaxorb.time import DurationLike, Epoch, duration
from jaxorb.time.arguments import as_duration

if TYPE_CHECKING:
    from jaxorb.estimation.result import Fit

# An object breaks up near this height in m, a few minutes before its pieces land.
HEIGHT = 80e3
_LONGEST = 25 * 365.25 * DAY
# A fit cannot see how C_D, the attitude and the model's error change on the way down. They add the first of these
# shares of the time left, and the second in the last days, which are too few to average them out.
_UNSEEN, _UNSEEN_AT_LAST, _LAST_DAYS = 0.05, 0.15, 2 * DAY
_SIGMAS_IN_95 = 1.96
# The runs reach ever further, so that a near re-entry needs no tables of distant dates.
_FIRST_RUN, _LONGER = 3.9 * DAY, 4.0
_RTOL = 1e-9
_MOST_STATES = 2000


@dataclass(frozen=True, eq=False)
class Reentry:
    """When an object comes down through 80 km.

    Attributes:
        epoch: The best estimate.
        earliest: The start of the 95% window.
        latest: Its end.
    """

    epoch: Epoch
    earliest: Epoch
    latest: Epoch
    _fit: "Fit" = field(repr=False)

    @converts(span=as_duration)
    def ground_track(self, span: DurationLike = "1d") -> Ephemeris:
        """Follow the orbit through the window, with so little drag that it stays up until the window's end.

        Args:
            span: The most of the window to follow, about `epoch`. After a day a track has passed over every longitude.

        Returns:
            ITRF states in m and m/s, about a minute apart.
        """
        if not (half := duration(span) / 2) > 0:
            raise InputError(f"A ground track needs a span above zero, not {span}.")
        fit = self._fit
        earliest, best, latest = (float(time - fit.epoch) for time in (self.earliest, self.epoch, self.latest))
        first, last = max(earliest, best - half), min(latest, best + half)
        t = np.linspace(first, last, int(np.clip((last - first) / 60, 2, _MOST_STATES)))
        run = _run(fit, t, fit.craft.with_bstar(fit.craft.bstar * best / last))
        reached = np.isfinite(run.states[:, 0])
        return Ephemeris(run.epochs[reached], run.states[reached], "GCRF", fit.name, fit.object).to_frame("ITRF")


def checked_reach(within: DurationLike) -> float:
    if not 0 < (reach := duration(within)) <= _LONGEST:
        raise InputError(f"A re-entry is looked for within 25 years after the fit's epoch, not {reach / DAY:g} days.")
    return reach


def predict_reentry(fit: "Fit", within: float) -> Reentry | None:
    reach = min(_FIRST_RUN, within)
    while (run := _run(fit, np.array([reach]), fit.craft)).ok:
        if reach == within:
            return None
        reach = min(_LONGER * reach, within)
    if (status := Status(int(run.status))) not in (Status.IMPACT, Status.REENTRY):
        raise PropagationError(f"The fitted orbit cannot be followed to its re-entry: {status.reason}.")
    left = float(run.end_time)
    variance = _relative_sigma(fit, left) ** 2 + _UNSEEN**2 + _UNSEEN_AT_LAST**2 / (1 + left / _LAST_DAYS)
    factor = np.exp(_SIGMAS_IN_95 * np.sqrt(variance))
    return Reentry(fit.epoch + left, fit.epoch + left / factor, fit.epoch + left * factor, fit)


class _BreakUp(BuiltIn):
    """Ends a run, which spares it the slow fall through the lower atmosphere."""

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return position * 0.0

    @property
    def discontinuities(self) -> tuple[Discontinuity, ...]:
        return (Discontinuity(_clearance, terminal=True),)


def _clearance(position: Vector, velocity: Vector, at: Surroundings) -> Array:
    return radial_height(position, at.pole) - HEIGHT


def _run(fit: "Fit", t: Float[np.ndarray, "n"], craft: Spacecraft) -> Trajectory:
    run = Propagator([*fit.forces, _BreakUp()], fit.epoch, t[-1], _RTOL)(fit.state, t, craft)
    return Trajectory.of(fit.epoch, t, np.asarray(run.states), "GCRF", Status(int(run.status)), float(run.end_time))


def _relative_sigma(fit: "Fit", left: float) -> float:
    """That of the mean drag over the time that is left.

    More drag in any interval takes the orbit through the same heights sooner, so the time is off by the same share.
    """
    drag = next((force for force in fit.forces if isinstance(force, Drag)), None)
    if drag is None:
        return 0.0
    lengths = np.diff(np.clip([0.0, *drag.breaks, left], 0.0, left))
    gradient = np.zeros(len(fit.labels))
    for row, (name, parameter) in enumerate(fit.parameters.items(), start=6):
        if is_drag_interval(name):
            gradient[row] = lengths[int(name.partition("[")[2][:-1])] / (lengths @ np.atleast_1d(drag.scale))
        elif name in ("bstar", "cd") and parameter.value:
            gradient[row] = 1 / parameter.value
    return float(np.sqrt(gradient @ fit.covariance @ gradient))

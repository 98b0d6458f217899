"""One correction to the density, by least squares on the logarithm of many objects' decay."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._support.units import converts
from jaxorb.constants import DAY
from jaxorb.environment import space_weather
from jaxorb.environment.density_correction import HEIGHTS, DensityCorrection
from jaxorb.errors import FitError, InputError
from jaxorb.estimation.density.decay import AXIS_ERROR, Arc, decay_arcs
from jaxorb.estimation.element_sets.weather import Weather, size_at
from jaxorb.estimation.manoeuvres.detection import OrbitSource
from jaxorb.formats.reader import as_orbit_data
from jaxorb.time import DateLike
from jaxorb.time.arguments import as_date

# The normal equations are dense, with three unknowns a day.
MOST_DAYS = 730
_FEWEST_OBJECTS, _FEWEST_ARCS = 3, 3
# The logarithm near 550 km departs from what the space weather leads one to expect by Gauss-Markov processes of these
# sizes and correlation times in days. Neighbouring heights have this correlation.
_PROCESSES, _ACROSS_HEIGHTS = ((0.08, 1.5), (0.08, 10.0), (0.08, 100.0)), 0.93
# An object's own drag changes from arc to arc by about this share, which its residuals then revise.
_OWN_CHANGE, _OWN_CHANGE_WEIGHT = 0.05, 5.0
# Its mean wanders by this share between knots this many days apart, as its attitude and its C_D change.
_WANDER, _WANDER_DAYS = 0.03, 20.0
# Residuals are taken to follow Student's t with these degrees of freedom.
_DEGREES_OF_FREEDOM, _ITERATIONS = 4.0, 6


@converts(start=as_date, end=as_date)
def fit_density(
    data: OrbitSource,
    start: DateLike | None = None,
    end: DateLike | None = None,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> DensityCorrection:
    """Fit one correction of NRLMSISE-00's density to the decay of many passive objects.

    Near-circular orbits with a perigee from 200 to 950 km are used, between their manoeuvres. Each object's ballistic
    coefficient is unknown, so the data show how the density changes, and its mean over months stays the model's.

    Args:
        data: The result of `read`, files or element sets: weeks or more of at least three objects.
        start: Leave out the sets before this date.
        end: Leave out the sets after this date.
        progress: Is given the number of objects done, and their total.

    Returns:
        The correction for each day.

    Raises:
        InputError: If there are no element sets, or they span over 730 days.
        FitError: If fewer than three objects decay measurably.
    """
    chosen = as_orbit_data(data).between(start, end)
    if not chosen.element_sets:
        raise InputError("A density is fitted to histories of TLEs or OMMs, and there are none in these data or dates.")
    days = [one.epoch.mjd() for one in chosen.element_sets]
    if np.ptp(days) > MOST_DAYS:
        raise InputError(f"The element sets span {np.ptp(days):,.0f} days. Give a start or an end within {MOST_DAYS}.")
    arcs, histories = {}, chosen.by_object()
    for key, history in histories.items():
        arcs[key] = decay_arcs(history.select().element_sets, space_weather.current())
        if progress:
            progress(len(arcs), len(histories))
    return correction_from(arcs)


def correction_from(by_object: Mapping[str, Sequence[Arc]]) -> DensityCorrection:
    usable = {key: [arc for arc in arcs if arc.observed > 0] for key, arcs in by_object.items()}
    # An orbit that often climbs is under thrust, and its falls are no measure of the air.
    usable = {key: arcs for key, arcs in usable.items() if len(arcs) >= max(_FEWEST_ARCS, 0.9 * len(by_object[key]))}
    if len(usable) < _FEWEST_OBJECTS:
        raise FitError(
            f"Only {len(usable)} of {len(by_object)} objects decay measurably, and a density needs {_FEWEST_OBJECTS}. "
            "Give weeks of element sets of passive objects in near-circular orbits from 200 to 700 km."
        )
    first = min(arcs[0].first_day for arcs in usable.values())
    days = np.arange(first, max(arcs[-1].first_day + len(arcs[-1].shares) for arcs in usable.values()))
    mean, information = _prior(days)
    objects, logarithms = [_Object.of(arcs, days) for arcs in usable.values()], mean
    for _ in range(_ITERATIONS):
        objects = [one.reweighted(logarithms) for one in objects]
        normal, target = information.copy(), information @ mean
        for one in objects:
            weighted = one.design.T @ one.weights()
            normal[one.columns, one.columns] += weighted @ one.design
            target[one.columns] += weighted @ one.ratios
        logarithms = np.linalg.solve(normal, target)
    sigmas, shape = np.sqrt(np.linalg.inv(normal).diagonal()), (len(days), len(HEIGHTS))
    return DensityCorrection(first, logarithms.reshape(shape).round(4), sigmas.reshape(shape).round(4), tuple(usable))


def _prior(days: Float[np.ndarray, "days"]) -> tuple[Float[np.ndarray, "n"], Float[np.ndarray, "n n"]]:
    """The mean and the information matrix of the logarithms, day by day."""
    sizes, apart = size_at(np.array(HEIGHTS)), np.abs(days[:, None] - days)
    expected = Weather(space_weather.current(), 0.0).excess_density(days * DAY)
    in_time = sum(size**2 * np.exp(-apart / time) for size, time in _PROCESSES)
    in_height = np.outer(sizes, sizes) * _ACROSS_HEIGHTS ** np.abs(np.arange(len(sizes))[:, None] - range(len(sizes)))
    return np.kron(expected, sizes), np.kron(np.linalg.inv(in_time), np.linalg.inv(in_height))


class _Object(NamedTuple):
    """`ratios` are the logarithms of its arcs' decay over the model's, and `design` their partials by some `columns`.

    `measured` is the variance that the element sets cause, `variances` the whole of each arc's own, and `wander` the
    covariance of the logarithm of the ballistic coefficient.
    """

    ratios: Float[np.ndarray, "arcs"]
    columns: slice
    design: Float[np.ndarray, "arcs columns"]
    measured: Float[np.ndarray, "arcs"]
    variances: Float[np.ndarray, "arcs"]
    wander: Float[np.ndarray, "arcs arcs"]

    @staticmethod
    def of(arcs: Sequence[Arc], days: Float[np.ndarray, "days"]) -> "_Object":
        first, last = arcs[0].first_day, arcs[-1].first_day + len(arcs[-1].shares)
        design = np.zeros((len(arcs), last - first, len(HEIGHTS)))
        for rows, arc in zip(design, arcs, strict=True):
            rows[arc.first_day - first :][: len(arc.shares)] = arc.shares
        observed, modelled, t = np.array([(arc.observed, arc.modelled, arc.first_day - first) for arc in arcs]).T
        ratios = np.log(observed / modelled)
        ratios -= (level := np.median(ratios))
        measured = 2 * (AXIS_ERROR / (modelled * np.exp(level))) ** 2
        # The one stands for a mean that is unknown.
        wander = 1 + _WANDER**2 * np.minimum(t[:, None], t) / _WANDER_DAYS
        columns = slice(*(len(HEIGHTS) * int(day - days[0]) for day in (first, last)))
        return _Object(ratios, columns, design.reshape(len(arcs), -1), measured, measured + _OWN_CHANGE**2, wander)

    def weights(self) -> Float[np.ndarray, "arcs arcs"]:
        return np.linalg.inv(self.wander + np.diag(self.variances))

    def reweighted(self, logarithms: Float[np.ndarray, "n"]) -> "_Object":
        residuals = self.variances * (self.weights() @ (self.ratios - self.design @ logarithms[self.columns]))
        usual = self.measured + _OWN_CHANGE**2
        scatter = (1.4826 * np.median(np.abs(residuals) / np.sqrt(usual))) ** 2
        usual = usual * (_OWN_CHANGE_WEIGHT + len(usual) * scatter) / (_OWN_CHANGE_WEIGHT + len(usual))
        return self._replace(variances=(_DEGREES_OF_FREEDOM * usual + residuals**2) / (_DEGREES_OF_FREEDOM + 1))

"""The a priori estimate of a fit's unknowns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb._support.numbers import as_float
from jaxorb.constants import DAY
from jaxorb.errors import InputError, choose
from jaxorb.estimation.observations import Observations
from jaxorb.forces import Drag
from jaxorb.measurements.base import layout_of
from jaxorb.measurements.prior import Prior
from jaxorb.propagation import ParameterSet

# The atmosphere departs from its model by about this fraction, and stays so for about this long.
# A looser prior, or one estimated from the window, chases the last few element sets and predicts worse.
_DRAG_SIGMA, _DRAG_CORRELATION_TIME = 0.08, 3 * DAY
# A forecast of space weather adds an error that takes about a week to reach this size.
_FORECAST_SIGMA, _FORECAST_CORRELATION_TIME = 0.1, 7 * DAY


class ScalarPrior(NamedTuple):
    mean: float
    sigma: float
    is_default: bool = False


@dataclass(frozen=True)
class Priors:
    """For the six of the state, which have none, then the orbit's parameters, then the measurements' own.

    A fit first finds what the data say under the `diffuse_sigma`, so that a wrong prior cannot pass for noise.
    `is_default` marks the priors that the user did not give. One that `is_considered` is held, with its uncertainty.
    """

    names: tuple[str, ...]
    mean: Float[np.ndarray, "unknowns"]
    sigma: Float[np.ndarray, "unknowns"]
    diffuse_sigma: Float[np.ndarray, "unknowns"]
    correlation: Float[np.ndarray, "unknowns unknowns"]
    is_default: Bool[np.ndarray, "unknowns"]
    is_considered: Bool[np.ndarray, "unknowns"] | np.bool_ = np.False_

    @staticmethod
    def of(
        state: Float[np.ndarray, "6"],
        scalars: Mapping[str, ScalarPrior],
        diffuse: Mapping[str, float],
        process: Float[np.ndarray, "intervals intervals"],
    ) -> "Priors":
        """`process` is the covariance of drag's intervals, and is empty if they are not a process."""
        rows = [*(ScalarPrior(value, np.inf) for value in state), *scalars.values()]
        mean, sigma, is_default = map(np.array, zip(*rows, strict=True))
        wide = np.array([0.0] * 6 + [diffuse.get(name, 0.0) for name in scalars])
        correlation, spread = np.eye(len(rows)), np.sqrt(np.diag(process))
        intervals = [6 + list(scalars).index(f"drag.scale[{i}]") for i in range(len(process))]
        correlation[np.ix_(intervals, intervals)] = process / np.outer(spread, spread)
        # Drag's intervals would hide a held coefficient that is wrong, so that too is free at first.
        is_tested = np.array([False] * 6 + [name in ("bstar", "cd") and len(process) > 0 for name in scalars])
        diffuse_sigma = np.maximum(sigma, wide * ((sigma > 0) | is_tested))
        return Priors(tuple(scalars), mean, sigma, diffuse_sigma, correlation, is_default)

    def considering(self, names: Collection[str]) -> "Priors":
        """With these as consider parameters, each whole or by its elements."""
        chosen = np.array([False] * 6 + [bool({name, name.partition("[")[0]} & set(names)) for name in self.names])
        if len(unknown := np.flatnonzero(chosen & np.isinf(self.sigma))):
            raise InputError(f"To consider {self.names[unknown[0] - 6]} it needs a sigma: NAME=VALUE,SIGMA or a Prior.")
        return replace(self, is_considered=chosen)

    @property
    def labels(self) -> tuple[str, ...]:
        return ("x", "y", "z", "vx", "vy", "vz", *self.names)

    @property
    def free(self) -> Bool[np.ndarray, "unknowns"]:
        return (self.sigma > 0) & ~self.is_considered

    @cached_property
    def sqrt_information(self) -> Float[np.ndarray, "unknowns unknowns"]:
        """Whitens departures from the mean."""
        return np.linalg.inv(np.linalg.cholesky(self.correlation)) / np.where(self.sigma > 0, self.sigma, np.inf)

    @property
    def in_process(self) -> Bool[np.ndarray, "unknowns"]:
        """Which unknowns are intervals of a random process."""
        return np.count_nonzero(self.correlation, axis=0) > 1


class Requests(NamedTuple):
    """The user's `estimate`: for the orbit by canonical label, and for the measurements by name."""

    orbit: dict[str, Prior]
    measurements: dict[str, Prior]

    @staticmethod
    def of(
        estimate: str | Sequence[str] | Mapping[str, Prior], parameters: ParameterSet, series: Sequence[Observations]
    ) -> "Requests":
        pairs = as_requests(estimate).items()
        own = [layout_of(one.measurement, key, one.name).name for one in series for key in one.measurement.parameters]
        if shared := set(own) & set(parameters.names):
            raise InputError(
                f"{min(shared)} belongs to a force and to a measurement. Give the measurement another name."
            )
        requests, orbit = Requests({}, {}), []
        for name, prior in pairs:
            try:
                parameters.canonical(name)
            except InputError:
                whole = choose("parameter", str(name).partition("[")[0], [*parameters.names, *own]) if own else None
                if whole not in own:
                    raise
                if "[" in name or whole in requests.measurements:
                    raise InputError(f"Give {whole} one prior, for all its elements at once.") from None
                requests.measurements[whole] = prior
            else:
                orbit.append((name, prior))
        # This refuses a number that is named twice.
        parameters.labels([name for name, _ in orbit])
        for name, prior in orbit:
            labels = parameters.labels([name])
            values = [None] * len(labels) if prior.value is None else _elements(name, prior, np.shape(parameters[name]))
            requests.orbit.update({label: Prior(x, prior.sigma) for label, x in zip(labels, values, strict=True)})
        return requests


def as_requests(estimate: str | Sequence[str] | Mapping[str, Prior]) -> dict[str, Prior]:
    if isinstance(estimate, Mapping):
        return {name: _as_prior(name, prior) for name, prior in estimate.items()}
    return dict.fromkeys([estimate] if isinstance(estimate, str) else estimate, Prior())


def orbit_priors(
    parameters: ParameterSet, defaults: Mapping[str, Prior], requested: Mapping[str, Prior], forecast_from: float
) -> tuple[dict[str, ScalarPrior], Float[np.ndarray, "intervals intervals"]]:
    """The defaults, except for the numbers that the user has named, and the covariance of drag's intervals.

    A piecewise drag's scale is estimated as a Gauss-Markov process, unless it is given another prior.
    """
    chosen, process = dict(requested), np.zeros((0, 0))
    drag = next((force for force in parameters.forces if isinstance(force, Drag) and len(force.breaks)), None)
    if drag is not None:
        intervals = parameters.labels(["drag.scale"])
        named = [chosen[label] for label in intervals if label in chosen]
        if named in ([], [Prior()] * len(intervals)):
            breaks = np.asarray(drag.breaks)
            process = _DRAG_SIGMA**2 * interval_covariance(breaks, _DRAG_CORRELATION_TIME)
            process += weather_forecast_covariance(breaks, forecast_from)
            chosen = {label: prior for label, prior in chosen.items() if label not in intervals}
            chosen |= {
                label: Prior(None, sigma) for label, sigma in zip(intervals, np.diag(process) ** 0.5, strict=True)
            }

    def scalar(label: str, prior: Prior, is_default: bool) -> ScalarPrior:
        value = parameters[label] if prior.value is None else prior.value
        return ScalarPrior(_elements(label, Prior(value, prior.sigma), ())[0], prior.sigma, is_default)

    taken = set(map(parameters.index, chosen))
    scalars = {
        label: scalar(label, prior, True)
        for name, prior in defaults.items()
        for label in parameters.labels([name])
        if parameters.index(label) not in taken
    }
    return scalars | {label: scalar(label, prior, False) for label, prior in chosen.items()}, process


def measurement_priors(
    series: Sequence[Observations], requested: Mapping[str, Prior], first_column: int
) -> tuple[dict[str, ScalarPrior], list[Observations]]:
    """The priors of the measurements' own parameters, and the observations with their columns among the unknowns."""
    scalars: dict[str, ScalarPrior] = {}
    placed, by_name = [], dict[str, np.ndarray]()
    for one in series:
        columns = {}
        for key, own in one.measurement.parameters.items():
            (name, _, is_default), default = layout_of(one.measurement, key, one.name), own.value
            if name in by_name:
                columns[key] = by_name[name]
                continue
            default = 0.0 if default is None else default
            value, sigma = requested.get(name, own)
            shape, prior = np.shape(default), Prior(default if value is None else value, sigma)
            values = _elements(name, prior, shape)
            columns[key] = by_name[name] = np.reshape(first_column + len(scalars) + np.arange(len(values)), shape)
            for index, mean in zip(np.ndindex(shape), values, strict=True):
                label = f"{name}[{','.join(map(str, index))}]" if index else name
                scalars[label] = ScalarPrior(mean, sigma, is_default and name not in requested)
        placed.append(replace(one, columns=columns))
    return scalars, placed


def _as_prior(name: str, prior: Prior) -> Prior:
    try:
        return Prior(*prior)
    except TypeError:
        raise InputError(f"`estimate` takes a Prior(value, sigma) for {name}, not {prior!r}.") from None


def _elements(name: str, prior: Prior, shape: tuple[int, ...]) -> list[float]:
    """The prior's mean for each element of a parameter, in row order."""
    value, sigma = as_float(prior.value), as_float(prior.sigma)
    if np.ndim(sigma) or not sigma >= 0 or not np.isfinite(value).all():
        raise InputError(f"The prior of {name} needs a finite value and one sigma that is not negative.")
    try:
        return np.broadcast_to(value, shape).ravel().tolist()
    except ValueError:
        raise InputError(f"{name} has the shape {shape}, and its prior {np.shape(value)}.") from None


def interval_samples(breaks: Float[np.ndarray, "breaks"]) -> Float[np.ndarray, "intervals 8"]:
    """Times spread through each interval. The first counts as long as its neighbour, and the last twice as long."""
    widths = np.diff(breaks) if len(breaks) > 1 else np.array([DAY])
    edges = np.concatenate([[breaks[0] - widths[0]], breaks, [breaks[-1] + 2 * widths[-1]]])
    return edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(8) + 0.5) / 8


def interval_covariance(
    breaks: Float[np.ndarray, "breaks"], correlation_time: float, start: float = -np.inf, order: Literal[1, 2] = 1
) -> Float[np.ndarray, "intervals intervals"]:
    """Of the mean over each interval of a Gauss-Markov process of unit variance, which is zero until `start`.

    One of the second `order` is critically damped, and so has a trend that lasts.
    """
    return _interval_covariance(tuple(np.asarray(breaks).tolist()), float(correlation_time), float(start), order).copy()


# Each iteration of a fit asks for the same few.
@lru_cache(maxsize=256)
def _interval_covariance(
    breaks: tuple[float, ...], correlation_time: float, start: float, order: int
) -> Float[np.ndarray, "intervals intervals"]:
    t = interval_samples(np.array(breaks)).ravel()
    elapsed = np.maximum(t - start, 0.0)
    # It rises with time, so that of the earlier of two times is the lesser.
    growth = -np.expm1(-2 * elapsed / correlation_time)
    lag = np.abs(t[:, None] - t) / correlation_time
    pointwise = np.exp(-lag) * np.minimum.outer(growth, growth)
    if order == 2:
        pointwise *= 1 + lag
    means = np.repeat(np.eye(len(breaks) + 1), 8, axis=0) / 8
    covariance = means.T @ pointwise @ means
    return (covariance + covariance.T) / 2


def weather_forecast_covariance(
    breaks: Float[np.ndarray, "breaks"], forecast_from: float
) -> Float[np.ndarray, "intervals intervals"]:
    """What a forecast of space weather adds to the covariance of drag's intervals."""
    return _FORECAST_SIGMA**2 * interval_covariance(breaks, _FORECAST_CORRELATION_TIME, forecast_from)

"""What is believed of the parameters before a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.forces import Drag, Force, Spacecraft
from jaxorb.propagation import parameters

# The atmosphere departs from its model by about this fraction, and stays so for about this long.
# A looser prior, or one learned from the window, chases the last few element sets and predicts worse.
_DRAG_SIGMA, _DRAG_MEMORY = 0.08, 3 * DAY
# A forecast of space weather adds an error that takes about a week to reach this size.
_FORECAST_SIGMA, _FORECAST_MEMORY = 0.1, 7 * DAY


class Prior(NamedTuple):
    """With no `value`, the model's own. The default `sigma` leaves a parameter free, and zero holds it."""

    value: float | None = None
    sigma: float = float("inf")


@dataclass(frozen=True)
class Priors:
    """For the six of the state, which have none, and then the named parameters."""

    names: tuple[str, ...]
    mean: Float[np.ndarray, "unknowns"]
    sigma: Float[np.ndarray, "unknowns"]
    correlation: Float[np.ndarray, "unknowns unknowns"]

    @staticmethod
    def of(
        state: Float[np.ndarray, "6"],
        forces: Sequence[Force],
        craft: Spacecraft,
        given: Mapping[str, Prior],
        forecast_from: float,
    ) -> "Priors":
        """A piecewise drag's scale is estimated as a Gauss-Markov process, unless it is given another prior."""
        drag = next((force for force in forces if isinstance(force, Drag) and len(force.breaks)), None)
        process = None
        if drag is not None and given.get("drag.scale") == Prior():
            given = {name: prior for name, prior in given.items() if name != "drag.scale"}
        if drag is not None and not any(name.startswith("drag.scale") for name in given):
            process = _drag_covariance(drag.breaks, forecast_from)
            given = {
                **given,
                **{f"drag.scale[{i}]": Prior(None, sigma) for i, sigma in enumerate(np.diag(process) ** 0.5)},
            }
        names, mean, sigma = [], [*state], [np.inf] * 6
        for name, current in parameters.values_of(forces, craft, list(given)).items():
            value, spread = given[name]
            if not spread >= 0 or not np.isfinite(current if value is None else value).all():
                raise InputError(f"The prior of {name} needs a finite value and a sigma that is not negative.")
            for index in np.ndindex(np.shape(current)):
                names.append(f"{name}[{','.join(map(str, index))}]" if index else name)
                mean.append(np.broadcast_to(current if value is None else value, np.shape(current))[index])
                sigma.append(spread)
        correlation = np.eye(len(mean))
        if process is not None:
            own = np.sqrt(np.diag(process))
            correlation[-len(own) :, -len(own) :] = process / np.outer(own, own)
        return Priors(tuple(names), np.array(mean, float), np.array(sigma, float), correlation)

    @cached_property
    def root(self) -> Float[np.ndarray, "unknowns unknowns"]:
        """Whitens departures from the mean."""
        return np.linalg.inv(np.linalg.cholesky(self.correlation)) / np.where(self.sigma > 0, self.sigma, np.inf)

    @property
    def in_process(self) -> Bool[np.ndarray, "unknowns"]:
        return np.count_nonzero(self.correlation, axis=0) > 1


def _drag_covariance(breaks: Float[np.ndarray, "breaks"], forecast_from: float) -> Float[np.ndarray, "n n"]:
    """Of the process's mean over each piece. The two open pieces count as twice as long as their neighbours."""
    widths = np.diff(breaks) if len(breaks) > 1 else np.array([DAY])
    edges = np.concatenate([[breaks[0] - widths[0]], breaks, [breaks[-1] + 2 * widths[-1]]])
    t = (edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(8) + 0.5) / 8).ravel()
    apart, ahead = np.abs(t[:, None] - t), np.maximum(t - forecast_from, 0.0)
    forecast = np.exp(-apart / _FORECAST_MEMORY) * -np.expm1(-2 * np.minimum.outer(ahead, ahead) / _FORECAST_MEMORY)
    pointwise = _DRAG_SIGMA**2 * np.exp(-apart / _DRAG_MEMORY) + _FORECAST_SIGMA**2 * forecast
    return pointwise.reshape(len(edges) - 1, 8, -1, 8).mean(axis=(1, 3))

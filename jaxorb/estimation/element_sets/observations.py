"""Element sets over their span as a least-squares problem takes them, once the span and the noise are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.triangular import whitening_of
from jaxorb._support.types import HostOrDevice
from jaxorb.estimation.element_sets.projection import ProjectedSet
from jaxorb.estimation.observations import LinearisedObservations, Observations
from jaxorb.estimation.variance_components import definite
from jaxorb.measurements.noise import Noise, Values
from jaxorb.measurements.sgp4_partials import ELEMENTS


@dataclass(frozen=True)
class SpanObservations(Observations):
    """The residuals are those at the `reference` unknowns, less the projected change in the positions on the `grid`.

    `forecast` has the partials of what the forecasts of drag add. The `measurement` holds the same sets, and gives the
    times `t` at which residuals of position are reported. `jumps` is as in a `LinearProblem`, and is part of the noise.
    """

    grid: Float[np.ndarray, "grid"]
    sets: Sequence[ProjectedSet]
    reference: Float[np.ndarray, "unknowns"]
    reference_positions: Float[np.ndarray, "grid 3"]
    reference_residuals: Float[np.ndarray, "sets k"]
    forecast: Float[np.ndarray, "sets k unknowns"]
    jumps: Float[np.ndarray, "sets k jumps"]
    jump_covariance: Float[np.ndarray, "jumps jumps"]

    @property
    def times(self) -> Float[np.ndarray, "times"]:
        return np.concatenate([self.grid, self.t.ravel()])

    @property
    def components(self) -> Sequence[str]:
        return ELEMENTS[: self.reference_residuals.shape[1]]

    def residuals(
        self, states: Float[HostOrDevice, "times 6"], unknowns: Float[HostOrDevice, "unknowns"]
    ) -> Float[Array, "sets k"]:
        xp = np if isinstance(states, np.ndarray) else jnp
        moved = states[: len(self.grid), :3] - self.reference_positions
        change = xp.stack([xp.tensordot(one.weights, moved[one.samples]) for one in self.sets])
        return self.reference_residuals - change - self.forecast @ (unknowns - self.reference)

    def linearise(
        self,
        states: Float[np.ndarray, "times 6"],
        state_jacobian: Float[np.ndarray, "times 6 unknowns"],
        unknowns: Float[np.ndarray, "unknowns"],
    ) -> LinearisedObservations:
        residuals = np.asarray(self.residuals(states, unknowns))
        # Each set's part is then a view.
        on_grid = np.ascontiguousarray(state_jacobian[: len(self.grid), :3])
        jacobian = self.forecast + [np.tensordot(one.weights, on_grid[one.samples]) for one in self.sets]
        at_epochs = slice(len(self.grid), None), slice(3)
        positions = states[at_epochs].reshape(*self.t.shape, 3)
        position_jacobian = state_jacobian[at_epochs].reshape(*positions.shape, -1)
        # The mean motion and B* are rates, and displace nothing at the epoch.
        gain = np.broadcast_to([np.inf if "per day" in name else 1.0 for name in self.components], residuals.shape)
        return LinearisedObservations(residuals, jacobian, gain, positions, position_jacobian)


@dataclass(frozen=True)
class CorrelatedNoise(Noise):
    """Errors of a full `covariance`. Those of covariance `unseen` leave no residual, and only widen a fit's."""

    covariance: Float[np.ndarray, "rows rows"]
    unseen: Float[np.ndarray, "rows rows"]
    whitening: Float[np.ndarray, "rows rows"]

    @classmethod
    def of(cls, covariance: Float[np.ndarray, "rows rows"], unseen: Float[np.ndarray, "rows rows"]) -> Self:
        return cls(np.ones((1, len(covariance))), np.ones(1), np.zeros(1), covariance, unseen, _whitening(covariance))

    def decorrelate(self, residuals: Values) -> Values:
        return self.whitening @ super().decorrelate(residuals)

    def inflated(self, residuals: Float[np.ndarray, "sets k"]) -> Self:
        return replace(self, whitening=_whitening(self.covariance + self.unseen))


def _whitening(covariance: Float[np.ndarray, "rows rows"]) -> Float[np.ndarray, "rows rows"]:
    return whitening_of(definite(covariance))

"""An orbit as a function of its unknowns: six for the state, and one for each parameter."""

from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxorb._backend.compiler import is_traced
from jaxorb.constants import GM_EARTH
from jaxorb.forces import Spacecraft
from jaxorb.propagation import Partials, Propagator, parameters


def is_drag_interval(name: str) -> bool:
    """Whether a parameter is one piece of a piecewise drag."""
    return name.startswith("drag.scale[")


@dataclass(frozen=True)
class OrbitModel:
    """B* times a piecewise scale is a curved valley for a solver. With a `reference` B*, the unknown of each
    piece is instead a departure in units of that, so that drag is linear in the unknowns.
    """

    propagator: Propagator
    craft: Spacecraft
    names: tuple[str, ...]
    reference: float | None = None

    @property
    def pieces(self) -> Bool[np.ndarray, "unknowns"]:
        return np.array([False] * 6 + [is_drag_interval(name) for name in self.names])

    @property
    def bstar(self) -> int:
        return 6 + self.names.index("bstar")

    def physical(self, unknowns: Any) -> Any:
        """The state and the parameters' own values."""
        if self.reference is None:
            return unknowns
        return unknowns + self.pieces * (unknowns - 1) * (self.reference / unknowns[self.bstar] - 1)

    def physical_jacobian(self, unknowns: Float[np.ndarray, "unknowns"]) -> Float[np.ndarray, "unknowns unknowns"]:
        if self.reference is None:
            return np.eye(len(unknowns))
        ratio = self.reference / unknowns[self.bstar]
        jacobian = np.diag(np.where(self.pieces, ratio, 1.0))
        jacobian[:, self.bstar] -= self.pieces * (unknowns - 1) * ratio / unknowns[self.bstar]
        return jacobian

    def configured(self, unknowns: Any) -> tuple[Propagator, Spacecraft]:
        values = dict(zip(self.names, self.physical(unknowns)[6:], strict=True))
        forces, craft = parameters.assign(self.propagator.forces, self.craft, values)
        return eqx.tree_at(lambda propagator: propagator.forces, self.propagator, forces), craft

    def states(self, unknowns: Any, t: Float[np.ndarray, "n"]) -> Any:
        propagator, craft = self.configured(unknowns)
        return propagator(unknowns[:6], t, craft).states

    def linearised(
        self, unknowns: Float[np.ndarray, "unknowns"], t: Float[np.ndarray, "n"]
    ) -> tuple[Partials, Float[np.ndarray, "n 6 unknowns"]]:
        propagator, craft = self.configured(unknowns)
        partials = propagator.partials(unknowns[:6], t, craft, self.names)
        columns = [np.asarray(partials.sensitivity[name])[..., None] for name in self.names]
        jacobian = np.concatenate([np.asarray(partials.stm), *columns], axis=-1)
        return partials, jacobian @ self.physical_jacobian(unknowns)


def moved(unknowns: Float[np.ndarray, "unknowns"], step: Any) -> Any:
    """Add a step, and trim the speed so that the orbit's energy changes only as a linear model expects.

    A plain step along the track also raises the orbit, at second order, and over many turns the drift
    from that outweighs the step.
    """
    xp = jnp if is_traced(step) else np
    position, velocity, result = unknowns[:3], unknowns[3:6], unknowns + step
    radius = np.linalg.norm(position)
    energy = velocity @ (velocity / 2 + step[3:6]) + GM_EARTH * (position @ step[:3] / radius**3 - 1 / radius)
    speed_squared = 2 * (energy + GM_EARTH / xp.linalg.norm(result[:3]))
    scale = xp.sqrt(xp.clip(speed_squared / (result[3:6] @ result[3:6]), 0.25, 4.0))
    return xp.concatenate([result[:3], scale * result[3:6], result[6:]])

"""An orbit as a function of its unknowns: six for the state, and one for each parameter."""

from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxorb.compiler import is_traced
from jaxorb.constants import GM_EARTH
from jaxorb.forces import Spacecraft
from jaxorb.propagation import Partials, Propagator, parameters


@dataclass(frozen=True)
class OrbitModel:
    propagator: Propagator
    craft: Spacecraft
    names: tuple[str, ...]

    def configured(self, unknowns: Any) -> tuple[Propagator, Spacecraft]:
        values = {name: unknowns[6 + index] for index, name in enumerate(self.names)}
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
        return partials, np.concatenate([np.asarray(partials.stm), *columns], axis=-1)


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

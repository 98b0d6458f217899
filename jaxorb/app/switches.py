"""One list of forces for every choice on the page, so that a tick changes a number and compiles nothing."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._support.types import HostOrDevice
from jaxorb._support.vector import Vector
from jaxorb.environment.ephemeris import GM
from jaxorb.environment.quantities import Quantity
from jaxorb.forces import (
    Drag,
    Force,
    Gravity,
    Impulse,
    Kink,
    Relativity,
    SolarPressure,
    SolidTides,
    Surroundings,
    ThirdBody,
)
from jaxorb.forces.atmospheres import ATMOSPHERES, Atmosphere
from jaxorb.forces.burns import BURN_FRAMES
from jaxorb.time.table_intervals import size_class

SHARED_DEGREE = 22
SHARED_IMPULSES = 2


class _AnyAtmosphere(Atmosphere):
    """Every atmosphere, each with a weight of one or zero."""

    models: tuple[Atmosphere, ...]
    weights: Float[HostOrDevice, "models"]

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return tuple(need for model in self.models for need in model.needs)

    def density(self, position: Vector, at: Surroundings) -> Array:
        return sum(self.weights[i] * model.density(position, at) for i, model in enumerate(self.models))  # type: ignore[return-value]

    def kinks(self, position: Vector, at: Surroundings) -> tuple[Kink, ...]:
        # The layers of a model that is off are never met, and so cost no steps.
        return tuple(
            Kink(jnp.where(self.weights[i] > 0, kink.value, min(kink.edges) - 1.0), kink.edges)
            for i, model in enumerate(self.models)
            for kink in model.kinks(position, at)
        )


def switched(ticked: Sequence[Force]) -> list[Force]:
    """Forces that act as the ticked ones do, with all the others present and set to zero."""
    named = {force.name: force for force in ticked}
    idle = [
        *(ThirdBody(body, gm=0.0) for body in GM),
        SolarPressure(pressure=0.0),
        Relativity(gm=0.0),
        SolidTides(scale=0.0),
    ]
    chosen = next((type(force.atmosphere) for force in ticked if isinstance(force, Drag)), None)
    weights = np.array([model is chosen for model in ATMOSPHERES.values()], float)
    return [
        *(_padded(force) for force in ticked if isinstance(force, Gravity)),
        Drag(_AnyAtmosphere(tuple(model() for model in ATMOSPHERES.values()), weights)),
        *(named.get(force.name, force) for force in idle),
        *_slots([force for force in ticked if isinstance(force, Impulse)]),
    ]


def _padded(gravity: Gravity) -> Gravity:
    size = max(gravity.degree, SHARED_DEGREE)
    room = ((0, size - gravity.degree), (0, size - gravity.order))
    return eqx.tree_at(lambda force: (force.c, force.s), gravity, (np.pad(gravity.c, room), np.pad(gravity.s, room)))


def _slots(impulses: Sequence[Impulse]) -> list[Impulse]:
    """An impulse's frame is compiled in, so each frame has slots of its own."""
    slots = []
    for frame in BURN_FRAMES:
        # An infinite specific impulse uses no propellant, as none does, and is a number.
        used = [Impulse(burn.time, burn.delta_v, frame, burn.isp or np.inf) for burn in impulses if burn.frame == frame]
        spare = size_class(len(used), SHARED_IMPULSES, 4) - len(used)
        slots += [*used, *[Impulse(0.0, (0, 0, 0), frame, np.inf)] * spare]
    return slots

"""An orbit as a function of its unknowns: six for the state, and one for each parameter."""

from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb._backend.compiler import is_traced
from jaxorb._support.types import HostOrDevice
from jaxorb.constants import GM_EARTH
from jaxorb.forces import Force, SolarPressure, Spacecraft
from jaxorb.forces.averaged_shadow import AveragedShadowPressure
from jaxorb.propagation import ParameterSet, Partials, Propagator


def is_drag_interval(name: str) -> bool:
    """Whether a parameter is the scale of drag in one of its intervals."""
    return name.startswith("drag.scale[")


def is_process_noise(name: str) -> bool:
    """Whether a parameter is one interval of a random process: of drag's scale, or of an along-track acceleration."""
    return is_drag_interval(name) or name.startswith("along_track.interval_")


@dataclass(frozen=True)
class OrbitModel:
    """`names` are canonical, and each is one number.

    The drag coefficient times a piecewise scale is a curved valley for a solver. With a `nominal_drag`, which is a
    value of that coefficient, each interval's unknown is instead a departure in units of it: drag is then linear.
    `approximate` is as for `Propagator.partials`. With `averaged_shadow`, `linearised` steps over the shadow's edges.
    """

    propagator: Propagator
    craft: Spacecraft
    names: tuple[str, ...]
    nominal_drag: float | None = None
    approximate: bool = False
    averaged_shadow: bool = False

    @property
    def size(self) -> int:
        return 6 + len(self.names)

    @cached_property
    def drag_column(self) -> int | None:
        """The unknown that sets C_D, under whichever name."""
        cd = self._parameters.index("cd")
        return next((6 + i for i, name in enumerate(self.names) if self._parameters.index(name) == cd), None)

    def interval_columns(self, force: str = "drag") -> Int[np.ndarray, "intervals"]:
        """The unknown of each interval of the force with this name, in time order."""
        own = {name: 6 + i for i, name in enumerate(self.names) if is_process_noise(name) and name.startswith(force)}
        return np.array([own[name] for name in sorted(own, key=lambda name: (len(name), name))], int)

    def breaks(self, force: str = "drag") -> Float[np.ndarray, "breaks"]:
        """When the intervals of the force with this name meet, in seconds from the epoch."""
        return next((np.asarray(one.breaks) for one in self.propagator.forces if one.name == force), np.zeros(0))

    @cached_property
    def _parameters(self) -> ParameterSet:
        return ParameterSet.of(self.propagator.forces, self.craft)

    def _intervals(self, size: int) -> Bool[np.ndarray, "size"]:
        return np.pad([False] * 6 + list(map(is_drag_interval, self.names)), (0, size - self.size))

    def physical(self, unknowns: Float[HostOrDevice, "unknowns"]) -> Float[HostOrDevice, "unknowns"]:
        """The state and the parameters' own values. Any unknowns past the model's pass through."""
        if self.nominal_drag is None:
            return unknowns
        ratio = self.nominal_drag / unknowns[self.drag_column]
        return unknowns + self._intervals(len(unknowns)) * (unknowns - 1) * (ratio - 1)

    def unknowns(self, values: Float[np.ndarray, "unknowns"]) -> Float[np.ndarray, "unknowns"]:
        """The inverse of `physical`."""
        if self.nominal_drag is None:
            return values
        ratio = values[self.drag_column] / self.nominal_drag
        return values + self._intervals(len(values)) * (values - 1) * (ratio - 1)

    def physical_jacobian(self, unknowns: Float[np.ndarray, "unknowns"]) -> Float[np.ndarray, "unknowns unknowns"]:
        if self.nominal_drag is None:
            return np.eye(len(unknowns))
        drag, intervals = unknowns[self.drag_column], self._intervals(len(unknowns))
        jacobian = np.diag(np.where(intervals, self.nominal_drag / drag, 1.0))
        jacobian[:, self.drag_column] -= intervals * (unknowns - 1) * self.nominal_drag / drag**2
        return jacobian

    def parameters(self, unknowns: Float[HostOrDevice, "unknowns"]) -> ParameterSet:
        return self._parameters.with_vector(self.names, self.physical(unknowns)[6 : self.size])

    def states(
        self, unknowns: Float[HostOrDevice, "unknowns"], t: Float[np.ndarray, "n"]
    ) -> Float[HostOrDevice, "n 6"]:
        parameters = self.parameters(unknowns)
        return self.propagator.replace(forces=parameters.forces)(unknowns[:6], t, parameters.craft).states

    def linearised(
        self, unknowns: Float[np.ndarray, "unknowns"], t: Float[np.ndarray, "n"]
    ) -> tuple[Float[np.ndarray, "n 6"], Float[np.ndarray, "n 6 unknowns"]]:
        parameters = self.parameters(unknowns)
        forces = map(_with_averaged_shadow, parameters.forces) if self.averaged_shadow else parameters.forces
        propagator = self.propagator.replace(forces=forces)
        partials = propagator.partials(unknowns[:6], t, parameters.craft, self.names, approximate=self.approximate)
        jacobian = state_jacobian(partials, parameters, self.names)
        return np.asarray(partials.states), np.tensordot(jacobian, self.physical_jacobian(unknowns), 1)


def _with_averaged_shadow(force: Force) -> Force:
    return AveragedShadowPressure(force) if type(force) is SolarPressure and force.shadow != "none" else force


def state_jacobian(
    partials: Partials, parameters: ParameterSet, names: tuple[str, ...]
) -> Float[np.ndarray, "n 6 unknowns"]:
    """The state transition matrix, with a further column for each parameter."""
    columns = [parameters.jacobian(names, partials.sensitivity)] if names else []
    return np.concatenate([np.asarray(partials.stm), *columns], axis=-1)


def retract(
    unknowns: Float[np.ndarray, "unknowns"], step: Float[HostOrDevice, "unknowns"]
) -> Float[HostOrDevice, "unknowns"]:
    """Add a step, and trim the speed so that the orbit's energy changes only as a linear model expects.

    A plain step along the track also raises the orbit, at second order, and over many revolutions the drift
    from that outweighs the step.
    """
    xp = jnp if is_traced(step) else np
    position, velocity, result = unknowns[:3], unknowns[3:6], unknowns + step
    radius = np.linalg.norm(position)
    energy = velocity @ (velocity / 2 + step[3:6]) + GM_EARTH * (position @ step[:3] / radius**3 - 1 / radius)
    speed_squared = 2 * (energy + GM_EARTH / xp.linalg.norm(result[:3]))
    scale = xp.sqrt(xp.clip(speed_squared / (result[3:6] @ result[3:6]), 0.25, 4.0))
    return xp.concatenate([result[:3], scale * result[3:6], result[6:]])

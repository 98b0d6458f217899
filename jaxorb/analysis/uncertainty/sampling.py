"""Drawing samples of an orbit's unknowns, and running them."""

import re
import warnings
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxorb._support.types import Scalar
from jaxorb._support.vector import Vector
from jaxorb.analysis.sensitivities.scaled_forces import Wrapped
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.estimation.model import is_drag_interval, retract
from jaxorb.forces import Drag, Spacecraft, Surroundings
from jaxorb.propagation import Propagator, Trajectory

Draws = dict[str, Float[np.ndarray, "samples"]]

_POSITIVE = ("cd", "bstar", "cr", "area", "drag.scale")
_FEW = 0.01


def draw(
    mean: Float[np.ndarray, "unknowns"],
    root: Float[np.ndarray, "unknowns unknowns"],
    names: Sequence[str],
    count: int,
    seed: int | None,
) -> tuple[Float[np.ndarray, "samples 6"], Draws]:
    """Gaussian to first order, and corrected at second order so that the orbit's energy and its drag are Gaussian too.

    A fit knows those two far better than the numbers that they are made of. Drawn linearly, the
    samples would drift split for no reason but the choice of coordinates.
    """
    steps = np.random.default_rng(seed).standard_normal((count, len(mean))) @ root.T
    unknowns = np.array([retract(mean, step) for step in steps])
    values, nominal = dict(zip(names, unknowns[:, 6:].T, strict=True)), dict(zip(names, mean[6:], strict=True))
    if (drag := next((name for name in ("bstar", "cd") if nominal.get(name)), None)) is not None:
        for name in filter(is_drag_interval, names):
            values[name] = nominal[name] + (values[name] - nominal[name]) * nominal[drag] / values[drag]
    if "mass" in values and values["mass"].min() <= 0:
        raise InputError("The mass is so uncertain that a sample has none. Put the uncertainty on cd or cr instead.")
    for name in _POSITIVE:
        if nominal.get(name, 0) > 0 and (fraction := np.mean(values[name] < 0)) > _FEW:
            message = f"{name} is negative in {fraction:.0%} of the samples, since its Gaussian reaches past zero."
            warnings.warn(message, JaxorbWarning, stacklevel=3)
    return unknowns[:, :6], values


def run(
    propagator: Propagator,
    states: Float[np.ndarray, "samples 6"],
    t: Float[np.ndarray, "times"] | Sequence[float],
    craft: Spacecraft,
    values: Draws,
) -> Trajectory:
    if any(map(is_drag_interval, values)):
        drag = next(force for force in propagator.forces if isinstance(force, Drag) and force.name == "drag")
        split = _IntervalDrag(
            drag, {f"interval_{number}": float(scale) for number, scale in enumerate(np.asarray(drag.scale))}
        )
        propagator = propagator.replace(forces=[split if force is drag else force for force in propagator.forces])
        values = {re.sub(r"^drag\.scale\[(\d+)\]", r"drag.interval_\1", name): drawn for name, drawn in values.items()}
    return propagator.batch(states, t, craft, parameters=values)


class _IntervalDrag(Wrapped):
    """A piecewise drag whose scales are scalars, so that samples with their own can run in blocks."""

    force: Drag
    scales: dict[str, Scalar]

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        breaks = jnp.asarray(self.force.breaks)
        interval = jnp.asarray(sum(at.after(breaks[number]) * 1 for number in range(len(breaks))))
        scale = sum(
            jnp.where(interval == number, self.scales[f"interval_{number}"], 0.0) for number in range(len(self.scales))
        )
        return Drag(self.force.atmosphere, shape=self.force.shape).acceleration(position, velocity, at) * scale

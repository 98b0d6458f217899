"""Drawing samples of an orbit's unknowns, and running them."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxorb._support.vector import Vector
from jaxorb.analysis.sensitivities.scaled_forces import Wrapped
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.estimation.model import is_drag_interval, moved
from jaxorb.forces import Drag, Spacecraft, Surroundings
from jaxorb.forces.base import force_names
from jaxorb.propagation import Propagator, Trajectory

Draws = dict[str, Float[np.ndarray, "samples"]]

_POSITIVE = ("cd", "bstar", "cr", "area", "drag.scale")
_FEW = 0.01


def draw(
    mean: Float[np.ndarray, "unknowns"],
    root: Float[np.ndarray, "unknowns unknowns"],
    names: Sequence[str],
    count: int,
    seed: Any,
) -> tuple[Float[np.ndarray, "samples 6"], Draws]:
    """Gaussian to first order, and bent at second order so that the orbit's energy and its drag are Gaussian too.

    A fit knows those two far better than the numbers that they are made of. Drawn in straight lines, the
    samples would drift apart for no reason but the choice of coordinates.
    """
    steps = np.random.default_rng(seed).standard_normal((count, len(mean))) @ root.T
    unknowns = np.array([moved(mean, step) for step in steps])
    values, nominal = dict(zip(names, unknowns[:, 6:].T, strict=True)), dict(zip(names, mean[6:], strict=True))
    if (drag := next((name for name in ("bstar", "cd") if nominal.get(name)), None)) is not None:
        for name in filter(is_drag_interval, names):
            values[name] = nominal[name] + (values[name] - nominal[name]) * nominal[drag] / values[drag]
    if "mass" in values and values["mass"].min() <= 0:
        raise InputError("The mass is so uncertain that a sample has none. Put the uncertainty on cd or cr instead.")
    for name in _POSITIVE:
        if nominal.get(name, 0) > 0 and (share := np.mean(values[name] < 0)) > _FEW:
            message = f"{name} is negative in {share:.0%} of the samples, since its Gaussian reaches past zero."
            warnings.warn(message, JaxorbWarning, stacklevel=3)
    return unknowns[:, :6], values


def run(
    propagator: Propagator, states: Float[np.ndarray, "samples 6"], t: Any, craft: Spacecraft, values: Draws
) -> Trajectory:
    own = dict(values)
    if "bstar" in own:
        # As in the derivatives, B* stands for C_D at the nominal area and mass, whatever those are drawn to be.
        own["cd"] = craft.with_bstar(own.pop("bstar")).cd
    if any(map(is_drag_interval, own)):
        index = force_names(propagator.forces).index("drag")
        drag: Any = propagator.forces[index]
        apart = _DragInPieces(drag, {f"piece_{number}": float(scale) for number, scale in enumerate(drag.scale)})
        propagator = eqx.tree_at(lambda propagator: propagator.forces[index], propagator, apart)
        own = {re.sub(r"^drag\.scale\[(\d+)\]", r"drag.piece_\1", name): drawn for name, drawn in own.items()}
    return propagator.batch(states, t, craft, parameters=own)


class _DragInPieces(Wrapped):
    """A piecewise drag whose scales are scalars, so that samples with their own can run in blocks."""

    force: Drag
    scales: dict[str, Any]

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        piece = sum(at.after(self.breaks[number]).astype(jnp.int32) for number in range(len(self.breaks)))
        scale = sum(
            jnp.where(piece == number, self.scales[f"piece_{number}"], 0.0) for number in range(len(self.scales))
        )
        return Drag(self.force.atmosphere).acceleration(position, velocity, at) * scale

"""The times at which a model's forces switch, as one leg of a run meets them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb._backend.tracing import depends_on_input
from jaxorb._support.types import Scalar
from jaxorb.forces import Discontinuity, Force
from jaxorb.forces.base import discontinuities_of
from jaxorb.propagation.parameter_set import ParameterIndex, ParameterSet
from jaxorb.propagation.parameter_tangents import prepared, with_offsets

# Times that coincide are told apart by changing the parameters enough to shift each by about this many seconds.
_SEPARATION = 1e-4


class SwitchingTimes(NamedTuple):
    """`times` are in the leg's own time, and `order` is that in which coinciding ones are crossed.

    Where the times depend on parameters that vary, the derivatives need the acceleration to either side of each
    time by itself, even if one burn ends just as another starts. The `separated` parameters move such times apart,
    and `sides` are then the instants just before and just after each.
    """

    times: Float[Array, "switches"]
    order: Int[Array, "switches"]
    separated: ParameterSet | None
    sides: Float[Array, "switches 2"] | None

    @staticmethod
    def of(parameters: ParameterSet, wrt: Sequence[ParameterIndex], direction: Scalar) -> "SwitchingTimes | None":
        forces = prepared(parameters).forces
        if not len(times := leg_times(forces, direction)):
            return None
        # A backward leg undoes coinciding impulses in the reverse of their order in the list.
        rank = direction * np.arange(len(times))
        if (offsets := separating_offsets(parameters, wrt)) is None:
            return SwitchingTimes(times, jnp.argsort(rank), None, None)
        separated = prepared(with_offsets(parameters, wrt, offsets))
        apart = jax.lax.stop_gradient(leg_times(separated.forces, direction))
        # Coinciding impulses keep their order, so that asking for partials changes no state.
        resets = np.array([each.reset is not None for _, each in timed(forces) for _ in range(len(each.times))])
        together = (times[:, None] == times[None]) & np.outer(resets, resets) | np.eye(len(times), dtype=bool)
        order = jnp.lexsort((rank, jnp.min(jnp.where(together, apart[None], jnp.inf), axis=1)))
        # Times that still coincide shift together, so the first of them takes the whole jump.
        place, width = jnp.argsort(order), rounding(apart)
        repeated = ((jnp.abs(apart[:, None] - apart[None]) <= width[None]) & (place[None] < place[:, None])).any(axis=1)
        sides = jnp.stack([jnp.where(repeated, apart + width, apart - width), apart + width], axis=1)
        return SwitchingTimes(times, order, separated, sides)


def timed(forces: Iterable[Force]) -> list[tuple[int, Discontinuity]]:
    """The discontinuities that have times, each with its force's number, counted from one."""
    listed = ((number, each) for number, force in enumerate(forces, start=1) for each in discontinuities_of(force))
    return [(number, each) for number, each in listed if len(each.times)]


def leg_times(forces: Iterable[Force], direction: Scalar = 1.0) -> Float[Array, "switches"]:
    """The state at an impulse's own time is the one before it, so a backward leg undoes it an instant sooner."""
    groups = [jnp.asarray(each.times, float).ravel() for _, each in timed(forces)]
    times = jnp.concatenate([jnp.zeros(0), *groups])
    return direction * times - jax.lax.stop_gradient(jnp.where(direction < 0, 2.3e-16 * jnp.abs(times) + 1e-100, 0.0))


def rounding(t: Array) -> Array:
    """A few times the error that arithmetic leaves in a time."""
    return 1e-15 * jnp.abs(t) + 1e-12


def moves_a_time(parameters: ParameterSet, wrt: Sequence[ParameterIndex]) -> bool:
    """Whether any switching time depends on these parameters."""
    wrt = [index for index in wrt if index.component and timed([parameters.components[index.component].unpack()])]
    offsets = np.zeros(sum(index.size for index in wrt))
    return bool(wrt) and depends_on_input(lambda x: leg_times(with_offsets(parameters, wrt, x).forces), offsets)[0]


def separating_offsets(parameters: ParameterSet, wrt: Sequence[ParameterIndex]) -> Float[Array, "numbers"] | None:
    """Small increases of the parameters that move a switching time, no two in a simple ratio. None if none does."""
    if not moves_a_time(parameters, wrt):
        return None
    zeros = jnp.zeros(sum(index.size for index in wrt))
    rates = jnp.abs(jax.jacfwd(lambda x: leg_times(with_offsets(parameters, wrt, x).forces))(zeros)).max(axis=0)
    shifts = _SEPARATION * (1 + np.sqrt(2 + np.pi * np.arange(len(zeros))) % 1)
    return jax.lax.stop_gradient(jnp.where(rates > 0, shifts / jnp.where(rates > 0, rates, 1.0), 0.0))

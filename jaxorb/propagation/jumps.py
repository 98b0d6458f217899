"""The jump rule, which carries a state and its partials across any discontinuity.

A change δ in the state or the parameters delays the crossing of a switching function g by δt = −δg/ġ. The changed
orbit goes on for that long under the acceleration before the switch, gets its impulse, and is carried back under
the acceleration after it (the saltation matrix; Hiskens and Pai 2000). A switching time τ has g = t − τ.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import add
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxorb._backend.compiler import fold
from jaxorb._support.vector import Vector
from jaxorb.forces.base import discontinuities_of
from jaxorb.forces.discontinuity import Reset, velocity_across
from jaxorb.integrate.stepper import State, WithPartials, where_lanes
from jaxorb.propagation.parameter_set import ParameterIndex, ParameterSet
from jaxorb.propagation.switching_times import leg_times, rounding, timed

if TYPE_CHECKING:
    from jaxorb.propagation.dynamics import Segment

_Result = TypeVar("_Result")
_OfState: TypeAlias = Callable[[Array, Vector, Vector, ParameterSet], _Result]

# A force is evaluated this many crossing steps to either side of its switch, which is clear of rounding.
_CLEARANCE = 20.0


def cross_times(segment: "Segment", t: Array, state: State) -> State:
    """The state beyond the switching times at the start of a segment, for the members that are there."""
    dynamics = segment.dynamics
    if (switching := dynamics.switching) is None or not dynamics.jumps_at_times:
        return state
    listed = timed(dynamics.parameters.forces)
    impulses = [place for place, (_, each) in enumerate(listed) if each.reset is not None]
    branches = np.array(
        [
            impulses.index(place) + 1 if place in impulses else 0
            for place, (_, x) in enumerate(listed)
            for _ in range(len(x.times))
        ]
    )
    due = (switching.times == segment.since) & ((branches > 0) | (switching.sides is not None))
    just_before = segment.at_instant(segment.since - dynamics.direction * rounding(segment.since))

    def change(place: int, t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> Vector:
        number, each = timed(parameters.forces)[place]
        assert each.reset is not None
        return just_before.vector_of(number, each.reset, t, position, velocity, parameters) + position * 0.0

    def across(k: Array, state: State) -> State:
        def delta_v(t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> Vector:
            changes = [partial(change, place, t, position, velocity, parameters) for place in impulses]
            return jax.lax.switch(jnp.asarray(branches)[k], [lambda: position * 0.0, *changes])

        def time_past(t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> Array:
            return t - leg_times(parameters.forces, dynamics.direction)[k]

        def acceleration(side: Array, velocity: Vector) -> Vector:
            beside = segment.at_instant(switching.sides[k, side])  # type: ignore[index]
            return beside.acceleration(t, state.position.value, velocity, switching.separated)  # type: ignore[arg-type]

        switch = None if switching.sides is None else time_past
        return _across(segment, t, state, switch, delta_v if impulses else None, acceleration)

    def cross_if_due(turn: Array, state: State) -> State:
        k = switching.order[turn]
        return jax.lax.cond(due[k], partial(across, k), lambda state: state, state)

    mask = (t == segment.since) & fold(jnp.logical_or, due)
    return _where(mask, lambda: jax.lax.fori_loop(0, len(branches), cross_if_due, state), state)


def cross_levels(
    segment: "Segment", t: Array, length: Array, start: State, end: State, changes: Sequence[Array]
) -> State:
    """The `end` of a very short step, beyond the switching functions that changed side in it."""
    position, velocity, first = end.position.value, end.velocity.value, 0
    chord = length, position - start.position.value, velocity - start.velocity.value
    for number, switches in enumerate(segment.switches_by_force(t, position, velocity, segment.dynamics.parameters)):
        own = {place: changes[first + place] for place, switch in enumerate(switches) if switch.jumps}
        if own:
            crossed = reduce(jnp.logical_or, [change != 0 for change in own.values()])
            end = _where(crossed, partial(_across_levels, segment, number, own, t + length, end, chord), end)
        first += len(switches)
    return end


def _across_levels(
    segment: "Segment",
    number: int,
    changes: dict[int, Array],
    t: Array,
    state: State,
    chord: tuple[Array, Vector, Vector],
) -> State:
    """Cross the switching functions of one force. `changes` are by their places in its list."""
    parameters, direction = segment.dynamics.parameters, segment.dynamics.direction

    def resets(parameters: ParameterSet) -> dict[int, Reset]:
        functions = [each for each in discontinuities_of(parameters.forces[number - 1]) if callable(each.switch)]
        return {place: each.reset for place, each in enumerate(functions) if each.reset is not None}

    def crossed(t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> Array:
        switches = segment.switches_by_force(t, position, velocity, parameters)[number]
        values = [switches[place].value * jnp.sign(change) for place, change in changes.items()]
        return reduce(
            lambda last, pair: jnp.where(pair[0] != 0, pair[1], last),
            zip(changes.values(), values, strict=True),
            values[0],
        )

    def delta_v(t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> Vector:
        impulses = (
            segment.vector_of(number, reset, t, position, velocity, parameters) * (direction * changes[place] > 0)
            for place, reset in resets(parameters).items()
        )
        return reduce(add, impulses)

    def acceleration(side: Array, velocity: Vector) -> Vector:
        # Only the force that switches is moved off the surface, so the others' gradients add nothing to its jump.
        here = t, state.position.value, velocity
        beside = jax.tree.map(lambda x, step: x + step * (_CLEARANCE * (2 * side - 1)), here, chord)
        points = [beside if n == number else here for n in range(1, len(parameters.components))]
        return reduce(add, [segment.term(n, t, r, v, parameters) for n, (t, r, v) in enumerate(points, start=1)])

    return _across(segment, t, state, crossed, delta_v if resets(parameters) else None, acceleration)


def _across(
    segment: "Segment",
    t: Array,
    state: State,
    switch: _OfState[Array] | None,
    delta_v: _OfState[Vector] | None,
    acceleration: Callable[[Array, Vector], Vector],
) -> State:
    """The rule itself. `switch` rises through its level, and is None if nothing that varies can delay it.

    `acceleration(side, velocity)` is that before the switch for side 0, and after it for side 1.
    """
    dynamics, position, arriving = segment.dynamics, state.position.value, state.velocity.value

    def reset(t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> Vector:
        if delta_v is None:
            return velocity
        sign = dynamics.direction
        return (
            velocity_across(lambda real: delta_v(t, position, real * sign, parameters), velocity * sign, sign > 0)
            * sign
        )

    leaving = reset(t, position, arriving, dynamics.parameters)
    if state.position.partials is None or state.velocity.partials is None:
        return State(state.position, WithPartials(leaving, None))

    def differential(function: _OfState[_Result], *shift: Array | Vector | dict[ParameterIndex, Array]) -> _Result:
        return jax.jvp(dynamics.of_varied(function), (t, position, arriving, dynamics.varied), shift)[1]

    before = after = position * 0.0
    if switch is not None:
        sides = jax.tree.map(lambda *both: jnp.stack(both), (0, arriving), (1, leaving))
        both = jax.lax.map(lambda side: acceleration(*side), sides)
        before, after = (jax.tree.map(lambda rows, side=side: rows[side], both) for side in (0, 1))
        rate = differential(switch, jnp.ones_like(t), arriving, before, jax.tree.map(jnp.zeros_like, dynamics.varied))

    def column(dr: Vector, dv: Vector, dp: dict[ParameterIndex, Array]) -> tuple[Vector, Vector]:
        delay = jnp.zeros_like(t)
        if switch is not None:
            # Rounding can carry a slow function back over its level, and that crossing must cancel the first.
            delay = -differential(switch, delay, dr, dv, dp) / jnp.abs(rate)
        dr, dv = dr + arriving * delay, dv + before * delay
        return dr - leaving * delay, differential(reset, delay, dr, dv, dp) - after * delay

    partials = jax.vmap(column)(state.position.partials, state.velocity.partials, dynamics.tangents)
    return State(*map(WithPartials, (position, leaving), partials))


def _where(mask: Bool[Array, "*lanes"], changed: Callable[[], State], state: State) -> State:
    def merged() -> State:
        return jax.tree.map(partial(where_lanes, mask), changed(), state)

    return jax.lax.cond(fold(jnp.logical_or, mask), merged, lambda: state)

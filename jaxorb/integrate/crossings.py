"""Finding where a step first crosses a level of a switching function, from its values at the stepper's nodes."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.lax import stop_gradient
from jaxtyping import Array

from jaxorb._backend.compiler import fold
from jaxorb.integrate import curves
from jaxorb.integrate.curves import Band, Curve
from jaxorb.integrate.stepper import Switch

# A bend this close to either end of a step, in seconds, counts as being at that end.
MARGIN = 0.05


class Crossings(NamedTuple):
    """Seconds from the start of a step to the first of each kind, or infinity. `status` is that of the `terminal`."""

    terminal: Array
    status: Array
    bend: Array
    jump: Array


def first_crossings(switches: Sequence[Switch], nodes: tuple[float, ...], length: Array) -> Crossings:
    zero = jnp.zeros_like(length)
    terminal = bend = jump = never = zero + jnp.inf
    status, fixed = zero, stop_gradient(length)
    for switch in switches:
        curve = curves.through(stop_gradient(switch.value), nodes)
        if switch.ends is not None:
            found = _first_outside(curve, (zero, never), zero) * fixed
            terminal, status = jnp.minimum(terminal, found), jnp.where(found < terminal, switch.ends, status)
        elif switch.jumps:
            jump = jnp.minimum(jump, _jump(switch, nodes, length))
        else:
            skip = jnp.minimum(MARGIN / fixed, 1.0)
            bend = jnp.minimum(bend, _first_outside(curve, _band(curve.at(skip), switch.levels), skip) * fixed)
    return Crossings(terminal, status, bend, jump)


def _jump(switch: Switch, nodes: tuple[float, ...], length: Array) -> Array:
    """This time keeps its derivative, so that under a second derivative the steps move with the jump."""
    values = stop_gradient(switch.value)
    low, high = _band(values[0], switch.levels)
    fraction = _first_outside(curves.through(values, nodes), (low, high), jnp.zeros_like(low))
    fraction = jnp.where((values[-1] < low) | (values[-1] >= high), jnp.minimum(fraction, 1.0), fraction)
    x = jnp.minimum(fraction, 1.0)
    value, slope = jax.jvp(curves.through(switch.value, nodes).at, (x,), (jnp.ones_like(x),))
    slope = stop_gradient(slope)
    level = jnp.where(slope > 0, high, low)
    usable = (fraction <= 1) & (slope != 0) & jnp.isfinite(level)
    newton = jnp.where(usable, (jnp.where(usable, level, 0.0) - value) / jnp.where(usable, slope, 1.0), 0.0)
    within_bracket = jnp.clip(newton, -curves.RESOLUTION, 0.0)
    refined = x + newton + stop_gradient(within_bracket - newton)
    return jnp.where(fraction <= 1, refined * length, jnp.inf)


def _band(value: Array, levels: tuple[float, ...]) -> Band:
    """The levels to either side of a value."""
    never = jnp.full_like(value, jnp.inf)
    low = reduce(lambda low, level: jnp.where(value >= level, level, low), sorted(levels), -never)
    high = reduce(lambda high, level: jnp.where(value < level, level, high), sorted(levels)[::-1], never)
    return low, high


def _first_outside(curve: Curve, band: Band, skip: Array) -> Array:
    """The first fraction of the step, after `skip`, at which the value lies outside the band."""
    near, never = curve.may_leave(band), jnp.full_like(skip, jnp.inf)
    return jax.lax.cond(
        fold(jnp.logical_or, near), lambda: jnp.where(near, curve.first_outside(band, skip), never), lambda: never
    )

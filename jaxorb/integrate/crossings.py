"""Finding where a step first crosses a level of a switching function, from its values at the stepper's nodes."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jaxtyping import Array

from jaxorb._backend.compiler import fold
from jaxorb._support.polynomials import horner
from jaxorb.integrate.stepper import Switch
from jaxorb.integrate.tableau import lagrange_basis

# A bend this close to either end of a step, in seconds, counts as being at that end.
MARGIN = 0.05
_SAMPLES = 24
_BISECTIONS = 26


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
        values = list(stop_gradient(switch.value))
        if switch.ends is not None:
            found = _first_outside(values, nodes, (zero, never), zero) * fixed
            terminal, status = jnp.minimum(terminal, found), jnp.where(found < terminal, switch.ends, status)
        elif switch.jumps:
            jump = jnp.minimum(jump, _jump(switch, nodes, length))
        else:
            skip = jnp.minimum(MARGIN / fixed, 1.0)
            band = _band(horner(_polynomial(values, nodes), skip - 0.5), switch.levels)
            bend = jnp.minimum(bend, _first_outside(values, nodes, band, skip) * fixed)
    return Crossings(terminal, status, bend, jump)


def _jump(switch: Switch, nodes: tuple[float, ...], length: Array) -> Array:
    """This time keeps its derivative, so that under a second derivative the steps move with the jump."""
    values = list(stop_gradient(switch.value))
    low, high = _band(values[0], switch.levels)
    fraction = _first_outside(values, nodes, (low, high), jnp.zeros_like(low))
    fraction = jnp.where((values[-1] < low) | (values[-1] >= high), jnp.minimum(fraction, 1.0), fraction)
    coefficients, x = _polynomial(list(switch.value), nodes), jnp.minimum(fraction, 1.0) - 0.5
    slope = stop_gradient(horner([power * c for power, c in enumerate(coefficients)][1:], x))
    value, level = horner(coefficients, x), jnp.where(slope > 0, high, low)
    usable = (fraction <= 1) & (slope != 0) & jnp.isfinite(level)
    newton = jnp.where(usable, (jnp.where(usable, level, 0.0) - value) / jnp.where(usable, slope, 1.0), 0.0)
    within_bracket = jnp.clip(newton, -(0.5**_BISECTIONS) / _SAMPLES, 0.0)
    refined = x + 0.5 + newton + stop_gradient(within_bracket - newton)
    return jnp.where(fraction <= 1, refined * length, jnp.inf)


def _band(value: Array, levels: tuple[float, ...]) -> tuple[Array, Array]:
    """The levels to either side of a value."""
    never = jnp.full_like(value, jnp.inf)
    low = reduce(lambda low, level: jnp.where(value >= level, level, low), sorted(levels), -never)
    high = reduce(lambda high, level: jnp.where(value < level, level, high), sorted(levels)[::-1], never)
    return low, high


def _polynomial(values: list[Array], nodes: tuple[float, ...]) -> list[Array]:
    rows = lagrange_basis(nodes)
    return [reduce(jnp.add, (weight * value for weight, value in zip(row, values, strict=True))) for row in rows]


def _first_outside(values: list[Array], nodes: tuple[float, ...], band: tuple[Array, Array], skip: Array) -> Array:
    """The first fraction of the step, after `skip`, at which the value lies outside the band."""
    (low, high), gaps = band, np.diff(nodes)
    # Between nodes a smooth value strays by an eighth of its second difference; allow four times that.
    rises = [(b - a) * (gaps.max() / gap) for a, b, gap in zip(values, values[1:], gaps, strict=False)]
    widths = gaps.max() / (gaps[1:] + gaps[:-1])
    slack = reduce(jnp.maximum, [jnp.abs(b - a) * width for a, b, width in zip(rises, rises[1:], widths, strict=False)])
    near = (reduce(jnp.minimum, values) - slack < low) | (reduce(jnp.maximum, values) + slack > high)
    never = jnp.full_like(skip, jnp.inf)

    def search() -> Array:
        coefficients = _polynomial(values, nodes)
        spacing = (1 - skip) / _SAMPLES

        def outside(fraction: Array) -> Array:
            value = horner(coefficients, fraction - 0.5)
            return (value < low) | (value > high)

        def sample(index: Array, first: Array) -> Array:
            fraction = 1 - index * spacing
            return jnp.where(outside(fraction), fraction, first)

        def bisect(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            end, width = bracket[0], bracket[1] / 2
            return jnp.where(outside(end - width), end - width, end), width

        first = jax.lax.fori_loop(0, _SAMPLES, sample, never)
        end, _ = jax.lax.fori_loop(0, _BISECTIONS, bisect, (jnp.minimum(first, 1.0), spacing))
        return jnp.where(near & (first <= 1), end, never)

    return jax.lax.cond(fold(jnp.logical_or, near), search, lambda: never)

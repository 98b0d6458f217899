"""Finding where a step first crosses a kink, from the kink's values at the seven nodes."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxorb._backend.compiler import fold
from jaxorb._support.polynomials import horner
from jaxorb.integrate import tableau

# A kink this close to either end of a step, in seconds, counts as being at that end.
MARGIN = 0.05
_SAMPLES = 24
_BISECTIONS = 26


class Crossing(NamedTuple):
    """Seconds from the start of a step, or infinity."""

    ground: Array
    force: Array


def first_crossing(kinks: Sequence[tuple[list[Array], tuple[float, ...]]], step: Array) -> Crossing:
    """`kinks` pairs values at the nodes with edges, and starts with the height over the ground."""
    step = jax.lax.stop_gradient(step)
    (heights, _), *others = ((jax.lax.stop_gradient(values), edges) for values, edges in kinks)
    never = jnp.full_like(step, jnp.inf)
    ground = _leaves(heights, jnp.zeros_like(step), never, jnp.zeros_like(step))
    first = never
    for values, edges in others:
        skip = jnp.minimum(MARGIN / step, 1.0)
        here = horner(_polynomial(values), skip - 0.5)
        low = reduce(lambda low, edge: jnp.where(here >= edge, edge, low), sorted(edges), -never)
        high = reduce(lambda high, edge: jnp.where(here < edge, edge, high), sorted(edges)[::-1], never)
        first = jnp.minimum(first, _leaves(values, low, high, skip))
    return Crossing(ground * step, first * step)


def _polynomial(values: list[Array]) -> list[Any]:
    return [sum(weight * value for weight, value in zip(row, values, strict=True)) for row in tableau.BASIS]


def _leaves(values: list[Array], low: Array, high: Array, skip: Array) -> Array:
    """The first fraction of the step, after `skip`, at which the value lies outside (low, high)."""
    # Between nodes a smooth value strays by an eighth of its second difference; allow four times that.
    bends = [jnp.abs(a - 2 * b + c) for a, b, c in zip(values, values[1:], values[2:], strict=False)]
    slack = reduce(jnp.maximum, bends) / 2
    near = (reduce(jnp.minimum, values) - slack < low) | (reduce(jnp.maximum, values) + slack > high)
    never = jnp.full_like(skip, jnp.inf)

    def search() -> Array:
        coefficients = _polynomial(values)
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

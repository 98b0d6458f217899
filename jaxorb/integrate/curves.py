"""A switching function within a step, as the polynomial through its values at the stepper's nodes."""

from functools import cache, reduce
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from numpy.polynomial import chebyshev

from jaxorb._backend.compiler import computed_once, fold
from jaxorb._support.polynomials import horner
from jaxorb.integrate.lobatto import product
from jaxorb.integrate.tableau import lagrange_basis

Band = tuple[Array, Array]

# Above this many nodes, powers lose too much to rounding.
_MOST_POWERS = 8
_SAMPLES, _BISECTIONS = 24, 26
_SECTIONS, _ROUNDS = 64, 5
# Both searches end within this fraction of a step beyond the crossing.
RESOLUTION = max(0.5**_BISECTIONS / _SAMPLES, 1 / _SECTIONS**_ROUNDS)


class Curve(Protocol):
    """Times are fractions of the step."""

    def at(self, fraction: Array) -> Array: ...

    def may_leave(self, band: Band) -> Bool[Array, "*lanes"]:
        """A cheap test. Between nodes a smooth value strays by an eighth of its second difference; this allows more."""

    def first_outside(self, band: Band, skip: Array) -> Array:
        """The first time after `skip` at which the value lies outside the band, or infinity."""


def through(values: Float[Array, "nodes *lanes"], nodes: tuple[float, ...]) -> Curve:
    return _Powers(list(values), nodes) if len(nodes) <= _MOST_POWERS else _Chebyshev(values, nodes)


class _Powers(NamedTuple):
    """A few nodes, for one orbit or a block of them."""

    values: list[Array]
    nodes: tuple[float, ...]

    def coefficients(self) -> list[Array]:
        rows = lagrange_basis(self.nodes)
        return [reduce(jnp.add, (w * value for w, value in zip(row, self.values, strict=True))) for row in rows]

    def at(self, fraction: Array) -> Array:
        return horner(self.coefficients(), fraction - 0.5)

    def may_leave(self, band: Band) -> Array:
        values, gaps = self.values, np.diff(self.nodes)
        rises = [(b - a) * (gaps.max() / gap) for a, b, gap in zip(values, values[1:], gaps, strict=False)]
        widths = gaps.max() / (gaps[1:] + gaps[:-1])
        slack = reduce(jnp.maximum, [jnp.abs(b - a) * w for a, b, w in zip(rises, rises[1:], widths, strict=False)])
        return (reduce(jnp.minimum, values) - slack < band[0]) | (reduce(jnp.maximum, values) + slack > band[1])

    def first_outside(self, band: Band, skip: Array) -> Array:
        coefficients, spacing = self.coefficients(), (1 - skip) / _SAMPLES

        def outside(fraction: Array) -> Array:
            value = horner(coefficients, fraction - 0.5)
            return (value < band[0]) | (value > band[1])

        def sample(index: Array, first: Array) -> Array:
            fraction = 1 - index * spacing
            return jnp.where(outside(fraction), fraction, first)

        def bisect(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            end, width = bracket[0], bracket[1] / 2
            return jnp.where(outside(end - width), end - width, end), width

        first = jax.lax.fori_loop(0, _SAMPLES, sample, jnp.full_like(skip, jnp.inf))
        end, _ = jax.lax.fori_loop(0, _BISECTIONS, bisect, (jnp.minimum(first, 1.0), spacing))
        return jnp.where(first <= 1, end, jnp.inf)


class _Chebyshev(NamedTuple):
    """Many nodes, for one orbit. The vector lanes hold the times that are tried."""

    values: Float[Array, "nodes"]
    nodes: tuple[float, ...]

    def coefficients(self) -> Float[Array, "nodes"]:
        # Counting from the first value keeps the rounding small in a very short step.
        return product(self.values - self.values[0], _to_chebyshev(self.nodes))

    def at(self, fraction: Array) -> Array:
        return self.values[0] + _clenshaw(self.coefficients(), fraction)

    def may_leave(self, band: Band) -> Array:
        values, gaps = self.values, np.diff(self.nodes)
        rises = (values[1:] - values[:-1]) * (gaps.max() / gaps)
        slack = fold(jnp.maximum, jnp.abs(rises[1:] - rises[:-1]) * (gaps.max() / (gaps[1:] + gaps[:-1])))
        return (fold(jnp.minimum, values) - slack < band[0]) | (fold(jnp.maximum, values) + slack > band[1])

    def first_outside(self, band: Band, skip: Array) -> Array:
        coefficients = self.coefficients()

        def narrow(turn: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            end, width = bracket[0], bracket[1] / _SECTIONS
            fractions = jnp.minimum(end, 1.0) - width * np.arange(_SECTIONS)
            values = computed_once(lambda: self.values[0] + _clenshaw(coefficients, fractions), width)
            first = fold(jnp.minimum, jnp.where((values < band[0]) | (values > band[1]), fractions, jnp.inf))
            return jnp.where(turn == 0, first, jnp.where(end <= 1, jnp.minimum(first, end), end)), width

        return jax.lax.fori_loop(0, _ROUNDS, narrow, (jnp.ones_like(skip), 1 - skip))[0]


@cache
def _to_chebyshev(nodes: tuple[float, ...]) -> Float[np.ndarray, "nodes nodes"]:
    return np.linalg.inv(chebyshev.chebvander(2 * np.array(nodes) - 1, len(nodes) - 1)).T


@jax.jit
def _clenshaw(coefficients: Float[Array, "nodes"], fraction: Array) -> Array:
    x, last, before = 2 * fraction - 1, 0.0, 0.0
    for coefficient in list(coefficients)[:0:-1]:
        last, before = 2 * x * last + (coefficient - before), last  # type: ignore[assignment]
    return x * last + (coefficients[0] - before)

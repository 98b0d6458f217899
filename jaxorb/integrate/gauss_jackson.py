"""The Gauss-Jackson method: Störmer's formula in summed form, with one evaluation of the forces in each fixed step.

The accelerations are summed twice. The position and the velocity are those sums plus a few recent accelerations, so
the error of a step does not add up. Each evaluation waits for the last, so only a block of orbits fills vector lanes.

Every formula is a series in z = h d/dt, applied to the polynomial through some of the grid's points.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.polynomial import polynomial

from jaxorb._backend.compiler import computed_once
from jaxorb._support.types import HostOrDevice

# How many past accelerations predict a state, and how many second sums interpolate one.
HISTORY, WINDOW = 9, 12
# The points, counted from the first step's, at which `started` needs the accelerations.
START_POINTS = np.arange(-HISTORY, HISTORY + 1)

# z / (exp(z) − 1) has these over k! as its coefficients.
_BERNOULLI = 1, -1 / 2, 1 / 6, 0, -1 / 30, 0, 1 / 42, 0, -1 / 30, 0, 5 / 66, 0, -691 / 2730


class Sums(NamedTuple):
    """Just before a step. All are lengths: `first` sums h²a, `second` sums `first`, and `past` is h²a, newest last."""

    first: Float[HostOrDevice, "..."]
    second: Float[HostOrDevice, "..."]
    past: Float[HostOrDevice, "history ..."]


def started(
    position: Float[np.ndarray, "..."],
    velocity: Float[np.ndarray, "..."],
    accelerations: Float[np.ndarray, "points ..."],
    step: float,
) -> Sums:
    """The sums of an orbit with this state at the first step, and these accelerations at the `START_POINTS`."""
    scaled, near = step**2 * accelerations, np.abs(START_POINTS) <= HISTORY // 2 + 1
    of_position, of_velocity = np.tensordot(_remainders(tuple(START_POINTS[near])), scaled[near], 1)
    return Sums(step * velocity - of_velocity, position - of_position, scaled[:HISTORY])


def advance(
    acceleration: Callable[[Int[Array, ""], Array, Array, Array], Array], sums: Sums, step: float, count: int
) -> tuple[Sums, Float[Array, "count ..."]]:
    """Take `count` steps, and keep the second sum at each.

    `acceleration` is given the step's number, the position, the velocity and the acceleration of the step before.
    """
    of_position, of_velocity = _remainders(tuple(range(-HISTORY, 0)))

    def one_step(number: Array, carry: tuple[Sums, Array]) -> tuple[Sums, Array]:
        (first, second, past), kept = carry

        def predicted() -> tuple[Array, Array]:
            position = second + sum(weight * row for weight, row in zip(of_position, past, strict=True))
            moved = first + sum(weight * row for weight, row in zip(of_velocity, past, strict=True))
            return jnp.asarray(position), jnp.asarray(moved / step)

        state = computed_once(predicted, jnp.asarray(second))
        newest = step**2 * acceleration(number, *state, jnp.asarray(past[-1] / step**2))
        kept = jax.lax.dynamic_update_index_in_dim(kept, second, number, 0)
        return Sums(first + newest, second + (first + newest), jnp.concatenate([past[1:], newest[None]])), kept

    return jax.lax.fori_loop(0, count, one_step, (sums, jnp.zeros((count, *sums.second.shape))))


def interpolation(fraction: Float[np.ndarray, "n"], step: float) -> Float[np.ndarray, "n 2 window"]:
    """The weights of a `WINDOW` of second sums in the position and the velocity, a `fraction` of its middle step on."""
    return np.tensordot(polynomial.polyvander(fraction - 0.5, WINDOW - 1), _interpolants(), 1) / [[1.0], [step]]


@cache
def _remainders(points: tuple[int, ...]) -> Float[np.ndarray, "2 points"]:
    """The weights of h²a at some points in r − `second` and in h v − `first`, at the point 0.

    The latter is g(z) = 1/z − 1/(exp(z) − 1), and the former is −g′(z).
    """
    series = [-number / math.factorial(k) for k, number in enumerate(_BERNOULLI)][1:]
    both = np.array([-polynomial.polyder(series)[: len(points)], series[: len(points)]])
    return both * [math.factorial(k) for k in range(len(points))] @ _lagrange(np.array(points))


@cache
def _interpolants() -> Float[np.ndarray, "powers 2 window"]:
    """The position is the second difference of the double integral of the second sum."""
    integral = polynomial.polyint(_lagrange(np.arange(WINDOW) - (WINDOW - 1) / 2), 2)
    terms = (2 / math.factorial(k) * polynomial.polyder(integral, k) for k in range(2, WINDOW + 2, 2))
    position = np.sum([np.pad(term, ((0, WINDOW - len(term)), (0, 0))) for term in terms], axis=0)
    return np.stack([position, np.pad(polynomial.polyder(position), ((0, 1), (0, 0)))], axis=1)


def _lagrange(points: Float[np.ndarray, "points"]) -> Float[np.ndarray, "powers points"]:
    others = [np.delete(points, i) for i in range(len(points))]
    return np.transpose([polynomial.polyfromroots(x) / np.prod(one - x) for one, x in zip(points, others, strict=True)])

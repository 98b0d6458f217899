"""Choosing steps: as long as the tolerance allows, ending on every discontinuity, and within a budget."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxorb._support.types import Scalar
from jaxorb.integrate.crossings import MARGIN, Crossings
from jaxorb.integrate.status import Status
from jaxorb.integrate.stepper import State, Stepper

_SAFETY = 0.85
_SHORTEST_STEP = 1e-7
# Steps close in on a jump by this factor each time, and one of a few microseconds then crosses it.
_APPROACH, _JUMP_WIDTH = 2e-3, 1e-6


class StepBudget(NamedTuple):
    """The attempts that a run has in hand. It earns more as it advances, up to a `ceiling`.

    So the budget grows with the span, and a run that bogs down late stops as soon as one that does so early.
    The default reserve covers the slow fall of a balloon through the lower atmosphere.
    """

    steps: Scalar = 100_000.0
    per_second: Scalar = 0.2
    ceiling: Scalar = 100_000.0


class StepResult(NamedTuple):
    """What decides whether a step is accepted: its relative error and the discontinuities inside it."""

    error: Array
    crossings: Crossings


class Control(NamedTuple):
    """`step` is what the tolerance allows, `target` a discontinuity ahead, and `ended` when a failed run stopped."""

    step: Array
    target: Array
    status: Array
    ended: Array
    attempts: Array
    attempts_left: Array


def begin(stepper: Stepper, start: State, status: Array, rtol: Array, budget: StepBudget) -> Control:
    step = jnp.where(status == Status.OK, stepper.first_step(start, rtol), 1.0)
    never = jnp.full_like(step, jnp.inf)
    ended = jnp.where(status == Status.OK, never, -never)
    return Control(step, never, status, ended, jnp.zeros_like(status), jnp.full_like(step, budget.steps))


def next_time(control: Control, t: Array, boundary: Array) -> Array:
    """Split the way to the next stop evenly, which leaves no sliver of a step before it."""
    stop = jnp.minimum(control.target, boundary)
    count = jnp.ceil((stop - t) / control.step)
    return jnp.where(count > 1, t + (stop - t) / count, stop)


def may_cross_a_jump(t: Array, length: Array) -> Array:
    return length <= 2.5 * _jump_width(t)


def _jump_width(t: Array) -> Array:
    """Years from the epoch, the rounding of the time itself sets the least step."""
    return jnp.where(jnp.abs(t) < 1e8, _JUMP_WIDTH, 16 * _JUMP_WIDTH)


def accept_step(
    stepper: Stepper, control: Control, t: Array, end: Array, result: StepResult, rtol: Array, budget: StepBudget
) -> tuple[Array, Control]:
    """Whether to keep the step from t to `end`, and the control for the next attempt."""
    length, error, crossings = end - t, result.error / rtol, result.crossings
    finite = error < jnp.inf
    # A surface is overshot a little, so that the last step holds the moment of impact.
    stop = jnp.minimum(crossings.terminal + MARGIN / 2, crossings.bend)
    stop = jnp.where(stop < length - MARGIN, stop, jnp.inf)
    jumps, short, width = crossings.jump < jnp.inf, may_cross_a_jump(t, length), _jump_width(t)
    approach = jnp.where(crossings.jump > width, crossings.jump * (1 - _APPROACH) - 0.75 * width, 2 * width)
    stop = jnp.where(jumps & ~short, jnp.minimum(stop, approach), stop)
    # A step that is far too long says little about where its discontinuities are.
    interrupted = (stop < jnp.inf) & (result.error <= jnp.maximum(1e-4, 2 * rtol))
    crossing = jumps & short & finite
    keep = ((error <= 1) & ~interrupted) | crossing

    allowed = length * jnp.clip(_SAFETY * stepper.step_ratio(jnp.where(finite, error, 1e30)), 0.2, 4.0)
    # A step cut short by a stop, or spoilt by a discontinuity, is no reason to shorten those that follow.
    cut_short = keep & (length < 0.5 * control.step)
    allowed = jnp.where(interrupted | cut_short | crossing, control.step, allowed)
    target = jnp.where(keep & (end >= control.target), jnp.inf, control.target)

    earned = jnp.where(keep, length * budget.per_second, 0.0)
    attempts_left = jnp.minimum(control.attempts_left + earned, budget.ceiling) - 1
    landed, stalled, spent = keep & (crossings.terminal <= length), allowed < _SHORTEST_STEP, attempts_left < 0
    status = jnp.where(spent, Status.STEP_BUDGET, Status.OK)
    status = jnp.where(stalled, jnp.where(finite, Status.STALLED, Status.NOT_FINITE), status)
    return keep, Control(
        step=allowed,
        target=jnp.where(interrupted, t + stop, target),
        status=jnp.where(landed, crossings.status, status).astype(control.status.dtype),
        ended=jnp.where(landed, t + crossings.terminal, jnp.where(stalled | spent, t, jnp.inf)),
        attempts=control.attempts + 1,
        attempts_left=attempts_left,
    )

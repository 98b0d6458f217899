"""Choosing steps: as long as the tolerance allows, and ending on every kink and table boundary."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxorb.integrate.kinks import MARGIN
from jaxorb.integrate.status import Status
from jaxorb.integrate.step import Motion, Trial

_SAFETY = 0.85
_SHORTEST_STEP = 1e-7
# Beyond this many attempts, a run may take one for each second that it advances.
_FREE_ATTEMPTS = 200_000


class Control(NamedTuple):
    """`step` is what the tolerance allows, `target` a kink ahead, and `ended` when a failed run stopped."""

    step: Array
    target: Array
    status: Array
    ended: Array
    attempts: Array
    began: Array


def begin(t: Array, motion: Motion, status: Array, rtol: Array) -> Control:
    radius, speed = motion.position.value.norm(), motion.velocity.value.norm()
    step = jnp.where(status == Status.OK, 4 * _eighth_root(rtol) * radius / jnp.maximum(speed, 1000.0), 1.0)
    never = jnp.full_like(step, jnp.inf)
    return Control(step, never, status, jnp.where(status == Status.OK, never, -never), jnp.zeros_like(status), t)


def next_time(control: Control, t: Array, boundary: Array) -> Array:
    """Split the way to the next stop evenly, which leaves no sliver of a step before it."""
    stop = jnp.minimum(control.target, boundary)
    count = jnp.ceil((stop - t) / control.step)
    return jnp.where(count > 1, t + (stop - t) / count, stop)


def judge(control: Control, t: Array, end: Array, trial: Trial, rtol: Array) -> tuple[Array, Control]:
    """Whether to keep the step from t to `end`, and the control for the next attempt."""
    step, error = end - t, trial.error / rtol
    finite = error < jnp.inf
    # The ground is overshot a little, so that the last step holds the moment of impact.
    stop = jnp.minimum(trial.crossing.ground + MARGIN / 2, trial.crossing.force)
    # A step that is far too long says little about where its kinks are.
    interrupted = (stop < step - MARGIN) & (trial.error < 1e-4)
    keep = (error <= 1) & ~interrupted

    allowed = step * jnp.clip(_SAFETY / _eighth_root(jnp.where(finite, error, 1e30)), 0.2, 4.0)
    # A step cut short by a stop, or spoilt by a kink, is no reason to shorten those that follow.
    cut_short = keep & (step < 0.5 * control.step)
    allowed = jnp.where(interrupted | cut_short, control.step, allowed)
    target = jnp.where(keep & (end >= control.target), jnp.inf, control.target)

    landed = keep & (trial.crossing.ground <= step)
    stalled = (allowed < _SHORTEST_STEP) | (control.attempts > _FREE_ATTEMPTS + t - control.began)
    status = jnp.where(stalled, jnp.where(finite, Status.STALLED, Status.NOT_FINITE), Status.OK)
    return keep, Control(
        step=allowed,
        target=jnp.where(interrupted, t + stop, target),
        status=jnp.where(landed, Status.REENTRY, status).astype(control.status.dtype),
        ended=jnp.where(landed, t + trial.crossing.ground, jnp.where(stalled, t, jnp.inf)),
        attempts=control.attempts + 1,
        began=control.began,
    )


def _eighth_root(value: Array) -> Array:
    return jnp.sqrt(jnp.sqrt(jnp.sqrt(value)))

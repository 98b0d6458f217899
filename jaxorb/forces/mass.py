"""The spacecraft's mass as its burns use propellant."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxorb._support.types import Scalar


class MassDepletion(NamedTuple):
    """When a burn happens, and the propellant that it uses.

    Attributes:
        start: Seconds from the epoch. The force must list this time, and the end, among its discontinuities.
        duration: Seconds, and zero for an impulse.
        flow: The mass flow over the duration, in kg/s.
        ratio: For an impulse, the mass after it over the mass before.
    """

    start: Scalar
    duration: Scalar = 0.0
    flow: Scalar | None = None
    ratio: Scalar | None = None


def mass_at(
    burns: Sequence[MassDepletion], mass: Scalar, t: Scalar, after: Callable[[Scalar], Bool[Array, "..."]]
) -> Scalar:
    """The mass at t, from that at the epoch, or NaN once it is spent. `after` says whether t is past a time.

    With P(t) the product of the impulses' ratios since the epoch, m(t) = P(t)·(m₀ − ∫ flow/P dt).
    """
    impulses = [(burn.start, burn.ratio) for burn in burns if burn.ratio is not None]
    flows = [(burn.start, burn.start + burn.duration, burn.flow) for burn in burns if burn.flow is not None]
    if not impulses and not flows:
        return mass
    earliest = math.prod(jnp.where(time < 0, ratio, 1.0) for time, ratio in impulses)

    def seconds_on(start: Scalar, end: Scalar) -> Array:
        now = jnp.where(after(end), end, jnp.where(after(start), t, start))
        return now - jnp.where(end < 0, end, jnp.where(start < 0, 0.0, start))

    for start, end, flow in flows:
        # 1/P is a constant plus a step at each impulse.
        seconds = seconds_on(start, end)
        for number, (time, ratio) in enumerate(impulses):
            sooner = (
                jnp.where((t2 < time) | ((t2 == time) & (n < number)), r, 1.0) for n, (t2, r) in enumerate(impulses)
            )
            since = jnp.where(time > end, end, jnp.where(time > start, time, start))
            seconds += (1 / ratio - 1) / math.prod(sooner) * seconds_on(since, end)
        mass = mass - flow * earliest * seconds
    product = math.prod(jnp.where(after(time), ratio, 1.0) for time, ratio in impulses) / earliest
    return mass * product + jnp.where(mass > 0, 0.0, jnp.nan)


def propellant_used(burns: Sequence[MassDepletion], mass: Callable[[Scalar], Scalar]) -> list[Scalar]:
    """The kilograms that each burn uses. `mass` gives the mass before any impulses at a time."""
    used = []
    for number, burn in enumerate(burns):
        amount = 0.0 if burn.flow is None else burn.flow * burn.duration
        if burn.ratio is not None:
            sooner = (jnp.where(x.start == burn.start, x.ratio, 1.0) for x in burns[:number] if x.ratio is not None)
            amount += mass(burn.start) * math.prod(sooner) * (1 - burn.ratio)
        used.append(amount)
    return used

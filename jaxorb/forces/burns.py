"""Impulses and finite burns, and the mass that they leave."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxorb._backend.compiler import is_traced
from jaxorb._support.numbers import as_float, as_triple
from jaxorb._support.vector import Vector, safe_sqrt
from jaxorb.constants import STANDARD_GRAVITY
from jaxorb.errors import InputError, choose
from jaxorb.forces.base import BuiltIn, Force, Surroundings
from jaxorb.frames.rtn import rtn_axes
from jaxorb.time import duration as seconds

# VNB has its axes along the velocity, the orbit's normal, and their cross product.
BURN_FRAMES = ("RTN", "VNB", "GCRF")
_UNDOING_ROUNDS = 60


def _frame(name: str) -> str:
    return "GCRF" if str(name).lower() == "inertial" else choose("frame for a burn", name, BURN_FRAMES)


def _time(value: Any) -> Any:
    return as_float(value if is_traced(value) else seconds(value))


def _isp(value: Any) -> Any:
    if value is not None and not is_traced(value) and not as_float(value) > 0:
        raise InputError(f"The specific impulse must be above zero, not {value} s.")
    return None if value is None else as_float(value)


def _in_gcrf(components: Vector, frame: str, position: Vector, velocity: Vector) -> Vector:
    if frame == "GCRF":
        return components
    axes = rtn_axes(position, velocity)
    if frame == "VNB":
        axes = velocity.unit(), axes[2], velocity.unit().cross(axes[2])
    return axes[0] * components.x + axes[1] * components.y + axes[2] * components.z


class Impulse(BuiltIn):
    """A change of velocity in m/s, `time` seconds from the epoch, along the axes of the orbit just before it.

    `frame` is "RTN", "VNB" or "GCRF". With an `isp` in seconds the craft loses its propellant. The state
    at the impulse's own time is the one on arrival. A backward run undoes the impulses that it passes.
    """

    repeatable: ClassVar[bool] = True

    time: Any = eqx.field(converter=_time)
    delta_v: Any = eqx.field(converter=as_triple)
    frame: str = eqx.field(static=True, default="RTN", converter=_frame)
    isp: Any = eqx.field(default=None, converter=_isp)

    @property
    def breaks(self) -> Any:
        return (self.time,)

    @property
    def mass_ratio(self) -> Any:
        """The rocket equation."""
        change = Vector.of(self.delta_v)
        return 1.0 if self.isp is None else jnp.exp(-safe_sqrt(change @ change) / (STANDARD_GRAVITY * self.isp))

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return position * 0.0

    def crossed(self, position: Vector, velocity: Vector, forward: Array) -> Vector:
        """The velocity on the other side. Going back, the axes depend on the answer, so it is iterated."""

        def change(before: Vector) -> Vector:
            return _in_gcrf(Vector.of(self.delta_v), self.frame, position, before)

        undone = jax.lax.fori_loop(0, _UNDOING_ROUNDS, lambda _, before: velocity - change(before), velocity)
        return jax.tree.map(lambda ahead, back: jnp.where(forward, ahead, back), velocity + change(velocity), undone)


class FiniteBurn(BuiltIn):
    """A `thrust` in newtons for `duration` seconds from `start`, in a direction that is fixed in `frame`.

    With an `isp` in seconds the mass falls as the engine runs. Only the sense of `direction` matters.
    """

    repeatable: ClassVar[bool] = True

    start: Any = eqx.field(converter=_time)
    duration: Any = eqx.field(converter=_time)
    thrust: Any = eqx.field(converter=as_float)
    isp: Any = eqx.field(default=None, converter=_isp)
    direction: Any = eqx.field(default=(0, 1, 0), converter=as_triple)
    frame: str = eqx.field(static=True, default="RTN", converter=_frame)

    def __check_init__(self) -> None:
        if not is_traced(self) and not (self.duration >= 0 and self.thrust >= 0 and self.direction.any()):
            raise InputError("A finite burn needs a direction, and a duration and a thrust that are not negative.")

    @property
    def breaks(self) -> Any:
        return self.start, self.start + self.duration

    @property
    def mass_flow(self) -> Any:
        return 0.0 if self.isp is None else self.thrust / (STANDARD_GRAVITY * self.isp)

    def check(self, forces: Sequence[Force]) -> None:
        for force in forces:
            if (
                isinstance(force, Impulse)
                and not is_traced((self, force))
                and 0 < force.time - self.start < self.duration
            ):
                raise InputError(f"The impulse at {force.time:g} s falls inside a finite burn. Split the burn there.")

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        start, end = self.breaks
        size = jnp.where(at.after(start) & ~at.after(end), self.thrust / at.craft.mass, 0.0)
        return _in_gcrf(Vector.of(self.direction).unit(), self.frame, position, velocity) * size


def mass_at(forces: Sequence[Force], mass: Any, t: Any, after: Callable[[Any], Any]) -> Any:
    """The mass at t, from that at the epoch, or NaN once it is spent. `after` says if t is past a time."""
    burns = [force for force in forces if isinstance(force, Impulse | FiniteBurn) and force.isp is not None]
    if not burns:
        return mass

    def ratio(passed: Callable[[Any], Any]) -> Any:
        """The product of the impulses' mass ratios since the epoch."""
        factors = (
            jnp.where(passed(burn.time), burn.mass_ratio, 1.0) / jnp.where(burn.time < 0, burn.mass_ratio, 1.0)
            for burn in burns
            if isinstance(burn, Impulse)
        )
        return math.prod(factors)

    for burn in burns:
        if isinstance(burn, FiniteBurn):
            start, end = burn.breaks
            now = jnp.where(after(end), end, jnp.where(after(start), t, start))
            then = jnp.where(end < 0, end, jnp.where(start < 0, 0.0, start))
            mass = mass - burn.mass_flow * (now - then) / ratio(lambda time, middle=(start + end) / 2: middle > time)  # type: ignore[misc]
    return mass * ratio(after) + jnp.where(mass > 0, 0.0, jnp.nan)

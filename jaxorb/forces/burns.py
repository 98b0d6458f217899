"""Impulses and finite burns."""

from functools import partial
from typing import TYPE_CHECKING, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.numbers import as_float, float_field, triple_field
from jaxorb._support.types import HostOrDevice, Numbers, Scalar
from jaxorb._support.units import FORCE, NUMBER, SECONDS, VELOCITY
from jaxorb._support.vector import Vector, safe_sqrt
from jaxorb.constants import STANDARD_GRAVITY
from jaxorb.errors import InputError, choose
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.discontinuity import Discontinuity, velocity_across
from jaxorb.forces.mass import MassDepletion
from jaxorb.forces.surroundings import Surroundings
from jaxorb.frames.rtn import rtn_axes
from jaxorb.time import DateLike, DurationLike
from jaxorb.time.arguments import as_duration, as_epoch
from jaxorb.time.foreign import is_date

# VNB has its axes along the velocity, the orbit's normal, and their cross product.
BURN_FRAMES = ("RTN", "VNB", "GCRF")


def _frame(name: str) -> str:
    return "GCRF" if str(name).lower() == "inertial" else choose("frame for a burn", name, BURN_FRAMES)


def _seconds(value: DurationLike | Scalar, name: str = "duration") -> Scalar:
    return as_float(value if is_traced(value) else as_duration(value, name))


def _time(value: DurationLike | DateLike | Scalar, name: str) -> Scalar:
    """A date stays one until a propagator, which knows the epoch, turns it into seconds."""
    if not is_date(value):
        return _seconds(value, name)  # type: ignore[arg-type]
    if (epoch := as_epoch(value, name)).shape:
        raise InputError(f"A burn has one {name}, not an array of shape {epoch.shape}.")
    return epoch  # type: ignore[return-value]


def _isp(value: Scalar | None) -> Scalar | None:
    isp = None if value is None else as_float(value, SECONDS, "isp")
    if isp is not None and not is_traced(isp) and not isp > 0:
        raise InputError(f"The specific impulse must be above zero, not {isp:g} s.")
    return isp


def _in_gcrf(components: Vector, frame: str, position: Vector, velocity: Vector) -> Vector:
    if frame == "GCRF":
        return components
    axes = rtn_axes(position, velocity)
    if frame == "VNB":
        axes = velocity.unit(), axes[2], velocity.unit().cross(axes[2])
    return axes[0] * components.x + axes[1] * components.y + axes[2] * components.z


class Impulse(BuiltIn):
    """An instant change of velocity.

    The state at the impulse's own time is the one before it, whichever way the run goes. A backward run undoes
    the impulses that it passes.

    Args:
        time: Seconds from the epoch, a duration such as "2h", or a date.
        delta_v: Three components in m/s, along the axes of the orbit just before the impulse.
        frame: "RTN", "VNB" (the first axis along the velocity) or "GCRF".
        isp: The specific impulse in s. Without it the mass does not change.
    """

    repeatable: ClassVar[bool] = True

    time: Scalar = eqx.field(converter=partial(_time, name="time"))
    delta_v: Float[HostOrDevice, "3"] = eqx.field(converter=triple_field(VELOCITY, "delta_v"))
    frame: str = eqx.field(static=True, default="RTN", converter=_frame)
    isp: Scalar | None = eqx.field(default=None, converter=_isp)

    if TYPE_CHECKING:

        def __init__(
            self,
            time: DurationLike | DateLike | Scalar,
            delta_v: Numbers,
            frame: str = "RTN",
            isp: Scalar | None = None,
        ) -> None: ...

    @property
    def discontinuities(self) -> tuple[Discontinuity, ...]:
        return (Discontinuity(self.time, lambda position, velocity, _: self._change(position, velocity)),)

    @property
    def mass_depletion(self) -> MassDepletion:
        return MassDepletion(self.time, ratio=None if self.isp is None else self.mass_ratio)

    @property
    def mass_ratio(self) -> Scalar:
        """The mass after the impulse over that before it, by the rocket equation."""
        change = Vector.of(self.delta_v)
        return 1.0 if self.isp is None else jnp.exp(-safe_sqrt(change @ change) / (STANDARD_GRAVITY * self.isp))

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        return position * 0.0

    def crossed(self, position: Vector, velocity: Vector, forward: Array) -> Vector:
        """Apply the impulse, or undo it.

        Args:
            position: In GCRF, in m.
            velocity: In GCRF, in m/s, on arrival.
            forward: Whether time runs forward.

        Returns:
            The velocity on the other side, in m/s.
        """
        return velocity_across(lambda before: self._change(position, before), velocity, forward)

    def _change(self, position: Vector, velocity: Vector) -> Vector:
        return _in_gcrf(Vector.of(self.delta_v), self.frame, position, velocity)


class FiniteBurn(BuiltIn):
    """A constant thrust for a time. Burns may touch or overlap.

    Args:
        start: Seconds from the epoch, a duration such as "2h", or a date.
        duration: Seconds, or a duration such as "10min".
        thrust: In N.
        isp: The specific impulse in s. Without it the mass does not change.
        direction: Three components in `frame`, of any length.
        frame: "RTN", "VNB" (the first axis along the velocity) or "GCRF".
    """

    repeatable: ClassVar[bool] = True

    start: Scalar = eqx.field(converter=partial(_time, name="start"))
    duration: Scalar = eqx.field(converter=_seconds)
    thrust: Scalar = eqx.field(converter=float_field(FORCE, "thrust"))
    isp: Scalar | None = eqx.field(default=None, converter=_isp)
    direction: Float[HostOrDevice, "3"] = eqx.field(default=(0, 1, 0), converter=triple_field(NUMBER, "direction"))
    frame: str = eqx.field(static=True, default="RTN", converter=_frame)

    if TYPE_CHECKING:

        def __init__(
            self,
            start: DurationLike | DateLike | Scalar,
            duration: DurationLike | Scalar,
            thrust: Scalar,
            isp: Scalar | None = None,
            direction: Numbers = (0, 1, 0),
            frame: str = "RTN",
        ) -> None: ...

    def __check_init__(self) -> None:
        if not is_traced(self) and not (self.duration >= 0 and self.thrust >= 0 and self.direction.any()):
            raise InputError("A finite burn needs a direction, and a duration and a thrust that are not negative.")

    @property
    def discontinuities(self) -> tuple[Discontinuity, ...]:
        return (Discontinuity((self.start, self.start + self.duration)),)

    @property
    def mass_depletion(self) -> MassDepletion:
        return MassDepletion(self.start, self.duration, None if self.isp is None else self.mass_flow)

    @property
    def mass_flow(self) -> Scalar:
        """The propellant used while the engine runs, in kg/s."""
        return 0.0 if self.isp is None else self.thrust / (STANDARD_GRAVITY * self.isp)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        running = at.after(self.start) & ~at.after(self.start + self.duration)
        size = jnp.where(running, self.thrust / at.craft.mass, 0.0)
        return _in_gcrf(Vector.of(self.direction).unit(), self.frame, position, velocity) * size

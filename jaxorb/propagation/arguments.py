"""Checks on what a caller gives a propagator."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jaxorb._backend.compiler import is_traced
from jaxorb._backend.packed import float64
from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Numbers, Scalar
from jaxorb._support.units import NUMBER, as_state
from jaxorb.errors import InputError
from jaxorb.forces import Force
from jaxorb.forces.parameter_kinds import kind_of
from jaxorb.integrate.control import StepBudget
from jaxorb.propagation.parameter_set import ParameterIndex, ParameterSet
from jaxorb.time import Epoch, Times
from jaxorb.time.arguments import as_seconds

_Span: TypeAlias = tuple[float, float] | Float[HostOrDevice, "2"]

# Times that stray this far outside the span, in seconds, are rounding.
_SPAN_SLACK = 1e-6


def checked_forces(forces: Force | Iterable[Force]) -> tuple[Force, ...]:
    listed = (forces,) if isinstance(forces, Force) else tuple(forces)
    for force in listed:
        if not isinstance(force, Force):
            raise InputError(f"{force!r} is not a force. Give instances, such as [jo.Gravity(8, 8)].")
    names = [force.name for force in listed]
    for force in listed:
        if not force.repeatable and names.count(force.name) > 1:
            raise InputError(f"The force {force.name!r} is listed {names.count(force.name)} times.")
    return listed


def checked_rtol(rtol: Scalar) -> Scalar:
    rtol = as_float(rtol, NUMBER, "rtol")
    if not is_traced(rtol) and not 1e-16 <= rtol <= 1e-3:
        raise InputError(f"rtol must be from 1e-16 to 1e-3, not {rtol}.")
    return rtol


def checked_budget(max_steps: int | None) -> StepBudget:
    if max_steps is None:
        return StepBudget()
    if np.ndim(steps := as_float(max_steps, NUMBER, "max_steps")) or not (is_traced(steps) or steps >= 1):
        raise InputError(f"max_steps must be one number, at least 1, not {max_steps}.")
    return StepBudget(steps, 0.0, steps)


def checked_states(y0: Numbers, ranks: tuple[int, ...], name: str = "y0") -> Float[HostOrDevice, "... 6"]:
    given = as_float(y0, as_state, name)
    states = (jnp if is_traced(given) else np).asarray(given)
    if np.ndim(states) not in ranks or np.shape(states)[-1] != 6 or 0 in np.shape(states):
        wanted = " or ".join(("(6,)", "(N, 6)")[rank - 1] for rank in ranks)
        hint = " Use `batch` for many states." if np.ndim(states) == 2 and 2 not in ranks else ""
        raise InputError(f"The state {name} must have the shape {wanted}, not {np.shape(states)}.{hint}")
    return states


def checked_times(
    t: Times, span: _Span, epoch: Callable[[], Epoch]
) -> tuple[Float[HostOrDevice, "*times"], Bool[HostOrDevice, "times"]]:
    """The times as an array, and which of them lie inside the span."""
    seconds = as_float(as_seconds(t, "t", epoch), name="t")
    times = (jnp if is_traced((seconds, span)) else np).asarray(seconds)
    if times.ndim > 1:
        raise InputError(f"t is a list of seconds from the epoch, not an array of shape {times.shape}.")
    return times, inside_span(times.ravel(), span)


def inside_span(t: Scalar, span: _Span) -> Bool[HostOrDevice, "..."]:
    """Which times are inside. A known time outside is an error."""
    first, last = span if is_traced(span) else np.asarray(span).tolist()
    inside = (t >= first - _SPAN_SLACK) & (t <= last + _SPAN_SLACK)
    if not is_traced(inside) and not np.asarray(inside).all():
        raise InputError(
            f"The time {np.ravel(t)[np.argmin(inside)]:.10g} s is outside the span, {first:.10g} to {last:.10g} s "
            "from the epoch. Give the Propagator a wider span."
        )
    return inside  # type: ignore[return-value]


def checked_start_times(
    t0: Times, count: int, span: _Span, epoch: Callable[[], Epoch]
) -> Float[np.ndarray, "*members"]:
    if is_traced(t0):
        raise InputError("t0 must be known: it cannot be differentiated, mapped or passed through jit.")
    times = np.asarray(as_float(as_seconds(t0, "t0", epoch), name="t0"))
    if times.shape not in ((), (count,)):
        raise InputError(f"t0 has the shape {times.shape}, for {count} states.")
    inside_span(times, span)
    return times


def check_one_craft(parameters: ParameterSet) -> None:
    craft = parameters.components[0]
    for leaf, values in enumerate(craft.numbers):
        if values.shape:
            raise InputError(f"The craft's {craft.names()[leaf]} has the shape {values.shape}, for one state.")


def underground(state: Float[HostOrDevice, "6"]) -> InputError:
    return InputError(
        f"The state is inside the Earth, {np.linalg.norm(state[:3]):.6g} m from its centre. "
        "Are its units kilometres? jaxorb takes metres and m/s."
    )


def by_member(
    parameters: ParameterSet, values: Mapping[str, Numbers], count: int
) -> dict[ParameterIndex, Float[HostOrDevice, "members"]]:
    """An (N,) array for each field of the spacecraft, and for each of the named parameters."""

    def for_each(name: str, value: Numbers) -> HostOrDevice:
        if np.shape(value) not in ((), (count,)):
            raise InputError(f"{name} has the shape {np.shape(value)}, for {count} states.")
        return (jnp if is_traced(value) else np).broadcast_to(float64(value), (count,))

    craft = parameters.components[0]
    own = {
        ParameterIndex(0, leaf, None, ()): for_each(f"The craft's {name}", value)
        for leaf, (name, value) in enumerate(zip(craft.names(), craft.numbers, strict=True))
    }
    for name in values:
        if shape := parameters.index(name).shape:
            raise InputError(f"{name} has the shape {shape}. Name one element, like {name}{[0] * len(shape)}.")
    spread = {
        name: for_each(name, as_float(value, kind_of(parameters.canonical(name)), name))
        for name, value in values.items()
    }
    return own | parameters.stored(spread) if spread else own  # type: ignore[operator, return-value]

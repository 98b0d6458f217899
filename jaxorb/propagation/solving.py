"""From a caller's arguments to the kernel and back: checks, legs, and the choice of how to run."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.compiler import inside_jit, is_traced
from jaxorb._backend.packed import Packed
from jaxorb._support.numbers import as_float
from jaxorb.errors import InputError
from jaxorb.integrate.status import Status
from jaxorb.propagation import schedule
from jaxorb.propagation.batch import run_batch
from jaxorb.propagation.derivatives import differentiable
from jaxorb.propagation.eager import integrate_now
from jaxorb.propagation.kernel import Outcome, Run, Slot
from jaxorb.propagation.parameters import by_member, placed

# Times that stray this far outside the span, in seconds, are rounding.
_SPAN_SLACK = 1e-6


def checked_states(y0: Any, ranks: tuple[int, ...]) -> Any:
    states = as_float(y0)
    if np.ndim(states) not in ranks or np.shape(states)[-1] != 6 or 0 in np.shape(states):
        wanted = " or ".join(("(6,)", "(N, 6)")[rank - 1] for rank in ranks)
        hint = " Use `batch` for many states." if np.ndim(states) == 2 and 2 not in ranks else ""
        raise InputError(f"The state must have the shape {wanted}, not {np.shape(states)}.{hint}")
    return states


def inside_span(t: Any, span: Any) -> Any:
    """Which times are inside. A known time outside is an error."""
    first, last = span if is_traced(span) else np.asarray(span).tolist()
    inside = (t >= first - _SPAN_SLACK) & (t <= last + _SPAN_SLACK)
    if not is_traced(inside) and not np.asarray(inside).all():
        raise InputError(
            f"The time {np.ravel(t)[np.argmin(inside)]:.10g} s is outside the span, {first:.10g} to {last:.10g} s "
            "from the epoch. Give the Propagator a wider span."
        )
    return inside


def solve(
    run: Run, t: Any, span: Any, slots: tuple[Slot, ...] | None, varied: Mapping[str, Any]
) -> tuple[Any, Outcome]:
    """The times as an array, and the outcome in their order and shape. `run` has no leg yet."""
    xp, y0 = jnp if is_traced((t, span)) else np, run.state
    t = xp.asarray(as_float(t))
    if t.ndim > 1:
        raise InputError(f"t is a list of seconds from the epoch, not an array of shape {t.shape}.")
    inside = inside_span(t.ravel(), span)
    own = by_member(run.parts, varied, len(y0)) if y0.ndim == 2 else {}
    if y0.ndim == 1:
        _check_one_craft(run.parts[0])
    if is_traced((run, t, list(own.values()))) or inside_jit():
        outcome = _solve_traced(run, t.ravel(), inside, own, slots)
        outcome = outcome._replace(status=jnp.where(jnp.all(inside), outcome.status, Status.OUTSIDE_SPAN))
        xp = jnp
    elif y0.ndim == 2:
        outcome = run_batch(run._replace(t0=np.broadcast_to(run.t0, len(y0))), t.ravel(), own, slots)
    else:
        shares = schedule.split(t.ravel(), inside, np, run.t0)
        outcome = schedule.merge(shares, [integrate_now(run._replace(leg=share.leg), slots) for share in shares], np)
        if int(outcome.status) == Status.UNDERGROUND:
            raise InputError(
                f"The state is inside the Earth, {np.linalg.norm(y0[:3]):.6g} m from its centre. "
                "Are its units kilometres? jaxorb takes metres and m/s."
            )
    states, jacobian, shape = outcome.states, outcome.jacobian, (*y0.shape[:-1], *t.shape, 6)
    if jacobian is not None:
        jacobian = xp.where(xp.isnan(states)[..., None], np.nan, jacobian).reshape(*shape, jacobian.shape[-1])
    return t, outcome._replace(states=states.reshape(shape), jacobian=jacobian)


def _solve_traced(run: Run, t: Any, inside: Any, own: dict[Slot, Any], slots: tuple[Slot, ...] | None) -> Outcome:
    def one(values: list[Array], state: Array, t0: Any) -> Outcome:
        shares = schedule.split(t, inside, jnp if is_traced((t, inside, t0)) else np, t0)
        parts = placed(run.parts, dict(zip(own, values, strict=True)))
        alone = run._replace(parts=parts, state=state, t0=t0, leg=shares[0].leg)
        if len(shares) == 1:
            return schedule.merge(shares, [differentiable(alone, slots)], jnp)
        # A loop over the two legs holds one copy of the kernel, where two calls would compile two.
        legs = jax.tree.map(lambda *sides: jnp.stack(sides), *(share.leg for share in shares))
        both = jax.lax.map(lambda leg: differentiable(alone._replace(leg=leg), slots), legs)
        return schedule.merge(shares, [jax.tree.map(lambda x, side=side: x[side], both) for side in (0, 1)], jnp)

    mapped = jax.vmap(one, in_axes=(0, 0, 0 if run.t0.ndim else None)) if run.state.ndim == 2 else one
    return mapped(list(own.values()), run.state, run.t0)


def _check_one_craft(craft: Packed) -> None:
    for index, values in enumerate(craft.numbers):
        if values.shape:
            raise InputError(f"The craft's {craft.names()[index]} has the shape {values.shape}, for one state.")


def checked_start_times(t0: Any, count: int, span: Any) -> Float[np.ndarray, "..."]:
    if is_traced(t0):
        raise InputError("t0 must be known: it cannot be differentiated, mapped or passed through jit.")
    times = np.asarray(as_float(t0))
    if times.shape not in ((), (count,)):
        raise InputError(f"t0 has the shape {times.shape}, for {count} states.")
    inside_span(times, span)
    return times

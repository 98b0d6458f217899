"""From a caller's arguments to the kernel and back: checks, legs, and the choice of how to run."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxorb.compiler import inside_jit, is_traced
from jaxorb.errors import InputError
from jaxorb.forces.spacecraft import as_float
from jaxorb.integrate.status import Status
from jaxorb.propagation import schedule
from jaxorb.propagation.batch import run_batch
from jaxorb.propagation.derivatives import differentiable
from jaxorb.propagation.kernel import Outcome, Run, Slot, integrate_now
from jaxorb.propagation.packed import Packed, float64
from jaxorb.propagation.tables import Tables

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
    if not is_traced(inside) and not np.all(inside):
        raise InputError(
            f"The time {np.ravel(t)[np.argmin(inside)]:.10g} s is outside the span, {first:.10g} to {last:.10g} s "
            "from the epoch. Give the Propagator a wider span."
        )
    return inside


def solve(
    parts: tuple[Packed, ...], y0: Any, t: Any, tables: Tables, span: Any, rtol: Any, slots: tuple[Slot, ...] | None
) -> tuple[Any, Outcome]:
    """The times as an array, and the outcome in their order and shape."""
    xp = jnp if is_traced((t, span)) else np
    t = xp.asarray(as_float(t))
    if t.ndim > 1:
        raise InputError(f"t is a list of seconds from the epoch, not an array of shape {t.shape}.")
    inside = inside_span(t.ravel(), span)
    shares = schedule.split(t.ravel(), inside, xp, batch=y0.ndim == 2)
    run = Run((_craft_for(parts[0], y0.shape[:-1]), *parts[1:]), y0, shares[0].leg, tables, float64(rtol))
    if is_traced(run) or inside_jit():
        xp = jnp
        outcome = _solve_traced(run, shares, slots)
        outcome = outcome._replace(status=jnp.where(jnp.all(inside), outcome.status, Status.OUTSIDE_SPAN))
    elif y0.ndim == 2:
        outcome = run_batch(run, shares, slots)
    else:
        outcome = schedule.merge(shares, [integrate_now(run._replace(leg=share.leg), slots) for share in shares], np)
        if outcome.status == Status.UNDERGROUND:
            raise InputError(
                f"The state is inside the Earth, {np.linalg.norm(y0[:3]):.6g} m from its centre. "
                "Are its units kilometres? jaxorb takes metres and m/s."
            )
    states, jacobian, shape = outcome.states, outcome.jacobian, (*y0.shape[:-1], *t.shape, 6)
    if jacobian is not None:
        jacobian = xp.where(xp.isnan(states)[..., None], np.nan, jacobian).reshape(*shape, jacobian.shape[-1])
    return t, outcome._replace(states=states.reshape(shape), jacobian=jacobian)


def _solve_traced(run: Run, shares: list[schedule.Share], slots: tuple[Slot, ...] | None) -> Outcome:
    def one(craft: Packed, state: Array) -> Outcome:
        alone = run._replace(parts=(craft, *run.parts[1:]), state=state)
        if len(shares) == 1:
            return schedule.merge(shares, [differentiable(alone, slots)], jnp)
        # A loop over the two legs holds one copy of the kernel, where two calls would compile two.
        legs = jax.tree.map(lambda *sides: jnp.stack(sides), *(share.leg for share in shares))
        both = jax.lax.map(lambda leg: differentiable(alone._replace(leg=leg), slots), legs)
        return schedule.merge(shares, [jax.tree.map(lambda x, side=side: x[side], both) for side in (0, 1)], jnp)

    return (jax.vmap(one) if run.state.ndim == 2 else one)(run.parts[0], run.state)


def _craft_for(craft: Packed, members: tuple[int, ...]) -> Packed:
    for index, values in enumerate(craft.numbers):
        if values.shape not in ((), members):
            states = f"{members[0]} states" if members else "one state"
            raise InputError(f"The craft's {craft.names()[index]} has the shape {values.shape}, for {states}.")
    if not members:
        return craft
    return jax.tree.map(lambda values: (jnp if is_traced(values) else np).broadcast_to(values, members), craft)

"""The rules that let `jvp`, `grad`, `hessian` and `vmap` through the kernel.

A first derivative integrates the variational equations once, and multiplies the Jacobian that they give by
the tangents. That product is linear, so JAX can transpose it: one rule serves both modes, and reverse mode
stores nothing for each step. A second derivative differentiates the variational equations forward.
The tables, the tolerance and the time of re-entry carry no derivatives.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from jaxorb._backend.hardware import on_cpu
from jaxorb.propagation.kernel import Leg, Outcome, Run, Slot, integrate, rates, shifted


@partial(jax.jit, static_argnames="slots")
def differentiable(run: Run, slots: tuple[Slot, ...] | None) -> Outcome:
    """`integrate`, for one satellite, under any JAX transformation."""
    return _states(run) if slots is None else _linearised(run, slots)


def _mappable(run: Run, slots: tuple[Slot, ...] | None) -> Outcome:
    # On a CPU, mapping the loop itself turns every table look-up into a gather, and is slower than a queue.
    solve = partial(integrate, slots=slots)
    return jax.custom_batching.sequential_vmap(solve)(run) if on_cpu() else solve(run)


@jax.custom_jvp
def _states(run: Run) -> Outcome:
    return _mappable(run, None)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _linearised(run: Run, slots: tuple[Slot, ...]) -> Outcome:
    return _mappable(run, slots)


def _states_jvp(primals: tuple[Run], tangents: tuple[Run]) -> tuple[Outcome, Outcome]:
    (run,), (shift,) = primals, tangents
    varied, columns = _columns(shift)
    outcome = _linearised(run, varied)
    change = jnp.asarray(outcome.jacobian) @ columns
    if not isinstance(shift.leg.times, SymbolicZero):
        change += rates(run, outcome.states) * shift.leg.times[:, None]
    return outcome._replace(jacobian=None), _tangent(change, None)


def _linearised_jvp(slots: tuple[Slot, ...], primals: tuple[Run], tangents: tuple[Run]) -> tuple[Outcome, Outcome]:
    (run,), (shift,) = primals, tangents
    varied, columns = _columns(shift)
    size, timed = len(columns), not isinstance(shift.leg.times, SymbolicZero)

    def outputs(offsets: Array) -> tuple[Any, Outcome]:
        # Each output depends on its own time alone, so one offset to all of them finds every derivative.
        leg = Leg(run.leg.direction, run.leg.times + offsets[size]) if timed else run.leg
        moved = run._replace(state=run.state + offsets[:6], parts=shifted(run.parts, varied, offsets[6:size]), leg=leg)
        outcome = integrate(moved, slots, fused=False)
        return (outcome.states, outcome.jacobian), outcome

    def change(derivative: Array) -> Array:
        total = derivative[..., :size] @ columns
        return total + (derivative[..., size].T * shift.leg.times).T if timed else total

    derivatives, outcome = jax.jacfwd(outputs, has_aux=True)(jnp.zeros(size + timed))
    return outcome, _tangent(*map(change, derivatives))


_states.defjvp(_states_jvp, symbolic_zeros=True)
_linearised.defjvp(_linearised_jvp, symbolic_zeros=True)


def _columns(shift: Run) -> tuple[tuple[Slot, ...], Float[Array, "columns"]]:
    """The parameters that vary, and the tangent in the order of the Jacobian's columns."""
    varied = {
        Slot(part, leaf, None, number.shape): number
        for part, packed in enumerate(shift.parts)
        for leaf, number in enumerate(packed.numbers)
        if not isinstance(number, SymbolicZero)
    }
    state = jnp.zeros(6) if isinstance(shift.state, SymbolicZero) else shift.state
    return tuple(varied), jnp.concatenate([state, *map(jnp.ravel, varied.values())])


def _tangent(states: Array, jacobian: Array | None) -> Outcome:
    none: Any = np.zeros((), jax.dtypes.float0)
    return Outcome(states, jacobian, none, jnp.zeros(()), none)

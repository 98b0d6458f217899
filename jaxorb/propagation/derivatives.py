"""The rules that let `jvp`, `grad`, `hessian` and `vmap` through the kernel.

A first derivative integrates the variational equations once, and multiplies the Jacobian that they give by
the tangents. That product is linear, so JAX can transpose it: one rule serves both modes, and reverse mode
stores nothing for each step. With many parameters the product is `linear_map.py`'s, which forms no Jacobian.
A second derivative differentiates the variational equations forward, always with Fehlberg's pair: collocation stops
iterating when the state has converged, whether or not its derivatives have.
The tables and the tolerance carry no derivatives. That of a state never reached, or of the time of a failure, is NaN.
"""

from collections.abc import Mapping
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Bool, Float

from jaxorb._backend.compiler import is_traced
from jaxorb._backend.hardware import on_cpu
from jaxorb._backend.tracing import differentiable_where
from jaxorb._support.types import HostOrDevice
from jaxorb._support.vector import join_state
from jaxorb.propagation import legs
from jaxorb.propagation.dynamics import Dynamics, integrate
from jaxorb.propagation.kernel import KernelInput, KernelOptions, KernelOutput, Leg, to_leg
from jaxorb.propagation.linear_map import COLUMNS_A_RUN, change_in_states
from jaxorb.propagation.parameter_set import ParameterIndex
from jaxorb.propagation.parameter_tangents import with_offsets
from jaxorb.propagation.switching_times import separating_offsets

_integrate = jax.jit(integrate, static_argnums=1)


def integrate_traced(
    inputs: KernelInput,
    t: Float[HostOrDevice, "times"],
    inside: Bool[HostOrDevice, "times"],
    own: Mapping[ParameterIndex, Float[HostOrDevice, "members"]],
    options: KernelOptions,
) -> KernelOutput:
    """One satellite or many, under any JAX transformation. `own` has the parameters that differ by member."""

    def one(values: list[HostOrDevice], state: HostOrDevice, t0: HostOrDevice) -> KernelOutput:
        shares = legs.split(t, inside, jnp if is_traced((t, inside, t0)) else np, t0)
        parameters = inputs.parameters.with_stored(dict(zip(own, values, strict=True)))
        alone = inputs._replace(parameters=parameters, state=state, t0=t0, leg=shares[0].leg)
        if len(shares) == 1:
            return legs.merge(shares, [_differentiable(alone, options)], jnp)
        # A loop over the two legs holds one copy of the kernel, where two calls would compile two.
        stacked = jax.tree.map(lambda *sides: jnp.stack(sides), *(share.leg for share in shares))
        both = jax.lax.map(lambda leg: _differentiable(alone._replace(leg=leg), options), stacked)
        return legs.merge(shares, [jax.tree.map(lambda x, side=side: x[side], both) for side in (0, 1)], jnp)

    mapped = jax.vmap(one, in_axes=(0, 0, 0 if inputs.t0.ndim else None)) if inputs.state.ndim == 2 else one
    return mapped(list(own.values()), inputs.state, inputs.t0)


@partial(jax.jit, static_argnums=1)
def _differentiable(inputs: KernelInput, options: KernelOptions) -> KernelOutput:
    output = _states(inputs, options) if options.wrt is None else _linearised(inputs, options)
    reached, jacobian = jnp.isfinite(output.states), output.jacobian
    return output._replace(
        states=differentiable_where(reached, output.states),
        jacobian=None if jacobian is None else differentiable_where(reached[..., None], jacobian),
        ended=differentiable_where(jnp.array(False), output.ended),
    )


def _mappable(inputs: KernelInput, options: KernelOptions) -> KernelOutput:
    def solve(inputs: KernelInput) -> KernelOutput:
        return _integrate(inputs, options)

    # On a CPU, mapping the loop itself turns every table look-up into a gather, and is slower than a queue.
    return jax.custom_batching.sequential_vmap(solve)(inputs) if on_cpu() else solve(inputs)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _states(inputs: KernelInput, options: KernelOptions) -> KernelOutput:
    return _mappable(inputs, options)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def _linearised(inputs: KernelInput, options: KernelOptions) -> KernelOutput:
    return _mappable(inputs, options)


def _jacobian(inputs: KernelInput, options: KernelOptions) -> Float[Array, "times 6 columns"]:
    return jnp.asarray(_linearised(inputs, options).jacobian)


def _states_jvp(
    options: KernelOptions, primals: tuple[KernelInput], tangents: tuple[KernelInput]
) -> tuple[KernelOutput, KernelOutput]:
    (inputs,), (shift,) = primals, tangents
    varied, columns = _columns(shift)
    if len(columns) - 6 > COLUMNS_A_RUN:
        output = _states(inputs, options)
        change = change_in_states(inputs, options._replace(wrt=varied), _jacobian, columns)
    else:
        output = _linearised(inputs, options._replace(wrt=varied))
        change = jnp.asarray(output.jacobian) @ columns
    if not isinstance(shift.leg.times, SymbolicZero):
        change += _rates(inputs, output.states) * shift.leg.times[:, None]
    return output._replace(jacobian=None), _tangent(change, None)


def _linearised_jvp(
    options: KernelOptions, primals: tuple[KernelInput], tangents: tuple[KernelInput]
) -> tuple[KernelOutput, KernelOutput]:
    (inputs,), (shift,) = primals, tangents
    varied, columns = _columns(shift)
    size, timed, leg = len(columns), not isinstance(shift.leg.times, SymbolicZero), inputs.leg

    def outputs(offsets: Array) -> tuple[tuple[HostOrDevice, HostOrDevice | None], KernelOutput]:
        shifted = inputs._replace(
            state=inputs.state + offsets[:6],
            parameters=with_offsets(inputs.parameters, varied, offsets[6:size]),
            # Each output depends on its own time alone, so one offset to all of them finds every derivative.
            leg=Leg(leg.direction, leg.times + offsets[size]) if timed else leg,
        )
        output = _integrate(shifted, options._replace(method="fehlberg", fused=False))
        return (output.states, output.jacobian), output

    def change(derivative: Array) -> Array:
        total = derivative[..., :size] @ columns
        by_row = (-1, *(1,) * (total.ndim - 1))
        return total + derivative[..., size] * shift.leg.times.reshape(by_row) if timed else total

    # Here a switching time acts by moving the end of a step, which must not also be the epoch or another's time.
    apart = separating_offsets(inputs.parameters, varied)
    offsets = jnp.zeros(size + timed) if apart is None else jnp.zeros(size + timed).at[6:size].set(apart)
    derivatives, output = jax.jacfwd(outputs, has_aux=True)(offsets)
    output = output if apart is None else _linearised(inputs, options)
    return output, _tangent(*map(change, derivatives))


_states.defjvp(_states_jvp, symbolic_zeros=True)
_linearised.defjvp(_linearised_jvp, symbolic_zeros=True)


def _columns(shift: KernelInput) -> tuple[tuple[ParameterIndex, ...], Float[Array, "columns"]]:
    """The parameters that vary, and the tangent in the order of the Jacobian's columns."""
    varied = {
        ParameterIndex(component, leaf, None, number.shape): number
        for component, packed in enumerate(shift.parameters.components)
        for leaf, number in enumerate(packed.numbers)
        if not isinstance(number, SymbolicZero) and number.dtype == float
    }
    state = jnp.zeros(6) if isinstance(shift.state, SymbolicZero) else shift.state
    return tuple(varied), jnp.concatenate([state, *map(jnp.ravel, varied.values())])


def _rates(inputs: KernelInput, states: Float[HostOrDevice, "times 6"]) -> Float[Array, "times 6"]:
    """The derivative of each state by its elapsed time, and zero where there is no state."""
    direction = inputs.leg.direction
    dynamics = Dynamics.of(inputs.parameters, inputs.tables, direction)

    def rate(t: Array, state: Array) -> Array:
        reached = jnp.isfinite(state[0])
        t, moving = jnp.where(reached, t, 0.0), to_leg(jnp.where(reached, state, inputs.state), None, direction)
        acceleration = dynamics.segment_at(t)[0](t, moving)[0].value
        return jnp.where(reached, join_state(moving.velocity.value, acceleration * direction), 0.0)

    return jax.vmap(rate)(jnp.asarray(inputs.leg.times), jnp.asarray(states))


def _tangent(states: Array, jacobian: Array | None) -> KernelOutput:
    none = np.zeros((), jax.dtypes.float0)
    # The time of a failure has no derivative. Tying it to the input lets a gradient that uses it be NaN.
    return KernelOutput(states, jacobian, none, 0.0 * states[0, 0], none)

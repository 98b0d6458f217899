"""The compiled kernel, which integrates the equations of motion over one leg."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree

from jaxorb._backend import compiler
from jaxorb._backend.dispatch import call_compiled
from jaxorb._backend.packed import Packed
from jaxorb._support.types import HostOrDevice
from jaxorb._support.vector import split_state
from jaxorb.integrate.problem import Problem
from jaxorb.integrate.status import Status
from jaxorb.propagation import kernel
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.force_calls import ground_clearance, is_fusable
from jaxorb.propagation.kernel import KernelInput, KernelOptions, KernelOutput
from jaxorb.propagation.methods import solver_for
from jaxorb.propagation.parameter_set import ParameterSet
from jaxorb.propagation.switching_times import rounding
from jaxorb.propagation.tables import Tables

_Result = TypeVar("_Result")

# A run with no time to reach still takes one step of this length, which holds its start.
_SHORTEST_RUN = 1e-6


def integrate_now(inputs: KernelInput, options: KernelOptions) -> KernelOutput:
    """`integrate`, on known values. The forces and the tables stay on the device between calls."""
    craft, *forces = inputs.parameters.components
    # In a short run, dispatching the small operations before and after the loop is a tenth of the time.
    is_whole = options.has_plain_forces and options.method != "fehlberg" and inputs.state.ndim == 1
    is_whole = is_whole and not (options.wrt or options.store_steps)
    options = options._replace(fused=False) if is_whole else options
    return call_compiled(_integrate_split, (craft, inputs[2:]), (forces, inputs.tables), options, is_whole)


def _integrate_split(
    changing: tuple[Packed, PyTree], resident: tuple[list[Packed], Tables], options: KernelOptions
) -> KernelOutput:
    (craft, rest), (forces, tables) = changing, resident
    return integrate(KernelInput(ParameterSet((craft, *forces)), tables, *rest), options)


def integrate(inputs: KernelInput, options: KernelOptions) -> KernelOutput:
    """The states at the times of one leg, and their partials where asked."""
    problem, dynamics = problem_of(inputs, options)
    solution = fusing(dynamics, options)(solver_for(problem, dynamics, options))

    state, first = jnp.asarray(inputs.state), _first_jacobian(inputs, options)
    direction, times, begin = dynamics.direction, problem.times, problem.begin
    control, (states, partials) = solution.control, kernel.from_leg(solution.states, direction)
    states = jnp.moveaxis(states, 0, -2)
    jacobian = None if partials is None else jnp.moveaxis(partials, (0, 1), (-3, -1))
    if solution.steps is not None:
        stored = solution.steps, control.attempts_left
        return KernelOutput(states, jacobian, control.status, control.ended, control.attempts, stored)
    times = jnp.broadcast_to(times, states.shape[:-1])
    if dynamics.jumps_at_times:
        # The first step's interpolant starts after a burn at the epoch, but the state there is the one given.
        at_start = (times == jnp.broadcast_to(begin, state.shape[:-1])[..., None])[..., None]
        states = jnp.where(at_start, state[..., None, :], states)
        if jacobian is not None and first is not None:
            jacobian = jnp.where(at_start[..., None], jnp.broadcast_to(first, jacobian.shape), jacobian)
    reached = ((times <= control.ended[..., None]) & jnp.isfinite(times))[..., None]
    # Zero, not NaN, so that a time never reached cannot spoil the gradient of one that was.
    jacobian = None if jacobian is None else jnp.where(reached[..., None], jacobian, 0.0)
    return KernelOutput(jnp.where(reached, states, jnp.nan), jacobian, control.status, control.ended, control.attempts)


def problem_of(inputs: KernelInput, options: KernelOptions) -> tuple[Problem, Dynamics]:
    direction, times, state, t0, rtol = map(jnp.asarray, (*inputs.leg, inputs.state, inputs.t0, inputs.rtol))
    dynamics = Dynamics.of(inputs.parameters, inputs.tables, direction, options.wrt or (), inputs.seeds)
    ends = jax.lax.stop_gradient((direction * t0, _end(direction * t0, times, dynamics)))
    start, status = kernel.to_leg(state, _first_jacobian(inputs, options), direction), _start_status(state, dynamics)
    return Problem(dynamics, start, status, times, *ends, rtol, inputs.budget), dynamics


def fusing(dynamics: Dynamics, options: KernelOptions) -> Callable[[Callable[[], _Result]], _Result]:
    """What calls a loop: as one kernel, if the forces allow it."""
    return compiler.one_kernel if options.fused and is_fusable(dynamics) else operator.call


def _first_jacobian(inputs: KernelInput, options: KernelOptions) -> Float[HostOrDevice, "6 columns"] | None:
    return inputs.jacobian if inputs.jacobian is not None or not options.columns else np.eye(6, options.columns)


def _end(begin: Float[Array, "*lanes"], times: Float[Array, "times"], dynamics: Dynamics) -> Array:
    """The last time asked for, or just enough more that a member which begins there takes a step."""
    last = compiler.fold(jnp.maximum, jnp.where(jnp.isfinite(times), times, -jnp.inf))
    # diffrax stretches a step that ends within rounding of the end, which would skip an impulse undone just there.
    beyond = _SHORTEST_RUN + 100 * rounding(jnp.maximum(last, 0.0)) if dynamics.jumps_at_times else 0.0
    return jnp.maximum(last + beyond, jnp.max(jnp.where(begin <= last, begin, jnp.min(begin))) + _SHORTEST_RUN)


def _start_status(state: Float[Array, "*lanes 6"], dynamics: Dynamics) -> Int[Array, "*lanes"]:
    zero, parameters = jnp.zeros(()), dynamics.parameters
    pole = dynamics.segment_at(zero)[0].surroundings(zero, parameters.craft).pole
    finite = reduce(
        jnp.logical_and, map(jnp.isfinite, parameters.components[0].numbers), jnp.isfinite(state).all(axis=-1)
    )
    above = ground_clearance(split_state(state)[0], pole) > 0
    return jnp.where(finite, jnp.where(above, Status.OK, Status.UNDERGROUND), Status.NOT_FINITE).astype(jnp.int32)

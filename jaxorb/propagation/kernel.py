"""The compiled program: states, and their partials where asked, in one direction of time."""

import math
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb._backend import compiler
from jaxorb._backend.packed import Packed
from jaxorb._support.vector import Vector, join_state, split_state
from jaxorb.forces import FiniteBurn, Force, Impulse
from jaxorb.integrate.block import solve_block
from jaxorb.integrate.problem import SHORTEST_RUN, Problem, Solution
from jaxorb.integrate.status import Status
from jaxorb.integrate.step import Motion, Path
from jaxorb.propagation.dynamics import Dynamics, ground_clearance
from jaxorb.propagation.tables import Tables


class Slot(NamedTuple):
    """A parameter: one array of one part, or one element of it. `shape` leaves out a block's lanes."""

    part: int
    leaf: int
    element: tuple[int, ...] | None
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Leg(NamedTuple):
    """Seconds elapsed in one direction, rising and padded with infinity."""

    direction: Any
    times: Float[Any, "times"]


class Run(NamedTuple):
    """A kernel's input. `parts` are the craft and then the forces.

    `state` is (6,), or (B, 6) for a block, and holds `t0` seconds after the epoch.
    """

    parts: tuple[Packed, ...]
    state: Float[Any, "... 6"]
    t0: Float[Any, "..."]
    leg: Any
    tables: Tables
    rtol: Any


class Outcome(NamedTuple):
    """`jacobian` has six columns for the initial state, and then those of each slot."""

    states: Float[Array, "... times 6"]
    jacobian: Float[Array, "... times 6 columns"] | None
    status: Int[Array, "..."]
    ended: Float[Array, "..."]
    attempts: Int[Array, "..."]


def outcome_of(run: Run, slots: tuple[Slot, ...] | None = None, fused: bool = True) -> Outcome:
    """With `slots`, even none, the variational equations are integrated beside the state."""
    direction, times = run.leg
    tangents = _tangents(run.parts, slots) if slots else (None,) * len(run.parts)
    dynamics = Dynamics(_prepared(run.parts), tangents, run.tables, direction)
    start = _start(run.state, direction, None if slots is None else 6 + sum(slot.size for slot in slots))
    begin = direction * run.t0
    ends = jax.lax.stop_gradient((begin, _end(begin, times)))
    problem = Problem(dynamics, start, _check(run, dynamics), times, *ends, run.rtol)
    if run.state.ndim == 1:
        # diffrax takes a second to import, which a program that only runs blocks need not pay.
        from jaxorb.integrate.single import solve_single as solve
    else:
        solve = solve_block
    fused = fused and _is_fusable(dynamics)
    outcome = _outcome(compiler.one_kernel(lambda: solve(problem)) if fused else solve(problem), run.leg)
    if not any(isinstance(force.unpack(), Impulse | FiniteBurn) for force in run.parts[1:]):
        return outcome
    # The first step's interpolant starts after a burn at the epoch, but the state there is the one given.
    at_epoch = (times == begin[..., None])[..., None] & jnp.isfinite(outcome.states)
    states = jnp.where(at_epoch, run.state[..., None, :], outcome.states)
    if outcome.jacobian is None:
        return outcome._replace(states=states)
    identity = np.eye(6, outcome.jacobian.shape[-1])
    return outcome._replace(states=states, jacobian=jnp.where(at_epoch[..., None], identity, outcome.jacobian))


integrate = jax.jit(outcome_of, static_argnames=("slots", "fused"))


def _is_fusable(dynamics: Dynamics) -> bool:
    """jaxorb's own forces are known to be. A user's may hold anything, such as a neural network."""
    craft, *forces = (part.unpack() for part in dynamics.parts)
    foreign = [force for force in forces if not force.elementwise]

    def terms(t: Array, state: Array) -> list[Vector]:
        member = jax.tree.map(lambda values: jnp.ravel(values)[0], craft)
        return dynamics.piece_at(t)[0].terms(t, *split_state(state), (member, *foreign))

    if not foreign:
        return True
    return compiler.fits_one_kernel(jax.make_jaxpr(terms)(0.0, np.ones(6)).jaxpr)


@jax.jit
def accelerations(parts: tuple[Packed, ...], tables: Tables, state: Float[Array, "6"], t: Any) -> list[Vector]:
    """What each force gives at one time."""
    piece = Dynamics.plain(parts, tables).piece_at(t)[0]
    return piece.terms(t, *split_state(state), [part.unpack() for part in parts])


def rates(run: Run, states: Float[Array, "times 6"]) -> Float[Array, "times 6"]:
    """The derivative of each state by its elapsed time, and zero where there is no state."""
    direction = run.leg.direction
    dynamics = Dynamics.plain(_prepared(run.parts), run.tables, direction)

    def rate(t: Array, state: Array) -> Array:
        reached = jnp.isfinite(state[0])
        t, motion = jnp.where(reached, t, 0.0), _start(jnp.where(reached, state, run.state), direction, None)
        acceleration = dynamics.piece_at(t)[0](t, motion)[0].value
        return jnp.where(reached, join_state(motion.velocity.value, acceleration * direction), 0.0)

    return jax.vmap(rate)(run.leg.times, states)


def shifted(parts: tuple[Packed, ...], slots: tuple[Slot, ...], offsets: Float[Array, "columns"]) -> tuple[Packed, ...]:
    """The parts with an offset added to each parameter."""
    numbers = [list(part.numbers) for part in parts]
    column = 0
    for slot in slots:
        offset, old = offsets[column : column + slot.size].reshape(slot.shape), numbers[slot.part][slot.leaf]
        new = old + offset if slot.element is None else jnp.asarray(old).at[slot.element].add(offset)
        numbers[slot.part][slot.leaf] = new
        column += slot.size
    return tuple(Packed(tuple(new), part.structure, part.others) for new, part in zip(numbers, parts, strict=True))


def _prepared(parts: tuple[Packed, ...]) -> tuple[Packed, ...]:
    return (parts[0], *(Packed.of(force.unpack().prepared()) for force in parts[1:]))


def _tangents(parts: tuple[Packed, ...], slots: tuple[Slot, ...]) -> tuple[Packed | None, ...]:
    """The derivative of each prepared part along each column, or None where no slot touches the part."""
    size, touched = sum(slot.size for slot in slots), {slot.part for slot in slots}

    def varied(offsets: Array) -> tuple[Packed | None, ...]:
        prepared = _prepared(shifted(parts, slots, offsets))
        return tuple(only_varied(index, part) if index in touched else None for index, part in enumerate(prepared))

    def only_varied(index: int, part: Packed) -> Packed:
        """Where preparing changes nothing, the numbers that no slot touches need no derivative."""
        if part.structure != parts[index].structure or (index and type(part.unpack()).prepared is not Force.prepared):
            return part
        leaves = {slot.leaf for slot in slots if slot.part == index}
        return replace(part, numbers=tuple(x if leaf in leaves else None for leaf, x in enumerate(part.numbers)))

    columns = np.eye(6 + size)[:, 6:]
    return jax.vmap(lambda column: jax.jvp(varied, (jnp.zeros(size),), (column,))[1])(columns)


def _start(state: Array, direction: Array, columns: int | None) -> Motion:
    position, velocity = split_state(state)
    if columns is None:
        return Motion(Path(position, None), Path(velocity * direction, None))
    lanes = state.shape[:-1]
    identity = jnp.broadcast_to(np.eye(columns, 6).reshape(columns, *(1,) * len(lanes), 6), (columns, *lanes, 6))
    by_position, by_velocity = split_state(identity)
    return Motion(Path(position, by_position), Path(velocity * direction, by_velocity * direction))


def _end(begin: Float[Array, "..."], times: Float[Array, "times"]) -> Array:
    """The last time asked for, or just enough more that a member which begins there takes a step."""
    last = jnp.max(jnp.where(jnp.isfinite(times), times, -jnp.inf))
    return jnp.maximum(last, jnp.max(jnp.where(begin <= last, begin, jnp.min(begin))) + SHORTEST_RUN)


def _check(run: Run, dynamics: Dynamics) -> Int[Array, "..."]:
    zero = jnp.zeros(())
    pole = dynamics.piece_at(zero)[0].surroundings(zero, run.parts[0].unpack()).pole
    finite = reduce(jnp.logical_and, map(jnp.isfinite, run.parts[0].numbers), jnp.isfinite(run.state).all(axis=-1))
    above = ground_clearance(Vector.of(run.state), pole) > 0
    return jnp.where(finite, jnp.where(above, Status.OK, Status.UNDERGROUND), Status.NOT_FINITE).astype(jnp.int32)


def _outcome(solution: Solution, leg: Leg) -> Outcome:
    position, velocity = solution.motion
    reached = (leg.times <= solution.ended[..., None]) & jnp.isfinite(leg.times)
    states = jnp.moveaxis(join_state(position.value, velocity.value * leg.direction), 0, -2)
    jacobian = None
    if position.partials is not None and velocity.partials is not None:
        jacobian = jnp.moveaxis(join_state(position.partials, velocity.partials * leg.direction), (0, 1), (-3, -1))
        # Zero, not NaN, so that a time never reached cannot spoil the gradient of one that was.
        jacobian = jnp.where(reached[..., None, None], jacobian, 0.0)
    states = jnp.where(reached[..., None], states, jnp.nan)
    return Outcome(states, jacobian, solution.status, solution.ended, solution.attempts)

"""The equations of motion with their variational equations, integrated over one leg in segments of time."""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import add
from typing import NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PyTree

from jaxorb._backend import compiler
from jaxorb._backend.dispatch import call_compiled
from jaxorb._backend.packed import Packed
from jaxorb._backend.tracing import has_derivative
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb._support.vector import Vector, split_state
from jaxorb.forces import Force, Spacecraft, Surroundings
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.discontinuity import Reset
from jaxorb.forces.gravity import PreparedGravity, oblate_mass
from jaxorb.forces.mass import mass_at
from jaxorb.integrate.problem import Problem
from jaxorb.integrate.status import Status
from jaxorb.integrate.stepper import Gradients, State, Switch, WithPartials, stacked
from jaxorb.propagation import jumps, kernel
from jaxorb.propagation.force_calls import checked_vector, ground_clearance, is_fusable, switches_of
from jaxorb.propagation.kernel import KernelInput, KernelOptions, KernelOutput
from jaxorb.propagation.methods import solver_for
from jaxorb.propagation.parameter_set import ParameterIndex, ParameterSet
from jaxorb.propagation.parameter_tangents import prepared, prepared_tangents, with_floats
from jaxorb.propagation.switching_times import SwitchingTimes, rounding, timed
from jaxorb.propagation.tables import Rows, Tables, rows_of_force
from jaxorb.time.table_intervals import TABLE_INTERVAL, interval_argument, interval_index

_Result = TypeVar("_Result")

# A run with no time to reach still takes one step of this length, which holds its start.
_SHORTEST_RUN = 1e-6

# A time this close to the end of a table interval, in seconds, belongs to the next.
_BOUNDARY_WIDTH = 1e-5
_FEW_COLUMNS = 12


class Dynamics(NamedTuple):
    """The prepared forces of one leg. `tangents` has the derivative of each number that varies along each column."""

    parameters: ParameterSet
    tangents: dict[ParameterIndex, Float[Array, "columns ..."]]
    tables: Tables
    direction: Array
    switching: SwitchingTimes | None

    @staticmethod
    def of(
        parameters: ParameterSet,
        tables: Tables,
        direction: Scalar = 1.0,
        wrt: Sequence[ParameterIndex] = (),
        seeds: Float[HostOrDevice, "columns parameters"] | None = None,
    ) -> "Dynamics":
        parameters = with_floats(parameters, wrt)
        switching = SwitchingTimes.of(parameters, wrt, direction)
        tangents = prepared_tangents(parameters, wrt, seeds)
        return Dynamics(prepared(parameters), tangents, tables, jnp.asarray(direction, float), switching)

    @property
    def varied(self) -> dict[ParameterIndex, HostOrDevice]:
        return {index: self.parameters.components[index.component].numbers[index.leaf] for index in self.tangents}

    @property
    def jumps_at_times(self) -> bool:
        """Whether the state or its partials can jump at a switching time."""
        has_impulses = any(each.reset is not None for _, each in timed(self.parameters.forces))
        return has_impulses or (self.switching is not None and self.switching.sides is not None)

    def of_varied(self, function: Callable[..., _Result]) -> Callable[..., _Result]:
        """A function whose last argument is the parameters, as a function of those that vary."""
        return lambda *given: function(*given[:-1], self.parameters.with_stored(given[-1]))

    def segment_at(self, t: Array) -> tuple["Segment", Array]:
        """The equations that hold from t until the next table interval or switching time, and that time."""
        ahead = self.direction * (t + _BOUNDARY_WIDTH)
        last = jnp.floor((ahead - self.tables.start) / TABLE_INTERVAL) + (self.direction > 0)
        until = self.direction * (self.tables.start + last * TABLE_INTERVAL)
        if self.switching is not None:
            times = self.switching.times
            until = compiler.fold(jnp.minimum, jnp.where((times > t) & (times < until), times, until))
        interval = interval_index(ahead, self.tables.start, self.tables.count)
        inside = jax.lax.stop_gradient((t + rounding(t), until - rounding(until)))
        return Segment(self, interval, self.tables.rows(interval), t, *inside), until


class Segment(NamedTuple):
    """The equations from the time `since`. Forces are told times from `first` to `last`, just inside its ends.

    Times and velocities are the leg's own. Forces are numbered from one, as in `ParameterIndex`.
    """

    dynamics: Dynamics
    interval: Array
    rows: Rows
    since: Array
    first: Array
    last: Array

    @property
    def gm(self) -> Scalar:
        return sum(force.central_gm for force in self.dynamics.parameters.forces)

    def __call__(self, t: Array, state: State) -> tuple[WithPartials, tuple[Switch, ...]]:
        dynamics, point = self.dynamics, (state.position.value, state.velocity.value)
        total, switches = dynamics.of_varied(partial(self.acceleration, t)), self.switches(t, state)
        if state.position.partials is None:
            return WithPartials(total(*point, {}), None), switches
        shifts = state.position.partials, state.velocity.partials
        if len(state.position.partials.x) <= _FEW_COLUMNS:
            return WithPartials(*_along(total, (*point, dynamics.varied), (*shifts, dynamics.tangents))), switches

        # With many columns it is cheaper to find the derivative by the state once, and multiply.
        lanes = jnp.shape(point[0].x)
        unit = jnp.broadcast_to(np.eye(6).reshape(6, *(1,) * len(lanes), 6), (6, *lanes, 6))
        value, by_state = _along(lambda *point: total(*point, {}), point, split_state(unit))
        components = jax.tree.leaves(shifts)
        partials = jax.tree.map(lambda rows: sum(rows[i : i + 1] * x for i, x in enumerate(components)), by_state)
        if dynamics.tangents:
            partials += _along(partial(total, *point), (dynamics.varied,), (dynamics.tangents,))[1]
        return WithPartials(value, partials), switches

    def parts(self, t: Array, position: Vector, velocity: Vector) -> tuple[Vector, Vector]:
        parameters, sums = self.dynamics.parameters, [position * 0.0] * 2
        for number, force in enumerate(parameters.forces, start=1):
            is_other = isinstance(force.central_gm, float) and force.central_gm == 0
            sums[is_other] += self.term(number, t, position, velocity, parameters)
        return sums[0], sums[1]

    def main_field(self, t: Array) -> Callable[[Vector], Vector]:
        parameters = self.dynamics.parameters
        pole = compiler.computed_once(lambda: self.surroundings(t, parameters.craft).pole, t)
        quadrupole = sum(force.central_quadrupole for force in parameters.forces)
        return partial(oblate_mass, pole=pole, gm=self.gm, quadrupole=quadrupole)

    def coarse_field(self, t: Array) -> Callable[[Vector], Vector] | None:
        parameters = self.dynamics.parameters
        fields = [force for force in parameters.forces if isinstance(force, PreparedGravity)]
        if not fields or fields[0].low_degrees is None:
            return None
        return lambda position: fields[0].summed(
            fields[0].low_degrees, position, self.surroundings(t, parameters.craft)
        )

    def gradients(self, t: Array, position: Vector, velocity: Vector, approximate: bool) -> Gradients:
        dynamics = self.dynamics
        total = dynamics.of_varied(partial(self._roughly if approximate else self.acceleration, t))
        unit = Vector(*jnp.broadcast_to(np.eye(3)[..., None], (3, 3, *t.shape)))

        # Three separate derivatives would each evaluate the model. Nested, they share one evaluation.
        def by_position(velocity: Vector, varied: dict[ParameterIndex, HostOrDevice]) -> tuple[Vector, Vector]:
            return _along(lambda position: total(position, velocity, varied), (position,), (unit,))

        def by_state(varied: dict[ParameterIndex, HostOrDevice]) -> tuple[Vector, tuple[Vector, Vector | None]]:
            if not has_derivative(lambda velocity: total(position, velocity, {}), velocity):
                value, derivative = by_position(velocity, varied)
                return value, (derivative, None)
            value, derivative, inner = _along_with(lambda velocity: by_position(velocity, varied), velocity, unit)
            return value, (inner, derivative)

        if dynamics.tangents:
            _, by_parameters, found = _along_with(by_state, dynamics.varied, dynamics.tangents)
        else:
            by_parameters, found = None, by_state({})[1]
        first, others = compiler.computed_once(lambda: (found[0], (found[1], by_parameters)), t)
        return Gradients(stacked(first), *(None if part is None else stacked(part) for part in others))

    def acceleration(self, t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> Vector:
        terms = [
            self.term(number, t, position, velocity, parameters) for number in range(1, len(parameters.components))
        ]
        return reduce(add, terms, position * 0.0)

    def _roughly(self, t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> Vector:
        return reduce(add, self.rough_terms(t, position, velocity, parameters), position * 0.0)

    def rough_terms(self, t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> list[Vector]:
        """Each force's acceleration, with cheap derivatives by the state where it has them."""
        functions = (x.with_rough_gradient if isinstance(x, BuiltIn) else x.acceleration for x in parameters.forces)
        return [self.vector_of(n, one, t, position, velocity, parameters) for n, one in enumerate(functions, start=1)]

    def term(self, number: int, t: Array, position: Vector, velocity: Vector, parameters: ParameterSet) -> Vector:
        """One force's acceleration."""
        force = parameters.components[number].unpack()
        return self.vector_of(number, force.acceleration, t, position, velocity, parameters)

    def vector_of(
        self, number: int, function: Reset, t: Array, position: Vector, velocity: Vector, parameters: ParameterSet
    ) -> Vector:
        """What a force's `acceleration`, or one of its resets, gives."""
        force = parameters.components[number].unpack()

        def checked(position: Vector, velocity: Vector, at: Surroundings) -> Vector:
            return checked_vector(force, function(position, velocity, at), position)

        return self._call(number, checked, t, position, velocity, parameters)

    def switches(self, t: Array, state: State) -> tuple[Switch, ...]:
        groups = self.switches_by_force(t, state.position.value, state.velocity.value, self.dynamics.parameters)
        return tuple(switch for group in groups for switch in group)

    def switches_by_force(
        self, t: Array, position: Vector, velocity: Vector, parameters: ParameterSet
    ) -> list[list[Switch]]:
        """The ground's switching function comes first, in the place of force 0."""
        ground = Switch(
            ground_clearance(position, self.surroundings(t, parameters.craft).pole), (0.0,), ends=Status.REENTRY
        )
        forces = enumerate(parameters.forces, start=1)
        return [
            [ground],
            *(self._call(n, partial(switches_of, f), t, position, velocity, parameters) for n, f in forces),
        ]

    def cross_times(self, t: Array, state: State) -> State:
        return jumps.cross_times(self, t, state)

    def cross_levels(self, t: Array, length: Array, start: State, end: State, changes: Sequence[Array]) -> State:
        return jumps.cross_levels(self, t, length, start, end, changes)

    def at_instant(self, t: Array) -> "Segment":
        """The same tables, with every switch as it stands at the time t."""
        return self._replace(first=t, last=t)

    def surroundings(self, t: Array, craft: Spacecraft, forces: Sequence[Force] = (), number: int = 0) -> Surroundings:
        direction, tables = self.dynamics.direction, self.dynamics.tables
        x = interval_argument(direction * t, tables.start, self.interval)
        if self.dynamics.switching is not None:
            # So a force that compares `at.t` with its switching time stays on one side for a whole step.
            t = t + jax.lax.stop_gradient(jnp.clip(t, self.first, self.last) - t)
        burns = [burn for force in forces if (burn := force.mass_depletion) is not None]
        if (mass := mass_at(burns, craft.mass, direction * t, self._is_after)) is not craft.mass:
            craft = eqx.tree_at(lambda craft: craft.mass, craft, mass)
        return Surroundings(direction * t, craft, rows_of_force(self.rows, number), x, self._is_after)

    def _is_after(self, time: Scalar) -> Bool[Array, "..."]:
        return self.dynamics.direction * self.first > time

    def _call(
        self,
        number: int,
        function: Callable[[Vector, Vector, Surroundings], _Result],
        t: Array,
        position: Vector,
        velocity: Vector,
        parameters: ParameterSet,
    ) -> _Result:
        """Hand a block to a force's function whole if the force is elementwise, and otherwise a member at a time."""
        forces = parameters.forces

        def called(t: Array, position: Vector, velocity: Vector, at_mass: Spacecraft) -> _Result:
            at = self.surroundings(t, at_mass, (), number)
            return function(position, velocity * self.dynamics.direction, at)

        craft = self.surroundings(t, parameters.craft, forces).craft
        if forces[number - 1].elementwise or not jnp.ndim(t):
            return called(t, position, velocity, craft)
        by_lane = jax.tree.map(lambda number: jnp.broadcast_to(number, t.shape), craft)
        return jax.vmap(called)(t, position, velocity, by_lane)


def _along(function: Callable[..., Vector], point: PyTree, shifts: PyTree) -> tuple[Vector, Vector]:
    """A function's value, and its derivative along each column of the shifts."""
    return jax.vmap(lambda *shift: jax.jvp(function, point, shift), out_axes=(None, 0))(*shifts)


def _along_with(
    function: Callable[[PyTree], tuple[Vector, _Result]], point: PyTree, shifts: PyTree
) -> tuple[Vector, Vector, _Result]:
    """`_along` for a function of one argument, with a second result that is passed on as it is."""
    return jax.vmap(lambda shift: jax.jvp(function, (point,), (shift,), has_aux=True), out_axes=(None, 0, None))(shifts)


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

"""The propagator."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.compile_cache import cached_jit
from jaxorb._backend.compiler import inside_jit, is_traced
from jaxorb._backend.packed import Packed, float64
from jaxorb._backend.transfer import to_device
from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Numbers, Scalar
from jaxorb._support.units import converts
from jaxorb._support.vector import Vector, split_state
from jaxorb.environment.ephemeris import ephemeris_name
from jaxorb.environment.quantities import MOON, SUN, Models
from jaxorb.errors import InputError, choose
from jaxorb.forces import Force, Spacecraft
from jaxorb.forces.base import force_names, with_seconds_from
from jaxorb.forces.mass import mass_at, propellant_used
from jaxorb.integrate.control import StepBudget
from jaxorb.integrate.status import Status
from jaxorb.integrate.stepper import METHODS
from jaxorb.propagation import arguments, legs
from jaxorb.propagation.batch import integrate_batch
from jaxorb.propagation.dense import DenseTrajectory, store_leg
from jaxorb.propagation.derivatives import integrate_traced
from jaxorb.propagation.dynamics import Dynamics, integrate_now
from jaxorb.propagation.event_search import DEFAULT_STEP, EventSearch
from jaxorb.propagation.events import Event, Occurrence
from jaxorb.propagation.kernel import JacobianColumns, KernelInput, KernelOptions
from jaxorb.propagation.model_cache import Model, ModelCache, refuse_tabulated
from jaxorb.propagation.parameter_set import ParameterIndex, ParameterSet
from jaxorb.propagation.tables import Tables, Tabulation, is_fixed
from jaxorb.propagation.trajectory import Partials, Trajectory, with_partials
from jaxorb.time import DurationLike, Epoch, EpochLike, SpanLike, Times, duration
from jaxorb.time.arguments import as_date, as_duration, as_seconds, epoch_of
from jaxorb.time.sidereal import EARTH_MODELS
from jaxorb.time.table_intervals import read_span

_Tree = TypeVar("_Tree")
_DEFAULT_CRAFT = Spacecraft()


class Propagator(eqx.Module):
    """Integrates GCRF states under some forces. What depends on time alone is tabulated here, once.

    Args:
        forces: Instances of `Force`. Any dates at which they switch become seconds from the epoch.
        epoch: The date of the initial states, from which all times count.
        span: (first, last) or one end, each in seconds from the epoch, a duration such as "7d" or a date.
        rtol: The bound on each step's relative error.
        method: "collocation", "fehlberg" for Fehlberg's 7(8) pair in diffrax, or "auto" for the faster: collocation
            for one orbit, and Fehlberg's pair for a batch, unless the gravity field is of degree 50 or more.
        max_steps: The most steps to try in each direction, after which the status is `STEP_BUDGET`. By default a
            run has 100,000 in reserve, and earns one back for each 5 s that it advances.
        earth_model: "IAU2006" or "IAU1976".
        ephemeris: "de440", "analytic" or the path of an SPK kernel.

    Raises:
        InputError: If a force is listed twice, or the data do not cover the span.
    """

    forces: tuple[Force, ...]
    rtol: Scalar
    method: str = eqx.field(static=True)
    _budget: StepBudget = eqx.field(repr=False)
    _tables: Tables = eqx.field(repr=False)
    _span: Float[HostOrDevice, "2"] = eqx.field(repr=False)
    _origin: Float[HostOrDevice, "2"] = eqx.field(repr=False)
    _models: Models = eqx.field(static=True)
    _cache: ModelCache = eqx.field(static=True, repr=False)

    def __init__(
        self,
        forces: Iterable[Force],
        epoch: EpochLike,
        span: SpanLike,
        rtol: Scalar = 1e-12,
        method: str = "auto",
        *,
        max_steps: int | None = None,
        earth_model: str = "IAU2006",
        ephemeris: str | os.PathLike[str] = "de440",
    ) -> None:
        epoch = as_date(epoch, "epoch")
        span = read_span(span, epoch)
        self._models = Models(choose("Earth model", earth_model, EARTH_MODELS), ephemeris_name(ephemeris))
        empty = Tabulation.empty(epoch, span, self._models)
        self.forces, self.rtol = _forces_from(epoch, forces), arguments.checked_rtol(rtol)
        self.method, self._budget = choose("method", method, METHODS), arguments.checked_budget(max_steps)
        tabulation = empty.for_forces(self.forces)
        self._tables, self._cache = tabulation.tables, ModelCache(self.forces, tabulation)
        self._span, self._origin = np.array(span), np.array(epoch.day_and_second("TAI"), float)

    @property
    def epoch(self) -> Epoch:
        """The date from which times count."""
        return epoch_of(self._origin)

    @property
    def span(self) -> tuple[float, float]:
        """The first and last time that may be asked for, in seconds from the epoch."""
        first, last = np.asarray(self._span).tolist()
        return first, last

    @property
    def parameters(self) -> list[str]:
        """The names that `partials` takes. Add an index, as in "gravity.c[2,0]", for one element."""
        return ParameterSet.of(self.forces).names

    def replace(
        self,
        *,
        forces: Iterable[Force] | None = None,
        parameters: Mapping[str, Numbers] | None = None,
        span: SpanLike | None = None,
        rtol: Scalar | None = None,
        method: str | None = None,
        max_steps: int | None = None,
    ) -> "Propagator":
        """Change some of the model, and tabulate only what is new. This works under `jit` and `grad`.

        Args:
            forces: Other forces.
            parameters: Other values of the forces' parameters, by name and in SI units.
            span: Another span, in seconds from the epoch.
            rtol: Another tolerance.
            method: Another method.
            max_steps: Another step budget.

        Returns:
            A new propagator. This one is unchanged.

        Raises:
            InputError: If a parameter is the spacecraft's, or is traced and feeds a table.
        """
        traced = is_traced(self._tables)
        chosen = self.forces if forces is None else _forces_from(None if traced else self.epoch, forces)
        if parameters:
            model = ParameterSet.of(chosen)
            if own := [name for name in parameters if not model.index(name).component]:
                raise InputError(f"{own[0]} belongs to the spacecraft. Give each run a Spacecraft that has it.")
            chosen = model.with_values(parameters).forces
        changes: dict[str, object] = {
            "forces": chosen,
            "rtol": self.rtol if rtol is None else arguments.checked_rtol(rtol),
            "method": choose("method", method or self.method, METHODS),
            "_budget": self._budget if max_steps is None else arguments.checked_budget(max_steps),
        }
        if not traced:
            ends = self.span if span is None else read_span(span, self.epoch)
            tabulation = _tabulation(self, ends).for_forces(chosen)
            changes |= {"_span": np.array(ends), "_tables": tabulation.tables, "_cache": ModelCache(chosen, tabulation)}
        elif span is not None or forces is not None or (parameters and not all(map(is_fixed, chosen))):
            raise InputError("The tables of a traced propagator cannot change. Close over it, or replace it before.")
        changed = copy.copy(self)
        for name, value in changes.items():
            object.__setattr__(changed, name, value)
        return changed

    def __call__(self, y0: Numbers, t: Times, craft: Spacecraft | None = None) -> Trajectory:
        """Propagate one satellite.

        Args:
            y0: The GCRF position and velocity at the epoch, in m and m/s.
            t: Output times within the span, in any order: seconds from the epoch, durations or dates.
            craft: Mass, area, C_D and C_R. The default is 1,000 kg and 10 m².

        Returns:
            The states at `t`, shaped (times, 6). After a failure they are NaN, and `status` says why.

        Raises:
            InputError: If `y0` is inside the Earth, or a time is outside the span.
        """
        return _propagate(self, _kernel_input(self, arguments.checked_states(y0, (1,)), craft), t)[0]

    def batch(
        self,
        y0: Numbers,
        t: Times,
        craft: Spacecraft | None = None,
        *,
        t0: Times = 0.0,
        parameters: Mapping[str, Numbers] | None = None,
    ) -> Trajectory:
        """Propagate many satellites, on all cores and devices.

        Args:
            y0: GCRF states shaped (members, 6), in m and m/s.
            t: Output times for all: seconds from the epoch, durations or dates.
            craft: Any of its fields may hold one value for each member.
            t0: When each state holds, in seconds from the epoch.
            parameters: Each member's own value of any scalar in `Propagator.parameters`, such as "drag.f107_offset".

        Returns:
            The states, shaped (members, times, 6), and a status for each member.
        """
        states = arguments.checked_states(y0, (2,))
        starts = arguments.checked_start_times(t0, len(states), self._span, lambda: self.epoch)
        return _propagate(self, _kernel_input(self, states, craft)._replace(t0=starts), t, None, parameters)[0]

    def partials(
        self,
        y0: Numbers,
        t: Times,
        craft: Spacecraft | None = None,
        wrt: str | Sequence[str] = (),
        *,
        approximate: bool = False,
    ) -> Partials:
        """Propagate with the variational equations.

        Args:
            y0: One GCRF state or a batch of them, in m and m/s.
            t: Output times: seconds from the epoch, durations or dates.
            craft: Mass, area, C_D and C_R.
            wrt: Names from `Propagator.parameters`.
            approximate: Let collocation leave out the weak and costly terms of the variational equations, as a fit
                may. The states are the same, and the derivatives are good to a few per cent above 300 km.

        Returns:
            The states, their derivatives by `y0`, and those by each parameter, under its name as it was given.
        """
        inputs = _kernel_input(self, arguments.checked_states(y0, (1, 2)), craft)
        columns = JacobianColumns.of(inputs.parameters, wrt)
        trajectory, jacobian = _propagate(self, inputs, t, columns.indices, approximate=approximate)
        return with_partials(trajectory, *_on_device(columns.split(jacobian)))  # type: ignore[arg-type]

    def dense(
        self, y0: Numbers, craft: Spacecraft | None = None, wrt: str | Sequence[str] | None = None
    ) -> DenseTrajectory:
        """Propagate one satellite over the whole span, and keep every step.

        Args:
            y0: The GCRF position and velocity at the epoch, in m and m/s.
            craft: Mass, area, C_D and C_R.
            wrt: As for `partials`, so `()` keeps the state transition matrix. None keeps only the states.

        Returns:
            A trajectory that can be read at any time, as accurately as by calling the propagator.

        Raises:
            InputError: If `y0` is inside the Earth, or the call is made under a JAX transformation.
        """
        inputs = _kernel_input(self, arguments.checked_states(y0, (1,)), craft)
        if is_traced(inputs) or inside_jit():
            raise InputError("The number of steps is not known under jit or grad. Call `dense` outside, with `wrt`.")
        arguments.check_one_craft(inputs.parameters)
        columns = None if wrt is None else JacobianColumns.of(inputs.parameters, wrt)
        options, (first, last) = _options(self, columns.indices if columns else None), self.span
        stored = [store_leg(inputs, options, *leg) for leg in [(1.0, last), (-1.0, -first)][: 1 + (first < 0)]]
        if stored[0].status == Status.UNDERGROUND:
            raise arguments.underground(inputs.state)
        start = Trajectory.of(self.epoch, np.zeros(()), inputs.state, "GCRF", earth_model=self._models.earth)
        return DenseTrajectory.of(stored, self.span, start, columns)

    def accelerations(
        self, state: Numbers, t: Times = 0.0, craft: Spacecraft | None = None
    ) -> dict[str, Float[Array, "3"]]:
        """Evaluate each force.

        Args:
            state: The GCRF position and velocity, in m and m/s.
            t: Seconds from the epoch.
            craft: Mass, area, C_D and C_R.

        Returns:
            Each force's GCRF acceleration in m/s², by its name.
        """
        inputs = _kernel_input(self, arguments.checked_states(state, (1,), "state"), craft)
        t = as_float(as_seconds(t, "t", lambda: self.epoch), name="t")
        t = t + (jnp if is_traced((t, self._span)) else np).where(arguments.inside_span(t, self._span), 0.0, np.nan)
        terms = _accelerations(inputs.parameters, inputs.tables, inputs.state, t)
        return {name: term.to_array() for name, term in zip(force_names(self.forces), terms, strict=True)}

    def mass(self, t: Times, craft: Spacecraft | None = None) -> Float[Array, "..."]:
        """Follow the spacecraft's mass through its burns.

        Args:
            t: Seconds from the epoch.
            craft: Its mass is that at the epoch.

        Returns:
            The mass in kg after the burns before each time, or NaN once it is spent.
        """
        times = jnp.asarray(as_seconds(t, "t", lambda: self.epoch), float)
        burns = [burn for force in self.forces if (burn := force.mass_depletion) is not None]
        return 0 * times + mass_at(burns, (craft or _DEFAULT_CRAFT).mass, times, lambda time: times > time)

    def propellant(self, craft: Spacecraft | None = None) -> dict[str, Scalar]:
        """Count the propellant.

        Args:
            craft: Its mass is that at the epoch.

        Returns:
            The kilograms that each burn uses, by its name. A burn with no `isp` uses none.
        """
        named = zip(force_names(self.forces), self.forces, strict=True)
        burns = {name: burn for name, force in named if (burn := force.mass_depletion) is not None}
        used = propellant_used(list(burns.values()), partial(self.mass, craft=craft))
        return dict(zip(burns, used, strict=True))

    @converts(step=as_duration)
    def events(
        self,
        y0: Numbers,
        events: Event | Iterable[Event],
        craft: Spacecraft | None = None,
        step: DurationLike = DEFAULT_STEP,
    ) -> list[Occurrence]:
        """Find events over the whole span, to a millisecond.

        Args:
            y0: The GCRF position and velocity at the epoch, in m and m/s.
            events: One or more, such as `jo.events.ECLIPSE`.
            craft: Mass, area, C_D and C_R.
            step: Signs are compared this many seconds apart, so two crossings closer than that can be missed.
                The span may hold 20 million of these steps.

        Returns:
            The occurrences in order of time. A re-entry or an impact is always listed.
        """
        return _event_search(self, y0, craft).occurrences(
            [events] if isinstance(events, Event) else list(events), duration(step)
        )

    def altitude_range(self, y0: Numbers, craft: Spacecraft | None = None) -> tuple[Occurrence, Occurrence]:
        """Find the extremes of geodetic height over the whole span.

        Args:
            y0: The GCRF position and velocity at the epoch, in m and m/s.
            craft: Mass, area, C_D and C_R.

        Returns:
            The lowest point and the highest.
        """
        return _event_search(self, y0, craft).altitude_range()


# These are functions because each use of a module's method costs tens of microseconds.
def _propagate(
    propagator: Propagator,
    inputs: KernelInput,
    t: Times,
    wrt: tuple[ParameterIndex, ...] | None = None,
    by_member: Mapping[str, Numbers] | None = None,
    approximate: bool = False,
) -> tuple[Trajectory, Float[HostOrDevice, "... 6 columns"] | None]:
    """The trajectory and its Jacobian: traced, or as a batch, or as one compiled call for each direction."""
    y0, (t, inside) = inputs.state, arguments.checked_times(t, propagator._span, lambda: propagator.epoch)
    own = arguments.by_member(inputs.parameters, by_member or {}, len(y0)) if y0.ndim == 2 else {}
    if y0.ndim == 1:
        arguments.check_one_craft(inputs.parameters)
    options, xp = _options(propagator, wrt, own, approximate), np
    if is_traced((inputs, t, *own.values())) or inside_jit():
        output, xp = integrate_traced(inputs, t.ravel(), inside, own, options), jnp  # type: ignore[misc]
        output = output._replace(status=jnp.where(jnp.all(inside), output.status, Status.OUTSIDE_SPAN))
    elif y0.ndim == 2:
        output = integrate_batch(inputs._replace(t0=np.broadcast_to(inputs.t0, len(y0))), t.ravel(), own, options)
    else:
        shares = legs.split(t.ravel(), inside, np, inputs.t0)
        output = legs.merge(shares, [integrate_now(inputs._replace(leg=x.leg), options) for x in shares], np)
        if int(output.status) == Status.UNDERGROUND:
            raise arguments.underground(y0)
    states, jacobian, shape = output.states, output.jacobian, (*y0.shape[:-1], *t.shape, 6)
    if jacobian is not None:
        jacobian = (jacobian + xp.where(xp.isnan(states), np.nan, 0.0)[..., None]).reshape(*shape, jacobian.shape[-1])
    fields = t, _on_device(states.reshape(shape)), output.ended, output.attempts, output.status, propagator._origin
    return Trajectory(*fields, "GCRF", propagator._models.earth), jacobian


def _kernel_input(propagator: Propagator, y0: Float[HostOrDevice, "... 6"], craft: Spacecraft | None) -> KernelInput:
    if not isinstance(craft, Spacecraft | None):
        raise InputError(f"craft must be a Spacecraft, not {type(craft).__name__}.")
    model = _model(propagator)
    parameters = ParameterSet((Packed.of(craft or _DEFAULT_CRAFT), *model.packed))
    return KernelInput(parameters, model.tables, float64(propagator.rtol), propagator._budget, y0)


def _options(
    propagator: Propagator,
    wrt: tuple[ParameterIndex, ...] | None,
    by_member: Iterable[ParameterIndex] = (),
    approximate: bool = False,
) -> KernelOptions:
    model = _model(propagator)
    if (varied := [*(wrt or ()), *by_member]) and not is_traced(propagator._span):
        refuse_tabulated(model, varied, partial(_tabulation, propagator))
    return KernelOptions(propagator.method, wrt, approximate=approximate, has_plain_forces=model.has_plain_forces)


def _model(propagator: Propagator) -> Model:
    cache, forces, tables = propagator._cache, propagator.forces, propagator._tables
    if (last := cache.last) is not None and last.forces is forces and last.given is tables:
        return last
    stale = forces is not cache.forces and not is_traced((tables, propagator._span))
    return cache.remember(forces, tables, _tabulation(propagator).for_forces(forces).tables if stale else tables)


def _tabulation(propagator: Propagator, span: tuple[float, float] | None = None) -> Tabulation:
    empty = Tabulation.empty(propagator.epoch, span or propagator.span, propagator._models)
    return propagator._cache.tabulation_like(empty)


def tables_of(propagator: Propagator) -> Tables:
    return _model(propagator).tables


def _forces_from(epoch: Epoch | None, forces: Iterable[Force]) -> tuple[Force, ...]:
    listed = arguments.checked_forces(forces)
    listed = listed if epoch is None else tuple(with_seconds_from(epoch, force) for force in listed)
    for force in listed:
        force.check(listed)
    return listed


def _event_search(propagator: Propagator, y0: Numbers, craft: Spacecraft | None) -> EventSearch:
    trajectory, tables = propagator.dense(y0, craft), _tabulation(propagator).for_forces(propagator.forces, (SUN, MOON))
    parameters = ParameterSet((Packed.of(craft or _DEFAULT_CRAFT), *_model(propagator).packed))
    return EventSearch(trajectory, parameters, tables.tables)


@cached_jit
def _accelerations(parameters: ParameterSet, tables: Tables, state: Float[Array, "6"], t: Array) -> list[Vector]:
    segment = Dynamics.of(parameters, tables).segment_at(t)[0]
    return [segment.term(number, t, *split_state(state), parameters) for number in range(1, len(parameters.components))]


def _on_device(tree: _Tree) -> _Tree:
    return tree if is_traced(tree) else to_device(tree)

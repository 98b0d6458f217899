"""The propagator."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb._backend.compiler import inside_jit, is_traced
from jaxorb._backend.packed import Packed, float64
from jaxorb._support.numbers import as_float
from jaxorb.constants import BALLISTIC_PER_BSTAR
from jaxorb.environment.ephemeris import ephemeris_name
from jaxorb.environment.quantities import MOON, SUN, Models
from jaxorb.errors import InputError, choose
from jaxorb.forces import FiniteBurn, Force, Impulse, Spacecraft
from jaxorb.forces.base import force_names
from jaxorb.forces.burns import mass_at
from jaxorb.propagation import kernel, parameters, solving
from jaxorb.propagation.event_search import DEFAULT_STEP, EventSearch
from jaxorb.propagation.events import Event, Occurrence
from jaxorb.propagation.parameter_set import ParameterSet
from jaxorb.propagation.solving import checked_states
from jaxorb.propagation.tables import Tables
from jaxorb.propagation.trajectory import Partials, Trajectory
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.sidereal import EARTH_MODELS
from jaxorb.time.table_intervals import read_span

Times: TypeAlias = Float[ArrayLike, "times"] | Sequence[float]

_DEFAULT_CRAFT = Spacecraft()
_AT_THE_EPOCH = np.zeros(())
_LAST_PACKED: list[tuple[Any, tuple[Packed, ...]]] = [(None, ())]


class Propagator(eqx.Module):
    """Integrates GCRF states, in metres and m/s, under some forces.

    `span` is (first, last) in seconds from the epoch, or one duration such as "7d". The Earth's
    orientation and the ephemeris are tabulated over it here, once. `rtol` bounds each step's relative
    error. `earth_model` is "IAU2006" or "IAU1976", and `ephemeris` is "de440", "analytic" or an SPK kernel.
    """

    forces: tuple[Force, ...]
    rtol: Any
    _tables: Tables = eqx.field(repr=False)
    _span: Float[ArrayLike, "2"] = eqx.field(repr=False)
    _origin: Float[ArrayLike, "2"] = eqx.field(repr=False)
    _models: Models = eqx.field(static=True)

    def __init__(
        self,
        forces: Iterable[Force],
        epoch: EpochLike,
        span: Any,
        rtol: float = 1e-12,
        *,
        earth_model: str = "IAU2006",
        ephemeris: str | os.PathLike[str] = "de440",
    ) -> None:
        self.forces, self.rtol = _checked_forces(forces), as_float(rtol)
        if not is_traced(rtol) and not 1e-16 <= self.rtol <= 1e-3:
            raise InputError(f"rtol must be from 1e-16 to 1e-3, not {rtol}.")
        self._models = Models(choose("Earth model", earth_model, EARTH_MODELS), ephemeris_name(ephemeris))
        epoch, span = Epoch(epoch), read_span(span)
        self._tables = Tables.build((need for force in self.forces for need in force.needs), epoch, span, self._models)
        self._span, self._origin = np.array(span), np.array(epoch.day_and_second("TAI"), float)

    @property
    def epoch(self) -> Epoch:
        day, second = np.asarray(self._origin)
        return Epoch.from_day(day, second, "TAI")

    @property
    def span(self) -> tuple[float, float]:
        first, last = np.asarray(self._span).tolist()
        return first, last

    @property
    def parameters(self) -> list[str]:
        """The names that `partials` takes. Add an index, as in "gravity.c[2,0]", for one element."""
        return list(parameters.available(_parts(self, None)))

    def replace(
        self, *, forces: Iterable[Force] | None = None, parameters: Mapping[str, Any] | None = None, rtol: Any = None
    ) -> "Propagator":
        """The same propagator with other forces, other values of their parameters, or another tolerance."""
        new = ParameterSet.of(self.forces if forces is None else tuple(forces)).with_values(parameters or {}).forces
        return eqx.tree_at(lambda p: (p.forces, p.rtol), self, (new, self.rtol if rtol is None else rtol))

    def __call__(self, y0: Float[ArrayLike, "6"], t: Times, craft: Spacecraft | None = None) -> Trajectory:
        """The states at `t`, seconds from the epoch in any order within the span."""
        return Trajectory(*_solve(self, checked_states(y0, (1,)), t, _parts(self, craft), None)[0])

    def batch(
        self,
        y0: Float[ArrayLike, "members 6"],
        t: Times,
        craft: Spacecraft | None = None,
        *,
        t0: Float[ArrayLike, "*members"] = 0.0,
        parameters: Mapping[str, Float[ArrayLike, "*members"]] | None = None,
    ) -> Trajectory:
        """Many satellites on all cores and devices. Each has its own status, and may have its own craft.

        `t0` is when each state holds, in seconds from the epoch. `parameters` gives each member its own
        value of any scalar in `Propagator.parameters`, such as "drag.f107_offset".
        """
        y0 = checked_states(y0, (2,))
        t0 = solving.checked_start_times(t0, len(y0), self._span)
        return Trajectory(*_solve(self, y0, t, _parts(self, craft), None, t0, parameters)[0])

    def partials(
        self,
        y0: Float[ArrayLike, "... 6"],
        t: Times,
        craft: Spacecraft | None = None,
        wrt: str | Sequence[str] = (),
    ) -> Partials:
        """The states with their derivatives by `y0` and by the named parameters. `y0` may be a batch."""
        parts, craft = _parts(self, craft), craft or _DEFAULT_CRAFT
        named = parameters.find(parts, [wrt] if isinstance(wrt, str) else list(wrt))
        slots = tuple(sorted(set(named.values()), key=str))
        fields, jacobian = _solve(self, checked_states(y0, (1, 2)), t, parts, slots)
        first = dict(zip(slots, 6 + np.cumsum([0, *(slot.size for slot in slots)]), strict=False))
        sensitivity = {}
        for name, slot in named.items():
            columns = jacobian[..., first[slot] : first[slot] + slot.size].reshape(jacobian.shape[:-1] + slot.shape)
            if parameters.is_bstar(name):
                columns = (columns.T * (BALLISTIC_PER_BSTAR * craft.mass / craft.area)).T
            sensitivity[name] = columns
        return Partials(*fields, *_on_device((jacobian[..., :6], sensitivity)))

    def accelerations(
        self, state: Float[ArrayLike, "6"], t: Float[ArrayLike, ""] = 0.0, craft: Spacecraft | None = None
    ) -> dict[str, Float[Array, "3"]]:
        """Each force's GCRF acceleration in m/s², by its name."""
        t = as_float(t)
        t = t + (jnp if is_traced((t, self._span)) else np).where(solving.inside_span(t, self._span), 0.0, np.nan)
        terms = kernel.accelerations(_parts(self, craft), self._tables, checked_states(state, (1,)), t)
        return {name: term.to_array() for name, term in zip(force_names(self.forces), terms, strict=True)}

    def mass(self, t: Float[ArrayLike, "..."], craft: Spacecraft | None = None) -> Float[Array, "..."]:
        """The craft's mass in kg, after the burns before each time."""
        t = jnp.asarray(t, float)
        return mass_at(self.forces, (craft or _DEFAULT_CRAFT).mass, t, lambda time: t > time) + 0 * t

    def propellant(self, craft: Spacecraft | None = None) -> dict[str, Any]:
        """The kilograms that each burn uses, by its name. A burn with no `isp` uses none."""
        used = {}
        for name, force in zip(force_names(self.forces), self.forces, strict=True):
            if isinstance(force, Impulse):
                used[name] = self.mass(force.time, craft) * (1 - force.mass_ratio)
            elif isinstance(force, FiniteBurn):
                used[name] = force.mass_flow * force.duration
        return used

    def events(
        self,
        y0: Float[ArrayLike, "6"],
        events: Event | Iterable[Event],
        craft: Spacecraft | None = None,
        step: Any = DEFAULT_STEP,
    ) -> list[Occurrence]:
        """When the events happen within the span, to a millisecond and in order. A re-entry is always listed.

        Signs are compared every `step`, so two crossings closer than that can be missed.
        """
        return _event_search(self, y0, craft).occurrences([events] if isinstance(events, Event) else list(events), step)

    def altitude_range(
        self, y0: Float[ArrayLike, "6"], craft: Spacecraft | None = None
    ) -> tuple[Occurrence, Occurrence]:
        """The lowest and the highest point of the run over the whole span."""
        return _event_search(self, y0, craft).altitude_range()


def tables_of(propagator: Propagator) -> Tables:
    return propagator._tables


# These are functions because each use of a module's method costs tens of microseconds.
def _parts(propagator: Propagator, craft: Spacecraft | None) -> tuple[Packed, ...]:
    if not isinstance(craft, Spacecraft | None):
        raise InputError(f"craft must be a Spacecraft, not {type(craft).__name__}.")
    forces = propagator.forces
    packed = _LAST_PACKED[0]
    if packed[0] is not forces:
        packed = forces, tuple(Packed.of(force.without_sources()) for force in forces)
        # Forces never change, so those of the last call can stay on the device for the next.
        if not is_traced(packed[1]) and not inside_jit():
            _LAST_PACKED[0] = packed = forces, jax.device_put(packed[1])
    return Packed.of(craft or _DEFAULT_CRAFT), *packed[1]


def _event_search(propagator: Propagator, y0: Any, craft: Spacecraft | None) -> EventSearch:
    run, span = partial(propagator, y0, craft=craft), propagator.span
    needs = [SUN, MOON, *(need for force in propagator.forces for need in force.needs)]
    tables = Tables.build(needs, propagator.epoch, span, propagator._models)
    return EventSearch(run, span, run(span), _parts(propagator, craft), tables)


def _solve(
    propagator: Propagator,
    y0: Any,
    t: Any,
    parts: tuple[Packed, ...],
    slots: Any,
    t0: Any = _AT_THE_EPOCH,
    varied: Any = None,
) -> tuple[tuple[Any, ...], Any]:
    """A trajectory's fields, and the Jacobian."""
    run = kernel.Run(parts, y0, t0, None, propagator._tables, float64(propagator.rtol))
    t, outcome = solving.solve(run, t, propagator._span, slots, varied or {})
    states, jacobian, status, ended, attempts = outcome
    return (
        t,
        _on_device(states),
        ended,
        attempts,
        status,
        propagator._origin,
        "GCRF",
        propagator._models.earth,
    ), jacobian


def _on_device(tree: Any) -> Any:
    return tree if is_traced(tree) else jax.device_put(tree)


def _checked_forces(forces: Iterable[Force]) -> tuple[Force, ...]:
    listed = (forces,) if isinstance(forces, Force) else tuple(forces)
    for force in listed:
        if not isinstance(force, Force):
            raise InputError(f"{force!r} is not a force. Give instances, such as [jo.Gravity(8, 8)].")
    names = [force.name for force in listed]
    for force in listed:
        if not force.repeatable and names.count(force.name) > 1:
            raise InputError(f"The force {force.name!r} is listed {names.count(force.name)} times.")
        force.check(listed)
    return listed

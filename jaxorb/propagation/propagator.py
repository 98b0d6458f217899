"""The propagator."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb.compiler import inside_jit, is_traced
from jaxorb.constants import BALLISTIC_PER_BSTAR
from jaxorb.environment.ephemeris import EPHEMERIDES
from jaxorb.environment.quantities import Models
from jaxorb.errors import InputError, choose
from jaxorb.forces import Force, Spacecraft
from jaxorb.forces.spacecraft import as_float
from jaxorb.integrate.status import Status
from jaxorb.propagation import parameters, schedule
from jaxorb.propagation.batch import run_batch
from jaxorb.propagation.derivatives import differentiable
from jaxorb.propagation.kernel import Outcome, Run, Slot, accelerations, integrate
from jaxorb.propagation.packed import Packed
from jaxorb.propagation.tables import Tables
from jaxorb.propagation.trajectory import Partials, Trajectory
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.pieces import read_span
from jaxorb.time.sidereal import EARTH_MODELS
from jaxorb.vector import Vector

# Times that stray this far outside the span, in seconds, are rounding.
_SPAN_SLACK = 1e-6


class Propagator(eqx.Module):
    """Integrates GCRF states, in metres and m/s, under some forces.

    `span` is (first, last) in seconds from the epoch, or one duration such as "7d". The Earth's
    orientation and the ephemeris are tabulated over it here, once. `rtol` bounds each step's relative
    error. `earth_model` is "IAU2006" or "IAU1976", and `ephemeris` is "de440" or "analytic".
    """

    forces: tuple[Force, ...]
    rtol: Any
    _tables: Tables = eqx.field(repr=False)
    _span: Float[ArrayLike, "2"] = eqx.field(repr=False)
    _origin: Float[ArrayLike, "2"] = eqx.field(repr=False)
    earth_model: str = eqx.field(static=True)

    def __init__(
        self,
        forces: Iterable[Force],
        epoch: EpochLike,
        span: Any,
        rtol: float = 1e-12,
        *,
        earth_model: str = "IAU2006",
        ephemeris: str = "de440",
    ) -> None:
        self.forces, self.rtol = _checked_forces(forces), as_float(rtol)
        if not is_traced(rtol) and not 1e-16 <= self.rtol <= 1e-3:
            raise InputError(f"rtol must be from 1e-16 to 1e-3, not {rtol}.")
        self.earth_model = choose("Earth model", earth_model, EARTH_MODELS)
        models = Models(self.earth_model, choose("ephemeris", ephemeris, EPHEMERIDES))
        epoch, span = Epoch(epoch), read_span(span)
        self._tables = Tables.build((need for force in self.forces for need in force.needs), epoch, span, models)
        self._span, self._origin = np.array(span), np.array(epoch.day_and_second("TAI"), float)

    @property
    def epoch(self) -> Epoch:
        return Epoch.from_day(*np.asarray(self._origin), "TAI")

    @property
    def span(self) -> tuple[float, float]:
        first, last = np.asarray(self._span).tolist()
        return first, last

    @property
    def parameters(self) -> list[str]:
        """The names that `partials` takes. Add an index, as in "gravity.c[2,0]", for one element."""
        return list(parameters.available(self._parts(Spacecraft())))

    def __call__(self, y0: Float[ArrayLike, "6"], t: Float[ArrayLike, "times"], craft: Spacecraft | None = None) -> Trajectory:
        """The states at `t`, seconds from the epoch in any order within the span."""
        return Trajectory(*self._solve(_states(y0, (1,)), t, self._parts(craft), None)[0])

    def batch(
        self, y0: Float[ArrayLike, "members 6"], t: Float[ArrayLike, "times"], craft: Spacecraft | None = None
    ) -> Trajectory:
        """Many satellites on all cores. Each has its own status, and may have its own craft."""
        return Trajectory(*self._solve(_states(y0, (2,)), t, self._parts(craft), None)[0])

    def partials(
        self,
        y0: Float[ArrayLike, "... 6"],
        t: Float[ArrayLike, "times"],
        craft: Spacecraft | None = None,
        wrt: str | Sequence[str] = (),
    ) -> Partials:
        """The states with their derivatives by `y0` and by the named parameters. `y0` may be a batch."""
        craft = Spacecraft() if craft is None else craft
        parts = self._parts(craft)
        named = parameters.find(parts, [wrt] if isinstance(wrt, str) else list(wrt))
        slots = tuple(sorted(set(named.values()), key=str))
        fields, jacobian = self._solve(_states(y0, (1, 2)), t, parts, slots)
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
        t = t + (jnp if is_traced((t, self._span)) else np).where(self._inside(t), 0.0, np.nan)
        terms: list[Vector] = accelerations(self._parts(craft), self._tables, _states(state, (1,)), t)
        return {force.name: term.to_array() for force, term in zip(self.forces, terms, strict=True)}

    def _parts(self, craft: Spacecraft | None) -> tuple[Packed, ...]:
        if not isinstance(craft, Spacecraft | None):
            raise InputError(f"craft must be a Spacecraft, not {type(craft).__name__}.")
        return tuple(Packed.of(part) for part in (craft or Spacecraft(), *self.forces))

    def _inside(self, t: Any) -> Any:
        first, last = self._span if is_traced(self._span) else self.span  # type: ignore[misc]
        inside = (t >= first - _SPAN_SLACK) & (t <= last + _SPAN_SLACK)
        if not is_traced(inside) and not np.all(inside):
            stray = np.ravel(t)[np.argmin(inside)]
            raise InputError(
                f"The time {stray:.10g} s is outside the span, {first:.10g} to {last:.10g} s from the epoch. "
                "Give the Propagator a wider span."
            )
        return inside

    def _solve(self, y0: Any, t: Any, parts: tuple[Packed, ...], slots: tuple[Slot, ...] | None) -> tuple[tuple, Any]:
        """A trajectory's fields, and the Jacobian."""
        xp = jnp if is_traced((t, self._span)) else np
        t = xp.asarray(as_float(t))
        if t.ndim > 1:
            raise InputError(f"t is a list of seconds from the epoch, not an array of shape {t.shape}.")
        inside = self._inside(xp.ravel(t))
        shares = schedule.split(xp.ravel(t), inside, xp, batch=y0.ndim == 2)
        parts = (_craft_for(parts[0], y0.shape[:-1]), *parts[1:])
        run = Run(parts, y0, shares[0].leg, self._tables, Packed.of(self.rtol).numbers[0])
        if is_traced(run) or inside_jit():
            xp = jnp
            outcome = _solve_traced(run, shares, slots)
            outcome = outcome._replace(status=jnp.where(jnp.all(inside), outcome.status, Status.OUTSIDE_SPAN))
        elif y0.ndim == 2:
            xp, outcome = np, run_batch(run, shares, slots)
        else:
            outcome = schedule.merge(shares, [integrate(run._replace(leg=share.leg), slots) for share in shares], np)
            if outcome.status == Status.UNDERGROUND:
                raise InputError(
                    f"The state is inside the Earth, {np.linalg.norm(y0[:3]):.6g} m from its centre. "
                    "Are its units kilometres? jaxorb takes metres and m/s."
                )
        states, jacobian, status, ended, attempts = outcome
        shape = (*y0.shape[:-1], *t.shape, 6)
        if jacobian is not None:
            jacobian = xp.where(xp.isnan(states)[..., None], np.nan, jacobian).reshape(*shape, jacobian.shape[-1])
        states = _on_device(states.reshape(shape))
        return (t, states, ended, attempts, status, self._origin, "GCRF", self.earth_model), jacobian


def _solve_traced(run: Run, shares: list[schedule.Share], slots: tuple[Slot, ...] | None) -> Outcome:
    def solve(craft: Packed, state: Array) -> Outcome:
        alone = run._replace(parts=(craft, *run.parts[1:]), state=state)
        if len(shares) == 1:
            return schedule.merge(shares, [differentiable(alone, slots)], jnp)
        # A loop over the two legs holds one copy of the kernel, where two calls would compile two.
        legs = jax.tree.map(lambda *sides: jnp.stack(sides), *(share.leg for share in shares))
        both = jax.lax.map(lambda leg: differentiable(alone._replace(leg=leg), slots), legs)
        return schedule.merge(shares, [jax.tree.map(lambda x, side=side: x[side], both) for side in (0, 1)], jnp)

    return (jax.vmap(solve) if run.state.ndim == 2 else solve)(run.parts[0], run.state)


def _on_device(tree: Any) -> Any:
    return tree if is_traced(tree) else jax.device_put(tree)


def _checked_forces(forces: Iterable[Force]) -> tuple[Force, ...]:
    listed = (forces,) if isinstance(forces, Force) else tuple(forces)
    for force in listed:
        if not isinstance(force, Force):
            raise InputError(f"{force!r} is not a force. Give instances, such as [jo.Gravity(8, 8)].")
    for name, count in Counter(force.name for force in listed).items():
        if count > 1:
            raise InputError(f"The force {name!r} is listed {count} times. Each needs a `name` of its own.")
    return listed


def _states(y0: Any, ranks: tuple[int, ...]) -> Any:
    states = as_float(y0)
    if np.ndim(states) not in ranks or np.shape(states)[-1] != 6 or 0 in np.shape(states):
        wanted = " or ".join(("(6,)", "(N, 6)")[rank - 1] for rank in ranks)
        hint = " Use `batch` for many states." if np.ndim(states) == 2 and 2 not in ranks else ""
        raise InputError(f"The state must have the shape {wanted}, not {np.shape(states)}.{hint}")
    return states


def _craft_for(craft: Packed, members: tuple[int, ...]) -> Packed:
    for index, values in enumerate(craft.numbers):
        if values.shape not in ((), members):
            states = f"{members[0]} states" if members else "one state"
            raise InputError(f"The craft's {craft.names()[index]} has the shape {values.shape}, for {states}.")
    if not members:
        return craft
    return jax.tree.map(lambda values: (jnp if is_traced(values) else np).broadcast_to(values, members), craft)

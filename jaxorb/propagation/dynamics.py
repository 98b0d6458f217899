"""The equations of motion and their variational equations, in the form that the integrators take."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxorb._backend.compiler import fold
from jaxorb._backend.packed import Packed
from jaxorb._support.vector import Vector, split_state
from jaxorb.constants import EARTH_FLATTENING, EARTH_RADIUS
from jaxorb.forces import FiniteBurn, Force, Impulse, Kink, Spacecraft, Surroundings
from jaxorb.forces.burns import mass_at
from jaxorb.integrate.step import Motion, Path
from jaxorb.propagation.tables import Tables
from jaxorb.time.table_intervals import TABLE_INTERVAL, interval_argument, interval_index

# A time this close to the end of a piece, in seconds, belongs to the next.
_BOUNDARY_WIDTH = 1e-5
_FEW_COLUMNS = 12


def ground_clearance(position: Vector, pole: Vector) -> Array:
    """Positive outside the WGS84 ellipsoid and negative inside, with no root to take."""
    stretch = 1 / (1 - EARTH_FLATTENING) ** 2 - 1
    return (position @ position + stretch * (position @ pole) ** 2) * (1 / EARTH_RADIUS**2) - 1


class Dynamics(NamedTuple):
    """`parts` are the craft and then the prepared forces. `tangents` has their partials, where they vary.

    A backward run has a `direction` of −1: its time, and its velocity, are the negatives of the real ones.
    """

    parts: tuple[Packed, ...]
    tangents: tuple[Packed | None, ...]
    tables: Tables
    direction: Array

    @staticmethod
    def plain(parts: tuple[Packed, ...], tables: Tables, direction: Any = 1.0) -> "Dynamics":
        return Dynamics(parts, (None,) * len(parts), tables, jnp.asarray(direction, float))

    def piece_at(self, t: Array) -> tuple["Piece", Array]:
        """The equations that hold from t until the next piece of the tables or the next break of a force."""
        ahead = self.direction * (t + _BOUNDARY_WIDTH)
        last = jnp.floor((ahead - self.tables.start) / TABLE_INTERVAL) + (self.direction > 0)
        until = self.direction * (self.tables.start + last * TABLE_INTERVAL)
        for force in self.parts[1:]:
            if len(breaks := force.unpack().breaks):
                times = self.direction * jnp.asarray(breaks, float)
                until = fold(jnp.minimum, jnp.where((times > t) & (times < until), times, until))
        index = interval_index(ahead, self.tables.start, self.tables.count)
        return Piece(self, index, self.tables.rows(index), t, jnp.array(True)), until

    def push(self, function: Callable[[Vector, Vector, tuple[Any, ...]], Any], motion: Motion) -> tuple[Any, Any]:
        """A function of the position, the velocity and the unpacked parts, with its partials if they are wanted."""

        def of_varied(position: Vector, velocity: Vector, varied: tuple[Packed | None, ...]) -> Any:
            return function(position, velocity, tuple(map(_overlaid, varied, self.parts)))

        state, columns = (motion.position.value, motion.velocity.value), motion.position.partials
        varied = tuple(
            tangent and _masked(part, tangent) for tangent, part in zip(self.tangents, self.parts, strict=True)
        )
        if columns is None:
            return of_varied(*state, varied), None
        shifts = (columns, motion.velocity.partials)
        if len(columns.x) <= _FEW_COLUMNS:
            return _along(of_varied, (*state, varied), (*shifts, self.tangents))

        # With many columns it is cheaper to find the derivative by the state once, and multiply.
        lanes = jnp.shape(state[0].x)
        unit = jnp.broadcast_to(np.eye(6).reshape(6, *(1,) * len(lanes), 6), (6, *lanes, 6))
        value, by_state = _along(
            lambda position, velocity: of_varied(position, velocity, varied), state, split_state(unit)
        )
        by_parts = _along(lambda varied: of_varied(*state, varied), (varied,), (self.tangents,))[1]
        components = jax.tree.leaves(shifts)
        return value, jax.tree.map(
            lambda rows, direct: direct + sum(rows[i] * component for i, component in enumerate(components)),
            by_state,
            by_parts,
        )


def _along(function: Callable[..., Any], point: tuple[Any, ...], shifts: tuple[Any, ...]) -> tuple[Any, Any]:
    return jax.vmap(lambda *shift: jax.jvp(function, point, shift), out_axes=(None, 0))(*shifts)


def _masked(part: Packed, tangent: Packed) -> Packed:
    pairs = zip(part.numbers, tangent.numbers, strict=True)
    return replace(part, numbers=tuple(None if shift is None else number for number, shift in pairs))


def _overlaid(varied: Packed | None, part: Packed) -> Any:
    pairs = zip((varied or part).numbers, part.numbers, strict=True)
    return replace(part, numbers=tuple(old if new is None else new for new, old in pairs)).unpack()


class Piece(NamedTuple):
    """The dynamics just after the time `since` or, when not `leaving` it, just before."""

    dynamics: Dynamics
    number: Array
    rows: dict[str, Array]
    since: Array
    leaving: Array

    @property
    def gm(self) -> Any:
        return sum(force.unpack().central_gm for force in self.dynamics.parts[1:])

    def after(self, time: Any) -> Array:
        direction = self.dynamics.direction
        passed = jnp.where(self.leaving, direction * time <= self.since, direction * time < self.since)
        return passed == (direction > 0)

    def surroundings(self, t: Array, craft: Spacecraft, forces: Sequence[Force] = ()) -> Surroundings:
        real = self.dynamics.direction * t
        if (mass := mass_at(forces, craft.mass, real, self.after)) is not craft.mass:
            craft = eqx.tree_at(lambda craft: craft.mass, craft, mass)
        return Surroundings(
            real, craft, self.rows, interval_argument(real, self.dynamics.tables.start, self.number), self.after
        )

    def terms(self, t: Array, position: Vector, velocity: Vector, parts: Sequence[Any]) -> list[Vector]:
        """Each force's acceleration."""

        def term(force: Force, t: Array, position: Vector, velocity: Vector, craft: Spacecraft) -> Vector:
            at = self.surroundings(t, craft, parts[1:])
            return Vector.of(force.acceleration(position, velocity * self.dynamics.direction, at))

        return [_by_lane(term, force, t, position, velocity, parts[0]) for force in parts[1:]]

    def __call__(self, t: Array, motion: Motion) -> tuple[Path, tuple[Kink, ...]]:
        def total(position: Vector, velocity: Vector, parts: tuple[Any, ...]) -> Vector:
            return reduce(add, self.terms(t, position, velocity, parts), position * 0.0)

        return Path(*self.dynamics.push(total, motion)), self._kinks(t, motion.position.value, motion.velocity.value)

    def _kinks(self, t: Array, position: Vector, velocity: Vector) -> tuple[Kink, ...]:
        craft, *forces = (part.unpack() for part in self.dynamics.parts)
        edges: list[tuple[float, ...]] = [(0.0,)]

        def values(force: Force, t: Array, position: Vector, velocity: Vector, craft: Spacecraft) -> list[Array]:
            kinks = force.kinks(position, velocity * self.dynamics.direction, self.surroundings(t, craft, forces))
            edges.extend(tuple(kink.edges) for kink in kinks)
            return [kink.value for kink in kinks]

        found = [ground_clearance(position, self.surroundings(t, craft).pole)]
        for force in forces:
            found += _by_lane(values, force, t, position, velocity, craft)
        return tuple(Kink(value + 0 * position.x, at) for value, at in zip(found, edges, strict=True))

    def restart(self, t: Array, motion: Motion) -> Motion:
        """Apply the impulses at t, and what a shift in a burn's time does to the partials."""
        burns = [
            (index, which)
            for index, part in enumerate(self.dynamics.parts)
            if isinstance(part.unpack(), Impulse | FiniteBurn)
            for which in range(len(part.unpack().breaks))
        ]

        def times(parts: Sequence[Any]) -> list[Array]:
            return [self.dynamics.direction * parts[index].breaks[which] for index, which in burns]

        due = [time == t for time in times([part.unpack() for part in self.dynamics.parts])]
        if not due:
            return motion

        def jumped() -> Motion:
            new = self._jump(t, motion, times, dict(zip(burns, due, strict=True)))
            return jax.tree.map(lambda new, old: jnp.where(reduce(jnp.logical_or, due), new, old), new, motion)

        return jax.lax.cond(fold(jnp.logical_or, reduce(jnp.logical_or, due)), jumped, lambda: motion)

    def _jump(
        self, t: Array, motion: Motion, times: Callable[[Any], list[Array]], due: dict[tuple[int, int], Array]
    ) -> Motion:
        """The state arrives a little late, jumps, and is carried back by the motion on the far side."""
        dynamics = self.dynamics
        fixed = tuple(part.unpack() for part in dynamics.parts)

        def kicked(position: Vector, velocity: Vector, parts: Sequence[Any]) -> Vector:
            velocity = velocity * dynamics.direction
            for (index, _), now in due.items():
                if isinstance(parts[index], Impulse):
                    change = parts[index].crossed(position, velocity, dynamics.direction > 0) - velocity
                    velocity = velocity + change * jnp.where(now, 1.0, 0.0)
            return velocity * dynamics.direction

        if all(dynamics.tangents[index] is None for index, _ in due):
            return Motion(motion.position, Path(*dynamics.push(kicked, motion)))

        here, arriving = motion.position.value, motion.velocity.value
        leaving = kicked(here, arriving, fixed)
        sides = jax.tree.map(lambda *both: jnp.stack(both), (False, arriving), (True, leaving))
        pulls = jax.lax.map(
            lambda side: reduce(add, self._replace(leaving=side[0]).terms(t, here, side[1], fixed)), sides
        )
        before, after = (jax.tree.map(lambda both, side=side: both[side], pulls) for side in (0, 1))

        def shifted(position: Vector, velocity: Vector, parts: Sequence[Any]) -> tuple[Vector, Vector]:
            delays = zip(due.values(), times(parts), times(fixed), strict=True)
            delay = sum(jnp.where(now, time - nominal, 0.0) for now, time, nominal in delays)
            position = position + arriving * delay
            return position - leaving * delay, kicked(position, velocity + before * delay, parts) - after * delay

        return Motion(*map(Path, *dynamics.push(shifted, motion)))


def _by_lane(function: Callable[..., Any], force: Force, t: Array, *rest: Any) -> Any:
    """Hand a block to a force whole if it is elementwise, and otherwise a member at a time."""
    if force.elementwise or not jnp.ndim(t):
        return function(force, t, *rest)
    return jax.vmap(lambda *member: function(force, *member))(t, *rest)

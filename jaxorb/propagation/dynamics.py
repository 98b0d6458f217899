"""The equations of motion and their variational equations, in the form that the integrators take."""

from functools import reduce
from operator import add
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxorb.constants import EARTH_FLATTENING, EARTH_RADIUS
from jaxorb.forces import Kink, Surroundings
from jaxorb.integrate.step import Motion, Path
from jaxorb.propagation.packed import Packed
from jaxorb.propagation.tables import Tables
from jaxorb.time.pieces import PIECE, piece_argument, piece_index
from jaxorb.vector import Vector

# A time this close to the end of a piece, in seconds, belongs to the next.
_BOUNDARY_WIDTH = 1e-5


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

    def piece_at(self, t: Array) -> tuple["Piece", Array]:
        ahead = self.direction * (t + _BOUNDARY_WIDTH)
        last = jnp.floor((ahead - self.tables.start) / PIECE) + (self.direction > 0)
        index = piece_index(ahead, self.tables.start, self.tables.count)
        return Piece(self, index, self.tables.rows(index)), self.direction * (self.tables.start + last * PIECE)


class Piece(NamedTuple):
    """The dynamics within one piece of the tables."""

    dynamics: Dynamics
    number: Array
    rows: dict[str, Array]

    @property
    def gm(self) -> Any:
        return sum(force.unpack().central_gm for force in self.dynamics.parts[1:])

    def surroundings(self, t: Array, craft: Packed) -> Surroundings:
        real = self.dynamics.direction * t
        return Surroundings(real, craft.unpack(), self.rows, piece_argument(real, self.dynamics.tables.start, self.number))

    def __call__(self, t: Array, motion: Motion) -> tuple[Path, tuple[Kink, ...]]:
        parts, tangents, _, direction = self.dynamics

        def accelerate(position: Vector, velocity: Vector, varied: tuple[Packed | None, ...]) -> Vector:
            craft, *forces = (new or old for new, old in zip(varied, parts, strict=True))
            at = self.surroundings(t, craft)
            terms = (Vector.of(force.unpack().acceleration(position, velocity * direction, at)) for force in forces)
            return reduce(add, terms, position * 0.0)

        position, velocity = motion.position.value, motion.velocity.value
        varied = tuple(tangent and part for tangent, part in zip(tangents, parts, strict=True))
        if motion.position.partials is None:
            acceleration = Path(accelerate(position, velocity, varied), None)
        else:
            push = jax.vmap(lambda *shifts: jax.jvp(accelerate, (position, velocity, varied), shifts), out_axes=(None, 0))
            acceleration = Path(*push(motion.position.partials, motion.velocity.partials, tangents))

        at = self.surroundings(t, parts[0])
        kinks = (kink for force in parts[1:] for kink in force.unpack().kinks(position, velocity * direction, at))
        return acceleration, (Kink(ground_clearance(position, at.pole), (0.0,)), *kinks)

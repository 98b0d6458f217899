"""The equations of a block of low orbits that share fixed steps, with approximate partials, over one table interval.

Fixed steps cannot end on a discontinuity. So each force that has them is a smooth one times a coefficient, and a step
takes that coefficient's mean: that of the Earth's shadow too. The impulse is then the true one.
"""

from functools import reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.compile_cache import call_cached
from jaxorb._backend.compiler import computed_once, one_kernel
from jaxorb._support.vector import Vector
from jaxorb.environment.shadow import mean_sunlit_fraction, shadow_depth
from jaxorb.forces import AlongTrack, Drag, SolarPressure
from jaxorb.integrate import gauss_jackson
from jaxorb.integrate.gauss_jackson import Sums
from jaxorb.integrate.stepper import stacked
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.parameter_set import ParameterSet
from jaxorb.propagation.tables import Tables
from jaxorb.time.table_intervals import TABLE_INTERVAL

# A model ends with these forces. Their coefficients are C_D·A/m, C_R·A/m and the acceleration itself.
SCALED_FORCES = Drag, SolarPressure, AlongTrack
# The orbit, then six solutions of the variational equations, then the response to a unit of each coefficient.
COLUMNS = 1 + 6 + len(SCALED_FORCES)


class FixedStepModel(NamedTuple):
    """In `parameters` each coefficient is one, and radiation pressure has no shadow: that is `shadow`."""

    parameters: ParameterSet
    tables: Tables
    shadow: str

    def advance(
        self, sums: Sums, direction: float, begin: float, coefficients: Float[np.ndarray, "steps scaled lanes"]
    ) -> tuple[Sums, Float[np.ndarray, "steps 3 columns lanes"]]:
        """Through the table interval that starts at `begin` in the leg's time. Its points are in the steps' middles."""
        arguments = self.parameters, self.tables, sums, np.array([direction, begin]), coefficients
        sums, second_sums = call_cached(_advance, (self.shadow,), arguments)
        return Sums(*map(np.array, sums)), np.asarray(second_sums)


def _advance(
    shadow: str,
    parameters: ParameterSet,
    tables: Tables,
    sums: Sums,
    place: Float[Array, "2"],
    coefficients: Float[Array, "steps scaled lanes"],
) -> tuple[Sums, Float[Array, "steps 3 columns lanes"]]:
    (direction, begin), (count, _, lanes) = place, coefficients.shape
    segment, step = Dynamics.of(parameters, tables, direction).segment_at(begin)[0], TABLE_INTERVAL / count
    parameters = segment.dynamics.parameters

    def acceleration(number: Array, columns: Array, rates: Array, last: Array) -> Float[Array, "3 columns lanes"]:
        t = begin + (number + 0.5) * step
        position, velocity, pull = (Vector(*each[:, 0]) for each in (columns, rates, last))
        scales = jax.lax.dynamic_index_in_dim(coefficients, number, keepdims=False)

        def sunlit() -> Array:
            sun, middle = segment.surroundings(t, parameters.craft).sun, position + pull * (step**2 / 8)
            ends = middle - velocity * (step / 2), middle + velocity * (step / 2)
            return mean_sunlit_fraction(*(shadow_depth(end, sun, shadow) for end in ends))

        def total(position: Vector) -> tuple[Vector, list[Vector]]:
            *steady, drag, pressure, along_track = segment.rough_terms(t, position, velocity, parameters)
            units = [drag, pressure if shadow == "none" else pressure * computed_once(sunlit, t), along_track]
            return reduce(add, [*steady, *(unit * scale for unit, scale in zip(units, scales, strict=True))]), units

        def linearised() -> tuple[Vector, Vector, list[Vector]]:
            axes = Vector(*jnp.broadcast_to(np.eye(3)[..., None], (3, 3, lanes)))
            return jax.vmap(lambda x: jax.jvp(total, (position,), (x,), has_aux=True), out_axes=(None, 0, None))(axes)

        value, gradient, units = computed_once(linearised, t)
        forcing = jnp.stack([stacked(value), *[jnp.zeros((3, lanes))] * 6, *map(stacked, units)], axis=1)
        is_partial = (np.arange(COLUMNS) > 0)[None, :, None]
        by_position = sum(stacked(gradient)[:, k, None] * columns[k, None] for k in range(3))
        return computed_once(lambda: forcing + jnp.where(is_partial, by_position, 0.0), t)

    return one_kernel(lambda: gauss_jackson.advance(acceleration, sums, step, count))

"""What forces return, checked and put in the integrator's terms."""

from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxorb._backend.compiler import fits_one_kernel
from jaxorb._support.types import Numbers, Scalar
from jaxorb._support.vector import Vector, split_state
from jaxorb.constants import EARTH_FLATTENING, EARTH_RADIUS
from jaxorb.errors import InputError
from jaxorb.forces import Force, Surroundings
from jaxorb.forces.base import discontinuities_of
from jaxorb.forces.discontinuity import ContinuousKink
from jaxorb.integrate.status import Status
from jaxorb.integrate.stepper import Switch
from jaxorb.propagation.switching_times import leg_times

if TYPE_CHECKING:
    from jaxorb.propagation.dynamics import Dynamics


def ground_clearance(position: Vector, pole: Vector) -> Array:
    """Positive outside the WGS84 ellipsoid and negative inside, with no root to take."""
    stretch = 1 / (1 - EARTH_FLATTENING) ** 2 - 1
    return (position @ position + stretch * (position @ pole) ** 2) * (1 / EARTH_RADIUS**2) - 1


def checked_vector(force: Force, result: Vector | Numbers | None, position: Vector) -> Vector:
    """An acceleration or a change of velocity, which must have three components."""
    if not isinstance(result, Vector):
        if result is None or (shape := jnp.asarray(result, float).shape)[-1:] != (3,):
            given = "None" if result is None else f"an array of shape {shape}"
            raise InputError(f"The force {force.name} must return three GCRF components, not {given}.")
        result = Vector.of(result)
    return jax.tree.map(lambda value: _one_number(force, "component", value, position), result)


def switches_of(force: Force, position: Vector, velocity: Vector, at: Surroundings) -> list[Switch]:
    """A force's switching functions: those of its discontinuities, and then its kinks."""

    def switch(value: Scalar, levels: tuple[float, ...], jumps: bool, ends: Status | None = None) -> Switch:
        values = 0 * position.x + _one_number(force, "switching function", value, position)
        try:
            return Switch(values, tuple(map(float, levels)), jumps, ends)
        except jax.errors.JAXTypeError:
            raise InputError(
                f"The levels of {force.name} must be constants. Subtract a parameter from the switching function."
            ) from None

    declared = [
        switch(
            each.switch(position, velocity, at),
            each.levels,
            not (each.continuous or each.terminal),
            Status.IMPACT if each.terminal else None,
        )
        for each in discontinuities_of(force)
        if callable(each.switch)
    ]
    kinks = force.kinks(position, velocity, at)
    return declared + [switch(kink.value, kink.edges, not isinstance(kink, ContinuousKink)) for kink in kinks]


def _one_number(force: Force, what: str, value: Scalar, position: Vector) -> Scalar:
    if np.shape(value) not in ((), np.shape(position.x)):
        raise InputError(f"Each {what} of the force {force.name} must be one number, not of shape {np.shape(value)}.")
    return value


def is_fusable(dynamics: "Dynamics") -> bool:
    """jaxorb's own forces are known to be. A user's may hold anything, such as a neural network."""
    if all(force.elementwise for force in dynamics.parameters.forces):
        return True
    return fits_one_kernel(jax.make_jaxpr(partial(_users_functions, dynamics))(0.0, np.ones(6)).jaxpr)


def is_mappable(dynamics: "Dynamics") -> bool:
    """Whether the forces can be evaluated at many points at once. One that calls back into Python may not be."""
    if all(force.elementwise for force in dynamics.parameters.forces):
        return True
    try:
        jax.eval_shape(jax.vmap(partial(_users_functions, dynamics)), np.zeros(2), np.ones((2, 6)))
    except (NotImplementedError, ValueError):
        return False
    return True


def _users_functions(dynamics: "Dynamics", t: Array, state: Array) -> PyTree:
    craft = jax.tree.map(lambda values: jnp.ravel(values)[0], dynamics.parameters.craft)
    results: PyTree = []
    for number, force in enumerate(dynamics.parameters.forces, start=1):
        if not force.elementwise:
            point = *split_state(state), dynamics.segment_at(jnp.zeros(()))[0].surroundings(t, craft, (), number)
            functions = [force.acceleration, *(each.reset for each in discontinuities_of(force) if each.reset)]
            results += [checked_vector(force, function(*point), point[0]) for function in functions]
            results += [switches_of(force, *point), leg_times([force]), force.mass_depletion]
    return results

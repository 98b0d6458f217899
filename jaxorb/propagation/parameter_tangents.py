"""Small changes to chosen parameters, by which the kernel differentiates the forces."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.packed import Packed
from jaxorb._backend.tracing import depends_on_input
from jaxorb._support.types import HostOrDevice
from jaxorb.propagation.parameter_set import ParameterIndex, ParameterSet


def with_offsets(
    parameters: ParameterSet, indices: Sequence[ParameterIndex], offsets: Float[Array, "numbers"]
) -> ParameterSet:
    """The set with a flat vector of `offsets` added to the numbers that are stored at `indices`."""
    changed, first = parameters, 0
    for index in indices:
        old = changed.components[index.component].numbers[index.leaf]
        offset = offsets[first : first + index.size].reshape(index.shape)
        new = old + offset if index.element is None else jnp.asarray(old, float).at[index.element].add(offset)
        changed, first = changed.with_stored({index._replace(element=None): new}), first + index.size
    return changed


def with_floats(parameters: ParameterSet, indices: Sequence[ParameterIndex]) -> ParameterSet:
    """The set with any integer arrays at `indices` as floats, which can be differentiated."""
    return parameters.with_stored(
        {x._replace(element=None): parameters.components[x.component].numbers[x.leaf] for x in indices}
    )


def prepared(parameters: ParameterSet) -> ParameterSet:
    """The numbers of the forces that `Force.prepared` gives."""
    return ParameterSet((parameters.components[0], *(Packed.of(force.prepared()) for force in parameters.forces)))


def prepared_tangents(
    parameters: ParameterSet, indices: Sequence[ParameterIndex], seeds: Float[HostOrDevice, "columns parameters"] | None
) -> dict[ParameterIndex, Float[Array, "columns ..."]]:
    """The derivative along each column of those prepared numbers that depend on the parameters at `indices`.

    Without `seeds` there are six columns for the state, and then one for each parameter.
    """
    if not (size := sum(index.size for index in indices)):
        return {}

    def numbers(offsets: Array) -> dict[ParameterIndex, HostOrDevice]:
        components = enumerate(prepared(with_offsets(parameters, indices, offsets)).components)
        return {
            ParameterIndex(component, leaf, None, ()): number
            for component, packed in components
            for leaf, number in enumerate(packed.numbers)
            if number.dtype == float
        }

    zeros, columns = jnp.zeros(size), np.eye(6 + size, size, -6) if seeds is None else seeds
    tangents = jax.vmap(lambda column: jax.jvp(numbers, (zeros,), (column,))[1])(columns)
    varies = zip(sorted(tangents), depends_on_input(numbers, zeros), strict=True)
    return {index: tangents[index] for index, depends in varies if depends}

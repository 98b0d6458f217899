"""A propagator's forces and tables, kept ready on the device and in step with each other."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax
import numpy as np

from jaxorb._backend.compiler import inside_jit, is_traced
from jaxorb._backend.packed import Packed
from jaxorb.forces import Force
from jaxorb.forces.base import discontinuities_of
from jaxorb.propagation.parameter_set import ParameterIndex, ParameterSet
from jaxorb.propagation.parameter_tangents import with_offsets
from jaxorb.propagation.tables import Tables, Tabulation, is_fixed


class Model(NamedTuple):
    """What the kernel needs of a propagator with these `forces` and `given` tables.

    `untabulated` holds the parameters that were found to feed no table.
    """

    forces: tuple[Force, ...]
    packed: tuple[Packed, ...]
    given: Tables
    tables: Tables
    untabulated: set[ParameterIndex]
    has_plain_forces: bool


class ModelCache:
    """Remembers which forces a propagator's tables were made for, since `equinox.tree_at` can swap the forces alone.

    It is a static field, and equals every other, so that it never causes a compilation.
    """

    def __init__(self, forces: tuple[Force, ...], tabulation: Tabulation | None) -> None:
        self.forces, self.tabulation = forces, tabulation
        self.last: Model | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ModelCache)

    def __hash__(self) -> int:
        return 0

    def __reduce__(self) -> tuple[type, tuple[tuple[Force, ...], None]]:
        # A quantity's function may be a closure, which cannot be pickled.
        return ModelCache, (self.forces, None)

    def tabulation_like(self, empty: Tabulation) -> Tabulation:
        """The stored tabulation, if it is for the same span. `jit` may hand back another propagator's cache."""
        known = self.tabulation
        return known if known and (known.intervals, known.models) == (empty.intervals, empty.models) else empty

    def remember(self, forces: tuple[Force, ...], given: Tables, tables: Tables) -> Model:
        packed = tuple(Packed.of(force.without_sources()) for force in forces)
        model = Model(forces, packed, given, tables, set(), all(map(_is_plain, forces)))
        if not is_traced((model.packed, tables)) and not inside_jit():
            self.last = model = model._replace(packed=jax.device_put(model.packed))
        return model


def refuse_tabulated(model: Model, indices: Iterable[ParameterIndex], tabulation: Callable[[], Tabulation]) -> None:
    """Raise if a parameter feeds a table, where its derivative would be zero and its value by member ignored."""
    doubtful = [x for x in indices if x.component and x not in model.untabulated]
    loose = {number for number in {x.component for x in doubtful} if not is_fixed(model.forces[number - 1])}
    if suspects := [index for index in doubtful if index.component in loose]:
        parameters = ParameterSet.of(model.forces)
        jax.eval_shape(
            lambda offsets: tabulation().for_forces(with_offsets(parameters, suspects, offsets).forces).tables,
            np.zeros(sum(index.size for index in suspects)),
        )
    model.untabulated.update(doubtful)


def _is_plain(force: Force) -> bool:
    return type(force).__module__.startswith("jaxorb.forces.") and not discontinuities_of(force)

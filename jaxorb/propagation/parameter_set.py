"""The numbers of a spacecraft and its forces, by name: "cd", "bstar", "moon.gm", "gravity.c[2,0]"."""

import math
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxorb._backend.compiler import is_traced
from jaxorb._backend.packed import Packed, float64
from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Numbers, Scalar
from jaxorb._support.units import BARE
from jaxorb.errors import InputError, choose
from jaxorb.forces import Force, Spacecraft
from jaxorb.forces.base import force_names
from jaxorb.forces.parameter_kinds import kind_of

_INDEXED = re.compile(r"\s*([^\[\]]+?)\s*(?:\[\s*(\d+(?:\s*,\s*\d+)*)\s*\])?\s*")
_BSTAR = "bstar"


class ParameterIndex(NamedTuple):
    """Where a parameter is stored: one array of one component, or one `element` of it.

    Component 0 is the spacecraft, and the forces follow. `shape` leaves out a block's lanes.
    """

    component: int
    leaf: int
    element: tuple[int, ...] | None
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ParameterSet:
    """Every number of a spacecraft and its forces, by name and as a flat vector. It is immutable, and a pytree.

    The spacecraft's are "mass", "area", "cd" and "cr", and a force's are like "moon.gm". An index picks one
    element, as in "gravity.c[2,0]". Letter case, spaces, hyphens and underscores do not matter.

    "bstar" is C_D·A/m in inverse Earth radii. Setting it sets C_D, at the mass and area that are set with it.

    Attributes:
        components: The spacecraft and then each force, packed as arrays. `ParameterSet.of` makes them.
    """

    components: tuple[Packed, ...]

    @staticmethod
    def of(forces: Iterable[Force], craft: Spacecraft | None = None) -> "ParameterSet":
        """Gather the parameters of a model.

        Args:
            forces: The forces, in the order that a propagator has them.
            craft: The spacecraft. The default is 1,000 kg and 10 m².

        Returns:
            Their parameters.
        """
        return ParameterSet(tuple(map(Packed.of, (craft or Spacecraft(), *forces))))

    @property
    def craft(self) -> Spacecraft:
        """The spacecraft with these values."""
        return self.components[0].unpack()

    @property
    def forces(self) -> tuple[Force, ...]:
        """The forces with these values."""
        return tuple(component.unpack() for component in self.components[1:])

    @property
    def names(self) -> list[str]:
        """The canonical name of every parameter."""
        return list(self._indices)

    def canonical(self, name: str) -> str:
        """Resolve a spelling.

        Args:
            name: A parameter in any accepted spelling, such as "C_D", "B*" or "Gravity.C[2, 0]".

        Returns:
            The one name of that parameter, such as "cd", "bstar" or "gravity.c[2,0]".

        Raises:
            InputError: If there is no such parameter, or the index is out of range.
        """
        return _label(*self._resolve(name))

    def __getitem__(self, name: str) -> Scalar:
        """A parameter's value, in SI units, or inverse Earth radii for B*."""
        if self.canonical(name) == _BSTAR:
            return self.craft.bstar
        index = self.index(name)
        return self.components[index.component].numbers[index.leaf][index.element or ()]

    def with_values(self, values: Mapping[str, Numbers]) -> "ParameterSet":
        """Change some parameters. The order in which they are given does not matter.

        Args:
            values: New values by name, in the units of `set[name]`. They may be traced.

        Returns:
            The changed set, whose `forces` and `craft` can be propagated.

        Raises:
            InputError: If a name is unknown, a value has the wrong shape, or one number is given twice.
        """
        stored = self.stored(values)
        for index, value in stored.items():
            # The spacecraft alone may hold a value for each member of a batch.
            if index.component and np.shape(value) != index.shape:
                if np.ndim(value):
                    raise InputError(f"{self.name_of(index)} has the shape {index.shape}, not {np.shape(value)}.")
                stored[index] = value * np.ones(index.shape)
        return self.with_stored(stored)

    def labels(self, names: Iterable[str]) -> tuple[str, ...]:
        """Lay parameters out as a flat vector.

        Args:
            names: The parameters. An array stands for its elements, in row order.

        Returns:
            The canonical name of each number in the vector.

        Raises:
            InputError: If a number is named twice, as C_D is by "cd" and "bstar".
        """
        found: dict[ParameterIndex, tuple[str, str]] = {}
        for name in names:
            (whole, chosen), index = self._resolve(name), self.index(name)
            for element in np.ndindex(index.shape) if index.shape else [chosen]:
                if (number := ParameterIndex(index.component, index.leaf, element, ())) in found:
                    raise InputError(f"{found[number][0]} and {name} name the same number. Give only one of them.")
                found[number] = name, _label(whole, element)
        return tuple(label for _, label in found.values())

    def to_vector(self, names: Iterable[str]) -> Float[HostOrDevice, "numbers"]:
        """Read parameters as a flat vector.

        Args:
            names: The parameters.

        Returns:
            Their values, in the order of `labels(names)`.
        """
        values = [self[label] for label in self.labels(names)]
        return (jnp if is_traced(values) else np).array(values, float)

    def with_vector(self, names: Iterable[str], vector: Float[HostOrDevice, "numbers"]) -> "ParameterSet":
        """The inverse of `to_vector`.

        Args:
            names: The parameters.
            vector: Their new values, in the order of `labels(names)`. It may be traced.

        Returns:
            The changed set.
        """
        labels, vector = self.labels(names), BARE(vector, "vector")
        if np.shape(vector) != (len(labels),):
            raise InputError(f"These parameters are {len(labels)} numbers, not an array of shape {np.shape(vector)}.")
        return self.with_values(dict(zip(labels, vector, strict=True)))

    def jacobian(
        self, names: Sequence[str], sensitivity: Mapping[str, Float[HostOrDevice, "... 6"]]
    ) -> Float[HostOrDevice, "... 6 numbers"]:
        """The derivative of states by the vector of `with_vector`.

        A sensitivity is for one parameter changed alone. In a vector with B*, a change of mass or area also
        changes C_D, so as to keep B*.

        Args:
            names: One or more parameters.
            sensitivity: That of `Propagator.partials(..., wrt=names)`, run with these values.

        Returns:
            One column for each of `labels(names)`.
        """
        xp = jnp if is_traced((sensitivity, self)) else np
        columns = {self.canonical(name): xp.asarray(sensitivity[name]) for name in names}
        for name, sign in (("mass", 1), ("area", -1)):
            if _BSTAR in columns and name in columns:
                columns[name] = columns[name] + columns[_BSTAR] * (sign * self[_BSTAR] / self[name])
        indices = {name: self.index(name) for name in columns}
        flat = [
            x.reshape(*x.shape[: x.ndim - len(indices[name].shape)], indices[name].size) for name, x in columns.items()
        ]
        return xp.concatenate(flat, axis=-1)

    def index(self, name: str) -> ParameterIndex:
        """Find where a parameter is stored. B* is stored as C_D.

        Args:
            name: In any accepted spelling.

        Returns:
            An index, which is equal for all the names of one number.
        """
        whole, element = self._resolve(name)
        index = self._indices[whole]
        return index if element is None else ParameterIndex(index.component, index.leaf, element, ())

    def name_of(self, index: ParameterIndex) -> str:
        """The inverse of `index`.

        Args:
            index: Where a number is stored.

        Returns:
            Its canonical name.
        """
        return _label(next(name for name, other in self._indices.items() if other[:2] == index[:2]), index.element)

    def stored_per_unit(self, name: str) -> Scalar:
        """Relate a parameter to the number that is stored for it.

        Args:
            name: In any accepted spelling.

        Returns:
            The change in that number for a unit change in the parameter, which is 1 except for B*.
        """
        return self.craft.with_bstar(1.0).cd if self.canonical(name) == _BSTAR else 1.0

    def stored(self, values: Mapping[str, Numbers]) -> dict[ParameterIndex, Scalar]:
        """Convert named values to the numbers that are stored.

        Args:
            values: By name, in the units of `set[name]`.

        Returns:
            The numbers, by index.
        """
        self.labels(values)
        named = {self.canonical(name): value for name, value in values.items()}
        numbers = {name: as_float(value, kind_of(name), name) for name, value in named.items()}
        stored = {self.index(name): value for name, value in numbers.items() if name != _BSTAR}
        if _BSTAR in numbers:
            craft = self.with_stored({index: value for index, value in stored.items() if not index.component}).craft
            stored[self.index(_BSTAR)] = craft.with_bstar(numbers[_BSTAR]).cd
        return stored

    def with_stored(self, values: Mapping[ParameterIndex, Scalar]) -> "ParameterSet":
        """Store numbers as they are, with no check of their shapes.

        Args:
            values: By index, in SI units.

        Returns:
            The changed set.
        """
        components = list(self.components)
        for index, value in values.items():
            numbers = list(components[index.component].numbers)
            if index.element is not None:
                old = numbers[index.leaf]
                chosen = np.zeros(old.shape, bool)
                chosen[index.element] = True
                value = (jnp if is_traced((value, old)) else np).where(chosen, value, old)
            numbers[index.leaf] = float64(value)
            components[index.component] = replace(components[index.component], numbers=tuple(numbers))
        return ParameterSet(tuple(components))

    @cached_property
    def _indices(self) -> dict[str, ParameterIndex]:
        indices = {name: ParameterIndex(0, leaf, None, ()) for leaf, name in enumerate(self.components[0].names())}
        indices[_BSTAR] = indices["cd"]
        for number, owner in enumerate(force_names(self.forces), start=1):
            paths, arrays = self.components[number].names(), self.components[number].numbers
            fields = [path.rpartition(".")[2] for path in paths]
            for leaf, (path, field) in enumerate(zip(paths, fields, strict=True)):
                # A field's own name is enough where it is the only one: "drag.f107", not "drag.atmosphere.f107".
                name = field if field.isidentifier() and fields.count(field) == 1 else path
                if not field.startswith("_"):
                    indices[f"{owner}.{name}"] = ParameterIndex(number, leaf, None, arrays[leaf].shape)
        return indices

    def _resolve(self, name: str) -> tuple[str, tuple[int, ...] | None]:
        spelling, element = _parsed(name) if isinstance(name, str) else (name, None)
        whole = choose("parameter", spelling, self._indices)
        shape = self._indices[whole].shape
        if element and (len(element) != len(shape) or any(map(operator.ge, element, shape))):
            raise InputError(f"{name!r} is out of range: {whole} has the shape {shape}.")
        return whole, element


# A fit resolves the same few dozen names thousands of times.
@lru_cache(maxsize=1024)
def _parsed(name: str) -> tuple[str, tuple[int, ...] | None]:
    match = _INDEXED.fullmatch(name)
    spelling, element = match.groups() if match else (name, None)
    return _BSTAR if spelling in ("B*", "b*") else spelling, tuple(map(int, element.split(","))) if element else None


def _label(name: str, element: tuple[int, ...] | None) -> str:
    return f"{name}[{','.join(map(str, element))}]" if element else name

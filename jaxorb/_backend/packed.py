"""Forces and craft as plain lists of float64 arrays, whatever else their fields hold."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np


def _is_number(leaf: Any) -> bool:
    return isinstance(leaf, float | np.floating | np.ndarray | jax.Array)


def float64(leaf: Any) -> Any:
    """One dtype, and never a weak one, so that equal models share a compiled program."""
    if not isinstance(leaf, jax.Array):
        return np.asarray(leaf, float)
    return leaf if leaf.dtype == float and not leaf.weak_type else jax.lax.convert_element_type(leaf, np.float64)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed:
    """A pytree whose floats and arrays are its only leaves. Text, functions and integers are structure."""

    numbers: tuple[Any, ...]
    structure: Any = field(metadata={"static": True})
    others: tuple[Any, ...] = field(metadata={"static": True})

    @staticmethod
    def of(tree: Any) -> "Packed":
        leaves, structure = jax.tree.flatten(tree)
        numbers = tuple(float64(leaf) for leaf in leaves if _is_number(leaf))
        return Packed(numbers, structure, tuple(None if _is_number(leaf) else leaf for leaf in leaves))

    def unpack(self) -> Any:
        numbers = iter(self.numbers)
        return self.structure.unflatten(next(numbers) if other is None else other for other in self.others)

    def names(self) -> list[str]:
        """The dotted path of each number."""
        paths = (path for path, _ in jax.tree.leaves_with_path(self.structure.unflatten([0] * len(self.others))))
        return [
            jax.tree_util.keystr(path, simple=True, separator=".")
            for path, other in zip(paths, self.others, strict=True)
            if other is None
        ]

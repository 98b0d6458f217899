"""Forces and spacecraft as plain lists of arrays, whatever else their fields hold."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef
from jaxtyping import ArrayLike, PyTree


def _is_number(leaf: object) -> bool:
    return isinstance(leaf, float | np.floating | np.ndarray | jax.Array)


def float64(leaf: ArrayLike | Sequence[object]) -> np.ndarray | jax.Array:
    """One dtype, and never a weak one, so that equal models share a compiled program."""
    if not isinstance(leaf, jax.Array):
        return np.asarray(leaf, float)
    return leaf if leaf.dtype == float and not leaf.weak_type else jax.lax.convert_element_type(leaf, np.float64)


def _normalised(leaf: float | np.floating | np.ndarray | jax.Array) -> np.ndarray | jax.Array:
    """Arrays of integers or booleans keep their type, since they may be indices or masks."""
    if isinstance(leaf, np.ndarray | jax.Array) and not jnp.issubdtype(leaf.dtype, jnp.floating):
        return leaf
    return float64(leaf)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Packed:
    """A pytree whose floats and arrays are its only leaves. Text, functions and integers are structure."""

    numbers: tuple[np.ndarray | jax.Array, ...]
    structure: PyTreeDef = field(metadata={"static": True})
    others: tuple[object, ...] = field(metadata={"static": True})

    @staticmethod
    def of(tree: PyTree) -> "Packed":
        leaves, structure = jax.tree.flatten(tree)
        # A spacecraft is packed at every call, and usually holds nothing else.
        if set(map(type, leaves)) == {float}:
            return Packed(tuple(map(np.asarray, leaves)), structure, (None,) * len(leaves))
        numbers = tuple(_normalised(leaf) for leaf in leaves if _is_number(leaf))
        return Packed(numbers, structure, tuple(None if _is_number(leaf) else leaf for leaf in leaves))

    def unpack(self) -> PyTree:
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

"""Calling a compiled function on known values, with few transfers.

Each array that crosses between NumPy and a device costs as much as a few steps of a low orbit. So all that changes
from call to call goes in as one vector, and all but the largest results come back as another.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from types import ModuleType
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef
from jaxtyping import Array, PyTree

from jaxorb._backend.compile_cache import call_cached
from jaxorb._backend.compiler import one_kernel

_Result = TypeVar("_Result")
_Options = TypeVar("_Options", bound=Hashable)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Joined:
    """A pytree whose leaves of up to two dimensions share one vector. The others have no entry in `layout`."""

    vector: np.ndarray | Array
    others: list[Array]
    structure: PyTreeDef = field(metadata={"static": True})
    layout: tuple[tuple[tuple[int, ...], np.dtype] | None, ...] = field(metadata={"static": True})

    @staticmethod
    def of(tree: PyTree, xp: ModuleType) -> "_Joined":
        leaves, structure = jax.tree.flatten(tree)
        arrays = [xp.asarray(leaf) for leaf in leaves]
        vector = xp.concatenate([array.ravel() for array in arrays if array.ndim < 3], dtype=float)
        layout = tuple((array.shape, array.dtype) if array.ndim < 3 else None for array in arrays)
        return _Joined(vector, [array for array in arrays if array.ndim >= 3], structure, layout)

    def split(self, xp: ModuleType) -> PyTree:
        vector, others, leaves, first = xp.asarray(self.vector), iter(self.others), [], 0
        for entry in self.layout:
            if entry is None:
                leaves.append(next(others))
                continue
            last = first + math.prod(entry[0])
            leaves.append(vector[first:last].reshape(entry[0]).astype(entry[1], copy=False))
            first = last
        return self.structure.unflatten(leaves)


def call_compiled(
    function: Callable[[PyTree, PyTree, _Options], _Result],
    changing: PyTree,
    resident: PyTree,
    options: _Options,
    as_one_kernel: bool = False,
) -> _Result:
    """`function(changing, resident, options)`, with the compiler options that only an outermost `jit` may have.

    `changing` is on the host, and `resident` is best left on the device.
    """
    static = function, options, as_one_kernel
    return call_cached(_on_joined, static, (_Joined.of(changing, np), resident)).split(np)


def _on_joined(
    function: Callable[..., PyTree], options: Hashable, as_one_kernel: bool, changing: _Joined, resident: PyTree
) -> _Joined:
    def run() -> _Joined:
        return _Joined.of(function(changing.split(jnp), resident, options), jnp)

    return one_kernel(run) if as_one_kernel else run()

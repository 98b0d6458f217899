"""Explicit broadcasting, so that everything runs with JAX's rank promotion set to "raise"."""

from typing import TypeVar

import jax
import jax.numpy as jnp

_Tree = TypeVar("_Tree")


def with_leading_axis(tree: _Tree) -> _Tree:
    """Give each array an axis of one, so that a block's lanes broadcast against (rows, lanes). Scalars need none."""
    return jax.tree.map(lambda leaf: leaf[None] if jnp.ndim(leaf) else leaf, tree)

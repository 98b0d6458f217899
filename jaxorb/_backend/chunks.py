"""Calling a compiled function on any number of rows, without a compilation for each number."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import PyTree


def in_chunks(function: Callable[..., PyTree], *rows: PyTree, size: int = 2048) -> PyTree:
    """The arguments and the result are pytrees with one leading axis. The last chunk is filled with repeats."""
    count = len(jax.tree.leaves(rows)[0])
    picks = np.resize(np.arange(count), (-(-count // size), size))
    results = [function(*jax.tree.map(lambda array, pick=pick: array[pick], rows)) for pick in picks]
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *results)

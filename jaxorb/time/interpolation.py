"""Lagrange interpolation on evenly spaced nodes."""

from collections.abc import Callable
from functools import wraps
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

Series: TypeAlias = Callable[[Float[np.ndarray, "n"]], Float[np.ndarray, "n k"]]

# Over five years of half-day nodes, in under a megabyte.
_MOST_NODES = 4096


def lagrange_weights(x: Float[np.ndarray, "..."], points: int) -> Float[np.ndarray, "... points"]:
    """The weights of the nodes 0, 1, …, points − 1 at x."""
    nodes = np.arange(points)
    others = ~np.eye(points, dtype=bool)
    # NumPy is fast only along a long last axis.
    gaps = np.ravel(x) - nodes[:, None]
    products = np.array([gaps[row].prod(axis=0) for row in others]).T.reshape(*np.shape(x), points)
    return np.divide(products, np.where(others, nodes[:, None] - nodes, 1).prod(axis=-1), order="C")


def through_grid(
    function: Series, x: Float[np.ndarray, "..."], step: float, points: int = 8
) -> Float[np.ndarray, "... k"]:
    """Evaluate a slow, costly function only at multiples of `step`, and interpolate it to x."""
    first = np.floor(x / step) - (points // 2 - 1)
    nodes = np.unique(np.unique(first)[:, None] + np.arange(points))
    values = function(nodes * step).take(np.searchsorted(nodes, first)[..., None] + np.arange(points), axis=0)
    return np.einsum("...p,...pk->...k", lagrange_weights(x / step - first, points), values)


def cached_at_nodes(function: Series) -> Series:
    """For `through_grid`, whose callers ask for the same nodes many times. Each row must depend on its node alone."""
    known: dict[float, list[float]] = {}

    @wraps(function)
    def cached(nodes: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n k"]:
        if not 0 < len(nodes) <= _MOST_NODES:
            return function(nodes)
        # Rows are read only once, so another thread may clear the cache at any time.
        rows = {node: known.get(node) for node in nodes.tolist()}
        if missing := [node for node, row in rows.items() if row is None]:
            computed = dict(zip(missing, function(np.array(missing)).tolist(), strict=True))
            if len(known) + len(computed) > _MOST_NODES:
                known.clear()
            known.update(computed)
            rows.update(computed)
        return np.array([rows[node] for node in nodes.tolist()])

    return cached

"""Lagrange interpolation on evenly spaced nodes."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float


def lagrange_weights(x: Float[np.ndarray, "..."], points: int) -> Float[np.ndarray, "... points"]:
    """The weights of the nodes 0, 1, …, points − 1 at x."""
    nodes = np.arange(points)
    others = ~np.eye(points, dtype=bool)
    gaps = np.where(others, x[..., None, None] - nodes, 1.0).prod(axis=-1)
    return gaps / np.where(others, nodes[:, None] - nodes, 1).prod(axis=-1)


def through_grid(
    function: Callable[[Float[np.ndarray, "n"]], Float[np.ndarray, "n k"]],
    x: Float[np.ndarray, "..."],
    step: float,
    points: int = 8,
) -> Float[np.ndarray, "... k"]:
    """Evaluate a slow, costly function only at multiples of `step`, and interpolate it to x."""
    first = np.floor(x / step) - (points // 2 - 1)
    stencil = first[..., None] + np.arange(points)
    nodes, where = np.unique(stencil, return_inverse=True)
    values = function(nodes * step)[where.reshape(stencil.shape)]
    return np.einsum("...p,...pk->...k", lagrange_weights(x / step - first, points), values)

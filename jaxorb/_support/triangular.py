"""The triangular factors that square-root methods work with."""

import numpy as np
from jaxtyping import Float


def triangularised(rows: Float[np.ndarray, "m n"]) -> Float[np.ndarray, "k n"]:
    """The R of a QR factorisation."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def inverse(triangle: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """Of an upper triangle. What it leaves undetermined comes out vast, and not infinite."""
    from scipy.linalg import solve_triangular

    diagonal, least = np.diag(triangle), 1e-14 * np.linalg.norm(triangle, axis=0) + 1e-30
    definite = triangle + np.diag(np.where(np.abs(diagonal) < least, least - diagonal, 0.0))
    return solve_triangular(definite, np.eye(len(triangle)), check_finite=False)

"""The triangular factors that square-root methods work with."""

import numpy as np
from jaxtyping import Float

# The rows of a triangle that is not worth halving.
_SMALL = 80


def triangularised(rows: Float[np.ndarray, "m n"]) -> Float[np.ndarray, "k n"]:
    """The R of a QR factorisation."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def inverse(triangle: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """Of an upper triangle. What it leaves undetermined comes out vast, and not infinite."""
    from scipy.linalg import solve_triangular

    diagonal, least = np.diag(triangle), 1e-14 * np.linalg.norm(triangle, axis=0) + 1e-30
    definite = triangle + np.diag(np.where(np.abs(diagonal) < least, least - diagonal, 0.0))
    return solve_triangular(definite, np.eye(len(triangle)), check_finite=False)


def whitening_of(covariance: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """The inverse of the lower Cholesky factor. A general inverse would take several times as long."""
    from scipy.linalg import lapack

    # The transpose is the same matrix, in the order that LAPACK takes.
    root, failed = lapack.dpotrf(covariance.T, lower=True)
    if failed:
        raise np.linalg.LinAlgError("A covariance is not positive definite.")
    _invert_in_place(root)
    return np.asarray(root)


def _invert_in_place(lower: Float[np.ndarray, "n n"]) -> None:
    """By halves, since OpenBLAS multiplies triangles several times faster than it inverts them."""
    from scipy.linalg import blas, lapack

    if len(lower) <= _SMALL:
        lower[:] = lapack.dtrtri(lower, lower=True)[0]
        return
    half = len(lower) // 2
    first, below, second = lower[:half, :half], lower[half:, :half], lower[half:, half:]
    _invert_in_place(first)
    _invert_in_place(second)
    below[:] = blas.dtrmm(-1.0, second, blas.dtrmm(1.0, first, below, side=1, lower=True), lower=True, overwrite_b=True)

"""Fehlberg's 7(8) pair (NASA TR R-287, table X), and an interpolant for it."""

from functools import cache

import numpy as np
from jaxtyping import Float
from numpy.polynomial import polynomial

_ROWS = (
    (),
    (2 / 27,),
    (1 / 36, 1 / 12),
    (1 / 24, 0, 1 / 8),
    (5 / 12, 0, -25 / 16, 25 / 16),
    (1 / 20, 0, 0, 1 / 4, 1 / 5),
    (-25 / 108, 0, 0, 125 / 108, -65 / 27, 125 / 54),
    (31 / 300, 0, 0, 0, 61 / 225, -2 / 9, 13 / 900),
    (2, 0, 0, -53 / 6, 704 / 45, -107 / 9, 67 / 90, 3),
    (-91 / 108, 0, 0, 23 / 108, -976 / 135, 311 / 54, -19 / 60, 17 / 6, -1 / 12),
    (2383 / 4100, 0, 0, -341 / 164, 4496 / 1025, -301 / 82, 2133 / 4100, 45 / 82, 45 / 164, 18 / 41),
    (3 / 205, 0, 0, 0, 0, -6 / 41, -3 / 205, -3 / 41, 3 / 41, 6 / 41, 0),
    (-1777 / 4100, 0, 0, -341 / 164, 4496 / 1025, -289 / 82, 2193 / 4100, 51 / 82, 33 / 164, 12 / 41, 0, 1),
)

STAGES = len(_ROWS)
A = np.array([[*row, *[0.0] * (STAGES - len(row))] for row in _ROWS])
C = np.array([0, 2 / 27, 1 / 9, 1 / 6, 5 / 12, 1 / 2, 5 / 6, 1 / 6, 2 / 3, 1 / 3, 1, 0, 1])
# The solution is of order 8. Its difference from the one of order 7 estimates the error.
B = np.array([0, 0, 0, 0, 0, 272, 216, 216, 27, 27, 0, 41, 41]) / 840
B_ERROR = B - np.array([41, 0, 0, 0, 0, 272, 216, 216, 27, 27, 41, 0, 0]) / 840

# The stages that carry the solution lie evenly across the step, at 0, 1/6, … 1: B is a Newton-Cotes rule.
NODES = (11, 7, 9, 5, 8, 6, 12)


@cache
def lagrange_basis(nodes: tuple[float, ...]) -> Float[np.ndarray, "powers nodes"]:
    """Lagrange's polynomials on fractions θ of a step, in powers of θ − 1/2, which keeps their rounding small."""
    columns = []
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index)
        columns.append(polynomial.polyfromroots(others - 0.5) / np.prod(node - others))
    return np.stack(columns, axis=1)


def _integrated(times: int) -> np.ndarray:
    theta = polynomial.polypow([0.5, 1.0], times)
    integrals = polynomial.polyint(BASIS, m=times, lbnd=-0.5)
    return np.stack([polynomial.polydiv(integral, theta)[0] for integral in integrals.T], axis=1)


BASIS = lagrange_basis(tuple(C[list(NODES)]))
# Its first integral from the start of the step over θ, and its second over θ².
BASIS_ONCE, BASIS_TWICE = _integrated(1), _integrated(2)


def _node_gaps() -> np.ndarray:
    theta = C[list(NODES)]
    interpolated = np.zeros((7, STAGES))
    interpolated[:, NODES] = theta[:, None] ** 2 * polynomial.polyval(theta - 0.5, BASIS_TWICE).T
    return (interpolated - (A @ A)[list(NODES)]).T


# Weights, indexed [stage, node], for the interpolant's position at a node less the stage's own, over h².
NODE_GAPS = _node_gaps()

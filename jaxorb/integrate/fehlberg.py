"""Fehlberg's 7(8) pair as a diffrax solver for any ordinary differential equation."""

from collections.abc import Callable
from typing import Any, ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from jaxorb._support.polynomials import horner
from jaxorb.integrate import tableau as coefficients

__all__ = ["Fehlberg78"]


class _NodeInterpolation(diffrax.AbstractLocalInterpolation):
    """The integral of the polynomial through the seven evenly spaced stages."""

    t0: Any  # type: ignore[misc]
    t1: Any  # type: ignore[misc]
    y0: Any
    y1: Any
    k: Any

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> Any:
        if t1 is not None:
            return jax.tree.map(jnp.subtract, self.evaluate(t1), self.evaluate(t0))
        length = self.t1 - self.t0
        fraction = (t0 - self.t0) / jnp.where(length == 0, 1.0, length)
        weights = fraction * horner(jnp.asarray(coefficients.BASIS_ONCE), fraction - 0.5)
        nodes = np.array(coefficients.NODES)
        return jax.tree.map(lambda y, k: y + jnp.tensordot(weights, k[nodes], 1), self.y0, self.k)


class Fehlberg78(diffrax.AbstractERK):
    """Order 8, with an error estimate of order 7 that is blind to forcing by time alone.

    Its interpolant is of lower order than its steps: about 3 cm on an orbit at a tolerance of 1e-13.
    `Propagator` steps with the same tableau, in a form that is specialised to orbits.
    """

    tableau: ClassVar[diffrax.ButcherTableau] = diffrax.ButcherTableau(
        a_lower=tuple(coefficients.A[row, :row] for row in range(1, coefficients.STAGES)),
        b_sol=coefficients.B,
        b_error=coefficients.B_ERROR,
        c=coefficients.C[1:],
    )
    interpolation_cls: ClassVar[Callable[..., _NodeInterpolation]] = _NodeInterpolation

    def order(self, terms: Any) -> int:
        return 8

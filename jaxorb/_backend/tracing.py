"""Questions that only a traced program can answer."""

from collections.abc import Callable

import jax
import jax.extend.core
import jax.numpy as jnp
from jaxtyping import Array, Bool, PyTree


def depends_on_input(function: Callable[[PyTree], PyTree], argument: PyTree) -> list[bool]:
    """For each leaf of the result, whether any operation leads to it from the argument."""
    jaxpr = jax.make_jaxpr(function)(argument).jaxpr
    reached = set(jaxpr.invars)

    def is_reached(variable: object) -> bool:
        return isinstance(variable, jax.extend.core.Var) and variable in reached

    for equation in jaxpr.eqns:
        if any(map(is_reached, equation.invars)):
            reached.update(equation.outvars)
    return [is_reached(variable) for variable in jaxpr.outvars]


def nan_unless(defined: Bool[Array, "..."], tangent: Array) -> Array:
    """A tangent that is NaN where it is not defined, in such a way that only a gradient which uses it is NaN too.

    A plain product with NaN would spoil every gradient, since 0·NaN is NaN. A linear solve is JAX's public way to
    give a linear map a transpose of one's own.
    """
    defined = jnp.broadcast_to(defined, tangent.shape)
    return jax.lax.custom_linear_solve(
        lambda x: x,
        tangent,
        solve=lambda _, x: jnp.where(defined, x, jnp.nan),
        transpose_solve=lambda _, x: jnp.where(defined | (x == 0), x, jnp.nan),
    )

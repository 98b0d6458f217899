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


def has_derivative(function: Callable[[PyTree], PyTree], argument: PyTree) -> bool:
    """Whether the derivative of the result by the argument can be other than zero. `stop_gradient` makes it zero."""
    return any(depends_on_input(lambda shift: jax.jvp(function, (argument,), (shift,))[1], argument))


@jax.custom_jvp
def differentiable_where(defined: Bool[Array, "..."], value: Array) -> Array:
    """The value, with a derivative of NaN where it has none. Only a gradient that uses such an element is NaN too."""
    return value


@differentiable_where.defjvp
def _differentiable_where_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # A product with NaN would spoil every gradient, since 0·NaN is NaN. A linear solve is JAX's public way to give
    # a linear map a transpose of one's own.
    defined = jnp.broadcast_to(primals[0], primals[1].shape)
    return differentiable_where(*primals), jax.lax.custom_linear_solve(
        lambda x: x,
        tangents[1],
        solve=lambda _, x: jnp.where(defined, x, jnp.nan),
        transpose_solve=lambda _, x: jnp.where(defined | (x == 0), x, jnp.nan),
    )

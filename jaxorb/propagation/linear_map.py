"""The states' derivative by many parameters, as a linear map that is never formed as a matrix.

Applied forward it is one run with one column of partials, and transposed it is the adjoint. `custom_jvp` and
`custom_vjp` each serve one mode alone, so the map is a JAX primitive.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
from jax.interpreters import ad, batching, mlir
from jax.tree_util import PyTreeDef
from jaxtyping import Array, Float

from jaxorb.integrate.adjoint import Adjoint
from jaxorb.propagation.dynamics import Dynamics, fusing, integrate, problem_of
from jaxorb.propagation.kernel import KernelInput, KernelOptions
from jaxorb.propagation.methods import stepper_for

Jacobian = Callable[[KernelInput, KernelOptions], Float[Array, "times 6 columns"]]

# One run of the map costs about as much as this many columns of the matrix.
COLUMNS_A_RUN = 16
# The adjoint has room for the steps of this many evaluations in each table interval.
_NODES_RECORDED = 1024


class _Map(NamedTuple):
    """`options.wrt` has the parameters, and `matrix` forms the Jacobian for those uses that need it whole."""

    structure: PyTreeDef
    options: KernelOptions
    matrix: Jacobian
    transposed: bool = False

    def run(self, vector: Array, *leaves: Array) -> Array:
        return (_pull_back if self.transposed else _push_forward)(
            self.structure.unflatten(leaves), vector, self.options
        )

    def by_matrix(self, vector: Array, *leaves: Array) -> Array:
        matrix = self.matrix(self.structure.unflatten(leaves), self.options)
        return jnp.tensordot(vector, matrix, 2) if self.transposed else matrix @ vector


def change_in_states(
    inputs: KernelInput, options: KernelOptions, matrix: Jacobian, columns: Float[Array, "columns"]
) -> Float[Array, "times 6"]:
    """`matrix(inputs, options) @ columns`."""
    leaves, structure = jax.tree.flatten(inputs)
    return _primitive.bind(columns, *map(jnp.asarray, leaves), linear=_Map(structure, options, matrix))


@partial(jax.jit, static_argnums=2)
def _push_forward(inputs: KernelInput, columns: Float[Array, "columns"], options: KernelOptions) -> Array:
    jacobian = integrate(inputs._replace(jacobian=columns[:6, None], seeds=columns[None, 6:]), options).jacobian
    return jnp.asarray(jacobian)[..., 0]


@partial(jax.jit, static_argnums=2)
def _pull_back(inputs: KernelInput, outputs: Float[Array, "times 6"], options: KernelOptions) -> Array:
    direction, wrt, size = inputs.leg.direction, options.wrt or (), (options.columns or 6) - 6

    def linearised(seed: Float[Array, "parameters"]) -> Dynamics:
        return Dynamics.of(inputs.parameters, inputs.tables, direction, wrt, seed[None])

    problem, plain = problem_of(inputs, options._replace(wrt=None))
    dynamics, stepper = linearised(jnp.zeros(size)), stepper_for(plain, options)
    zeros, to_seed = jax.vjp(lambda seed: linearised(seed).tangents, jnp.zeros(size))
    to_leg = jnp.where(np.arange(6) < 3, 1.0, direction)
    # The first step starts after a burn at the epoch, but the state there is the one given.
    at_start = (problem.times == problem.begin)[:, None]
    stepped = jnp.where(at_start, 0.0, outputs * to_leg[None])
    adjoint = Adjoint(stepper, problem, lambda tangents: dynamics._replace(tangents=tangents), stepped)
    intervals = len(next(iter(inputs.tables.coefficients.values())))
    found = adjoint.solve(zeros, max(1, int(intervals * _NODES_RECORDED / len(stepper.nodes))), fusing(plain, options))
    state = found.state * to_leg + jnp.where(at_start, outputs, 0.0).sum(axis=0)
    # A state that was never reached has a cotangent of NaN if it is used.
    return jnp.concatenate([state, to_seed(found.tangents)[0]]) + 0.0 * outputs.sum()


def _run(*arguments: Array, linear: _Map) -> Array:
    return linear.run(*arguments)


def _shape(vector: object, *leaves: object, linear: _Map) -> jax.core.ShapedArray:
    times = linear.structure.unflatten(leaves).leg.times
    return jax.core.ShapedArray((linear.options.columns,) if linear.transposed else (times.shape[0], 6), np.float64)


def _transpose(cotangent: Array, vector: object, *leaves: Array, linear: _Map) -> list[Array | None]:
    transposed = linear._replace(transposed=not linear.transposed)
    return [_primitive.bind(ad.instantiate_zeros(cotangent), *leaves, linear=transposed), *[None] * len(leaves)]


def _jvp(primals: Sequence[Array], tangents: Sequence[Array | ad.Zero], *, linear: _Map) -> tuple[Array, Array]:
    """The map is linear in its vector. Its change with the orbit is a second derivative, which needs the matrix."""
    value = _primitive.bind(*primals, linear=linear)
    if not (moving := {i: x for i, x in enumerate(tangents) if not isinstance(x, ad.Zero)}).keys() - {0}:
        return value, _primitive.bind(ad.instantiate_zeros(tangents[0]), *primals[1:], linear=linear)

    def of_moving(changed: dict[int, Array]) -> Array:
        return linear.by_matrix(*(changed.get(i, x) for i, x in enumerate(primals)))

    return value, jax.jvp(of_moving, ({i: primals[i] for i in moving},), (moving,))[1]


def _batch(arguments: Sequence[Array], axes: Sequence[int | None], *, linear: _Map) -> tuple[Array, int]:
    mapped = {i: jnp.moveaxis(arguments[i], axis, 0) for i, axis in enumerate(axes) if axis is not None}
    if set(mapped) == {0} and len(mapped[0]) * COLUMNS_A_RUN > (linear.options.columns or 0):
        return jax.vmap(lambda vector: linear.by_matrix(vector, *arguments[1:]))(mapped[0]), 0

    def one(member: dict[int, Array]) -> Array:
        return _primitive.bind(*(member.get(i, x) for i, x in enumerate(arguments)), linear=linear)

    return jax.lax.map(one, mapped), 0


_primitive = jax.extend.core.Primitive("jaxorb_change_in_states")
_primitive.def_impl(_run)
_primitive.def_abstract_eval(_shape)
mlir.register_lowering(_primitive, mlir.lower_fun(_run, multiple_results=False))
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _batch

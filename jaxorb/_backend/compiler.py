"""Workarounds for XLA's CPU compiler. docs/performance.md says what each is worth and when it can go.

They are left out when tracing for another device, and again when a program traced for the CPU is lowered for one.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, PyTree

from jaxorb._backend.hardware import on_cpu

_Result = TypeVar("_Result")

_ELEMENTWISE = frozenset(
    [
        "abs",
        "acos",
        "add",
        "add_any",
        "and",
        "asin",
        "atan",
        "atan2",
        "bitcast_convert_type",
        "broadcast_in_dim",
        "cbrt",
        "ceil",
        "clamp",
        "concatenate",
        "convert_element_type",
        "cos",
        "cosh",
        "div",
        "dynamic_slice",
        "eq",
        "erf",
        "exp",
        "expm1",
        "floor",
        "gather",
        "ge",
        "gt",
        "integer_pow",
        "iota",
        "is_finite",
        "le",
        "log",
        "log1p",
        "logistic",
        "lt",
        "max",
        "min",
        "mul",
        "ne",
        "neg",
        "not",
        "or",
        "pad",
        "pow",
        "rem",
        "reshape",
        "rev",
        "round",
        "rsqrt",
        "select_n",
        "shift_left",
        "shift_right_arithmetic",
        "sign",
        "sin",
        "sinh",
        "slice",
        "split",
        "sqrt",
        "square",
        "squeeze",
        "stack",
        "stop_gradient",
        "sub",
        "tan",
        "tanh",
        "transpose",
        "unstack",
    ]
)

try:
    from jax.experimental.scheduling_groups import xla_metadata_call
except ImportError:
    xla_metadata_call = None  # type: ignore[assignment]


def is_traced(tree: PyTree) -> bool:
    """Known values are better handled by NumPy, since each new shape of a JAX operation is a compilation."""
    if isinstance(tree, np.ndarray | float):
        return False
    return any(issubclass(kind, jax.core.Tracer) for kind in set(map(type, jax.tree.leaves(tree))))


@jax.jit
def _probe() -> bool:
    return True


def inside_jit() -> bool:
    """Whether JAX operations are being staged, even those on known values."""
    # The probe is the sure test, and costs a call of a compiled program.
    return type(jax.extend.core.find_top_trace(())).__name__ != "EvalTrace" and isinstance(_probe(), jax.core.Tracer)


def options() -> dict[str, Any] | None:
    """For a top-level `jit`: 512-bit vectors where the processor has them, and less time in LLVM for the same speed."""
    return {"xla_cpu_prefer_vector_width": 512, "xla_backend_optimization_level": 1} if on_cpu() else None


def fits_one_kernel(jaxpr: jax.extend.core.Jaxpr) -> bool:
    """Whether a computation is elementwise. XLA hands sums and products to libraries, out of a kernel's reach."""
    for equation in jaxpr.eqns:
        name, inner = equation.primitive.name, list(jax.extend.core.jaxprs_in_params(equation.params))
        if not (name in _ELEMENTWISE or inner) or not all(map(fits_one_kernel, inner)):
            return False
    return True


def one_kernel(function: Callable[[], _Result]) -> _Result:
    """Compile a function's loops as one kernel, where the CPU runtime would dispatch each operation."""
    if xla_metadata_call is None or not on_cpu():
        return function()
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()

    def kernel(*inputs: Array) -> tuple[list[Array], Array | int]:
        # jaxlib 0.10 aborts the process if such a kernel has an input that it never reads, so read them all.
        given = iter(inputs)
        values = [next(given) if jnp.size(value) else jnp.zeros_like(value) for value in traced.consts]
        receipt = sum(jnp.real(jnp.ravel(value)[0]).astype(float) for value in inputs)
        return jax.core.eval_jaxpr(traced.jaxpr, values), receipt

    def fused() -> list[Array]:
        call = xla_metadata_call(kernel, xla_cpu_small_call="true", inlineable="false")
        # The barriers keep XLA from folding a constant input into the kernel, and JAX from dropping the receipt.
        inputs = jax.lax.optimization_barrier([value for value in traced.consts if jnp.size(value)])
        return jax.lax.optimization_barrier(call(*inputs))[0]

    outputs = jax.lax.platform_dependent(cpu=fused, default=lambda: jax.core.eval_jaxpr(traced.jaxpr, traced.consts))
    return jax.tree.unflatten(jax.tree.structure(shapes), outputs)


def computed_once(function: Callable[[], _Result], witness: Array | float) -> _Result:
    """Keep XLA from copying a computation into each of its consumers.

    A conditional is the only fence that survives until fusion. `witness` is any traced number, and must not
    be −∞. Conditions that cannot be false at all have made the partials of drag three times slower.
    """
    if not on_cpu():
        return function()
    number = jnp.ravel(jax.lax.stop_gradient(witness))[0]
    always = jax.lax.platform_dependent(cpu=lambda: number != -jnp.inf, default=lambda: jnp.array(True))
    return computed_if(always, function)


def computed_if(wanted: Bool[Array, ""], function: Callable[[], _Result]) -> _Result:
    """A function's result, or zeros of its shapes. It is traced only once."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()
    return jax.lax.cond(
        wanted,
        lambda: jax.tree.unflatten(jax.tree.structure(shapes), jax.core.eval_jaxpr(traced.jaxpr, traced.consts)),
        lambda: jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes),
    )


def fold(combine: Callable[[Array, Array], Array], values: Array) -> Array:
    """Reduce the first axis by halves. XLA cannot put its own large reductions inside `one_kernel`."""
    values = jnp.atleast_1d(values)
    while (half := len(values) // 2) > 0:
        paired = combine(values[:half], values[half : 2 * half])
        values = jnp.concatenate([paired, values[-1:]]) if len(values) % 2 else paired
    return values[0]

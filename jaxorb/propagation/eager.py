"""Calling the kernel on known values.

Each array that crosses between NumPy and a device costs as much as a few steps of a low orbit. So for one satellite,
all that changes from call to call goes in as one vector, and all but the Jacobian comes back as another.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend import compile_cache, compiler, hardware
from jaxorb._backend.packed import Packed
from jaxorb.propagation.kernel import Leg, Outcome, Run, Slot, outcome_of


def integrate_now(run: Run, slots: tuple[Slot, ...] | None) -> Outcome:
    """`integrate`, with the compiler options that only an outermost `jit` may have."""
    if run.state.ndim == 2:
        return _called(outcome_of, run, slots)
    craft, (direction, times) = run.parts[0], run.leg
    numbers = np.concatenate([run.state, (run.t0, run.rtol, direction, *craft.numbers), times])
    bare = Run((_emptied(craft.structure, craft.others), *run.parts[1:]), numbers, None, None, run.tables, None)
    vector, jacobian = _called(_on_one_vector, bare, slots)
    result = np.asarray(vector)
    fields: Any = result[3:].reshape(-1, 6), jacobian, np.int32(result[0]), result[1], np.int32(result[2])
    return Outcome(*fields)


@cache
def _emptied(structure: Any, others: tuple[Any, ...]) -> Packed:
    return Packed((None,) * others.count(None), structure, others)


def _on_one_vector(bare: Run, slots: tuple[Slot, ...] | None) -> tuple[Float[Array, "numbers"], Array | None]:
    numbers, (craft, *forces) = bare.state, bare.parts
    end = 9 + len(craft.numbers)
    t0, rtol, direction, *values = numbers[6:end]
    parts = (replace(craft, numbers=tuple(values)), *forces)
    found = outcome_of(Run(parts, numbers[:6], t0, Leg(direction, numbers[end:]), bare.tables, rtol), slots)
    results = found.status, found.ended, found.attempts, found.states
    return jnp.concatenate([jnp.ravel(result).astype(float) for result in results]), found.jacobian


def _called(function: Callable[..., Any], run: Run, slots: tuple[Slot, ...] | None) -> Any:
    # A kept program is tied to the device that it was compiled for.
    if compile_cache.folder is None or len(jax.devices()) > 1 or hardware.devices() != jax.devices():
        return _tuned(function, hardware.on_cpu())(run, slots)
    leaves, structure = jax.tree.flatten(run)
    program = compile_cache.kept(
        _description(structure, slots), lambda *leaves: function(jax.tree.unflatten(structure, leaves), slots), leaves
    )
    return program(*leaves)


@cache
def _tuned(function: Callable[..., Any], on_cpu: bool) -> Any:
    """One for each kind of device, since the options differ."""
    return jax.jit(function, static_argnums=1, compiler_options=compiler.options())


@cache
def _description(structure: Any, slots: tuple[Slot, ...] | None) -> str:
    run = structure.unflatten([np.zeros(())] * structure.num_leaves)
    skeleton = [eqx.tree_pformat(part.unpack(), width=10**6) for part in run.parts]
    return f"{skeleton} {sorted(run.tables.coefficients)} {slots}"

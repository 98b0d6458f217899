"""Results from the host as JAX arrays, in a tenth of the time that `jax.device_put` takes for a small one."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import jax
import numpy as np
from jaxtyping import Array, PyTree


def to_device(tree: PyTree) -> PyTree:
    """`jax.device_put`, for a pytree of known float64 arrays."""
    put = _direct_put() if jax.config.jax_default_device is None else None  # type: ignore[attr-defined]
    if put is None:
        return jax.device_put(tree)
    return put(tree) if isinstance(tree, np.ndarray) else jax.tree.map(put, tree)


@cache
def _direct_put() -> Callable[[np.ndarray], Array] | None:
    """The private call in which `device_put` ends, if this version of JAX has it and it gives the same array."""
    with suppress(ImportError, AttributeError, TypeError):
        from jax._src.interpreters.pxla import batched_device_put

        usual = jax.device_put(sample := np.arange(6.0).reshape(2, 3).T)
        sharding, devices = usual.sharding, list(usual.devices())

        def put(array: np.ndarray) -> Array:
            return batched_device_put(jax.core.ShapedArray(array.shape, array.dtype), sharding, [array], devices, False)

        direct = put(sample)
        if (direct.aval, direct.committed) == (usual.aval, usual.committed) and np.array_equal(direct, sample):
            return put
    return None

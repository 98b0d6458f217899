"""A caller's numbers as float64."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb.errors import InputError


def as_float(value: object) -> Scalar:
    """A float, or a float64 array. Values that are known stay on the host, where using them compiles nothing."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a number or an array of numbers.") from None
    array.flags.writeable = False
    return array if array.ndim else float(array)


def as_triple(value: object) -> Float[HostOrDevice, "3"]:
    array = as_float(value)
    if isinstance(array, float) or array.shape != (3,):
        raise InputError(f"Three components are needed, not {value!r}.")
    return array

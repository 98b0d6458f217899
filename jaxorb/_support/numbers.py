"""A caller's numbers as float64."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxorb._backend.compiler import is_traced
from jaxorb.errors import InputError


def as_float(value: Any) -> Any:
    """A float, or a float64 array. Values that are known stay on the host, where using them compiles nothing."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a number or an array of numbers.") from None
    array.flags.writeable = False
    return array if array.ndim else float(array)


def as_triple(value: Any) -> Any:
    array = as_float(value)
    if np.shape(array) != (3,):
        raise InputError(f"Three components are needed, not {value!r}.")
    return array

"""A caller's numbers as float64, in the unit of their kind, and as counts."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.foreign import shown
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb._support.units import BARE, NUMBER, Conversion
from jaxorb.errors import InputError


def as_float(value: object, kind: Conversion = BARE, name: str = "The value") -> Scalar:
    """A float, or a float64 array. Values that are known stay on the host, where using them compiles nothing."""
    value = kind(value, name)
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or an array of numbers, not {shown(value)}.") from None
    array.flags.writeable = False
    return array if array.ndim else float(array)


def as_triple(value: object, kind: Conversion = BARE, name: str = "The value") -> Float[HostOrDevice, "3"]:
    array = as_float(value, kind, name)
    if isinstance(array, float) or array.shape != (3,):
        raise InputError(f"Three components are needed for {name}, not {shown(value)}.")
    return array


def float_field(kind: Conversion, name: str) -> Callable[[object], Scalar]:
    """`as_float` as the converter of a module's field."""
    return partial(as_float, kind=kind, name=name)


def triple_field(kind: Conversion, name: str) -> Callable[[object], Float[HostOrDevice, "3"]]:
    """`as_triple` as the converter of a module's field."""
    return partial(as_triple, kind=kind, name=name)


def as_count(value: object, name: str, least: int, most: int) -> int:
    """A whole number within limits, which may be written as a float such as 1e3."""
    if type(value) is int and least <= value <= most:
        return value
    number = NUMBER(value, name)
    if np.ndim(number) or isinstance(value, bool) or not least <= number <= most or number % 1:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {shown(value)}.")
    return int(number)

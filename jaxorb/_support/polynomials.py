"""Polynomials, evaluated with elementwise operations alone."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from jaxtyping import Float

from jaxorb._support.types import HostOrDevice, Scalar

_Argument = TypeVar("_Argument", bound=Scalar)


def horner(coefficients: Sequence[Scalar] | Float[HostOrDevice, "powers ..."], x: _Argument) -> _Argument:
    """Evaluate a polynomial whose coefficients rise in power."""
    value = coefficients[len(coefficients) - 1]
    # A block's lanes are the last axis of x, and the coefficients have axes of their own before it.
    argument: Scalar = x
    if not isinstance(argument, float) and 0 < np.ndim(argument) < np.ndim(value):
        argument = argument[(None,) * (np.ndim(value) - np.ndim(argument))]
    for power in range(len(coefficients) - 2, -1, -1):
        value = value * argument + coefficients[power]
    return value  # type: ignore[return-value]

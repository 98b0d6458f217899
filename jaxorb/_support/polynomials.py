"""Polynomials, evaluated with elementwise operations alone."""

from collections.abc import Sequence
from typing import TypeVar

from jaxtyping import Float

from jaxorb._support.types import HostOrDevice, Scalar

_Argument = TypeVar("_Argument", bound=Scalar)


def horner(coefficients: Sequence[Scalar] | Float[HostOrDevice, "powers ..."], x: _Argument) -> _Argument:
    """Evaluate a polynomial whose coefficients rise in power."""
    value = coefficients[len(coefficients) - 1]
    for power in range(len(coefficients) - 2, -1, -1):
        value = value * x + coefficients[power]
    return value  # type: ignore[return-value]

"""Telling other packages' objects apart without importing those packages."""

from functools import cache
from typing import Any

import jax
import numpy as np

_NUMBERS = frozenset({float, int, bool, np.float64})


def is_plain(value: object) -> bool:
    """Whether this is surely bare numbers. Subclasses of arrays are not, since astropy's quantities are among them."""
    kind = type(value)
    if kind is np.ndarray:
        return value.dtype.kind in "fiub"  # type: ignore[attr-defined]
    if kind is list or kind is tuple:
        return _NUMBERS.issuperset(map(type, value)) or all(map(is_plain, value))  # type: ignore[call-overload]
    return kind in _NUMBERS or isinstance(value, jax.Array | np.floating)


def is_a(value: object, package: str, *names: str) -> bool:
    """Whether a value's class derives from one of a package's named classes, or from any if none is named."""
    return any(home == package and (not names or name in names) for home, name in _ancestry(type(value)))  # type: ignore[arg-type]


def unwrapped(value: Any) -> object:
    """NumPy's form of a pandas column or duration. Dates in a time zone become an array of objects, which keep it."""
    if is_a(value, "pandas", "Timedelta"):
        return value.to_timedelta64()
    if is_a(value, "pandas", "Tick", "Day"):
        return np.timedelta64(int(value.nanos), "ns")
    # pandas keeps an astropy quantity inside a column, and drops its unit on the way to NumPy.
    if is_a(value, "pandas", "Series", "Index") and is_a(value.values, "astropy"):
        return value.values
    if is_a(value, "pandas", "NumpyExtensionArray") and len(value) and is_a(value[0], "astropy"):
        return [value[index] for index in range(len(value))]
    if is_a(value, "pandas", "DataFrame"):
        columns = [unwrapped(column) for _, column in value.items()]
        if any(is_a(column, "astropy") for column in columns):
            return [list(row) for row in zip(*columns, strict=True)]  # type: ignore[call-overload]
    if is_a(value, "pandas", "NDFrame", "Index", "ExtensionArray"):
        return np.asarray(value)
    return value


def shown(value: object) -> str:
    """A value in a few words, for a message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 70 else f"{text[:45]} … {text[-20:]}"


@cache
def _ancestry(kind: type) -> tuple[tuple[str, str], ...]:
    return tuple((str(base.__module__).partition(".")[0], base.__name__) for base in kind.__mro__)

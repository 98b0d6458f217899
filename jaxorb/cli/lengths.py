"""Lengths as they are typed."""

import re

from jaxorb.errors import InputError

_LENGTH = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*(km|m|cm|)\s*", re.IGNORECASE | re.ASCII)
_METRES = {"km": 1e3, "m": 1.0, "cm": 0.01, "": 1.0}


def metres(text: str, option: str, needs_unit: bool) -> float:
    """A bare number is in metres, unless the option is one that people think of in km."""
    if not (match := _LENGTH.fullmatch(text)) or (needs_unit and not match[2]):
        raise InputError(f"{option} takes a length with its unit, like 10m or 5km, not {text!r}.")
    return float(match[1]) * _METRES[match[2].lower()]

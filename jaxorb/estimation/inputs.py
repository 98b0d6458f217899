"""What a fit accepts as data."""

import os
from typing import Any

from jaxorb.errors import InputError
from jaxorb.formats import read
from jaxorb.formats.element_set import ElementSet
from jaxorb.formats.ephemeris import Ephemeris
from jaxorb.formats.orbit_data import OrbitData


def as_orbit_data(data: Any) -> OrbitData:
    """Accept what `read` gives, records made by hand, or the files themselves."""
    if isinstance(data, OrbitData):
        return data
    items = list(data) if isinstance(data, list | tuple) else [data]
    if all(isinstance(item, ElementSet | Ephemeris) for item in items):
        return OrbitData.of(items)
    if all(isinstance(item, str | os.PathLike) for item in items):
        return read(items)
    raise InputError(f"Give files, element sets, an Ephemeris or the result of jo.read, not {type(data).__name__}.")

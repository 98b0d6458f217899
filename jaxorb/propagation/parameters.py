"""Parameters by name: "cd", "bstar", "moon.gm", "gravity.c[2,0]"."""

import re
from collections.abc import Sequence

import numpy as np

from jaxorb.errors import InputError, choose
from jaxorb.propagation.kernel import Slot
from jaxorb.propagation.packed import Packed

_INDEXED = re.compile(r"([^\[\]]+?)\s*(?:\[\s*(\d+(?:\s*,\s*\d+)*)\s*\])?")


def available(parts: Sequence[Packed]) -> dict[str, Slot]:
    """Every number of the craft and the forces. B* is the drag coefficient in other units."""
    slots = {name: Slot(0, leaf, None, ()) for leaf, name in enumerate(parts[0].names())}
    slots["bstar"] = slots["cd"]
    for part, force in enumerate(parts[1:], start=1):
        owner = force.unpack().name
        for leaf, name in enumerate(force.names()):
            slots[f"{owner}.{name}"] = Slot(part, leaf, None, np.shape(force.numbers[leaf]))
    return slots


def find(parts: Sequence[Packed], names: Sequence[str]) -> dict[str, Slot]:
    known = available(parts) if names else {}
    found = {}
    for name in names:
        match = _INDEXED.fullmatch(name)
        slot = known[choose("parameter", match[1] if match else name, known)]
        if match and match[2]:
            element = tuple(int(index) for index in match[2].split(","))
            if len(element) != len(slot.shape) or any(np.greater_equal(element, slot.shape)):
                raise InputError(f"{name!r} is out of range: {match[1]} has the shape {slot.shape}.")
            slot = slot._replace(element=element, shape=())
        found[name] = slot
    return found

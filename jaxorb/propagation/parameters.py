"""Parameters by name: "cd", "bstar", "moon.gm", "gravity.c[2,0]"."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxorb.compiler import is_traced
from jaxorb.errors import InputError, choose
from jaxorb.forces import Force, Spacecraft
from jaxorb.forces.base import force_names
from jaxorb.propagation.kernel import Slot
from jaxorb.propagation.packed import Packed

_INDEXED = re.compile(r"([^\[\]]+?)\s*(?:\[\s*(\d+(?:\s*,\s*\d+)*)\s*\])?")


def available(parts: Sequence[Packed]) -> dict[str, Slot]:
    """Every number of the craft and the forces. B* is the drag coefficient in other units."""
    slots = {name: Slot(0, leaf, None, ()) for leaf, name in enumerate(parts[0].names())}
    slots["bstar"] = slots["cd"]
    owners = force_names([force.unpack() for force in parts[1:]])
    for part, (owner, force) in enumerate(zip(owners, parts[1:], strict=True), start=1):
        for leaf, path in enumerate(force.names()):
            # A field's own name is enough where it is the only one: "drag.f107", not "drag.atmosphere.f107".
            last = path.rsplit(".", 1)[-1]
            unique = last.isidentifier() and [name.rsplit(".", 1)[-1] for name in force.names()].count(last) == 1
            if not last.startswith("_"):
                slots[f"{owner}.{last if unique else path}"] = Slot(part, leaf, None, np.shape(force.numbers[leaf]))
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


def values_of(forces: Sequence[Force], craft: Spacecraft, names: Sequence[str]) -> dict[str, Any]:
    parts = [Packed.of(part) for part in (craft, *forces)]
    return {
        name: craft.bstar if is_bstar(name) else parts[slot.part].numbers[slot.leaf][slot.element or ()]
        for name, slot in find(parts, names).items()
    }


def assign(
    forces: Sequence[Force], craft: Spacecraft, values: Mapping[str, Any]
) -> tuple[tuple[Force, ...], Spacecraft]:
    """The forces and the craft with some parameters replaced."""
    parts = [Packed.of(part) for part in (craft, *forces)]
    for name, slot in find(parts, list(values)).items():
        part, value = parts[slot.part], values[name]
        numbers = list(part.numbers)
        if is_bstar(name):
            value = part.unpack().with_bstar(value).cd
        if slot.element is None:
            numbers[slot.leaf] = value
        else:
            chosen = np.zeros(np.shape(numbers[slot.leaf]), bool)
            chosen[slot.element] = True
            xp = jnp if is_traced((value, numbers)) else np
            numbers[slot.leaf] = xp.where(chosen, value, numbers[slot.leaf])
        parts[slot.part] = Packed(tuple(numbers), part.structure, part.others)
    return tuple(part.unpack() for part in parts[1:]), parts[0].unpack()


def is_bstar(name: str) -> bool:
    return name.casefold() == "bstar"

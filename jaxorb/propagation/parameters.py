"""Parameters by name: "cd", "bstar", "moon.gm", "gravity.c[2,0]"."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxorb._backend.compiler import is_traced
from jaxorb._backend.packed import Packed, float64
from jaxorb._support.numbers import as_float
from jaxorb.errors import InputError, choose
from jaxorb.forces import Force, Spacecraft
from jaxorb.forces.base import force_names
from jaxorb.propagation.kernel import Slot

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
        value = parts[0].unpack().with_bstar(values[name]).cd if is_bstar(name) else values[name]
        parts = list(placed(parts, {slot: value}))
    return tuple(part.unpack() for part in parts[1:]), parts[0].unpack()


def placed(parts: Sequence[Packed], values: Mapping[Slot, Any]) -> tuple[Packed, ...]:
    parts = list(parts)
    for slot, value in values.items():
        numbers = list(parts[slot.part].numbers)
        if slot.element is not None:
            chosen = np.zeros(np.shape(numbers[slot.leaf]), bool)
            chosen[slot.element] = True
            value = (jnp if is_traced((value, numbers)) else np).where(chosen, value, numbers[slot.leaf])
        numbers[slot.leaf] = value
        parts[slot.part] = replace(parts[slot.part], numbers=tuple(numbers))
    return tuple(parts)


def by_member(parts: Sequence[Packed], values: Mapping[str, Any], count: int) -> dict[Slot, Any]:
    """An (N,) array for each field of the craft, and for each of the named parameters."""

    def spread(name: str, value: Any) -> Any:
        if np.shape(value) not in ((), (count,)):
            raise InputError(f"{name} has the shape {np.shape(value)}, for {count} states.")
        return (jnp if is_traced(value) else np).broadcast_to(float64(value), (count,))

    own = {
        Slot(0, leaf, None, ()): spread(f"The craft's {name}", value)
        for leaf, (name, value) in enumerate(zip(parts[0].names(), parts[0].numbers, strict=True))
    }
    # B* comes last, since it stands for a C_D at the member's own mass and area.
    for name, slot in sorted(find(parts, list(values)).items(), key=lambda item: is_bstar(item[0])):
        if slot.shape:
            raise InputError(
                f"{name} has the shape {slot.shape}. Name one element, like {name}{[0] * len(slot.shape)}."
            )
        value = spread(name, as_float(values[name]))
        own[slot] = (
            placed(parts, {key: x for key, x in own.items() if not key.part})[0].unpack().with_bstar(value).cd
            if is_bstar(name)
            else value
        )
    return own


def is_bstar(name: str) -> bool:
    return name.casefold() == "bstar"

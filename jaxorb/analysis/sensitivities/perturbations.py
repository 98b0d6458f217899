"""The changes that a sensitivity study tries: each force left out, and each parameter raised by a step."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._backend.packed import Packed
from jaxorb.analysis.sensitivities.scaled_forces import ScaledGravity
from jaxorb.errors import InputError, choose
from jaxorb.forces import FiniteBurn, Force, Impulse, Spacecraft
from jaxorb.forces.base import BuiltIn, force_names
from jaxorb.frames.rtn import rtn_state_rotation
from jaxorb.propagation import parameters

Step = float | str

_STATE = [f"{part}.{axis}" for part in ("position", "velocity") for axis in "rtn"]
_UNITS = {
    **{name: " m" if name.startswith("position") else " m/s" for name in _STATE},
    "mass": " kg",
    "area": " m²",
    "gravity.gm": " m³/s²",
    "drag.f107_offset": " sfu",
    "impulse.time": " s",
    "finite_burn.start": " s",
    "finite_burn.duration": " s",
}
# Round figures, about as large as each parameter's usual error. Other parameters only rescale a force.
_USUAL_STEPS: dict[str, Step] = {
    **{name: 1.0 if name.startswith("position") else 1e-3 for name in _STATE},
    "cd": "10%",
    "cr": "10%",
    "area": "10%",
    "mass": "1%",
    "gravity.gm": 1e6,
    "drag.f107_offset": 10.0,
    "drag.ap_offset": 10.0,
    "drag.exponent": 1.0,
    "impulse.time": 1.0,
    "impulse.delta_v": "1%",
    "finite_burn.start": 1.0,
    "finite_burn.duration": 1.0,
    "finite_burn.thrust": "1%",
}
_FITTED = ("ecom", "empirical")


class Change(NamedTuple):
    """What is added to the state, and to one parameter of the scaled forces."""

    name: str
    kind: str
    words: str
    step: float | None
    parameter: str | None
    amount: Any
    state: Float[np.ndarray, "6"] = np.zeros(6)


def omissions(wrapped: Sequence[Force]) -> list[Change]:
    changes = []
    for name, force in zip(force_names(wrapped), wrapped, strict=True):
        switches: dict[str, tuple[str, Any]]
        if isinstance(force, ScaledGravity):
            switches = {f"{name}.{group}": (group, 1.0) for group in force.present}
        elif isinstance(force, Impulse):
            switches = {name: ("delta_v", force.delta_v)}
        elif isinstance(force, FiniteBurn):
            switches = {name: ("thrust", force.thrust)}
        else:
            switches = {name: ("whole_force", 1.0)}
        for label, (switch, value) in switches.items():
            changes.append(Change(label, "force", "left out", None, f"{name}.{switch}", -value))
    return changes


def steps_for(forces: Sequence[Force], craft: Spacecraft, vary: Mapping[str, Step]) -> dict[str, Step]:
    """The usual steps, and those asked for under their proper names."""
    known = list(_slots(forces, craft))
    steps = {name: _USUAL_STEPS[name] for name in _STATE}
    owners = dict(zip(force_names(forces), forces, strict=True))
    for name, value in parameters.values_of(forces, craft, known).items():
        step = _USUAL_STEPS.get(_family(name))
        force = owners.get(name.partition(".")[0]) if "." in name else None
        if force is not None and np.size(value) <= 3 and (force.name in _FITTED or not isinstance(force, BuiltIn)):
            step = "10%"
        if step is not None and (np.any(value) or not isinstance(step, str)):
            steps[name] = step
    for name, step in vary.items():
        steps[proper_name(name, [*_STATE, *known])] = step
    return steps


def proper_name(name: str, known: Collection[str]) -> str:
    """A parameter's name in its own spelling, with any index."""
    whole, bracket, index = name.partition("[")
    return choose("parameter", whole.strip(), known) + bracket + index.replace(" ", "")


def variations(
    steps: Mapping[str, Step],
    forces: Sequence[Force],
    wrapped: Sequence[Force],
    craft: Spacecraft,
    state: Float[np.ndarray, "6"],
) -> list[Change]:
    changes, axes = [], rtn_state_rotation(state)
    for name, step in steps.items():
        size, relative = _read(name, step)
        words = f"{100 * size:+g}%" if relative else f"{size:+g}{_UNITS.get(_family(name), '')}"
        if name in _STATE:
            if relative:
                raise InputError(f"The step of {name} is in{_UNITS[name]}, and cannot be a percentage.")
            changes.append(Change(name, "parameter", words, size, None, 0.0, size * axes[_STATE.index(name)]))
            continue
        value = parameters.values_of(forces, craft, [name])[name]
        amount = size * (value if relative else np.ones_like(value))
        if not np.any(amount):
            raise InputError(f"{name} is zero, so a percentage of it changes nothing. Give its step as a number.")
        if (name == "mass" and value + amount <= 0) or (name == "area" and value + amount < 0):
            raise InputError(f"A step of {words} leaves the craft with no {name}.")
        plain = None if np.ndim(amount) else float(amount)
        changes.append(Change(name, "parameter", words, plain, _renamed(name, forces, wrapped, craft), amount))
    return changes


def _read(name: str, step: Step) -> tuple[float, bool]:
    """The size of a step, and whether it is a share of the value."""
    text = str(step).strip()
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        size = np.nan
    if not np.isfinite(size) or not size:
        raise InputError(
            f"The step of {name} is a number or a percentage, like 0.2 or 10%, and not zero: not {step!r}."
        )
    return (size / 100, True) if text.endswith("%") else (size, False)


def _family(name: str) -> str:
    """A second burn's parameter goes by the first's name."""
    owner, dot, field = name.partition(".")
    return owner.rstrip("0123456789").removesuffix("_") + dot + field


def _slots(forces: Sequence[Force], craft: Spacecraft) -> dict[str, Any]:
    return parameters.available([Packed.of(part) for part in (craft, *forces)])


def _renamed(name: str, forces: Sequence[Force], wrapped: Sequence[Force], craft: Spacecraft) -> str:
    """Wrapping lengthens the name of a parameter that goes by its whole path."""
    slot = parameters.find([Packed.of(part) for part in (craft, *forces)], [name])[name]
    if slot.part == 0:
        return name
    whole = next(key for key, other in _slots(wrapped, craft).items() if other[:2] == slot[:2])
    return whole if slot.element is None else f"{whole}[{','.join(map(str, slot.element))}]"

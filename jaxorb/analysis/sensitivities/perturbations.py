"""The changes that a sensitivity study tries: each force left out, and each parameter raised by a step."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._support.types import Scalar
from jaxorb._support.units import NUMBER
from jaxorb.analysis.sensitivities.scaled_forces import ScaledGravity
from jaxorb.errors import InputError, choose
from jaxorb.forces import Force
from jaxorb.forces.base import BuiltIn, force_names
from jaxorb.forces.parameter_kinds import kind_of
from jaxorb.frames.rtn import rtn_state_rotation
from jaxorb.propagation import ParameterSet

Step = float | str

_STATE = [f"{vector}.{axis}" for vector in ("position", "velocity") for axis in "rtn"]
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
    description: str
    step: float | None
    parameter: str | None
    amount: Scalar
    state: Float[np.ndarray, "6"] = np.zeros(6)


def omissions(wrapped: Sequence[Force]) -> list[Change]:
    changes = []
    for name, force in zip(force_names(wrapped), wrapped, strict=True):
        factors = {name: "whole_force"}
        if isinstance(force, ScaledGravity):
            factors = {f"{name}.{group}": group for group in force.present}
        changes += [Change(label, "force", "left out", None, f"{name}.{key}", -1.0) for label, key in factors.items()]
    return changes


def steps_for(parameters: ParameterSet, vary: Mapping[str, Step]) -> dict[str, Step]:
    """The usual steps, and those asked for under their canonical names."""
    forces = parameters.forces
    steps = {name: _USUAL_STEPS[name] for name in _STATE}
    owners = dict(zip(force_names(forces), forces, strict=True))
    for name in parameters.names:
        value, step = parameters[name], _USUAL_STEPS.get(_family(name))
        force = owners.get(name.partition(".")[0]) if "." in name else None
        if force is not None and np.size(value) <= 3 and (force.name in _FITTED or not isinstance(force, BuiltIn)):
            step = "10%"
        if step is not None and (np.any(value) or not isinstance(step, str)):
            steps[name] = step
    for name, step in vary.items():
        name = _canonical(name, parameters)
        steps[name] = step if isinstance(step, str) else _step(step, name)
    return steps


def _step(step: object, name: str) -> Step:
    """astropy's 10 % is the number 0.1, but here a percentage is always of the parameter's value."""
    if str(getattr(step, "unit", "")) == "%":
        return f"{100 * NUMBER(step, name)}%"
    return kind_of(name)(step, name)


def _canonical(name: str, parameters: ParameterSet) -> str:
    if name.partition(".")[0].strip().casefold() in ("position", "velocity"):
        return choose("parameter", name, [*_STATE, *parameters.names])
    return parameters.canonical(name)


def variations(
    steps: Mapping[str, Step],
    parameters: ParameterSet,
    wrapped: ParameterSet,
    state: Float[np.ndarray, "6"],
) -> list[Change]:
    changes, axes = [], rtn_state_rotation(state)
    for name, step in steps.items():
        size, relative = _read(name, step)
        description = f"{100 * size:+g}%" if relative else f"{size:+g}{_UNITS.get(_family(name), '')}"
        if name in _STATE:
            if relative:
                raise InputError(f"The step of {name} is in{_UNITS[name]}, and cannot be a percentage.")
            changes.append(Change(name, "parameter", description, size, None, 0.0, size * axes[_STATE.index(name)]))
            continue
        value = parameters[name]
        amount = size * (value if relative else np.ones_like(value))
        if not np.any(amount):
            raise InputError(f"{name} is zero, so a percentage of it changes nothing. Give its step as a number.")
        if (name == "mass" and value + amount <= 0) or (name == "area" and value + amount < 0):
            raise InputError(f"A step of {description} leaves the spacecraft with no {name}.")
        plain = None if np.ndim(amount) else float(amount)
        changes.append(Change(name, "parameter", description, plain, _wrapped_name(name, parameters, wrapped), amount))
    return changes


def _read(name: str, step: Step) -> tuple[float, bool]:
    """The size of a step, and whether it is a fraction of the value."""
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


def _wrapped_name(name: str, parameters: ParameterSet, wrapped: ParameterSet) -> str:
    """Wrapping a force lengthens the name of a parameter that goes by its whole path."""
    index = parameters.index(name)
    return wrapped.name_of(index) if index.component else name

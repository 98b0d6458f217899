"""Forces as plain data, for model files and saved fits. A force's settings are its constructor's arguments."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from jaxorb import forces
from jaxorb._support.types import Numbers
from jaxorb.environment.density_correction import DensityCorrection, to_document
from jaxorb.environment.gravity_field import MODELS, GravityField
from jaxorb.environment.space_weather import SpaceWeather
from jaxorb.errors import InputError, JaxorbError, choose
from jaxorb.forces import AlongTrack, BoxWing, Drag, Ecom, Force, Gravity
from jaxorb.forces.atmospheres import ATMOSPHERES
from jaxorb.time import Epoch

_Made = TypeVar("_Made")

KINDS: dict[str, type[Force]] = {
    "gravity": Gravity,
    "third_body": forces.ThirdBody,
    "drag": Drag,
    "solar_pressure": forces.SolarPressure,
    "relativity": forces.Relativity,
    "solid_tides": forces.SolidTides,
    "ocean_tides": forces.OceanTides,
    "time_variable_gravity": forces.TimeVariableGravity,
    "box_wing": BoxWing,
    "earth_radiation": forces.EarthRadiation,
    "ecom": Ecom,
    "thermal_drag": forces.ThermalDrag,
    "empirical": forces.Empirical,
    "along_track": AlongTrack,
    "impulse": forces.Impulse,
    "finite_burn": forces.FiniteBurn,
}


def build(kind: str, settings: Mapping[str, object]) -> Force:
    """Gravity also takes `terms`, `only` and `without`, which stand for its methods."""
    kind = choose("force", kind, KINDS)
    return construct(kind, {"gravity": _gravity, "drag": _drag}.get(kind, KINDS[kind]), settings)  # type: ignore[arg-type]


def construct(name: str, maker: Callable[..., _Made], settings: Mapping[str, object]) -> _Made:
    """Call with settings from a file, where a wrong name or type is the user's mistake and not ours."""
    accepted = inspect.signature(maker.__init__ if isinstance(maker, type) else maker).parameters  # type: ignore[misc]
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in accepted.values()):
        known = [key for key in accepted if key != "self"]
        settings = {choose(f"setting of {name}", key, known): value for key, value in settings.items()}
    for key, value in settings.items():
        if key in accepted and isinstance(accepted[key].default, bool) and not isinstance(value, bool):
            raise InputError(f"{name}.{key} is true or false, not {value!r}.")
    try:
        return maker(**settings)
    except JaxorbError:
        raise
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The settings of {name} cannot be used: {error}.") from None


def _gravity(
    terms: Mapping[str, float] | None = None,
    only: str | Sequence[str] | None = None,
    without: str | Sequence[str] = (),
    **settings: object,
) -> Gravity:
    if isinstance(field := settings.get("model"), Mapping):
        settings["model"] = GravityField(**{**field, "c": np.array(field["c"]), "s": np.array(field["s"])})
    gravity = construct("gravity", Gravity, settings).with_terms(**terms or {}).without(*np.atleast_1d(without))
    return gravity if only is None else gravity.only(*np.atleast_1d(only))


def _drag(
    model: str = "nrlmsise00",
    scale: Numbers = 1.0,
    breaks: Sequence[float] | Sequence[str] = (),
    shape: Mapping[str, object] | BoxWing | None = None,
    **settings: object,
) -> Drag:
    if isinstance(shape, Mapping):
        shape = construct("drag.shape", BoxWing, shape)
    if isinstance(table := settings.get("space_weather"), Mapping):
        settings["space_weather"] = space_weather_from(table)
    atmosphere = construct(f"{model} drag", ATMOSPHERES[choose("atmosphere", model, ATMOSPHERES)], settings)
    times = np.atleast_1d(breaks)
    return Drag(atmosphere, scale=scale, breaks=Epoch(times) if times.dtype.kind == "U" else times, shape=shape)


def space_weather_from(saved: Mapping[str, Any]) -> SpaceWeather:
    """The inverse of `plain`. A table that an earlier release saved has no 3-hourly ap."""
    indices, slots = np.array(saved["indices"], float), saved.get("three_hourly_ap")
    ap = None if slots is None else np.array(slots, float).reshape(len(indices), 8)
    if indices.shape[1:] != (3,) or not np.isfinite(indices).all() or not (ap is None or np.isfinite(ap).all()):
        raise ValueError("its space weather is not a table of numbers.")
    return SpaceWeather(int(saved["first_day"]), int(saved["last_observed"]), indices, saved.get("warns", True), ap)


def describe(force: Force) -> tuple[str, dict[str, Any]]:
    """The inverse of `build`, in values that JSON can hold."""
    kind = _kind(force, KINDS)
    if isinstance(force, Gravity):
        settings = {"degree": force.degree, "order": force.order, "model": force.model}
        bundled = Gravity(force.degree, force.order, model=force.model) if force.model in MODELS else None
        if bundled is None or not (np.array_equal(bundled.c, force.c) and np.array_equal(bundled.s, force.s)):
            field = GravityField(
                force.model,
                float(force.gm),
                float(force.radius),
                np.asarray(force.c),
                np.asarray(force.s),
                force.zero_tide,
            )
            settings["model"] = field._asdict()
        settings |= {"gm": force.gm, "radius": force.radius}
    elif isinstance(force, Drag):
        settings = {"model": _kind(force.atmosphere, ATMOSPHERES), "scale": force.scale, "breaks": force.breaks}
        settings |= _fields(force.atmosphere) | ({} if force.shape is None else {"shape": force.shape})
    elif isinstance(force, AlongTrack):
        settings = {"accelerations": force.accelerations, "breaks": force.breaks}
    elif isinstance(force, Ecom):
        settings = {"model": force.model, "shadow": force.shadow, **force.terms}
    else:
        settings = _fields(force)
    return kind, plain(settings)


def _kind(value: object, kinds: Mapping[str, type]) -> str:
    for name, kind in kinds.items():
        if type(value) is kind:
            return name
    raise InputError(f"{type(value).__name__} is not one of jaxorb's own models, so it cannot be saved.")


def _fields(module: Any) -> dict[str, object]:
    return {field.name: getattr(module, field.name) for field in dataclasses.fields(module)}


def plain(value: object) -> Any:
    if isinstance(value, Epoch):
        return value.iso(digits=9)
    if isinstance(value, DensityCorrection):
        return to_document(value)
    if dataclasses.is_dataclass(value):
        return plain(_fields(value))
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return value if value is None or isinstance(value, str) else np.asarray(value).tolist()

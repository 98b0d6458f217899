"""A force with some of its settings changed, and all the others as they were."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from jaxorb.environment.gravity_field import MODELS, GravityField, gravity_field
from jaxorb.errors import InputError, choose
from jaxorb.estimation.fitted_weather import table_of, with_table
from jaxorb.forces import Drag, Ecom, Force, Gravity, ecom, settings
from jaxorb.forces.atmospheres import ATMOSPHERES


def changed_force(force: Force, changes: Mapping[str, object]) -> Force:
    """`changes` are by the names of a model file. A new `model` keeps those settings that mean the same in it."""
    table = table_of(force)
    kind, old = settings.describe(with_table(force, None) if table else force)
    if table:
        old["space_weather"] = table
    changes = {_spelt_as_in(old, name): value for name, value in changes.items()}
    model = changes.get("model", old.get("model"))
    if isinstance(force, Gravity):
        old = _gravity_settings(force, changes)
    elif isinstance(force, Drag) and choose("atmosphere", str(model), ATMOSPHERES) != old["model"]:
        old = {name: old[name] for name in ("scale", "breaks", "shape") if name in old}
    elif isinstance(force, Ecom):
        terms = ecom.MODELS[choose("ECOM model", str(model), ecom.MODELS)]
        old = {name: value for name, value in old.items() if name in terms or name not in force.terms}
    return settings.build(kind, old | changes)


def _spelt_as_in(known: Mapping[str, object], name: str) -> str:
    # A name that the force lacks is left for its constructor to take or refuse.
    with suppress(InputError):
        return choose("setting", name, known)
    return name


def _gravity_settings(force: Gravity, changes: Mapping[str, object]) -> dict[str, object]:
    degree = changes.get("degree", force.degree)
    is_truncated = force.order < force.degree
    size = {"degree": degree, "order": min(force.order, degree) if is_truncated and isinstance(degree, int) else None}
    if "model" in changes:
        return size
    return size | {"model": _whole_field(force), "gm": force.gm, "radius": force.radius}


def _whole_field(force: Gravity) -> GravityField:
    """The force's own coefficients, which may have been fitted, and beyond them those of its bundled model."""
    bundled = gravity_field(force.model) if force.model in MODELS else None
    c, s = (np.array(bundled.c), np.array(bundled.s)) if bundled else np.zeros((2, force.degree + 1, force.degree + 1))
    c[: force.degree + 1, : force.order + 1], s[: force.degree + 1, : force.order + 1] = force.c, force.s
    return GravityField(force.model, float(force.gm), float(force.radius), c, s, force.zero_tide)

"""No public callable drops a unit or misreads a date: it gives the plain value's result, or names the argument."""

import dataclasses
import importlib
import inspect
import re
import sys
from collections.abc import Mapping
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxorb as jo
from tests.support import EPOCH
from tests.test_docstrings import public_names
from tests.values import entry_points
from tests.values.entry_points import HANDED_ON, plain
from tests.values.forms import Forms

AREAS = [entry_points]
AREAS += [importlib.import_module(f"tests.values.{x.stem}") for x in sorted(Path(__file__).parent.glob("*_entries.py"))]
GROUPS = [group for area in AREAS for group in area.GROUPS]
EXEMPT = " ".join(names for area in AREAS for names in getattr(area, "EXEMPT", {}).values())
COUNTS, INERT_TYPES = (" ".join(getattr(area, name, "") for area in AREAS) for name in ("COUNTS", "INERT_TYPES"))

# These hand their fields to another callable, whose refusal names its own argument.
NAMED_AS = {"Classical": "elements", "Equinoctial": "elements", "Nonsingular": "elements", "Vector": "position"}
NAMED_AS |= {"Prior": "mass", "Epoch": "not a time", "duration": "duration"}


class Reached(Exception):
    pass


def stop(*given, **named):
    raise Reached(given, named)


def contents(value):
    """The numbers and text in a result. Nothing foreign may be left in it."""
    assert type(value).__module__.partition(".")[0] not in ("astropy", "pandas", "skyfield", "datetime"), value
    if isinstance(value, jo.Epoch):
        return contents(value - jo.Epoch(EPOCH) + 1e3)
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        assert value.dtype.kind in "biuf", value
        return [np.asarray(value, float).ravel()]
    if isinstance(value, int | float):
        return [np.array([value], float)]
    if isinstance(value, str):
        return [np.frombuffer(value.encode(), np.uint8)]
    if isinstance(value, jo.Propagator):
        value = value.forces, value.epoch, value.span, value.rtol
    elif dataclasses.is_dataclass(value) or type(value).__module__.startswith(("jaxorb", "tests")):
        value = getattr(value, "__dict__", None) or value
    value = [value[key] for key in sorted(value)] if isinstance(value, Mapping) else value
    return [part for item in value for part in contents(item)] if isinstance(value, list | tuple) else []


def outcome(entry, **changed):
    try:
        result = entry.call(**plain(entry.arguments) | changed)
        assert entry.until is None
    except Reached as reached:
        result = reached.args
    return np.concatenate(contents(result))


def same(first, second):
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-10, atol=0, equal_nan=True)


def faults(entry, name, forms, expected):
    if same(outcome(entry, **{name: forms.other}), expected):
        yield "the result does not depend on it"
    for form in forms.right:
        try:
            if not same(outcome(entry, **{name: form}), expected):
                yield f"{form!r} gives another result"
        except Exception as error:
            yield f"{form!r} raises {error!r}"
    words = [name, NAMED_AS.get(entry.name, name), *(forms.plain if isinstance(forms.plain, dict) else ())]
    for form in forms.wrong:
        try:
            outcome(entry, **{name: form})
            yield f"{form!r} is taken"
        except Exception as error:
            names_it = re.search(rf"\b({'|'.join(words)})\b", str(error), re.IGNORECASE)
            if not (isinstance(error, jo.InputError) and names_it):
                yield f"{form!r} raises {error!r}"


def intercept(patch, until):
    if callable(until):
        innermost = inspect.unwrap(until, stop=lambda wrapper: not hasattr(wrapper.__wrapped__, "__wrapped__"))
        return patch.setattr(innermost, "__wrapped__", stop)
    # By way of sys.modules, since a package may export a function under its module's name.
    module = max((name for name in sys.modules if until.startswith(f"{name}.")), key=len)
    *path, last = until.removeprefix(f"{module}.").split(".")
    return patch.setattr(getattr(sys.modules[module], path[0]) if path else sys.modules[module], last, stop)


@pytest.mark.parametrize("group", GROUPS)
def test_foreign_values_give_the_plain_result_or_a_refusal_that_names_the_argument(group, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    found = []
    for entry in group():
        with monkeypatch.context() as patch:
            if entry.until:
                intercept(patch, entry.until)
            expected = outcome(entry)
            for name, forms in entry.arguments.items():
                if isinstance(forms, Forms):
                    found += [f"{entry.name}({name}): {fault}" for fault in faults(entry, name, forms, expected)]
    assert not found, "\n".join(" ".join(fault.split())[:300] for fault in found)


def public_callables():
    for name, value in public_names():
        is_error = inspect.isclass(value) and issubclass(value, Exception) and "__init__" not in vars(value)
        if callable(value) and not is_error:
            yield name, value
        if inspect.isclass(value) and "__call__" in vars(value):
            yield f"{name}.__call__", value.__call__


def is_inert(parameter):
    annotation = parameter.annotation
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    # Whatever `read` takes states its own units, and is tried with the formats.
    if "OrbitDataLike" in text:
        return True
    # What a callback is given or returns is jaxorb's own arrays.
    text = re.sub(r"Callable\[(?:[^][]|\[(?:[^][]|\[[^][]*\])*\])*\]", "Callable", text)
    text = re.sub(r"(?<=Literal)\[.*?\]|\w+\.|ForwardRef", "", text)
    return set(re.findall(r"\w+", text)) <= {*INERT_TYPES.split(), "NoneType"}


def unclassified(name, function, tried):
    parameters = inspect.signature(function).parameters
    for parameter in parameters.values():
        own = {parameter.name}
        if parameter.kind is parameter.VAR_KEYWORD:
            own = {argument for entry, argument in tried if entry == name} - set(parameters)
        known = any((name, argument) in tried for argument in own) or (name, parameter.name) in HANDED_ON
        if not (known or parameter.name in ("self", *COUNTS.split()) or is_inert(parameter)):
            yield f"{name}({parameter.name})"


def test_every_public_argument_is_tried_or_is_known_to_take_no_quantity():
    entries = [entry for group in GROUPS for entry in group()]
    tried = {(x.name, name) for x in entries for name, value in x.arguments.items() if isinstance(value, Forms)}
    public, exempt = dict(public_callables()), set(EXEMPT.split())
    assert exempt | {entry.name for entry in entries} <= set(public)
    missing = [x for name in set(public) - exempt for x in unclassified(name, public[name], tried)]
    assert not missing, f"Add these to tests/values/entry_points.py: {sorted(missing)}"

    def newcomer(name: str, height: float, when: jo.time.DateLike, untyped, **more: float): ...

    assert len(list(unclassified("newcomer", newcomer, tried))) == 4

"""Every public name says what it is, what it takes and what it gives."""

import importlib
import inspect
import pkgutil
import re

import jaxorb


def public_names():
    inner = [found.name for found in pkgutil.walk_packages(jaxorb.__path__, "jaxorb.") if "__" not in found.name]
    for module in [jaxorb, *map(importlib.import_module, inner)]:
        for value in (getattr(module, name) for name in getattr(module, "__all__", ())):
            if hasattr(value, "__qualname__") and value.__module__.startswith("jaxorb"):
                yield value.__qualname__, value
                if inspect.isclass(value):
                    yield from members(value)


def members(owner):
    for name, member in vars(owner).items():
        inherited = any(hasattr(base, name) or name in inspect.get_annotations(base) for base in owner.__mro__[1:])
        if name[0] != "_" and not inherited and (isinstance(member, property) or inspect.isroutine(member)):
            yield f"{owner.__qualname__}.{name}", getattr(owner, name)


def omissions(value):
    if not (text := inspect.getdoc(value)):
        return ["a docstring"]
    if isinstance(value, property):
        return []
    if inspect.isclass(value):
        ours = [base for base in value.__mro__ if base.__module__.startswith("jaxorb")]
        if not any("__init__" in vars(base) or "_fields" in vars(base) for base in ours):
            return []
        foreign = " ".join(" ".join(inspect.get_annotations(base)) for base in set(value.__mro__) - set(ours))
        text = " ".join([*(base.__doc__ or "" for base in ours), value.__init__.__doc__ or "", foreign])
    signature = inspect.signature(value)
    arguments = [name for name in signature.parameters if name not in ("self", "cls") and name[0] != "_"]
    missing = [name for name in arguments if not re.search(rf"\b{name}\b", text)]
    returns = not inspect.isclass(value) and not re.search("None$|NoReturn", str(signature.return_annotation))
    return missing + (["its result"] if arguments and returns and not re.search("Returns:|Yields:", text) else [])


def test_each_public_name_documents_its_arguments_and_result():
    names = dict(public_names())
    assert {"Propagator", "Propagator.partials", "fit", "to_classical"} <= set(names)
    assert {name: missing for name, value in names.items() if (missing := omissions(value))} == {}

"""What a compiled program depends on, as text that is the same in every process.

A program can be found without tracing it only if all the code that tracing would run is jaxorb's own, as it stands
in its files. A user's code may read any global, closure or file, so it has no description.
"""

import dataclasses
import enum
import hashlib
import inspect
import os
import platform
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial, reduce
from importlib import metadata
from pathlib import Path

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from jaxorb._backend import IMPORTED_AT, hardware

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("diffrax", "equinox", "numpy", "pyerfa", "scipy")
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
# Settings for messages and for JAX's own cache, and the default device, which is part of `machine`.
_IRRELEVANT = ("_log_", "_logging_", "cache", "traceback", "jax_default_device")
# Checks that act only while a function is traced.
_TRACING_ONLY = ("jax_numpy_rank_promotion", "jax_numpy_dtype_promotion")
# Libraries that are imported later define more, which must not make one run's keys differ from the next's.
_SETTINGS = sorted(name for name in jax.config.values if not any(word in name for word in _IRRELEVANT))

_namespaces: list[tuple[Mapping[str, object], dict[str, object], bool]] = []


class _UndescribableError(Exception):
    """A value is not known to be the same thing in another process."""


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def machine() -> str:
    """All that turns a lowered program into machine code."""
    values, device = jax.config.values, hardware.devices()[0]
    settings = [(name, values[name]) for name in _SETTINGS if name not in _TRACING_ONLY]
    backend = device.device_kind, device.client.platform_version, getattr(device, "compute_capability", None)
    # XLA divides large operations among the cores that it finds.
    return digest(_processor(), hardware.cores(), backend, settings, os.environ.get("XLA_FLAGS"))


def description(value: object) -> str | None:
    """A digest of a function and its static arguments, with the code behind them. None if any of it is foreign."""
    try:
        text = _describe(value)
    except _UndescribableError:
        return None
    if not is_as_installed():
        return None
    return digest(text, _package(), [getattr(jax.config, name) for name in _TRACING_ONLY])


def remember_definitions() -> None:
    """Note what each name in the package stands for, once it is imported, so that a later patch or reload shows."""
    if _namespaces:
        return
    for name, module in list(sys.modules.items()):
        if _is_own_module(name) and module.__name__ == name:
            names = vars(module)
            classes = [value for value in names.values() if isinstance(value, type) and value.__module__ == name]
            _namespaces.append((names, dict(names), False))
            _namespaces.extend((vars(each), dict(vars(each)), True) for each in classes)


def is_as_installed() -> bool:
    """Whether the code in memory is that of the files: none has changed since the import, and nothing is patched."""
    for now, then, is_class in _namespaces:
        if any(now.get(name) is not value for name, value in then.items()):
            return False
        # A new attribute of a class may hide an inherited one. Python itself adds some with double underscores.
        if is_class and any(not name.startswith("__") for name in now.keys() - then.keys()):
            return False
    try:
        changes = [max(status.st_mtime, status.st_ctime) for status in map(Path.stat, _files())]
    except OSError:
        return False
    return bool(_namespaces and changes) and max(changes) < IMPORTED_AT


@cache
def _files() -> list[Path]:
    def walk(folder: Path) -> Iterator[Path]:
        for entry in os.scandir(folder):
            if entry.name != "__pycache__":
                yield from walk(folder / entry.name) if entry.is_dir() else [folder / entry.name]

    return sorted(walk(_PACKAGE), key=str)


@cache
def _package() -> str:
    """By content, so that installing the same release again, or elsewhere, finds the same programs."""
    content = hashlib.sha256()
    for path in _files():
        data = path.read_bytes()
        content.update(f"{path.name} {len(data)}".encode() + data)
    return digest(content.hexdigest(), [metadata.version(name) for name in _LIBRARIES])


@cache
def _processor() -> str:
    software = jax.__version__, jax.lib.__version__, sys.version, platform.machine(), platform.system()
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        model = []
        for line in iter(lines.readline, ""):
            if line.startswith(("model", "cpu family", "CPU implementer", "CPU part", "flags", "Features")):
                model.append(line)
            elif line.isspace() and model:
                return digest(software, model)
    # Where the instruction set cannot be read, a program stays on the machine that compiled it.
    return digest(software, platform.node(), platform.processor())


def _describe(value: object) -> object:
    kind = type(value)
    if kind in _PLAIN or isinstance(value, np.dtype):
        return value
    if kind is np.ndarray or isinstance(value, np.generic):
        array = np.asarray(value)
        if not array.dtype.hasobject:
            return "array", array.dtype, array.shape, hashlib.sha256(array.tobytes()).hexdigest()
    elif isinstance(value, PyTreeDef):
        return "tree", _describe(value.node_data()), _describe(value.children())
    elif isinstance(value, type) or inspect.isfunction(value):
        return _name(value)
    elif isinstance(value, enum.Enum):
        return _name(kind), value.name
    elif isinstance(value, tuple | list):
        return _name(kind), [_describe(item) for item in value]
    elif isinstance(value, dict):
        return _name(kind), _describe(list(value.items()))
    elif type(value) is partial:
        return "partial", _describe((value.func, value.args, value.keywords))
    elif dataclasses.is_dataclass(value):
        return _name(kind), _describe([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif kind.__module__.startswith("equinox.") and repr(value) == "Missing":
        # Every module's structure holds this marker.
        return "equinox", "Missing"
    raise _UndescribableError


def _name(definition: object) -> tuple[str, str]:
    """A class or function must be the one that its name leads to, which a closure or a lambda is not."""
    module, name = getattr(definition, "__module__", None) or "", getattr(definition, "__qualname__", "")
    if definition in (*_PLAIN, tuple, list, dict):
        return "builtins", name
    if _is_own_module(module):
        found = reduce(lambda owner, part: getattr(owner, part, None), name.split("."), sys.modules.get(module))
        if definition is found or definition is getattr(found, "__wrapped__", None):
            return module, name
    raise _UndescribableError


def _is_own_module(name: str) -> bool:
    return name.partition(".")[0] == _PACKAGE.name

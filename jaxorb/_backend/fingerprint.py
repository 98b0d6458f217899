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
from contextlib import suppress
from functools import cache, partial, reduce
from pathlib import Path

import jax
import numpy as np
from jax.tree_util import PyTreeDef

from jaxorb._backend import hardware
from jaxorb._backend.installation import INSTALLATION

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
# Settings for messages and for JAX's own cache, and the default device, which is part of `machine`.
_IRRELEVANT = ("_log_", "_logging_", "cache", "traceback", "jax_default_device")
# Checks that act only while a function is traced.
_TRACING_ONLY = ("jax_numpy_rank_promotion", "jax_numpy_dtype_promotion")
# Libraries that are imported later define more, which must not make one run's keys differ from the next's.
_SETTINGS = sorted(name for name in jax.config.values if not any(word in name for word in _IRRELEVANT))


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
    if (package := INSTALLATION.digest()) is None:
        return None
    return digest(text, package, [getattr(jax.config, name) for name in _TRACING_ONLY])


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
    if module in INSTALLATION.modules:
        found = reduce(lambda owner, part: getattr(owner, part, None), name.split("."), sys.modules.get(module))
        if definition is found or definition is getattr(found, "__wrapped__", None):
            return module, name
    raise _UndescribableError

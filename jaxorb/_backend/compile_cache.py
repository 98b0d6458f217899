"""Compiled kernels cached on disk, for the commands.

JAX's own cache is keyed by the traced program, so it saves neither the tracing nor the import of diffrax,
which are most of a short command. This key is a description, so it is sound only for jaxorb's own forces.
"""

import hashlib
import os
import pickle
import platform
import secrets
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import jax
import numpy as np
from jax.experimental import serialize_executable
from jaxtyping import PyTree

from jaxorb._backend import compiler

# The commands set this while they run. The library alone writes nothing.
folder: Path | None = None
_loaded: dict[str, Callable[..., PyTree]] = {}
_locks: dict[str, threading.Lock] = {}


def cached(
    description: str, function: Callable[..., PyTree], arguments: Sequence[np.ndarray | jax.Array]
) -> Callable[..., PyTree]:
    """The compiled function, from memory or disk where it can be."""
    shapes = [(argument.shape, str(argument.dtype)) for argument in arguments]
    key = hashlib.sha256(f"{_build()} {description} {shapes}".encode()).hexdigest()
    # Threads that want one program wait for the first to compile it.
    with _locks.setdefault(key, threading.Lock()):
        if key not in _loaded:
            path = Path(folder or "", f"{key}.program")
            _loaded[key] = _load(path) or _compile(function, arguments, path)
    return _loaded[key]


@cache
def _build() -> str:
    """Everything else that a compiled program depends on: our code and data, the libraries and the machine."""
    files = sorted(path for path in Path(__file__).parents[1].rglob("*.*") if path.suffix != ".pyc")
    stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    versions = [metadata.version(name) for name in ("jax", "jaxlib", "diffrax", "equinox", "numpy")]
    processor = platform.node()
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        processor += next((line for line in lines if line.startswith(("flags", "Features"))), "")
    devices = [device.device_kind for device in jax.devices()]
    return f"{stamps} {versions} {platform.python_version()} {processor} {devices} {os.environ.get('XLA_FLAGS')}"


def _load(path: Path) -> Callable[..., PyTree] | None:
    # A program that is missing, damaged or refused for any reason is simply compiled again.
    with suppress(Exception):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return serialize_executable.deserialize_and_load(*pickle.loads(content[32:]))
    return None


def _compile(
    function: Callable[..., PyTree], arguments: Sequence[np.ndarray | jax.Array], path: Path
) -> Callable[..., PyTree]:
    # A program that came out of JAX's own cache loses its code when saved again. A new name is never in it.
    function.__name__ = f"kernel_{secrets.token_hex(8)}"
    program = jax.jit(function).lower(*arguments).compile(compiler.options())
    with suppress(OSError, ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
        content = pickle.dumps(serialize_executable.serialize(program))
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        Path(file.name).replace(path)
    return program

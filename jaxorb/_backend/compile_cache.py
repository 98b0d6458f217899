"""`jax.jit` for calls on known values, with the compiled programs kept from one process to the next.

JAX's own cache is a global setting, and saves neither the tracing nor the import of diffrax. Here a program is stored
under the digest of its lowered text, so a user's force is traced in every process and can never be stale. For
jaxorb's own code a second, small entry leads to the program from a description of the call, which skips the tracing.
"""

import hashlib
import logging
import pickle
import secrets
import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial, wraps
from typing import Any, NamedTuple, TypeAlias, TypeVar

import jax
import jax.extend.backend
import numpy as np
from jax.experimental import serialize_executable
from jax.tree_util import PyTreeDef
from jaxtyping import PyTree

from jaxorb._backend import compiler, fingerprint, hardware
from jaxorb._backend.installation import INSTALLATION
from jaxorb._backend.program_store import ProgramStore

_Result = TypeVar("_Result")
_Shapes: TypeAlias = tuple[tuple[tuple[int, ...], np.dtype], ...]

_logger = logging.getLogger("jaxorb")


def cached_jit(function: Callable[..., _Result], leading_static: int = 0) -> Callable[..., _Result]:
    """Like `jax.jit`, which it becomes under any transformation. The first `leading_static` arguments are static."""
    jitted = jax.jit(function, static_argnums=range(leading_static))

    @wraps(function)
    def call(*arguments: PyTree) -> PyTree:
        if compiler.is_traced(arguments) or compiler.inside_jit():
            return jitted(*arguments)
        return call_cached(function, arguments[:leading_static], arguments[leading_static:])

    return call


def call_cached(function: Callable[..., PyTree], static: tuple[Hashable, ...], arguments: tuple[PyTree, ...]) -> PyTree:
    """`function(*static, *arguments)` on known values, with the compiler options of an outermost `jit`."""
    config = jax.config
    debugging = config.jax_disable_jit or config.jax_debug_nans or config.jax_debug_infs  # type: ignore[attr-defined]
    # A loaded program is tied to one device.
    if debugging or not _is_only_device(config.jax_default_device):  # type: ignore[attr-defined]
        return _jitted(function, static, hardware.on_cpu())(*arguments)
    leaves, structure = jax.tree.flatten(arguments)
    try:
        shapes = tuple([(leaf.shape, leaf.dtype) for leaf in leaves])
    except AttributeError:
        leaves = [leaf if isinstance(leaf, jax.Array) else np.asarray(leaf) for leaf in leaves]
        shapes = tuple([(leaf.shape, leaf.dtype) for leaf in leaves])
    settings = config.jax_enable_x64, config.jax_default_matmul_precision, config.jax_numpy_rank_promotion  # type: ignore[attr-defined]
    with _slots_lock:
        slot = _slot(function, static, structure, shapes, settings)
    # Threads that want one program wait for the first to compile it.
    with slot.lock:
        program = slot.program = slot.program or _obtain(_Call(function, static, structure, shapes))
    return program.results.unflatten(program.executable(*leaves))


class _Program(NamedTuple):
    """The executable takes and gives flat lists of arrays."""

    executable: jax.stages.Compiled
    results: PyTreeDef


class _Call(NamedTuple):
    function: Callable[..., PyTree]
    static: tuple[Hashable, ...]
    arguments: PyTreeDef
    shapes: _Shapes


@dataclass
class _Slot:
    program: _Program | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)


@lru_cache(maxsize=1024)
def _slot(*key: Hashable) -> _Slot:
    return _Slot()


@lru_cache(maxsize=1024)
def _jitted(function: Callable[..., PyTree], static: tuple[Hashable, ...], on_cpu: bool) -> Callable[..., PyTree]:
    """One for each kind of device, since the compiler's options differ."""
    return jax.jit(partial(function, *static), compiler_options=_options())


def _options() -> dict[str, Any] | None:
    """jaxorb's level of optimisation would override JAX's switch for quick compilation."""
    return None if jax.config.read("jax_disable_most_optimizations") else compiler.options()


@cache
def _is_only_device(default: object) -> bool:
    return len(jax.devices()) == 1 and hardware.devices() == jax.devices()


_slots_lock = threading.Lock()
# So that `jax.clear_caches()` has a force traced again, as after editing a global that it reads.
for _memory in (_slot, _is_only_device):
    jax.extend.backend.register_backend_cache(_memory, "jaxorb's compiled programs")


def _obtain(call: _Call) -> _Program:
    if (store := ProgramStore.open()) is None:
        lowered, results, _ = _lower(call)
        return _Program(lowered.compile(_options()), results)

    target = fingerprint.machine(), _options()
    description = fingerprint.description(call)
    shortcut = description and fingerprint.digest(description, target)
    if shortcut and (program := _follow(store, shortcut)):
        return program

    lowered, results, text = _lower(call)
    content = _content(lowered, text) if _content_shows_constants() else None
    key, storable = fingerprint.digest(content, target), content is not None
    if not storable or (executable := _load(store, key)) is None:
        executable = lowered.compile(_options())
        storable = storable and _save(store, key, executable)
    # Tracing imports modules, whose files may have been edited meanwhile.
    if storable and shortcut and INSTALLATION.digest() and not INSTALLATION.was_patched:
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            store.write(shortcut, pickle.dumps((key, results, "@lapack_" in text)))
    return _Program(executable, results)


def _lower(call: _Call) -> tuple[jax.stages.Lowered, PyTreeDef, str]:
    """The lowered program, the structure of its results, and its text."""

    def flat(*leaves: jax.Array) -> Sequence[jax.Array]:
        results, structure = jax.tree.flatten(call.function(*call.static, *call.arguments.unflatten(leaves)))
        structures.append(structure)
        return results

    # A program that came out of JAX's own cache loses its code when saved again. A new name is never in it.
    flat.__name__ = flat.__qualname__ = f"jaxorb_{secrets.token_hex(8)}"
    structures: list[PyTreeDef] = []
    shapes = [jax.ShapeDtypeStruct(shape, jax.dtypes.canonicalize_dtype(dtype)) for shape, dtype in call.shapes]
    # Without its unused arguments, the text would not say which of two like arrays the program reads.
    lowered = jax.jit(flat, keep_unused=True).lower(*shapes)
    return lowered, structures[-1], lowered.as_text().replace(flat.__name__, "")


def _content(lowered: jax.stages.Lowered, text: str) -> str | None:
    """A digest of all that a program computes with, or None if some of that cannot be seen."""
    # A callback is a Python function, of which the text holds only a number or an address.
    if "callback" in text:
        return None
    # jax 0.12 keeps large arrays out of the text.
    try:
        arrays = [np.asarray(array) for array in lowered._lowering.const_args]
    except (AttributeError, TypeError):
        return None
    if any(array.dtype.hasobject for array in arrays):
        return None
    return fingerprint.digest(text, [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays])


@cache
def _content_shows_constants() -> bool:
    """Whether one edited entry of a large table changes the digest, since a later JAX may keep tables elsewhere."""

    def content(middle: float) -> str | None:
        table = np.arange(20_000.0)
        table[10_000] = middle
        call = _Call(lambda: jax.lax.neg(table), (), jax.tree.structure(()), ())
        lowered, _, text = _lower(call)
        return _content(lowered, text)

    return content(1.0) != content(2.0)


def _follow(store: ProgramStore, shortcut: str) -> _Program | None:
    # An entry that cannot be used, for any reason, is simply made again.
    with suppress(Exception):
        if content := store.read(shortcut):
            key, results, uses_lapack = pickle.loads(content)
            if uses_lapack:
                # jaxlib finds LAPACK's routines when it first lowers a call of one, and crashes without them.
                jax.jit(jax.lax.linalg.cholesky).lower(np.eye(1))
            if executable := _load(store, key):
                return _Program(executable, results)
    return None


def _load(store: ProgramStore, key: str) -> jax.stages.Compiled | None:
    with suppress(Exception):
        if content := store.read(key):
            executable = serialize_executable.deserialize_and_load(*pickle.loads(content))
            # Whoever watches for compilations wants to know of each new program, wherever it came from.
            level = logging.WARNING if jax.config.jax_log_compiles else logging.DEBUG  # type: ignore[attr-defined]
            _logger.log(level, "Loaded the compiled program %s from %s", key, store.folder)
            return executable
    return None


def _save(store: ProgramStore, key: str, executable: jax.stages.Compiled) -> bool:
    # Not every program and back end can be serialised, and each says so in its own way.
    with suppress(Exception):
        store.write(key, pickle.dumps(serialize_executable.serialize(executable)))
        return True
    return False

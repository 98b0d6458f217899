"""Whether the package in memory is that of its files, and a digest of those files.

Only then does the name of one of jaxorb's functions mean the same computation in every process.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import metadata
from itertools import chain
from pathlib import Path
from types import FunctionType

import numpy as np

from jaxorb._backend import IMPORTED_AT

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("astropy-iers-data", "diffrax", "equinox", "jax", "numpy", "pyerfa", "scipy")


class _Namespace:
    """The names of a module or a class, and all that they held when it was defined."""

    def __init__(self, names: Mapping[str, object], is_class: bool) -> None:
        self.now, self.then, self.is_class = names, dict(names), is_class
        # What starts empty is a memo, which is meant to grow.
        self.mutable = [
            value
            for name, value in names.items()
            if isinstance(value, FunctionType | np.ndarray)
            or (isinstance(value, dict | list | set | tuple) and value and not name.startswith("__"))
        ]
        self.contents = list(_contents(self.mutable))

    def has_changed(self) -> bool:
        if any(self.now.get(name) is not value for name, value in self.then.items()):
            return True
        # A new attribute of a class may hide an inherited one. Python itself adds some with double underscores.
        if self.is_class and any(not name.startswith("__") for name in self.now.keys() - self.then.keys()):
            return True
        contents = list(_contents(self.mutable))
        return len(contents) != len(self.contents) or not all(map(_is_same, contents, self.contents))


def _contents(values: Iterable[object]) -> Iterator[object]:
    """Each value, and what can be edited inside it without giving its name another."""
    for value in values:
        yield value
        if isinstance(value, FunctionType):
            yield from (value.__code__, value.__defaults__)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, dict):
            yield from _contents(chain(value, value.values()))
        elif isinstance(value, list | set | tuple):
            yield from _contents(value)


def _is_same(now: object, then: object) -> bool:
    return now is then or (type(now) is type(then) is bytes and now == then)


@dataclass
class Installation:
    """`was_patched` stays true after a patch is undone, since JAX's caches and jaxorb's may still hold its effect."""

    modules: dict[str, list[_Namespace]] = field(default_factory=dict)
    users_tables: Callable[[], Iterable[Path | None]] = tuple
    files: tuple[Path, ...] = ()
    was_patched: bool = False

    def watch_package(self, users_tables: Callable[[], Iterable[Path | None]]) -> None:
        """Note the files and the definitions, once the package is imported. A user's updated tables count as files."""
        if not self.modules:
            self.users_tables = users_tables
            self.files = self._list_files()
            for name, module in list(sys.modules.items()):
                if name.partition(".")[0] == _PACKAGE.name and module.__name__ == name:
                    self._remember(name)

    def watch_module(self, name: str) -> None:
        """For the last line of a module that is imported later than the package, and whose code is traced."""
        if self.modules and name not in self.modules:
            # It may have copied a patched name.
            self._is_patched()
            self._remember(name)

    def digest(self) -> str | None:
        """By content, so that the same release finds the same programs wherever it is installed.

        None if a definition is patched, or a file has come, gone or changed since the import.
        """
        # In a frozen or zipped application the source is not among the files.
        if Path(__file__) not in self.files:
            return None
        try:
            if self._is_patched() or self._list_files() != self.files:
                return None
            digest = _digest(self.files)
            changes = (max(status.st_mtime, status.st_ctime) for status in map(os.stat, self.files))
            return digest if max(changes) < IMPORTED_AT else None
        except (OSError, metadata.PackageNotFoundError):
            return None

    def _remember(self, name: str) -> None:
        names = vars(sys.modules[name])
        classes = [value for value in names.values() if isinstance(value, type) and value.__module__ == name]
        self.modules[name] = [_Namespace(names, False), *(_Namespace(vars(each), True) for each in classes)]

    def _is_patched(self) -> bool:
        patched = any(namespace.has_changed() for module in list(self.modules.values()) for namespace in module)
        self.was_patched |= patched
        return patched

    def _list_files(self) -> tuple[Path, ...]:
        paths = []
        for folder, folders, names in os.walk(_PACKAGE):
            folders[:] = sorted(set(folders) - {"__pycache__"})
            paths += [Path(folder, name) for name in sorted(names)]
        # A process may have no home folder at all.
        with suppress(RuntimeError):
            paths += filter(None, self.users_tables())
        return tuple(paths)


@lru_cache(maxsize=1)
def _digest(files: tuple[Path, ...]) -> str | None:
    content = hashlib.sha256()
    for library in map(metadata.distribution, _LIBRARIES):
        # The code of an editable library changes while its version does not.
        if "editable" in (library.read_text("direct_url.json") or ""):
            return None
        content.update(f"{library.version} ".encode())
    for path in files:
        data = path.read_bytes()
        content.update(f"{path.name} {len(data)} ".encode())
        content.update(data)
    return content.hexdigest()


INSTALLATION = Installation()

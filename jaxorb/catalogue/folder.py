"""A run's output folder: one writer at a time, and one set of settings for good."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from jaxorb._support.output import write_text
from jaxorb._support.types import Json
from jaxorb._support.version import __version__
from jaxorb.errors import FileFormatError, InputError

VERSION = 1

_MANIFEST, _LOCK = "manifest.json", ".lock"


class CatalogueRun(NamedTuple):
    """The outcome of propagating or fitting a catalogue.

    Attributes:
        folder: Where the results are.
        counts: The number of objects with each status, the most common first.
        resumed: How many of them an earlier, interrupted run had already done.
    """

    folder: Path
    counts: dict[str, int]
    resumed: int


@contextmanager
def locked(
    path: str | os.PathLike[str], kind: str, settings: Mapping[str, object], subfolders: Sequence[str]
) -> Iterator[Path]:
    """Hold a folder that is new, or was begun with the same settings. It is marked complete when the block ends."""
    import filelock

    folder = Path(path).expanduser()
    stored = json.loads(json.dumps({"jaxorb version": __version__, **settings}))
    manifest: dict[str, Json] = {"format": kind, "version": VERSION, "complete": False, "settings": stored}
    # The system drops this lock when its process dies, so a killed run leaves nothing to clear away.
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _check(folder, kind, stored)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be the output folder: {error.strerror or error}.") from None
    try:
        # Another run may have come and gone since the first look.
        _check(folder, kind, stored)
        _write(folder, manifest)
        for place in (folder, *(folder / name for name in subfolders)):
            place.mkdir(exist_ok=True)
            for scratch in place.glob(".*.part"):
                scratch.unlink()
        yield folder
        _write(folder, manifest | {"complete": True})
    finally:
        lock.release()


def _write(folder: Path, manifest: Mapping[str, Json]) -> None:
    write_text(folder / _MANIFEST, json.dumps(manifest, indent=1) + "\n")


def _check(folder: Path, kind: str, new: Mapping[str, Json]) -> None:
    path = folder / _MANIFEST
    if not path.exists():
        if any(not entry.name.startswith(".") for entry in folder.iterdir()):
            raise InputError(f"{folder} holds other files. Choose a new or an empty folder.")
        return
    try:
        found = json.loads(path.read_bytes())
        same_kind, old = (found["format"], found["version"]) == (kind, VERSION), dict(found["settings"])
    except (ValueError, KeyError, TypeError):
        raise FileFormatError(str(path), None, "this is not the manifest of a run. Choose another folder.") from None
    if not same_kind:
        raise InputError(f"{folder} holds another kind of run ({found['format']}). Choose another folder.")
    if changed := [f"{key} ({old.get(key)}, now {value})" for key, value in new.items() if old.get(key) != value]:
        raise InputError(
            f"{folder} holds a run with other settings: {'; '.join(changed)}. "
            "Repeat its settings to resume it, or choose another folder."
        )


def digest(items: Iterable[bytes | str]) -> str:
    """Stands in the manifest for what is too long to list."""
    total = hashlib.sha256()
    for item in items:
        total.update(hashlib.sha256(item.encode(errors="replace") if isinstance(item, str) else item).digest())
    return total.hexdigest()[:16]


def tree_digest(tree: PyTree) -> str:
    """A digest of a pytree's form and numbers, such as a list of forces."""
    numbers = (np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(tree) if eqx.is_array_like(leaf))
    return digest([eqx.tree_pformat(tree, width=10**6), *numbers])

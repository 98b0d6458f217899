"""The folder of compiled programs: private to its user, capped in size, and shared by processes without a lock.

An entry is `_HEADER`, the SHA-256 of its key and content, and then the content. It appears whole, by renaming. An
entry that is missing, damaged or of another version reads as absent.
"""

import hashlib
import math
import os
import re
import stat
import tempfile
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import platformdirs

from jaxorb.errors import InputError, JaxorbWarning

_HEADER = b"jaxorb compiled program, version 1\n"
_DEFAULT_MEGABYTES = 500
# Entries, and the unfinished ones of a process that was killed. Nothing else in the folder is ever deleted.
_OWN_NAME = re.compile(r"[0-9a-f]{64}\.(entry|\w+\.partial)")


def cache_folder() -> Path:
    return Path(os.environ.get("JAXORB_CACHE") or platformdirs.user_cache_path("jaxorb")).expanduser()


@dataclass(frozen=True)
class ProgramStore:
    """Bytes by key, where a key is 64 hexadecimal digits. `limit` is the most bytes that the folder may hold."""

    folder: Path
    limit: int

    @staticmethod
    def open() -> "ProgramStore | None":
        """The user's store, or None if it is turned off, cannot be made or is not safe to load code from."""
        if not (limit := _limit()):
            return None
        try:
            folder = cache_folder() / "programs"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(folder.stat()):
                return ProgramStore(folder, limit)
        # A process may have no home folder at all, which is a RuntimeError.
        except (OSError, RuntimeError):
            return None
        _warn_once(folder)
        return None

    def read(self, key: str) -> bytes | None:
        path = self.folder / f"{key}.entry"
        try:
            with path.open("rb") as file:
                # The open file is checked too, since whoever can write to a parent folder can swap this one.
                entry = file.read() if _is_private(os.fstat(file.fileno())) else b""
        except OSError:
            return None
        content = entry[len(_HEADER) + hashlib.sha256().digest_size :]
        if not entry.startswith(_preamble(key, content)):
            return None
        with suppress(OSError):
            os.utime(path)
        return content

    def write(self, key: str, content: bytes) -> None:
        """Add an entry if the disk allows, and drop those longest unused to stay within the limit."""
        entry = _preamble(key, content) + content
        if len(entry) > self.limit:
            return
        with suppress(OSError):
            handle, name = tempfile.mkstemp(".partial", f"{key}.", self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(entry)
                Path(name).replace(self.folder / f"{key}.entry")
            finally:
                Path(name).unlink(missing_ok=True)
            self._trim()

    def _trim(self) -> None:
        entries = []
        for path in self.folder.iterdir():
            # Another process may have just removed it.
            with suppress(OSError):
                if _OWN_NAME.fullmatch(path.name):
                    status = path.stat()
                    entries.append((status.st_mtime_ns, status.st_size, path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            if (total := total + size) > self.limit:
                with suppress(OSError):
                    path.unlink()


def _preamble(key: str, content: bytes) -> bytes:
    digest = hashlib.sha256(key.encode())
    digest.update(content)
    return _HEADER + digest.digest()


def _limit() -> int:
    text = os.environ.get("JAXORB_PROGRAM_CACHE_MB", "").strip() or _DEFAULT_MEGABYTES
    with suppress(ValueError):
        if 0 <= (megabytes := float(text)) < math.inf:
            return math.ceil(megabytes * 1e6)
    raise InputError(f"JAXORB_PROGRAM_CACHE_MB must be a number of megabytes, or 0 to keep no programs, not {text!r}.")


def _is_private(status: os.stat_result) -> bool:
    """Windows has neither owners nor modes in `stat`. There the default folder lies in the user's own profile."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@cache
def _warn_once(folder: Path) -> None:
    warnings.warn(
        f"Another user can write to {folder}, so compiled programs are neither loaded from it nor kept in it. Delete "
        "it, or set JAXORB_CACHE to a folder of your own.",
        JaxorbWarning,
        stacklevel=2,
    )

"""What was asked of a service and what it answered, shared by all of a user's processes."""

import hashlib
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from jaxorb._support.output import replacing
from jaxorb.errors import InputError

_LONGEST_WAIT = 900.0  # s


def digest(text: str) -> str:
    """A file name for any text."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:24]


@contextmanager
def locked(cache: str | os.PathLike[str], service: str, url: str) -> Iterator[Path]:
    """A service's folder, held by one process at a time. Each address has its own, so a mock spoils nothing."""
    import filelock

    folder = Path(cache).expanduser() / "remote" / f"{service}-{digest(url)}"
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / "lock", timeout=_LONGEST_WAIT))
        except OSError as error:
            raise InputError(
                f"{folder} cannot be used ({error}), and without a record of past requests the service's limits "
                "cannot be kept. Set JAXORB_CACHE to a folder that can be written."
            ) from None
        yield folder


def write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def age(path: Path) -> float:
    """Seconds since a file was written, or infinity if there is none."""
    return time.time() - path.stat().st_mtime if path.exists() else float("inf")

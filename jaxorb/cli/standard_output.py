"""Standard output that is UTF-8 everywhere, and whose failure does not keep a command from writing its files."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TextIO, cast

from jaxorb.errors import JaxorbError


class _Guarded:
    """After the first failure, text is dropped."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        if self.failure is not None:
            return
        try:
            action()
        except OSError as error:
            self.failure = error
            # Python would otherwise try the text that is still buffered again as it exits.
            with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


@contextmanager
def guarded_output() -> Iterator[None]:
    """A reader that stops early, such as `head`, has all that it wants. Any other failure is an error at the end."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    output = _Guarded(sys.stdout or io.StringIO())
    try:
        with redirect_stdout(cast(TextIO, output)):
            yield
    finally:
        output.flush()
        if output.failure is not None and not isinstance(output.failure, BrokenPipeError):
            raise JaxorbError(f"Standard output could not be written, so it is cut short: {output.failure.strerror}.")

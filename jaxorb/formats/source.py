"""A file's text, however it was compressed and encoded."""

import codecs
import gzip
import os
import re
import sys
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from jaxorb.errors import FileFormatError

# Word processors and web pages swap spaces and minus signs for look-alikes.
_LOOK_ALIKES = {
    **dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2007\u2009\u202f"), " "),
    **dict.fromkeys(map(ord, "\u2010\u2011\u2013\u2212"), "-"),
    **dict.fromkeys(map(ord, "\ufeff\u200b\x1a"), None),
}


@dataclass(frozen=True)
class Source:
    """`name` is what errors call the file."""

    name: str
    content: bytes

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Source":
        """Read a file, or standard input for "-"."""
        name = "standard input" if path == "-" else os.fspath(path)
        try:
            content = sys.stdin.buffer.read() if path == "-" else Path(path).expanduser().read_bytes()
        except OSError as error:
            raise FileFormatError(name, None, f"it cannot be opened: {error.strerror}.") from None
        if content.startswith(b"\x1f\x8b"):
            try:
                content = gzip.decompress(content)
            except (OSError, EOFError, zlib.error):
                raise FileFormatError(name, None, "the gzip data is cut off or damaged.") from None
        return Source(name, content)

    @cached_property
    def text(self) -> str:
        try:
            text = self.content.decode(_encoding(self.content))
        except UnicodeDecodeError:
            # Numbers are ASCII in every code page, so a wrong guess can touch only names and comments.
            text = self.content.decode("cp1252", errors="replace")
        if "\0" in text.rstrip("\0"):
            raise self.error(None, "this is not text, or it is cut off in the middle of a character.")
        text = text.rstrip("\0")
        return re.sub(r"\r+\n|\r", "\n", text if text.isascii() and "\x1a" not in text else text.translate(_LOOK_ALIKES))

    @cached_property
    def lines(self) -> list[tuple[int, str]]:
        """The lines that are not blank, stripped, each with its number."""
        stripped = (line.strip() for line in self.text.split("\n"))
        return [(number, line) for number, line in enumerate(stripped, start=1) if line]

    def error(self, line: int | None, cause: str) -> FileFormatError:
        return FileFormatError(self.name, line, cause)


def _encoding(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = content[:200]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return name
    return "utf-8"

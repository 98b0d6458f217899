"""A file's text, however it was compressed and encoded."""

import codecs
import contextlib
import csv
import gzip
import io
import itertools
import os
import re
import sys
import unicodedata
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from jaxorb.errors import FileFormatError, JaxorbWarning

# Word processors and web pages swap spaces and minus signs for look-alikes.
_LOOK_ALIKES = {
    **dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2007\u2009\u202f"), " "),
    **dict.fromkeys(map(ord, "\u2010\u2011\u2013\u2212"), "-"),
    **dict.fromkeys(map(ord, "\ufeff\u200b\x1a"), None),
    **{full_width: full_width - 0xFEE0 for full_width in range(0xFF01, 0xFF5F) if chr(full_width).isalnum()},
    0xFF0E: ".",
}
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_DECLARED = re.compile(rb"""<\?xml[^>]{0,40}encoding=["']([\w-]{1,20})""")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
# Western words do not hold four letters in a row beyond ASCII. Some pairs of bytes pass as UTF-8 by chance.
_OTHER_SCRIPT = re.compile(r"(?=.{0,3}[\udc80-\udcff])[^\x00-\x7f\xa0\udca0]{4}")
_MOST_TITLE_LINES = 30
_GZIP = b"\x1f\x8b"
_OTHER_PACKING = {
    b"PK\x03\x04": "a zip archive or a spreadsheet's own file",
    b"\x1f\x9d": "compressed in the old .Z form",
    **{b"BZh%d1AY" % level: "compressed with bzip2" for level in range(1, 10)},
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    _GZIP: "gzipped twice",
    b"\xfd7zXZ": "compressed with xz",
}

MOST_BYTES = 2**30
MOST_LINES = 20_000_000
DEEPEST = 32
# Orbit files shrink up to about 25 times. A small file may shrink by any factor.
_MOST_SHRINKAGE, _SMALL = 100, 2**24

_Row = tuple[int, list[str]]


class Table(NamedTuple):
    """Rows of cells, each with its line number, under a header on `line`. `ragged` reports the rows left out."""

    header: list[str]
    rows: list[_Row]
    line: int
    ragged: list[FileFormatError]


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
            with (
                contextlib.nullcontext(sys.stdin.buffer) if path == "-" else Path(path).expanduser().open("rb") as file
            ):
                _require_size(name, 0 if path == "-" else os.fstat(file.fileno()).st_size)
                content = read_limited(name, file.read)
        except FileFormatError:
            raise
        except (OSError, RuntimeError, ValueError) as error:
            cause = getattr(error, "strerror", None) or str(error).rstrip(".")
            raise FileFormatError(name[:300], None, f"it cannot be opened: {cause}.{_advice(name)}") from None
        return Source.of(name, content)

    @staticmethod
    def of(name: str, content: str | bytes) -> "Source":
        """From a file's whole content, which may be gzipped."""
        _require_size(name, len(content))
        content = _encoded(content)
        if content.startswith(_GZIP):
            content = _unpacked(name, content)
        for mark, kind in _OTHER_PACKING.items():
            if content.startswith(mark):
                raise FileFormatError(name, None, f"this is {kind}. Unpack it first: only gzip is read as it is.")
        return Source(name, content)

    @cached_property
    def text(self) -> str:
        text = _decoded(self.name, self.content)
        if "\0" in text.rstrip("\0"):
            raise self.error(None, "this is not text, or it is cut off in the middle of a character.")
        text = text.rstrip("\0")
        if not text.isascii() or "\x1a" in text:
            text = unicodedata.normalize("NFC", text.translate(_LOOK_ALIKES))
        # Line ends that were converted twice come as CR CR LF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        text = _CODE_FENCE.sub("", text) if "```" in text else text
        if text.count("\n") > MOST_LINES:
            raise self.error(None, f"it has more than {MOST_LINES:,} lines. Split it.")
        return text

    @cached_property
    def lines(self) -> list[tuple[int, str]]:
        """The lines that are not blank, stripped, each with its number."""
        stripped = (line.strip() for line in self.text.split("\n"))
        return [(number, line) for number, line in enumerate(stripped, start=1) if line]

    def table(
        self, is_header: Callable[[list[str]], bool], may_skip: Callable[[list[str]], bool] = lambda header: False
    ) -> Table | None:
        """The delimited table whose header passes a test, after any title lines. Decimal commas become points.

        A row of the wrong length is an error, unless the header passes `may_skip` and whole rows follow.
        """
        head = self.lines[:_MOST_TITLE_LINES]
        # Stripping a line would lose an empty first cell before a tab.
        unstripped = self.text.split("\n", head[-1][0] if head else 0)
        for (number, _), delimiter in itertools.product(head, ",;\t|"):
            with contextlib.suppress(csv.Error):
                line = unstripped[number - 1].lstrip("# ")
                header = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
                if len(header) > 1 and is_header(header):
                    rest = self.text.split("\n", number - 1)[-1]
                    return _table(header, number, list(self._rows(rest, number, header, delimiter)), may_skip(header))
        return None

    def _rows(self, text: str, first: int, header: list[str], delimiter: str) -> Iterator[_Row | FileFormatError]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        width = max(index for index, name in enumerate(header) if name) + 1
        try:
            for row in itertools.islice(reader, 1, None):
                number, cells = first + reader.line_num - 1, [cell.strip() for cell in row]
                # Joined files repeat their header.
                if not any(cells) or cells[0].startswith("#") or cells[:width] == header[:width]:
                    continue
                if len(cells) < width or any(cells[len(header) :]):
                    yield self.error(number, f"the row has {len(cells)} cells where the header has {width}.")
                    continue
                yield number, [cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell for cell in cells]
        except csv.Error as error:
            raise self.error(first + reader.line_num - 1, f"the row cannot be read: {error}.") from None

    def error(self, line: int | None, cause: str) -> FileFormatError:
        return FileFormatError(self.name, line, cause)

    def warn(self, line: int | None, cause: str) -> None:
        warnings.warn(str(self.error(line, cause)), JaxorbWarning, stacklevel=3)


def _advice(path: str) -> str:
    if re.match(r"(https?|ftp)://", path):
        return " jaxorb reads no addresses, so download it first."
    return " Patterns are not expanded, so list the files." if "*" in path else ""


def _table(header: list[str], line: int, found: list[_Row | FileFormatError], may_skip: bool) -> Table:
    ragged = [row for row in found if isinstance(row, FileFormatError)]
    if ragged and not may_skip:
        raise ragged[0]
    # A last row that stops short is the mark of a cut, which may have taken any number of others.
    if ragged and found[-1] is ragged[-1]:
        raise ragged[-1]
    return Table(header, [row for row in found if isinstance(row, tuple)], line, ragged)


def _unpacked(name: str, packed: bytes) -> bytes:
    most = min(MOST_BYTES, max(_SMALL, _MOST_SHRINKAGE * len(packed)))
    cause = f"it unpacks to more than {most:,} bytes, " + (
        "so split it." if most == MOST_BYTES else f"over {_MOST_SHRINKAGE} times its size, as no orbit file does."
    )
    # The last four bytes give the size, but in a file that is cut off they are arbitrary.
    if int.from_bytes(packed[-4:], "little") > most:
        raise FileFormatError(name, None, f"the gzip data is cut off or damaged, or {cause}")
    try:
        # That size is only the last member's, and wraps at 4 GiB.
        content = gzip.GzipFile(fileobj=io.BytesIO(packed)).read(most + 1)
    except (OSError, EOFError, zlib.error):
        raise FileFormatError(name, None, "the gzip data is cut off or damaged.") from None
    if len(content) > most:
        raise FileFormatError(name, None, cause)
    return content


def read_limited(name: str, read: Callable[[int], str | bytes]) -> bytes:
    """Stops as soon as the limit is passed, however much more there is."""
    chunks, size = [], 0
    while chunk := read(2**22):
        chunks.append(_encoded(chunk))
        _require_size(name, size := size + len(chunks[-1]))
    return b"".join(chunks)


def _require_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise FileFormatError(name, None, f"it holds more than {MOST_BYTES:,} bytes. Split it.")


def _encoded(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def _decoded(name: str, content: bytes) -> str:
    with contextlib.suppress(UnicodeDecodeError):
        return content.decode(_encoding(content))
    if declared := _DECLARED.match(content):
        with contextlib.suppress(LookupError, ValueError):
            return content.decode(declared[1].decode())
    # Numbers are ASCII in every code page, so a wrong guess can touch only names and comments.
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
    text = content.decode("utf-8", errors="surrogateescape")
    if (word := _OTHER_SCRIPT.search(text)) and "\0" not in text:
        line = text.count("\n", 0, word.start()) + 1
        warnings.warn(
            f"{name}, line {line}: this is not Unicode or Western text, so names will be garbled. "
            "Numbers are unharmed. Save the file as UTF-8.",
            JaxorbWarning,
            stacklevel=2,
        )
    return text.translate(strays)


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

"""Orbits and CDMs as the page receives them: a bundled sample, pasted text, a typed state or uploaded files."""

import base64
import contextlib
import gzip
import io
import tempfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TypeAlias

from jaxorb import data
from jaxorb._support.text_input import Source
from jaxorb.analysis import Conjunction
from jaxorb.errors import FileFormatError, InputError
from jaxorb.estimation import Fit
from jaxorb.estimation.start import load
from jaxorb.formats import cdm
from jaxorb.records import OrbitData
from jaxorb.time import Epoch

MOST_UPLOADED, MOST_UNPACKED, MOST_PASTED = 20_000_000, 100_000_000, 20_000
MOST_MESSAGES = 100

SAMPLES = {"lageos-1": "LAGEOS-1", "iss": "ISS", "sirius-3": "Sirius-3", "galileo-20": "Galileo-20", "tdrs-3": "TDRS-3"}
# From Alventosa 2021. No figures are bundled for the others.
_CRAFT = {
    "lageos-1": {"mass": 406.965, "area": 0.2827, "cd": 2.2, "cr": 1.142},
    "iss": {"mass": 419725.0, "area": 1000.0, "cr": 1.5},
}


@dataclass(frozen=True)
class Orbits:
    """What was read, and how a command gets the same: as a `sample`, from `files`, or as `piped` lines."""

    content: Fit | OrbitData
    sample: str = ""
    files: tuple[str, ...] = ()
    piped: tuple[str, ...] = ()

    @cached_property
    def objects(self) -> dict[str, str]:
        return {self.content.object: self.content.name} if isinstance(self.content, Fit) else self.content.objects

    @property
    def craft(self) -> dict[str, float]:
        return _CRAFT.get(self.sample, {})


@dataclass(frozen=True, eq=False)
class Conjunctions:
    """Conjunction data messages, and how a command gets the same: from `files`, or as `piped` lines."""

    messages: tuple[Conjunction, ...]
    files: tuple[str, ...] = ()
    piped: tuple[str, ...] = ()


Loaded: TypeAlias = Orbits | Conjunctions


@cache
def sample(name: str) -> Orbits:
    path = data.sample(name)
    return Orbits(load([Source.load(path)]), sample=path.stem)


def pasted(text: str) -> Loaded:
    if not text.strip():
        raise InputError("Paste a TLE, a history of TLEs or a CDM.")
    if len(text) > MOST_PASTED:
        raise InputError(f"This is more than {MOST_PASTED:,} characters. Save it, and drop the file in.")
    lines = Source("The pasted text", text.encode(errors="replace")).text.rstrip().split("\n")
    return _piped("The pasted text", [_printable(line) for line in lines])


def typed(epoch: Epoch, frame: str, state: Sequence[float]) -> Loaded:
    """`state` is in km and km/s."""
    columns = [f"{axis}_{frame.lower()}_km" for axis in "xyz"] + [f"v{axis}_{frame.lower()}_km_s" for axis in "xyz"]
    return _piped("The state", [",".join(["time_utc", *columns]), ",".join([str(epoch), *map(repr, state)])])


def uploaded(names: Sequence[str], contents: Sequence[str]) -> Loaded:
    """`contents` are data URLs, as a browser reads files."""
    files = [base64.b64decode(content.partition(",")[2]) for content in contents]
    if sum(map(len, files)) > MOST_UPLOADED:
        raise InputError(f"The page takes up to {MOST_UPLOADED // 10**6} MB. Give larger files to the commands.")
    names, sources, room = [_printable(name) for name in names], [], MOST_UNPACKED
    for name, content in zip(names, files, strict=True):
        sources.append(_unpacked(name, content, room))
        room -= len(sources[-1].content)
    return _loaded(sources, files=tuple(names))


def _loaded(sources: Sequence[Source], files: tuple[str, ...] = (), piped: tuple[str, ...] = ()) -> Loaded:
    if not any(map(cdm.recognises, sources)):
        return Orbits(load(sources), files=files, piped=piped)
    messages = tuple(Conjunction(**vars(message)) for source in sources for message in cdm.messages(source))
    if len(messages) > MOST_MESSAGES:
        raise InputError(f"The page takes up to {MOST_MESSAGES} messages. Give more to jaxorb conjunction.")
    return Conjunctions(messages, files, piped)


def _unpacked(name: str, content: bytes, room: int) -> Source:
    # What is not gzip, or is damaged, is left to `Source.load`.
    with contextlib.suppress(OSError, EOFError, zlib.error):
        if len(gzip.GzipFile(fileobj=io.BytesIO(content)).read(max(room, 0) + 1)) > room:
            raise FileFormatError(name, None, f"it unpacks to more than the page's {MOST_UNPACKED // 10**6} MB.")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "upload")).write_bytes(content)
        try:
            return Source(name, Source.load(path).content)
        except FileFormatError as error:
            raise FileFormatError(name, error.line, error.cause) from None


def _piped(name: str, lines: Sequence[str]) -> Loaded:
    return _loaded([Source(name, "".join(f"{line}\n" for line in lines).encode())], piped=tuple(lines))


def _printable(text: str) -> str:
    """Quotes do not keep a terminal from acting on control characters in a pasted command."""
    return "".join(letter if letter.isprintable() else " " for letter in text)

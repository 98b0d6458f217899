"""The KEYWORD = value notation of CCSDS messages."""

import re
from collections.abc import Iterable, Iterator

from jaxorb._support.text_input import Source
from jaxorb.formats.ccsds import Field, Node

_FIRST_LINE = re.compile(r"CCSDS_[A-Z]{3}_VERS\s*=", re.IGNORECASE)
_SECTIONS = ("META", "COVARIANCE", "TRAJ", "PHYS", "COV", "MAN", "PERT", "OD", "USER", "DATA")
_MARKERS = {f"{section}_{end}" for section in _SECTIONS for end in ("START", "STOP")}


def recognises(source: Source) -> bool:
    return any(_FIRST_LINE.match(line) for _, line in source.lines[:30])


def content(source: Source) -> Iterator[Field]:
    for number, line in source.lines:
        key, equals, value = line.partition("=")
        key = key.rstrip().upper()
        if key.startswith(("COMMENT", "#", "USER_DEFINED")):
            continue
        yield Field(number, key, value.lstrip()) if equals or key in _MARKERS else Field(number, "", line)


def lines(nodes: Iterable[Node]) -> Iterator[str]:
    """The keywords, with a blank line before each group."""
    for key, value in nodes:
        if isinstance(value, str):
            yield f"{key} = {value}"
        else:
            if value and isinstance(value[0][1], str):
                yield ""
            yield from lines(value)


def to_text(kind: str, body: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in (f"CCSDS_{kind}_VERS = 2.0", *body))

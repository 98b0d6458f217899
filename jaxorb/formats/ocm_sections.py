"""The sections of an OCM: keywords, and then rows that each begin with a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxorb._support.text_input import Source
from jaxorb.errors import FileFormatError
from jaxorb.formats import fields
from jaxorb.formats.ccsds import Block, Field, bare_unit
from jaxorb.time import Epoch

KINDS = ("META", "TRAJ", "PHYS", "COV", "MAN", "PERT", "OD", "USER")

_XML_NAMES = {kind: kind for kind in KINDS[1:]} | {"METADATA": "META"}
_XML_ROWS = ("TRAJLINE", "COVLINE", "MANLINE")
_MARKER = re.compile(rf"({'|'.join(KINDS)})_(START|STOP)")
_DATE = re.compile(r"\d{4}-\d")


class UnusableError(FileFormatError):
    """A section is well formed, but holds nothing that jaxorb can use."""


@dataclass
class Section:
    kind: str
    keywords: Block
    lines: list[int | None] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)

    def unusable(self, key: str, cause: str) -> UnusableError:
        return UnusableError(self.keywords.source.name, self.keywords.line_of(key), cause)

    def require_width(self, width: int) -> None:
        """`width` counts the time."""
        if not self.rows:
            raise self.keywords.source.error(self.keywords.line, f"this {self.kind} section has no rows.")
        for line, words in zip(self.lines, self.rows, strict=True):
            if len(words) != width:
                raise self.keywords.source.error(line, f"the line has {len(words)} values, where {width} are due.")

    def require_units(self, units: Sequence[str]) -> None:
        """The standard fixes the units, so a list that differs leaves the numbers in doubt."""
        key = f"{self.kind}_UNITS"
        given = [bare_unit(unit) for unit in self.keywords.text(key, "").strip("[]").split(",")]
        listed, due = ([unit for unit in each if unit not in ("", "n/a")] for each in (given, map(bare_unit, units)))
        if listed and listed != due:
            raise self.keywords.error(key, f"{key} differs from the standard's {', '.join(filter(None, units))}.")


def sections(source: Source, content: list[Field]) -> list[Section]:
    """In KVN a section lies between two markers. In XML it is an element, which the parser has seen closed."""
    found: list[Section] = []
    current, unclosed = None, False
    for entry in content:
        marker = None if entry.value else _MARKER.fullmatch(entry.key)
        if marker and unclosed != (marker[2] == "STOP"):
            raise source.error(entry.line, f"{entry.key} is out of place. A START or a STOP line is missing.")
        if marker and marker[2] == "STOP":
            current, unclosed = None, False
        elif marker or (entry.key in _XML_NAMES and not entry.value):
            current = Section(marker[1] if marker else _XML_NAMES[entry.key], Block(source, entry.line))
            unclosed = bool(marker)
            found.append(current)
        elif current is None:
            if found:
                raise source.error(entry.line, "this line is in no section. A START line may be missing.")
        elif entry.key in _XML_ROWS or (not entry.key and current.kind in ("TRAJ", "COV", "MAN")):
            current.lines.append(entry.line)
            current.rows.append(entry.value.split())
        else:
            current.keywords.add(entry)
    if unclosed:
        raise source.error(content[-1].line, f"the file is cut off: there is no {found[-1].kind}_STOP.")
    if not found or found[0].kind != "META":
        raise source.error(content[0].line, "the OCM has no metadata. The file may be cut off.")
    return found


@dataclass(frozen=True)
class Clock:
    """Reads a time that is a date, or seconds from EPOCH_TZERO."""

    metadata: Block

    @property
    def scale(self) -> str:
        with fields.at_line(self.metadata.source, self.metadata.line_of("TIME_SYSTEM")):
            return fields.time_scale(self.metadata.text("TIME_SYSTEM", "UTC"))

    def epochs(self, lines: Sequence[int | None], texts: Sequence[str]) -> Epoch:
        source = self.metadata.source
        if _DATE.match(texts[0]):
            return fields.epochs(source, lines, texts, self.scale)
        seconds: np.ndarray = fields.numbers(source, lines, [[text] for text in texts], ["the time"])[:, 0]
        return fields.after(source, lines, self.metadata.epoch("EPOCH_TZERO", self.scale), seconds, self.scale)

    def of(self, block: Block, key: str) -> Epoch | None:
        return (
            self.epochs([block.line_of(key)], [block.text(key).partition("[")[0].strip()])[0] if key in block else None
        )

"""CSV cells that a spreadsheet shows as they are."""

import re
from collections.abc import Iterator, Mapping, Sequence

from jaxorb.formats.fields import one_line

# What starts a formula, a comment or a number with a decimal comma, and the apostrophe that guards them.
_SPECIAL = re.compile(r"[=+\-@#']|\d*,\d")


def to_text(columns: Mapping[str, Sequence[object]]) -> str:
    cells = (_cells(column) for column in columns.values() if column)
    return "".join(",".join(row) + "\n" for row in (map(_cell, columns), *zip(*cells, strict=True)))


def _cells(column: Sequence[object]) -> Iterator[str]:
    return map(_cell, map(str, column)) if isinstance(column[0], str) else map(_number, column)


def _number(value: object) -> str:
    return str(value) if value == value else ""


def _cell(text: str) -> str:
    text = text if text.isprintable() and " " not in text else one_line(text)
    text = "'" + text if _SPECIAL.match(text) else text
    # A spreadsheet that is set to semicolons would start a new cell at one.
    return '"' + text.replace('"', '""') + '"' if re.search('[",;]', text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _SPECIAL.match(cell, 1) else cell

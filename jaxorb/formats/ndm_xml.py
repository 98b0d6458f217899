"""The XML of CCSDS messages and of ESA's orbit files, as the same run of keywords that KVN gives."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from xml.parsers import expat

from jaxorb._support.text_input import DEEPEST, Source
from jaxorb.formats.ccsds import KINDS, VERSION_KEY, Field, Node

_GROUPS = ("METADATA", "STATEVECTOR", "COVARIANCEMATRIX", "TRAJ", "PHYS", "COV", "MAN", "PERT", "OD", "USER", "OSV")
_PAGE = "this is a web page, not an orbit file. It may be a saved error or login page."


def content(source: Source) -> list[Field]:
    """Each element that holds a value, and a field with no value where a group of them opens."""
    text = source.text.lstrip()
    skipped = source.text.count("\n", 0, len(source.text) - len(text))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    found: list[Field] = []
    opened: list[tuple[int, str, str | None]] = []
    chunks: list[str] = []

    def line() -> int:
        return parser.CurrentLineNumber + skipped

    def start(tag: str, attributes: dict[str, str]) -> None:
        key = tag.rpartition(":")[2].upper()
        if key == "HTML" or len(opened) == DEEPEST:
            raise source.error(line(), _PAGE if key == "HTML" else f"elements are nested more than {DEEPEST} deep.")
        if key in KINDS:
            found.append(Field(line(), f"CCSDS_{key}_VERS", ""))
        elif key in _GROUPS:
            found.append(Field(line(), key, ""))
        elif key != "NDM" and VERSION_KEY.fullmatch(attributes.get("id", "")):
            found.append(Field(line(), attributes["id"], ""))
        opened.append((line(), key, attributes.get("units", attributes.get("unit"))))
        chunks.clear()

    def end(_: str) -> None:
        number, key, unit = opened.pop()
        value = "".join(chunks).strip()
        if value and key not in ("COMMENT", "USER_DEFINED"):
            found.append(Field(number, key, f"{value} [{unit}]" if unit else value))
        chunks.clear()

    def refuse(name: str, *_: object) -> None:
        # Entities can be declared only in a DTD, so with no DTD there are none to expand.
        cause = "the XML has a DOCTYPE, which an orbit file never needs. Remove it."
        raise source.error(line(), _PAGE if name.lower() == "html" else cause)

    if text[:14].lower() == "<!doctype html":
        raise source.error(skipped + 1, _PAGE)
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = chunks.append, refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"the XML is cut off or damaged: {expat.ErrorString(error.code)}."
        raise source.error(error.lineno + skipped, cause) from None
    return found


def to_text(kind: str, messages: Sequence[list[Node]]) -> str:
    """One message, or several inside an <ndm>."""
    tag, several = kind.lower(), len(messages) > 1
    schema = ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', *([f"<ndm{schema}>"] if several else [])]
    for nodes in messages:
        opening = f'<{tag}{"" if several else schema} id="CCSDS_{kind}_VERS" version="2.0">'
        lines += [opening, *_lines(nodes, "  "), f"</{tag}>"]
    return "\n".join([*lines, *(["</ndm>"] if several else []), ""])


def _lines(nodes: Iterable[Node], indent: str) -> Iterator[str]:
    for tag, value in nodes:
        if isinstance(value, str):
            yield f"{indent}<{tag}>{escape(value, quote=False)}</{tag}>"
        else:
            yield f"{indent}<{tag}>"
            yield from _lines(value, indent + "  ")
            yield f"{indent}</{tag}>"

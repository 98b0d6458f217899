"""Reading conjunction data messages (CDM), in KVN and XML."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.errors import InputError
from jaxorb.formats import ccsds, fields, in_memory, kvn, ndm_xml, parquet
from jaxorb.formats.axes import Axes, check_covariances, symmetric
from jaxorb.formats.ccsds import STATE, VERSION_KEY, Block, Field
from jaxorb.formats.cdm_keywords import COVARIANCE, HEADER, RELATIVE, RELATIVE_STATE, SEGMENT, units
from jaxorb.formats.in_memory import OpenFile
from jaxorb.frames import transform_matrix
from jaxorb.records.conjunction_message import ConjunctionMessage, ConjunctionObject, checked_radius
from jaxorb.time import Epoch

File: TypeAlias = str | os.PathLike[str] | bytes | OpenFile

_VERSION, _COMMENT = "CCSDS_CDM_VERS", "REMARK"
_KVN_COMMENT = re.compile(r"^[^\S\n]*COMMENT\b[^\S\n]*=?", re.IGNORECASE | re.MULTILINE)
_XML_COMMENT = re.compile(r"(</?(?:\w+:)?)COMMENT\b", re.IGNORECASE)
_DECLARATION = re.compile(r"<\?xml [^>]{0,200}>")
_KVN_START = re.compile(r"^[^\S\n]*(CCSDS_[A-Z]{3}_VERS|TCA)[^\S\n]*=", re.IGNORECASE | re.MULTILINE)
_SIGNS = re.compile(rf'{_VERSION}|^[^\S\n]*TCA[^\S\n]*=|"TCA"|<TCA>', re.IGNORECASE | re.MULTILINE)
_HEAD = 20_000
_LENGTH = r"\s*(?:[\[(](k?m)[\])])?\s*[=:]?\s*([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*[\[(]?\s*([a-z]*)\s*[\])]?\.?"
_HBR = re.compile(rf"(?:combined[ _])?(?:HBR|hard[-_ ]?body[ _]radius(?: \(HBR\))?){_LENGTH}", re.IGNORECASE)
_EXCLUSION = re.compile(rf"exclusion[ _]volume[ _]radius{_LENGTH}", re.IGNORECASE)
_METRES = {**dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0), "km": 1e3, "cm": 0.01}
# One before three digits may mark thousands.
_DECIMAL_COMMA = re.compile(r",(?!\d{3}$)")
_NO_VALUE = re.compile(r"(nan|null|n/a|none)?\s*(\[.*\])?", re.IGNORECASE)

_OF_MESSAGE, _OF_OBJECT = units(HEADER | RELATIVE), units(SEGMENT)
# These become the record's own attributes, or follow from them.
_INTERPRETED = {"CREATION_DATE", "TCA", "MISS_DISTANCE", "RELATIVE_SPEED", *RELATIVE_STATE}
_INTERPRETED |= {"OBJECT", "OBJECT_DESIGNATOR", "OBJECT_NAME", *STATE, *COVARIANCE}
_OF_VELOCITY = list(COVARIANCE)[6:]


class _Section(Block):
    """The relative metadata or one object, with its comments."""

    def __init__(self, source: Source, line: int | None) -> None:
        super().__init__(source, line)
        self.comments: list[Field] = []

    def has_number(self, key: str) -> bool:
        return not _NO_VALUE.fullmatch(self.text(key, ""))

    def others(self, known: dict[str, str]) -> dict[str, str]:
        """Numbers lose the standard's unit, and are left out where they are NaN."""
        found = {}
        for key in (key for key in self.fields if key in known and key not in _INTERPRETED):
            text, (number, _, unit) = self.text(key), self.text(key).partition("[")
            if known[key] and ccsds.bare_unit(unit.rstrip("]")) == ccsds.bare_unit(known[key]):
                text = number.strip()
            if number.strip().lower() not in ("", "nan"):
                found[key] = text
        return found


def recognises(source: Source) -> bool:
    """Whether it is meant as a CDM, even in a notation that is not read."""
    return not parquet.recognises(source) and bool(_SIGNS.search(source.text, 0, _HEAD))


def is_file(value: object) -> bool:
    return isinstance(value, str | os.PathLike | bytes | OpenFile)


def source_of(file: File) -> Source:
    if not is_file(file):
        raise InputError(f"Give a CDM's path, its text or bytes, or an open file, not {type(file).__name__}.")
    if isinstance(file, bytes):
        return Source.of("the bytes", file)
    if isinstance(file, str) and ("\n" in file.strip() or file.lstrip().startswith("<")):
        return Source.of("the text", file)
    return Source.load(file) if isinstance(file, str | os.PathLike) else in_memory.source_of(file)


def messages(source: Source) -> list[ConjunctionMessage]:
    """Every message in a file."""
    return [_message(source, content) for content in _split(source, _content(source))]


def _content(source: Source) -> Iterable[Field]:
    """The notations' readers drop comments, but a CDM has its radius in one, so they get a keyword of their own."""
    text = source.text
    if not text.strip():
        raise source.error(None, "the file is empty.")
    if start := _KVN_START.search(text):
        # What comes before the version is a title.
        title = text[: start.start()] if start[1].upper() != "TCA" else ""
        body = "\n" * title.count("\n") + text[len(title) :]
        content = list(kvn.content(Source(source.name, _KVN_COMMENT.sub(f"{_COMMENT} =", body).encode())))
        # And what follows the last keyword is a signature.
        return content[: 1 + max(row for row, field in enumerate(content) if field.key)]
    if text.lstrip().startswith("<"):
        if text.count("<?xml ") > 1:
            text = f"<ndm>{_DECLARATION.sub('', text)}</ndm>"
        return ndm_xml.content(Source(source.name, _XML_COMMENT.sub(rf"\1{_COMMENT}", text).encode()))
    if re.search(r"\bTCA\b", text[:5000], re.IGNORECASE):
        raise source.error(None, "this is a CDM as JSON or a table, or it lacks its = signs. Save it as KVN or XML.")
    raise source.error(None, f"this is not a conjunction data message: no line has {_VERSION} = or TCA =.")


def _split(source: Source, content: Iterable[Field]) -> Iterator[list[Field]]:
    found: list[Field] = []
    for field in content:
        if (version := VERSION_KEY.fullmatch(field.key)) and field.key != _VERSION:
            raise source.error(field.line, f"this is a CCSDS {version[1]}, not a conjunction data message (CDM).")
        if version and any(earlier.key not in (_COMMENT, _VERSION) for earlier in found):
            yield found
            found = []
        found.append(field)
    if not any(field.key in (_VERSION, "TCA") for field in found):
        raise source.error(None, "this XML is not a conjunction data message: it has no TCA.")
    yield found


def _message(source: Source, content: Sequence[Field]) -> ConjunctionMessage:
    sections = [_Section(source, content[0].line)]
    for field in content:
        if field.key == "OBJECT":
            sections.append(_Section(source, field.line))
        if field.key == _COMMENT:
            sections[-1].comments.append(field._replace(value=fields.one_line(field.value)))
        else:
            sections[-1].add(field)
    relative, *objects = sections
    tca = relative.epoch("TCA", "UTC")
    labels = [re.sub(r"[ _]", "", section.text("OBJECT", "").upper()) for section in objects]
    if sorted(labels) != ["OBJECT1", "OBJECT2"]:
        cause = f"a CDM has OBJECT = OBJECT1 and OBJECT = OBJECT2, and this has {', '.join(labels)[:60] or 'neither'}."
        raise source.error(sections[-1].line, cause + (" The file may be cut off." if len(labels) < 2 else ""))
    objects = objects if labels[0] == "OBJECT1" else objects[::-1]
    # In a file that is cut off, only the second object would lack them.
    has_velocity = any(section.has_number(key) for section in objects for key in _OF_VELOCITY)
    primary, secondary = (_object(section, tca, has_velocity) for section in objects)
    fields.check_ending(source, [field.value for field in content if field.key in COVARIANCE])
    message = ConjunctionMessage(
        tca,
        primary,
        secondary,
        _radius(sections),
        relative.epoch("CREATION_DATE", "UTC") if "CREATION_DATE" in relative else None,
        relative.others(_OF_MESSAGE),
        _comments(relative),
        source.name,
    )
    _compare_miss(relative, message)
    return message


def _object(section: _Section, tca: Epoch, has_velocity: bool) -> ConjunctionObject:
    source, epochs = section.source, Epoch([tca])
    with fields.at_line(source, section.line_of("ORBIT_CENTER")):
        fields.require_earth(section.text("ORBIT_CENTER", "EARTH"))
    if "ALT_COV_TYPE" in section and "CR_R" not in section:
        raise section.error("ALT_COV_TYPE", "the covariance is not on RTN axes, which are the only ones read.")
    axes = Axes(section.frame("REF_FRAME"), epochs)
    state = fields.KILOMETRE * np.array([[section.number(*entry) for entry in STATE.items()]])
    fields.check_states(source, [section.line_of("X")], state, axes.frame)
    # The RTN axes are those of the inertial velocity, also where the state is Earth-fixed.
    inertial = transform_matrix(tca, axes.frame, "GCRF") @ axes.states(epochs, state)[0]
    covariance, designator = _covariance(section, has_velocity), section.name("OBJECT_DESIGNATOR")
    with fields.at_line(source, section.line_of("X")):
        return ConjunctionObject(
            inertial,
            covariance,
            re.sub(r"^0+(?=\d+$)", "", fields.one_line(designator)),
            fields.one_line(section.name("OBJECT_NAME")),
            section.others(_OF_OBJECT) | {"REF_FRAME": axes.frame},
            _comments(section),
        )


def _covariance(section: _Section, has_velocity: bool) -> Float[np.ndarray, "6 6"]:
    values = [
        section.number(*entry) if has_velocity or entry[0] not in _OF_VELOCITY else 0.0 for entry in COVARIANCE.items()
    ]
    matrix = symmetric(np.array([values]))
    check_covariances(section.source, [section.line_of("CR_R")], matrix)
    return matrix[0]


def _comments(section: _Section) -> tuple[str, ...]:
    return tuple(text for _, _, text in section.comments if text and not _HBR.fullmatch(text))


def _radius(sections: Sequence[_Section]) -> float | None:
    """The comment that gives the combined radius, or else the sum of the objects' own."""
    source, objects = sections[0].source, sections[1:]
    if all(section.has_number("HBR") for section in objects):
        line, radii = objects[0].line_of("HBR"), [sum(section.number("HBR", "m") for section in objects)]
    elif sections[0].has_number("HBR"):
        line, radii = sections[0].line_of("HBR"), [sections[0].number("HBR", "m")]
    elif stated := _lengths(sections, _HBR):
        line, radii = stated[0][0], [metres for _, metres in stated]
    elif len(own := _lengths(sections, _EXCLUSION)) == 2:
        line, radii = own[0][0], [own[0][1] + own[1][1]]
    else:
        return None
    if len(radii) > 1:
        source.warn(line, "several comments give a hard-body radius, each object's or the combined one. None is used.")
    if len(radii) > 1 or not radii[0]:
        return None
    with fields.at_line(source, line):
        return checked_radius(radii[0])


def _lengths(sections: Sequence[_Section], pattern: re.Pattern[str]) -> list[tuple[int | None, float]]:
    found = []
    for section in sections:
        for line, _, text in section.comments:
            if match := pattern.fullmatch(text):
                unit = (match[1] or match[3]).lower()
                if unit not in _METRES:
                    raise section.source.error(line, f"the radius is in {unit[:20]!r}. Give it in m.")
                with fields.at_line(section.source, line):
                    found.append((line, fields.number(_DECIMAL_COMMA.sub(".", match[2]), "the radius") * _METRES[unit]))
    return found


def _compare_miss(relative: _Section, message: ConjunctionMessage) -> None:
    if relative.has_number("MISS_DISTANCE"):
        stated = relative.number("MISS_DISTANCE", "m")
        # It is often cut to whole metres, and a time that is rounded to a millisecond moves the states.
        if abs(stated - message.miss_distance) > 1.5 + 0.01 * stated + 5e-4 * message.relative_speed:
            cause = f"MISS_DISTANCE is {stated:g} m, but the states are {message.miss_distance:.1f} m apart."
            relative.source.warn(relative.line_of("MISS_DISTANCE"), cause)

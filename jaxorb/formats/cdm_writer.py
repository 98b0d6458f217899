"""Writing a conjunction data message of version 1.0, in KVN or XML."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping, Sequence
from xml.etree import ElementTree

from jaxorb.formats import fields
from jaxorb.formats.ccsds import LOWER, STATE, UNKNOWN, decimal
from jaxorb.formats.cdm_keywords import COVARIANCE, HEADER, RELATIVE, RELATIVE_STATE, SEGMENT, Layout
from jaxorb.frames import transform_matrix
from jaxorb.records.conjunction_message import ConjunctionMessage, ConjunctionObject
from jaxorb.time import Epoch

# The standard allows these alone. The first is the one that every reader takes.
_FRAMES = ("EME2000", "GCRF", "ITRF")
_REQUIRED = {
    "CATALOG_NAME": "SATCAT",
    "INTERNATIONAL_DESIGNATOR": UNKNOWN,
    "EPHEMERIS_NAME": "NONE",
    "COVARIANCE_METHOD": "CALCULATED",
    "MANEUVERABLE": "N/A",
}


def to_text(message: ConjunctionMessage, xml: bool) -> str:
    root = ElementTree.Element("cdm", {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance"})
    root.attrib |= {"id": "CCSDS_CDM_VERS", "version": "1.0"}
    values, radius = _relative(message), [f"HBR = {message.radius!r} [m]"] if message.radius else []
    body = ElementTree.Element("body")
    body.append(_element("relativeMetadataData", RELATIVE, values, [*message.comments, *radius]))
    frame = message.primary.keywords.get("REF_FRAME", "")
    frame = frame if frame in _FRAMES else _FRAMES[0]
    for number, one in enumerate((message.primary, message.secondary), 1):
        body.append(_element("segment", SEGMENT, _object(one, number, message.tca, frame), one.comments))
    root.extend([_element("header", HEADER, values, ()), body])
    if not xml:
        return "".join(f"{line}\n" for line in (f"{'CCSDS_CDM_VERS':28} = 1.0", *_lines(root)))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _relative(message: ConjunctionMessage) -> dict[str, str]:
    created = (message.created or Epoch(dt.datetime.now(dt.UTC))).iso(digits=3)
    stamps = (re.sub(r"[-:]", "", time[:19]) for time in (message.tca.iso(digits=3), created))
    return {
        "ORIGINATOR": "JAXORB",
        "MESSAGE_ID": "_".join([message.primary.id, "conj", message.secondary.id, *stamps]),
        **message.keywords,
        "CREATION_DATE": created,
        "TCA": fields.time_texts(Epoch([message.tca]))[0],
        "MISS_DISTANCE": f"{message.miss_distance:.3f}",
        "RELATIVE_SPEED": f"{message.relative_speed:.6f}",
        **{key: f"{value:.6f}" for key, value in zip(RELATIVE_STATE, message.relative_rtn, strict=True)},
    }


def _object(one: ConjunctionObject, number: int, tca: Epoch, frame: str) -> dict[str, str]:
    state = transform_matrix(tca, "GCRF", frame) @ one.state / fields.KILOMETRE
    return {
        **_REQUIRED,
        **one.keywords,
        "OBJECT": f"OBJECT{number}",
        "OBJECT_DESIGNATOR": one.id or UNKNOWN,
        "OBJECT_NAME": one.name or UNKNOWN,
        "REF_FRAME": frame,
        **dict(zip(STATE, map(decimal, state), strict=True)),
        **dict(zip(COVARIANCE, map(decimal, one.covariance_rtn[LOWER]), strict=True)),
    }


def _element(tag: str, layout: Layout, values: Mapping[str, str], comments: Sequence[str]) -> ElementTree.Element:
    element = ElementTree.Element(tag)
    for key, entry in layout.items():
        if not isinstance(entry, str):
            if len(group := _element(key, entry, values, comments)):
                element.append(group)
            continue
        for text in map(fields.one_line, comments if key == "COMMENT" else [values[key]] if key in values else []):
            # A value that came in another unit than the standard's still has it.
            number, _, unit = text.rstrip("]").partition("[") if entry else (text, "", "")
            ElementTree.SubElement(element, key, {"units": unit or entry} if entry else {}).text = number.strip()
    return element


def _lines(root: ElementTree.Element) -> Iterator[str]:
    for leaf in root.iter():
        if leaf.tag == "COMMENT":
            yield f"COMMENT {leaf.text}"
        elif leaf.text:
            yield f"{leaf.tag:28} = {leaf.text}" + (f" [{leaf.get('units')}]" if leaf.get("units") else "")

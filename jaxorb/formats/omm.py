"""The CCSDS Orbit Mean-elements Message, as KVN and XML, and as the JSON and CSV of CelesTrak and Space-Track."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

from jaxorb._support.text_input import Source, Table
from jaxorb.errors import FileFormatError, InputError
from jaxorb.formats import ccsds, delimited, fields, kvn, ndm_xml
from jaxorb.formats.ccsds import Block, Field, Node
from jaxorb.records.catalogue_number import parse_id
from jaxorb.records.element_set import ElementSet

# Each keyword's field in an ElementSet, and its unit.
_ELEMENTS = {
    "MEAN_MOTION": ("mean_motion", "rev/day"),
    "ECCENTRICITY": ("eccentricity", ""),
    "INCLINATION": ("inclination", "deg"),
    "RA_OF_ASC_NODE": ("raan", "deg"),
    "ARG_OF_PERICENTER": ("argument_of_perigee", "deg"),
    "MEAN_ANOMALY": ("mean_anomaly", "deg"),
}
_THEORIES = ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE")
_NOT_KEPT = {key: key for key in ("MASS", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF")}
_NOT_KEPT["CX_X"] = "covariance"
# The columns of `to_pandas` are named after the fields of an ElementSet.
_FROM_PANDAS = {
    "TIME_UTC": "EPOCH",
    "ID": "NORAD_CAT_ID",
    "NAME": "OBJECT_NAME",
    "DESIGNATOR": "OBJECT_ID",
    "RAAN": "RA_OF_ASC_NODE",
    "ARGUMENT_OF_PERIGEE": "ARG_OF_PERICENTER",
    "CLASSIFICATION": "CLASSIFICATION_TYPE",
    "ELEMENT_SET_NUMBER": "ELEMENT_SET_NO",
    "REVOLUTION": "REV_AT_EPOCH",
}
_MISSING = ("nan", "<NA>", "NaT")
_WHOLE = re.compile(r"\+?(\d{1,9})(\.0*)?", re.ASCII)


def record(source: Source, content: Sequence[Field]) -> ElementSet | FileFormatError:
    """The element set, or what is wrong with it."""
    try:
        return _element_set(Block(source, content[0].line, content))
    except FileFormatError as error:
        return error
    except InputError as error:
        return source.error(content[0].line, str(error))


def _element_set(block: Block) -> ElementSet:
    scale = block.time_scale("UTC")
    if (theory := block.text("MEAN_ELEMENT_THEORY", "SGP4")).upper() not in _THEORIES:
        raise block.error("MEAN_ELEMENT_THEORY", f"these are {theory[:40]} elements, which SGP4 would misread.")
    if (frame := block.text("REF_FRAME", "TEME")).upper() != "TEME":
        raise block.error("REF_FRAME", f"the frame is {frame[:40]}, but SGP4's elements are in TEME.")
    epoch = block.epoch("EPOCH", scale)
    if "REF_FRAME_EPOCH" in block and block.epoch("REF_FRAME_EPOCH", scale) != epoch:
        raise block.error("REF_FRAME_EPOCH", "the frame is frozen at another time, but SGP4's elements are of date.")
    if unused := [name for key, name in _NOT_KEPT.items() if key in block]:
        block.source.warn(None, f"an element set has no place for the OMM's {', '.join(unused)}, which go unused.")
    n, e, inclination, raan, perigee, anomaly = (block.number(key, unit) for key, (_, unit) in _ELEMENTS.items())
    return ElementSet(
        id=_id(block),
        epoch=epoch,
        mean_motion=n,
        eccentricity=e,
        inclination=inclination,
        raan=raan,
        argument_of_perigee=perigee,
        mean_anomaly=anomaly,
        bstar=block.number("BSTAR", "1/ER"),
        name=block.name("OBJECT_NAME"),
        designator=block.name("OBJECT_ID"),
        mean_motion_dot=block.number("MEAN_MOTION_DOT", "rev/day**2", 0.0),
        mean_motion_ddot=block.number("MEAN_MOTION_DDOT", "rev/day**3", 0.0),
        classification=block.text("CLASSIFICATION_TYPE", "U"),
        ephemeris_type=_whole(block, "EPHEMERIS_TYPE", "0"),
        element_set_number=_whole(block, "ELEMENT_SET_NO", "999"),
        revolution=_whole(block, "REV_AT_EPOCH", "0"),
        origin=block.source.name + (f", line {block.line}" if block.line else ""),
    )


def _id(block: Block) -> int:
    text = block.text("NORAD_CAT_ID")
    try:
        return parse_id(text.upper())
    except ValueError:
        return _whole(block, "NORAD_CAT_ID")


def _whole(block: Block, key: str, default: str | None = None) -> int:
    text = block.text(key, default)
    if not (match := _WHOLE.fullmatch(text)):
        raise block.error(key, f"{key} is {text[:40]!r}, which is not a whole number of up to nine digits.")
    return int(match[1])


@lru_cache(maxsize=256)
def _keyword(name: str) -> str:
    return "_".join(name.upper().replace("-", " ").split()) or "_"


def _keywords(names: Iterable[object]) -> list[str]:
    keys = [_keyword(str(name)) for name in names]
    return [_FROM_PANDAS.get(key, key) for key in keys] if "RAAN" in keys and "RA_OF_ASC_NODE" not in keys else keys


def is_header(names: Iterable[str]) -> bool:
    return "MEAN_MOTION" in map(_keyword, names)


def from_table(source: Source, table: Table) -> Iterator[ElementSet | FileFormatError]:
    keys = _keywords(table.header)
    if table.rows and len(table.rows[-1][1]) == len(keys) and keys[-1] in (*_ELEMENTS, "BSTAR"):
        fields.check_ending(source, [cells[-1] for _, cells in table.rows])
    yield from table.ragged
    for line, cells in table.rows:
        pairs = zip(keys, cells, strict=False)
        yield record(source, [Field(line, key, delimited.unguarded(cell)) for key, cell in pairs if key != "_"])


def from_objects(source: Source, objects: Iterable[object]) -> Iterator[ElementSet | FileFormatError]:
    """From JSON objects or Parquet rows, which have no lines, so an error counts the records."""
    for count, item in enumerate(objects, start=1):
        pairs = zip(_keywords(item), item.values(), strict=True) if isinstance(item, Mapping) else ()
        # A table in pandas has NaN for a missing value.
        texts = ((key, str(value)) for key, value in pairs if value is not None)
        content = [Field(None, key, text.strip()) for key, text in texts if text not in _MISSING]
        result = record(source, content) if content else source.error(None, "it is not an OMM.")
        yield result if isinstance(result, ElementSet) else source.error(None, f"in record {count}, {result.cause}")


def keywords(elements: ElementSet) -> dict[str, str | float]:
    """In the order that CelesTrak uses. The time is UTC and the frame is TEME, as SGP4 has them."""
    return {
        "OBJECT_NAME": fields.one_line(elements.name),
        "OBJECT_ID": fields.one_line(elements.designator),
        "EPOCH": elements.epoch.iso(digits=6),
        **{key: float(getattr(elements, name)) for key, (name, _) in _ELEMENTS.items()},
        "EPHEMERIS_TYPE": int(elements.ephemeris_type),
        "CLASSIFICATION_TYPE": fields.one_line(elements.classification) or "U",
        "NORAD_CAT_ID": int(elements.id),
        "ELEMENT_SET_NO": int(elements.element_set_number),
        "REV_AT_EPOCH": int(elements.revolution),
        "BSTAR": float(elements.bstar),
        "MEAN_MOTION_DOT": float(elements.mean_motion_dot),
        "MEAN_MOTION_DDOT": float(elements.mean_motion_ddot),
    }


def rows(element_sets: Iterable[ElementSet]) -> list[dict[str, str | float]]:
    labels = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC", "MEAN_ELEMENT_THEORY": "SGP4"}
    return [keywords(elements) | labels for elements in element_sets]


def to_json(element_sets: Iterable[ElementSet]) -> str:
    return "[\n" + ",\n".join(map(json.dumps, rows(element_sets))) + "\n]\n"


def to_csv(element_sets: Iterable[ElementSet]) -> str:
    table = rows(element_sets)
    return delimited.to_text({key: [row[key] for row in table] for key in table[0]})


def to_text(element_sets: Iterable[ElementSet], xml: bool = False) -> str:
    """A message for each element set."""
    messages = [[ccsds.header(), ("body", [_segment(elements)])] for elements in element_sets]
    if xml:
        return ndm_xml.to_text("OMM", messages)
    return "\n".join(kvn.to_text("OMM", kvn.lines(nodes)) for nodes in messages)


def _segment(elements: ElementSet) -> Node:
    nodes: list[Node] = [(key, str(value)) for key, value in keywords(elements).items()]
    split = 3 + len(_ELEMENTS)
    metadata = ccsds.metadata(elements.name, elements.designator, "TEME", ("MEAN_ELEMENT_THEORY", "SGP4"))
    return "segment", [metadata, ("data", [("meanElements", nodes[2:split]), ("tleParameters", nodes[split:])])]

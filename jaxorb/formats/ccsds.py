"""What the CCSDS orbit messages (502.0-B) share, whether they come as KVN or as XML."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.errors import FileFormatError, InputError
from jaxorb.formats import fields
from jaxorb.formats.axes import Axes, check_covariances, symmetric
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.time import Epoch

STATE = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
LOWER = np.tril_indices(6)
COVARIANCE = {
    f"C{list(STATE)[row]}_{list(STATE)[column]}": "km**2" + ("", "/s", "/s**2")[row // 3 + column // 3]
    for row, column in zip(*LOWER, strict=True)
}
KINDS = ("OEM", "OPM", "OMM", "OCM", "TDM")
UNKNOWN = "UNKNOWN"
VERSION_KEY = re.compile(r"CCSDS_([A-Z]{3})_VERS")

# What is written: a keyword with its text, or an XML element with its children.
Node: TypeAlias = tuple[str, "str | Sequence[Node]"]
Leaf: TypeAlias = tuple[str, str]
Group: TypeAlias = tuple[str, list[Leaf]]


class Field(NamedTuple):
    """A keyword and its value, which may end in a [unit]. A line of bare data has no keyword."""

    line: int | None
    key: str
    value: str


class Block:
    """Keywords that belong together, read with errors that name their lines."""

    def __init__(self, source: Source, line: int | None, content: Iterable[Field] = ()) -> None:
        self.source, self.line = source, line
        self.fields: dict[str, Field] = {}
        for field in content:
            self.add(field)

    def add(self, field: Field) -> None:
        if not field.key:
            raise self.source.error(field.line, f"this line is not KEYWORD = value: {field.value[:40]!r}.")
        if field.value and self.fields.setdefault(field.key, field) is not field and not self._may_repeat(field):
            raise self.source.error(field.line, f"{field.key} is given twice.")

    def _may_repeat(self, field: Field) -> bool:
        """A widely copied example of an OCM gives this keyword twice."""
        return field.key == "ORB_AVERAGING" and field.value == self.fields[field.key].value

    def __contains__(self, key: str) -> bool:
        return key in self.fields

    def line_of(self, key: str) -> int | None:
        return self.fields[key].line if key in self else self.line

    def error(self, key: str, cause: object) -> FileFormatError:
        return self.source.error(self.line_of(key), str(cause))

    def text(self, key: str, default: str | None = None) -> str:
        if key in self.fields:
            return self.fields[key].value
        if default is None:
            raise self.error(key, f"{key} is missing. The file may be cut off.")
        return default

    def name(self, key: str) -> str:
        text = self.text(key, "")
        return "" if text == UNKNOWN else text

    def number(self, key: str, unit: str = "", default: float | None = None) -> float:
        """`unit` is the one that the standard sets. A file may repeat it, but not choose another."""
        if default is not None and key not in self.fields:
            return default
        text = self.text(key)
        if text[-1] == "]":
            text, _, given = text[:-1].partition("[")
            if bare_unit(given) not in (bare_unit(unit), "", "n/a"):
                raise self.error(key, f"{key} is in {given[:20]!r}, where the standard has {unit or 'no unit'}.")
        try:
            return fields.number(text, key)
        except InputError as error:
            raise self.error(key, error) from None

    def epoch(self, key: str, scale: str) -> Epoch:
        text = self.text(key)
        try:
            return fields.epoch(text, scale)
        except InputError as error:
            raise self.error(key, error) from None

    def time_scale(self, default: str | None = None) -> str:
        """The time system, once the centre is known to be the Earth."""
        centre, system = self.text("CENTER_NAME", default and "EARTH"), self.text("TIME_SYSTEM", default)
        key = "CENTER_NAME"
        try:
            fields.require_earth(centre)
            key = "TIME_SYSTEM"
            return fields.time_scale(system)
        except InputError as error:
            raise self.error(key, error) from None

    def frame(self, key: str) -> str:
        text = self.text(key)
        with fields.at_line(self.source, self.fields[key].line):
            return fields.frame(text)


def bare_unit(unit: str) -> str:
    return re.sub(r"[ *^]", "", unit).lower()


def messages(source: Source, content: Iterable[Field]) -> Iterator[tuple[str, list[Field]]]:
    """Each message's kind, such as "OEM", and its fields. What comes before the first is a title."""
    kind, found = "", list[Field]()
    for field in content:
        if field.key.startswith("CCSDS_") and (version := VERSION_KEY.fullmatch(field.key)):
            if kind:
                yield kind, found
            kind, found = version[1], []
            if kind == "CDM":
                raise source.error(field.line, "this is a CCSDS CDM. Use `jaxorb conjunction`, or jo.read_cdm.")
            if kind not in KINDS:
                raise source.error(field.line, f"this is a CCSDS {kind}. jaxorb reads the OEM, OPM, OMM, OCM and TDM.")
        found.append(field)
    if kind:
        yield kind, found


def axes(metadata: Block, epochs: Epoch) -> Axes:
    """An OEM's or an OPM's."""
    frozen = metadata.epoch("REF_FRAME_EPOCH", metadata.time_scale()) if "REF_FRAME_EPOCH" in metadata else None
    return Axes(metadata.frame("REF_FRAME"), epochs, frozen)


def covariance(block: Block, axes: Axes, epoch: Epoch, state: Float[np.ndarray, "1 6"]) -> Float[np.ndarray, "1 6 6"]:
    """A block's covariance, in SI units and in the frame of the one state."""
    matrix = symmetric(np.array([[block.number(*entry) for entry in COVARIANCE.items()]]))
    check_covariances(block.source, [block.fields["CX_X"].line], matrix)
    label = block.fields.get("COV_REF_FRAME")
    with fields.at_line(block.source, label.line if label else block.line):
        return axes.covariance(matrix * fields.KILOMETRE**2, epoch, state, label.value if label else None)


def manoeuvre_axes(
    label: str, delta_v: Float[np.ndarray, "3"], epoch: Epoch, frozen: Epoch | None
) -> tuple[str, tuple[float, float, float]]:
    """A Δv in one of jaxorb's frames, if `label` is a reference frame. Other axes are kept as they are."""
    with contextlib.suppress(InputError):
        own = Axes(label, epoch, frozen)
        label, delta_v = own.frame, own.rotation(epoch) @ delta_v
    return label.upper(), tuple(delta_v.tolist())


def header() -> Node:
    now = dt.datetime.now(dt.UTC)
    return "header", [("CREATION_DATE", f"{now:%Y-%m-%dT%H:%M:%S}"), ("ORIGINATOR", "JAXORB")]


def metadata(name: str, id: str, frame: str, *more: Leaf) -> Group:
    return "metadata", [
        ("OBJECT_NAME", fields.one_line(name) or UNKNOWN),
        ("OBJECT_ID", fields.one_line(id) or UNKNOWN),
        ("CENTER_NAME", "EARTH"),
        ("REF_FRAME", frame),
        ("TIME_SYSTEM", "UTC"),
        *more,
    ]


def state_vectors(table: Ephemeris) -> list[Group]:
    rows = zip(fields.time_texts(table.epochs), (table.states / fields.KILOMETRE).tolist(), strict=True)
    return [("stateVector", [("EPOCH", time), *zip(STATE, map(decimal, state), strict=True)]) for time, state in rows]


def covariance_nodes(table: Ephemeris, row: int) -> list[Leaf]:
    """Nothing, where the row has no covariance."""
    if table.covariance is None or not np.isfinite(table.covariance[row]).all():
        return []
    values = table.covariance[row][LOWER] / fields.KILOMETRE**2
    return [("COV_REF_FRAME", table.frame), *zip(COVARIANCE, map(decimal, values), strict=True)]


def decimal(value: float) -> str:
    """Sixteen digits, the most that the standard allows."""
    return f"{value:.15e}"

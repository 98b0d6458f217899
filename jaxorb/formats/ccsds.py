"""What the CCSDS orbit messages (502.0-B) share, whether they come as KVN or as XML."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.errors import FileFormatError, InputError
from jaxorb.formats import fields
from jaxorb.frames import transform_matrix
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.time import Epoch

STATE = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
LOWER = np.tril_indices(6)
COVARIANCE = {
    f"C{list(STATE)[row]}_{list(STATE)[column]}": "km**2" + ("", "/s", "/s**2")[row // 3 + column // 3]
    for row, column in zip(*LOWER, strict=True)
}
UNKNOWN = "UNKNOWN"
VERSION_KEY = re.compile(r"CCSDS_([A-Z]{3})_VERS")

_OF_DATE = ("MOD", "TOD", "TEME")
_RADIAL_FIRST = ("RTN", "RSW", "RIC", "QSW", "RSW_INERTIAL")
_VELOCITY_FIRST = ("TNW", "TNW_INERTIAL")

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
        if field.value and self.fields.setdefault(field.key, field) is not field:
            raise self.source.error(field.line, f"{field.key} is given twice.")

    def __contains__(self, key: str) -> bool:
        return key in self.fields

    def error(self, key: str, cause: object) -> FileFormatError:
        return self.source.error(self.fields[key].line if key in self else self.line, str(cause))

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
            if _bare(given) not in (_bare(unit), "", "n/a"):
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


def _bare(unit: str) -> str:
    return re.sub(r"[ *^]", "", unit).lower()


def messages(source: Source, content: Iterable[Field]) -> Iterator[tuple[str, list[Field]]]:
    """Each message's kind, such as "OEM", and its fields. What comes before the first is a title."""
    kind, found = "", list[Field]()
    for field in content:
        if field.key.startswith("CCSDS_") and (version := VERSION_KEY.fullmatch(field.key)):
            if kind:
                yield kind, found
            kind, found = version[1], []
            if kind not in ("OEM", "OPM", "OMM"):
                raise source.error(field.line, f"this is a CCSDS {kind}. jaxorb reads the OEM, the OPM and the OMM.")
        found.append(field)
    if kind:
        yield kind, found


class Axes:
    """A segment's frame. An of-date frame that REF_FRAME_EPOCH freezes at another time is rotated into GCRF."""

    def __init__(self, metadata: Block, epochs: Epoch) -> None:
        self.label = self.frame = metadata.frame("REF_FRAME")
        self.rotation = np.eye(6)
        if self.label in _OF_DATE and "REF_FRAME_EPOCH" in metadata:
            frozen = metadata.epoch("REF_FRAME_EPOCH", metadata.time_scale())
            if np.any(epochs != frozen):
                self.frame = "GCRF"
                self.rotation = np.kron(np.eye(2), transform_matrix(frozen, self.label, "GCRF")[:3, :3])

    def covariance(self, block: Block, epoch: Epoch, state: Float[np.ndarray, "6"]) -> Float[np.ndarray, "6 6"]:
        """A block's covariance in SI units and in `frame`, which the state is in already."""
        matrix = np.zeros((6, 6))
        matrix[LOWER] = matrix.T[LOWER] = [block.number(*entry) * fields.KILOMETRE**2 for entry in COVARIANCE.items()]
        if not np.abs(matrix).max() < 1e100 or np.any(np.diag(matrix) < 0):
            raise block.error("CX_X", "the covariance has a variance that is negative or out of range.")
        label = block.text("COV_REF_FRAME", self.label).upper()
        if label in _RADIAL_FIRST + _VELOCITY_FIRST:
            local = _local_axes(transform_matrix(epoch, self.frame, "GCRF") @ state, label)
            rotation = transform_matrix(epoch, "GCRF", self.frame) @ np.kron(np.eye(2), local)
        else:
            frame = block.frame("COV_REF_FRAME") if "COV_REF_FRAME" in block else self.label
            rotation = self.rotation if frame == self.label else transform_matrix(epoch, frame, self.frame)
        return rotation @ matrix @ rotation.T


def _local_axes(state: Float[np.ndarray, "6"], label: str) -> Float[np.ndarray, "3 3"]:
    """The orbit's own axes as columns. They are taken at an instant, so their rotation adds no velocity."""
    first, normal = state[:3] if label in _RADIAL_FIRST else state[3:], np.cross(state[:3], state[3:])
    axes = np.column_stack([first, np.cross(normal, first), normal])
    return axes / np.linalg.norm(axes, axis=0)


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

"""Orbits that a program already holds: open files, and the objects of pandas, sgp4 and Skyfield."""

import io
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Protocol, runtime_checkable

from jaxorb._support.foreign import is_a
from jaxorb._support.text_input import Source, read_limited
from jaxorb.errors import FileFormatError, InputError, JaxorbWarning
from jaxorb.formats import fields, omm, tle
from jaxorb.records.element_set import ElementSet
from jaxorb.time import Epoch
from jaxorb.time.calendar import MJD_ZERO
from jaxorb.time.foreign import is_date

_MINUTES = 1440.0
_WGS72_RADIUS = 6378.135


@runtime_checkable
class OpenFile(Protocol):
    """In text or binary mode."""

    def read(self, size: int, /) -> str | bytes: ...


@runtime_checkable
class Satrec(Protocol):
    """The sgp4 package's record, in radians and minutes."""

    satnum: int
    jdsatepoch: float
    jdsatepochF: float
    no_kozai: float
    ecco: float
    inclo: float
    nodeo: float
    argpo: float
    mo: float
    bstar: float
    ndot: float
    nddot: float


@runtime_checkable
class EarthSatellite(Protocol):
    """Skyfield's."""

    name: str | None
    model: Satrec


class _Index(Protocol):
    name: object


@runtime_checkable
class DataFrame(Protocol):
    """Pandas'."""

    @property
    def columns(self) -> Iterable[object]: ...
    @property
    def index(self) -> _Index: ...
    def to_dict(self, orient: str, /) -> list[Mapping[str, object]]: ...
    def to_csv(self, *, header: list[str], index: bool, index_label: str | None) -> str: ...


def table_source(table: DataFrame) -> Source:
    """As CSV, or as TLEs if it holds their lines."""
    if text := tle_text(table.to_dict("records") if _line_keys(table.columns) else ()):
        return Source.of("the table", text)
    names, label = [str(name) for name in table.columns], None if table.index.name is None else str(table.index.name)
    return Source.of("the table", table.to_csv(header=names, index=label is not None, index_label=label))


def as_row(item: object) -> object:
    """One row of a pandas table, as from `iloc`, `iterrows` or `itertuples`, as a dict. Anything else is left alone."""
    if is_a(item, "pandas", "Series"):
        row = dict(item.items())  # type: ignore[attr-defined]
        # The row's label is its epoch, in a table from `to_pandas`.
        label = item.name  # type: ignore[attr-defined]
    elif isinstance(item, tuple) and hasattr(item, "_asdict"):
        row = item._asdict()
        label = row.pop("Index", None)
    else:
        return item
    if omm.is_header(map(str, row)):
        has_epoch = any(str(key).upper() == "EPOCH" for key in row)
        return row if has_epoch or not is_date(label) else row | {"EPOCH": label}
    return row if _line_keys(row) else item


def tle_text(rows: Iterable[Mapping[str, object]]) -> str:
    """The TLEs of rows that hold two lines, and perhaps a name, in place of elements. Empty if any row does not."""
    lines = []
    for row in rows:
        if not (keys := _line_keys(row)):
            return ""
        lines += [text for key in keys if isinstance(text := row[key], str)]
    return "\n".join([*lines, ""])


def _line_keys(keys: Iterable[object]) -> list[str]:
    folded = {re.sub(r"^tle|[\W_]", "", str(key).lower()): str(key) for key in keys}
    if "meanmotion" in folded or not {"line1", "line2"} <= folded.keys():
        return []
    name = [folded[key] for key in ("line0", "name", "objectname") if key in folded]
    return [*name[:1], folded["line1"], folded["line2"]]


def source_of(file: OpenFile) -> Source:
    """What is left to read in it. The file stays open."""
    name = name if isinstance(name := getattr(file, "name", None), str) and name else "the open file"
    try:
        content = read_limited(name, file.read)
    except UnicodeDecodeError as error:
        raise FileFormatError(name, None, f"it is not {error.encoding} text. Open it in binary mode.") from None
    except FileFormatError:
        raise
    except (OSError, EOFError, ValueError) as error:
        cause = "it is not open for reading" if isinstance(error, io.UnsupportedOperation) else str(error).rstrip(".")
        raise FileFormatError(name, None, f"it cannot be read: {cause}.") from None
    if not content:
        raise FileFormatError(name, None, "the file is empty, or has already been read to its end.")
    return Source.of(name, content)


def element_set(record: Satrec, name: str = "") -> ElementSet:
    origin = f"The Satrec of {name or record.satnum}"
    per_day = _MINUTES / (2 * math.pi)
    try:
        fields.require_day(record.jdsatepoch - MJD_ZERO)
        elements = ElementSet(
            id=record.satnum,
            epoch=Epoch.from_jd(record.jdsatepoch, record.jdsatepochF),
            mean_motion=_tidy(record.no_kozai * per_day),
            eccentricity=_tidy(record.ecco),
            inclination=_tidy(math.degrees(record.inclo)),
            raan=_degrees(record.nodeo),
            argument_of_perigee=_degrees(record.argpo),
            mean_anomaly=_degrees(record.mo),
            bstar=_tidy(record.bstar),
            name=name,
            designator=tle.long_designator(getattr(record, "intldesg", "").strip()),
            mean_motion_dot=_tidy(record.ndot * per_day * _MINUTES),
            mean_motion_ddot=_tidy(record.nddot * per_day * _MINUTES**2),
            classification=getattr(record, "classification", "").strip("\0 ") or "U",
            ephemeris_type=int(str(getattr(record, "ephtype", 0)).strip() or 0),
            element_set_number=getattr(record, "elnum", 999),
            revolution=int(str(getattr(record, "revnum", 0)).strip() or 0),
            origin=origin,
        )
    except InputError as error:
        raise FileFormatError(origin, None, str(error)) from None
    if getattr(record, "radiusearthkm", _WGS72_RADIUS) != _WGS72_RADIUS:
        message = f"{origin} was not made with WGS 72, which jaxorb's SGP4 uses. Their states differ by tens of metres."
        warnings.warn(message, JaxorbWarning, stacklevel=2)
    return elements


def _degrees(angle: float) -> float:
    return _tidy(math.degrees(angle) % 360)


def _tidy(value: float) -> float:
    """Without the rounding of the trip through radians, so that a set equals the TLE that it came from."""
    return float(f"{value:.14g}")

"""Reading any supported file, told apart by its content."""

import contextlib
import itertools
import json
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from jaxorb._support import text_input
from jaxorb._support.foreign import is_a
from jaxorb._support.text_input import DEEPEST, Source
from jaxorb.errors import FileFormatError, InputError, JaxorbWarning, is_strict
from jaxorb.formats import (
    ccsds,
    cpf,
    crd,
    fields,
    horizons,
    in_memory,
    iod,
    kvn,
    ndm_xml,
    ocm,
    oem,
    omm,
    opm,
    parquet,
    sentinel,
    sp3,
    starlink,
    state_csv,
    state_header,
    state_json,
    stations,
    stk,
    tdm,
    tle,
    tracking_tables,
)
from jaxorb.formats.in_memory import DataFrame, EarthSatellite, OpenFile, Satrec
from jaxorb.records.element_set import ElementSet
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.records.orbit_data import OrbitData
from jaxorb.records.track import Track

Files: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_Content: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | OpenFile | Mapping[str, object]
_Item: TypeAlias = _Content | DataFrame | Satrec | EarthSatellite | ElementSet | Ephemeris | Track | OrbitData
OrbitDataLike: TypeAlias = _Item | Iterable["OrbitDataLike"]
"""Whatever `read` takes."""
Record: TypeAlias = ElementSet | Ephemeris | Track | FileFormatError

_ERRORS_SHOWN = 3
_SEVERAL_LINES = re.compile(r"[\r\n][^\S\r\n]*\S")
_NOT_JSON_MARKS = bytes(set(range(256)) - set(b'"[]{}'))
_TYPE_RISKS = {
    1: "If these are elements of the older SGP theory, SGP4 will misread their drag.",
    2: "Some tools write it loosely. If the mean motion is Brouwer's, a low orbit is hundreds of km off in a day.",
}
# Narrow enough that a TLE's name line in brackets is neither.
_JSON = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*([\[\]{"]|$))')
_XML = re.compile(
    r"\s*<([?!]|(\w+:)?(ndm|tdm|o[cepm]m|earth_\w+_file|html|head|body|h1)\b|\w+\s[^>]{0,200}=)", re.IGNORECASE
)


def read(files: OrbitDataLike, *, checksum: bool = True) -> OrbitData:
    """Read orbits or tracking data from files or from memory. A format is recognised by its content.

    TLE, OMM, OEM, OPM, OCM, SP3, CPF, STK, Starlink, Sentinel and Horizons files are read, and tables of states in CSV,
    JSON or Parquet. Tracking data may be CRD, TDM, IOD, Doppler curves or a table.

    Args:
        files: One of these, or a list of them: a path, plain or gzipped, or "-" for standard input; a file's text, its
            lines or its bytes; an open file; an OMM as a dict; a pandas table, as from `to_pandas` or a CSV file; a
            `Satrec` of the sgp4 package; a Skyfield `EarthSatellite`; or what `read` gives.
        checksum: Whether a TLE line with a wrong checksum is a bad record.

    Returns:
        The element sets, tables of states and tracks, in the order given.

    Raises:
        FileFormatError: If a file cannot be read or has a bad record. In a catalogue of several objects a bad record is
            skipped with a warning instead, except in strict mode.
        InputError: If `files` is empty, or is none of these.
    """
    records = list(_gathered(files, checksum, 0))
    if not records:
        raise InputError("There are no files to read.")
    return _numbered(OrbitData.of(records))


def as_orbit_data(data: OrbitDataLike, tracks: bool = False) -> OrbitData:
    """As `read`, but what is already read stays as it is, even if empty. Tracking data must be asked for."""
    found = data if isinstance(data, OrbitData) else _numbered(OrbitData.of(_gathered(data, True, 0)))
    return found if tracks else orbits_only(found)


def _numbered(data: OrbitData) -> OrbitData:
    """Some stations give only a target's name. Their tracks take the number that others give with that name."""
    numbers = {track.name.casefold(): track.id for track in data.tracks if track.name and track.id != track.name}
    ids = [
        numbers.get(track.name.casefold(), track.id) if track.id == track.name else track.id for track in data.tracks
    ]
    return replace(
        data, tracks=tuple(x if x.id == id else replace(x, id=id) for x, id in zip(data.tracks, ids, strict=True))
    )


def orbits_only(data: OrbitData) -> OrbitData:
    if data.tracks:
        raise InputError(
            "These are tracking data, where an orbit is needed. Fit one to them first: "
            "jaxorb fit FILE --stations SITES -o fit.json (jo.fit in Python)."
        )
    return data


def is_numbers(data: object) -> bool:
    """Whether an argument that may be an orbit or a bare state is the state."""
    # Twice, for a list of pairs of lines.
    for _ in range(2):
        data = in_memory.as_row(data)
        if (isinstance(data, list | tuple) and data) or (isinstance(data, np.ndarray) and data.ndim and data.size):
            data = data[0]
    content = str | bytes | bytearray | memoryview | os.PathLike | Mapping | Iterator | OpenFile
    records = OrbitData | ElementSet | Ephemeris | Track | Satrec | EarthSatellite
    return not isinstance(data, content | records | DataFrame)


def _gathered(data: object, checksum: bool, depth: int) -> Iterable[Record]:
    if isinstance(data, ElementSet | Ephemeris | Track):
        return [data]
    if isinstance(data, OrbitData):
        return [*data.element_sets, *data.ephemerides, *data.tracks, *data.skipped]
    if isinstance(data, os.PathLike):
        return parse(Source.load(data), checksum)
    if isinstance(data, str):
        source = Source.of("the text", data) if _SEVERAL_LINES.search(data) else _as_lines([data])
        return parse(source or Source.load(data), checksum)
    if isinstance(data, bytes | bytearray | memoryview):
        return parse(Source.of("the bytes", bytes(data)), checksum)
    if isinstance(data, DataFrame):
        return parse(in_memory.table_source(data), checksum)
    if isinstance(row := in_memory.as_row(data), Mapping):
        return _gathered([row], checksum, depth)
    # It has a `read` too, but is no file.
    if is_a(data, "astropy", "Table"):
        raise InputError("An astropy table is not read. Give its `to_pandas()`, with the units in the columns' names.")
    if isinstance(data, OpenFile):
        return parse(in_memory.source_of(data), checksum)
    if isinstance(data, Satrec | EarthSatellite):
        record, name = (data, "") if isinstance(data, Satrec) else (data.model, data.name or "")
        elements = in_memory.element_set(record, name)
        return _checked(Source(elements.origin, b""), [elements])
    if not isinstance(data, Iterable) or (isinstance(data, np.ndarray) and (not data.ndim or data.dtype.kind in "fiu")):
        raise InputError(
            "Give files, their text or bytes, OMM dicts, element sets, an Ephemeris or the result of jo.read, "
            f"not {type(data).__name__}."
        )
    return _from_several(list(itertools.islice(data, text_input.MOST_LINES + 1)), checksum, depth)


def _from_several(items: list[object], checksum: bool, depth: int) -> Iterable[Record]:
    if depth == DEEPEST or len(items) > text_input.MOST_LINES:
        raise InputError(f"Lists may be nested {DEEPEST} deep, and hold {text_input.MOST_LINES:,} items.")
    mappings = [item for item in items if isinstance(item, Mapping)]
    if items and len(mappings) == len(items):
        source = Source("the dict" if len(items) == 1 else "the dicts", b"")
        if len(items) == 1 and mappings[0].get("format") == state_json.FORMAT:
            return parse(Source.of(source.name, json.dumps(dict(mappings[0]), default=str)))
        if text := in_memory.tle_text(mappings):
            return parse(Source.of(source.name, text), checksum)
        if not any(omm.is_header(map(str, mapping)) for mapping in mappings):
            raise source.error(None, "an OMM has keys such as EPOCH and MEAN_MOTION, and there is no MEAN_MOTION.")
        return _checked(source, list(omm.from_objects(source, mappings)))
    texts = [item for item in items if isinstance(item, str | bytes)]
    if items and len(texts) == len(items) and (joined := _as_lines(texts)):
        return parse(joined, checksum)
    return [record for item in items for record in _gathered(item, checksum, depth + 1)]


def _as_lines(items: Sequence[str | bytes]) -> Source | None:
    """The items as the lines of one file, if they are in a known format and are not the names of files."""
    if all(isinstance(item, str) and (item == "-" or os.path.exists(os.path.expanduser(item))) for item in items):  # noqa: PTH110, PTH111
        return None
    lines = [(item.encode(errors="replace") if isinstance(item, str) else item).rstrip(b"\r\n") for item in items]
    if any(b"\n" in line or line.startswith((b"\x1f\x8b", b"PAR1")) for line in lines):
        return None
    # Each of several JSON or XML documents may be on one line.
    if len(lines) > 1 and all(line.startswith((b"{", b"[{", b"<?xml")) and len(line) > 100 for line in lines):
        return None
    source = Source("the text" if len(items) == 1 else "the lines", b"\n".join([*lines, b""]))
    with contextlib.suppress(FileFormatError):
        if b"" in lines[1:] or _reader(source, True):
            return Source.of(source.name, source.content)
    return None


def parse(source: Source, checksum: bool = True, skip_bad: bool = False) -> list[Record]:
    """Bad records are skipped in a catalogue, or with `skip_bad` wherever any record is good."""
    if not parquet.recognises(source) and not source.text.strip():
        raise source.error(None, "the file is empty.")
    if (reader := _reader(source, checksum)) is None:
        raise _not_an_orbit(source)
    with fields.at_line(source, None):
        records = list(reader(source))
    return _checked(source, records, skip_bad)


def _checked(source: Source, records: list[Record], skip_bad: bool = False) -> list[Record]:
    data = OrbitData.of(records)
    if data.skipped:
        is_catalogue = len(data.objects) > max(1, len(data.skipped))
        if is_strict() or not (is_catalogue or (skip_bad and data)):
            raise data.skipped[0]
        shown = "\n".join(f"  {error}" for error in data.skipped[:_ERRORS_SHOWN])
        count = f"{len(data.skipped)} of {len(records)} records"
        warnings.warn(f"Skipped {count} in {source.name}:\n{shown}", JaxorbWarning, stacklevel=2)
    if not data:
        raise source.error(None, "it holds no element sets or states, and no observations.")
    for kind in sorted({elements.ephemeris_type for elements in data} - {0}):
        source.warn(None, f"ephemeris type {kind} is read as the usual type 0. {_TYPE_RISKS[kind]}")
    return records


def _reader(source: Source, checksum: bool) -> Callable[[Source], Iterable[Record]] | None:
    if parquet.recognises(source):
        return parquet.records
    if _JSON.match(source.text):
        return _json_records
    if _XML.match(source.text):
        return _xml_records
    if kvn.recognises(source):
        return _kvn_messages
    for format in (sp3, stk, starlink, horizons, crd, cpf, iod):
        if format.recognises(source):
            return format.records
    if table := source.table(tracking_tables.is_header):
        return partial(tracking_tables.from_table, table=table)
    if table := source.table(lambda names: omm.is_header(names) or state_header.is_header(names), omm.is_header):
        return partial(omm.from_table if omm.is_header(table.header) else state_csv.from_text, table=table)
    if tracking_tables.names_its_kinds(source):
        return tracking_tables.from_named_lines
    if tracking_tables.is_doppler_curve(source):
        return tracking_tables.from_doppler_curve
    return partial(tle.records, checksum=checksum) if tle.recognises(source) else None


def _xml_records(source: Source) -> Iterable[Record]:
    content = ndm_xml.content(source)
    return [sentinel.record(source, content)] if sentinel.recognises(content) else _messages(source, content)


def _messages(source: Source, content: Iterable[ccsds.Field]) -> Iterator[Record]:
    kind = None
    for kind, found in ccsds.messages(source, content):
        if kind == "OEM":
            yield from oem.records(source, found)
        elif kind == "OCM":
            yield from ocm.records(source, found)
        elif kind == "TDM":
            yield from tdm.records(source, found)
        elif kind == "OPM":
            yield opm.record(source, found)
        else:
            yield omm.record(source, found)
    if kind is None:
        raise _not_an_orbit(source)


def _kvn_messages(source: Source) -> list[Record]:
    """Nothing marks the end of an OMM in KVN, so a cut shows only as a last record that stops short."""
    content = list(kvn.content(source))
    records, last = list(_messages(source, content)), content[-1]
    if isinstance(records[-1], FileFormatError) and "cut off" in records[-1].cause:
        raise records[-1]
    if last.key == "BSTAR" and source.text.endswith(source.lines[-1][1]) and last.line == source.lines[-1][0]:
        raise source.error(last.line, "the file seems cut off in BSTAR. If it is whole, add a line end.")
    return records


def _json_records(source: Source) -> Iterable[Record]:
    if _json_depth(source.text) > DEEPEST:
        raise source.error(None, f"the JSON is nested too deeply: more than {DEEPEST} levels.")
    try:
        document = json.loads(source.text)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"the JSON is cut off or damaged at column {error.colno}.") from None
    except ValueError:
        raise source.error(None, "the JSON holds a number too long to read.") from None
    kind = document.get("format") if isinstance(document, dict) else None
    if kind == "jaxorb-fit":
        raise source.error(None, "this is a saved fit. Load it with jo.Fit.load, or give it to jaxorb propagate.")
    if kind == state_json.FORMAT:
        return state_json.records(source, document)
    if isinstance(document, dict):
        # The Horizons API wraps its table in JSON.
        if "$$SOE" in (result := str(document.get("result"))):
            return horizons.records(Source(f"{source.name} (its result)", result.encode(errors="replace")))
        document = [document]
    if document and not any(isinstance(item, dict) and omm.is_header(item) for item in document):
        raise _not_an_orbit(source)
    return omm.from_objects(source, document)


def _json_depth(text: str) -> int:
    """Found without parsing, from the brackets that are outside quotes."""
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_JSON_MARKS), np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    is_quoted = np.logical_xor.accumulate(marks == ord('"'))
    return int(np.cumsum(steps[~is_quoted], dtype=np.int32).max(initial=0))


def _not_an_orbit(source: Source) -> FileFormatError:
    number, first = source.lines[0]
    if first.startswith(("%=SNX", "$$")) or source.table(stations.is_header):
        return source.error(
            None, "this is a file of stations. Give each after its own --stations, or to read_stations."
        )
    return source.error(
        number, f"this is not an orbit file. It may be a saved error message: it begins {first[:80]!r}."
    )

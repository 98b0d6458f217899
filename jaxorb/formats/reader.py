"""Reading any supported file, told apart by its content."""

import json
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from jaxorb._support.text_input import Source
from jaxorb.errors import FileFormatError, InputError, JaxorbWarning, is_strict
from jaxorb.formats import (
    ccsds,
    horizons,
    kvn,
    ndm_xml,
    oem,
    omm,
    opm,
    parquet,
    sp3,
    state_csv,
    state_header,
    state_json,
    tle,
)
from jaxorb.records.element_set import ElementSet
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.records.orbit_data import OrbitData

Files: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
OrbitDataLike: TypeAlias = (
    Files | OrbitData | ElementSet | Ephemeris | Sequence[ElementSet | Ephemeris | str | os.PathLike[str]]
)
Record: TypeAlias = ElementSet | Ephemeris | FileFormatError

_ERRORS_SHOWN = 3
_TYPE_RISKS = {
    1: "If these are elements of the older SGP theory, SGP4 will misread their drag.",
    2: "Some tools write it loosely. If the mean motion is Brouwer's, a low orbit is hundreds of km off in a day.",
}
# Narrow enough that a TLE's name line in brackets is neither.
_JSON = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*([\[\]{"]|$))')
_XML = re.compile(r"\s*<([?!]|(\w+:)?(ndm|o[epm]m|html|head|body|h1)\b|\w+\s[^>]{0,200}=)", re.IGNORECASE)


def read(files: Files, *, checksum: bool = True) -> OrbitData:
    """Read orbit files, whose format is recognised by their content.

    TLE, OMM, OEM, OPM, SP3 and Horizons files are read, and tables of states in CSV, JSON or Parquet.

    Args:
        files: One path or several, plain or gzipped. "-" is standard input.
        checksum: Whether a TLE line with a wrong checksum is a bad record.

    Returns:
        The element sets and tables of states, in the files' order.

    Raises:
        FileFormatError: If a file cannot be read or has a bad record. In a catalogue of several objects a bad record is
            skipped with a warning instead, except in strict mode.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    if not paths:
        raise InputError("There are no files to read.")
    return OrbitData.of(record for path in paths for record in parse(Source.load(path), checksum))


def as_orbit_data(data: OrbitDataLike) -> OrbitData:
    """Accept what `read` gives, records made by hand, or the files themselves."""
    if isinstance(data, OrbitData):
        return data
    items = list(data) if isinstance(data, list | tuple) else [data]
    if len(records := [item for item in items if isinstance(item, ElementSet | Ephemeris)]) == len(items):
        return OrbitData.of(records)
    if len(paths := [item for item in items if isinstance(item, str | os.PathLike)]) == len(items):
        return read(paths)
    raise InputError(f"Give files, element sets, an Ephemeris or the result of jo.read, not {type(data).__name__}.")


def parse(source: Source, checksum: bool = True, skip_bad: bool = False) -> list[Record]:
    """Bad records are skipped in a catalogue, or with `skip_bad` wherever any record is good."""
    records = list(_records(source, checksum))
    data = OrbitData.of(records)
    if data.skipped:
        is_catalogue = len(data.objects) > max(1, len(data.skipped))
        if is_strict() or not (is_catalogue or (skip_bad and data)):
            raise data.skipped[0]
        shown = "\n".join(f"  {error}" for error in data.skipped[:_ERRORS_SHOWN])
        count = f"{len(data.skipped)} of {len(records)} records"
        warnings.warn(f"Skipped {count} in {source.name}:\n{shown}", JaxorbWarning, stacklevel=2)
    if not data:
        raise source.error(None, "it holds no element sets or states.")
    for kind in sorted({elements.ephemeris_type for elements in data} - {0}):
        source.warn(None, f"ephemeris type {kind} is read as the usual type 0. {_TYPE_RISKS[kind]}")
    return records


def _records(source: Source, checksum: bool) -> Iterable[Record]:
    if parquet.recognises(source):
        return parquet.records(source)
    if not source.text.strip():
        raise source.error(None, "the file is empty.")
    if _JSON.match(source.text):
        return _json_records(source)
    if _XML.match(source.text):
        return _messages(source, ndm_xml.content(source))
    if kvn.recognises(source):
        return _kvn_messages(source)
    if sp3.recognises(source):
        return sp3.records(source)
    if horizons.recognises(source):
        return horizons.records(source)
    if table := source.table(lambda names: omm.is_header(names) or state_header.is_header(names), omm.is_header):
        return omm.from_table(source, table) if omm.is_header(table.header) else state_csv.from_text(source, table)
    if tle.recognises(source):
        return tle.records(source, checksum)
    raise _not_an_orbit(source)


def _messages(source: Source, content: Iterable[ccsds.Field]) -> Iterator[Record]:
    kind = None
    for kind, found in ccsds.messages(source, content):
        if kind == "OEM":
            yield from oem.records(source, found)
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
    try:
        document = json.loads(source.text)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"the JSON is cut off or damaged at column {error.colno}.") from None
    except (RecursionError, ValueError):
        raise source.error(None, "the JSON is nested too deeply, or holds a number too long to read.") from None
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


def _not_an_orbit(source: Source) -> FileFormatError:
    number, first = source.lines[0]
    return source.error(
        number, f"this is not an orbit file. It may be a saved error message: it begins {first[:80]!r}."
    )

"""Writing any supported file, in the format that its name ends in."""

import gzip
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from jaxorb._support.output import write_bytes
from jaxorb._support.units import BARE, converts
from jaxorb.errors import InputError, JaxorbWarning, choose
from jaxorb.formats import oem, omm, opm, parquet, sp3_writer, state_csv, state_json, stk, tdm_writer, tle
from jaxorb.formats.state_csv import Stm
from jaxorb.records.element_set import ElementSet
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.records.orbit_data import OrbitData
from jaxorb.records.track import Track

Writable: TypeAlias = Ephemeris | ElementSet | Track | OrbitData | Iterable[Ephemeris | ElementSet | Track]

ONLY_TRACKS = ("tdm", "tdm.xml")
FORMATS = (
    *("csv", "json", "parquet", "oem", "opm", "omm", "tle", "oem.xml", "opm.xml", "omm.xml"),
    *(*ONLY_TRACKS, "xml", "e", "sp3"),
)
ONLY_STATES = ("oem", "opm", "oem.xml", "opm.xml", "e", "sp3")
ONLY_ELEMENTS = ("tle", "omm", "omm.xml")
WITH_STM = ("csv", "json", "parquet")


def format_of(path: str | os.PathLike[str]) -> str:
    """One of `FORMATS`, from the ending before any .gz. Refuses what could not be written, before the work is done."""
    name = Path(path).name.lower().removesuffix(".gz")
    format = next((format for format in FORMATS if name.endswith(f".{format}")), None)
    if format is None:
        endings = ", ".join(f".{format}" for format in FORMATS)
        raise InputError(f"The ending of {path} names no format. Use one of {endings}, with .gz after it to compress.")
    if format == "parquet":
        parquet.require_pyarrow()
    return format


@converts(stm=lambda value, name: np.asarray(BARE(value, name)))
def write(path: str | os.PathLike[str], data: Writable, *, format: str | None = None, stm: Stm | None = None) -> None:
    """Write states, element sets or tracking data to a file, whole or not at all.

    Element sets in CSV, JSON, Parquet or plain XML are an OMM. In plain XML, states are an OEM and tracks a TDM.

    Args:
        path: The file. Its ending picks the format, and .gz after that compresses.
        data: Tables of states, element sets or tracks, but only one of those.
        format: Overrides the ending: "csv", "json", "parquet", "oem", "opm", "omm", "tle", "oem.xml", "opm.xml",
            "omm.xml", "tdm", "tdm.xml", "xml", "e" (STK) or "sp3".
        stm: State transition matrices in SI units, shaped (N, 6, 6), for one table of N states in CSV, JSON or Parquet.

    Raises:
        InputError: If the format cannot hold the data, or the file cannot be written.
    """
    format = format_of(path) if format is None else choose("format", format, FORMATS)
    if format == "parquet":
        element_sets, tables = _checked(data, format, stm)
        content = parquet.from_states(tables, stm) if tables else parquet.from_element_sets(element_sets)
    else:
        content = to_text(data, format, stm).encode()
    if os.fspath(path).lower().endswith(".gz"):
        content = gzip.compress(content, compresslevel=6, mtime=0)
    write_bytes(path, content)


def to_text(data: Writable, format: str, stm: Stm | None = None) -> str:
    """What `write` would put in a file."""
    format = choose("format", format, FORMATS)
    if format == "parquet":
        raise InputError("Parquet is not text. Write it to a file.")
    records, xml = _records(data), format.endswith("xml")
    if records and all(isinstance(record, Track) for record in records) and format in (*ONLY_TRACKS, "xml"):
        if not (tracks := [record for record in records if isinstance(record, Track) and len(record)]):
            raise InputError("There is nothing to write.")
        return tdm_writer.to_text(tracks, xml)
    element_sets, tables = _checked(records, format, stm)  # type: ignore[arg-type]
    if element_sets:
        plain = {"tle": tle.to_text, "csv": omm.to_csv, "json": omm.to_json}
        return plain[format](element_sets) if format in plain else omm.to_text(element_sets, xml)
    if format in WITH_STM:
        return state_csv.to_text(tables, stm) if format == "csv" else state_json.to_text(tables, stm)
    if format in ("e", "sp3"):
        return stk.to_text(tables) if format == "e" else sp3_writer.to_text(tables)
    return opm.to_text(tables, xml) if format.startswith("opm") else oem.to_text(tables, xml)


def _records(data: Writable) -> list[object]:
    if isinstance(data, OrbitData):
        return [*data.element_sets, *data.ephemerides, *data.tracks]
    return list(data) if isinstance(data, Iterable) else [data]


def _checked(data: Writable, format: str, stm: Stm | None) -> tuple[list[ElementSet], list[Ephemeris]]:
    records = _records(data)
    if format in ONLY_TRACKS or any(isinstance(record, Track) for record in records):
        raise InputError("Tracking data are written as a TDM (.tdm or .tdm.xml), and a TDM holds nothing else.")
    for record in records:
        if not isinstance(record, ElementSet | Ephemeris):
            raise InputError(f"A {type(record).__name__} cannot be written. Give an Ephemeris or an ElementSet.")
    element_sets = [record for record in records if isinstance(record, ElementSet)]
    tables = [record for record in records if isinstance(record, Ephemeris) and len(record)]
    if bool(element_sets) == bool(tables):
        raise InputError("A file holds element sets or states, not both." if tables else "There is nothing to write.")
    kind = "STK ephemeris" if format == "e" else format.removesuffix(".xml").upper()
    if tables and format in ONLY_ELEMENTS:
        raise InputError(f"The {kind} holds SGP4 elements, which must be fitted to states: jaxorb fit FILE -o out.tle")
    if element_sets and format in ONLY_STATES:
        raise InputError(f"The {kind} holds states. Make some from the elements with SGP4, as jaxorb convert does.")
    if stm is not None:
        if format not in WITH_STM:
            raise InputError(
                f"The {kind} format has no place for a state transition matrix. Write CSV, JSON or Parquet."
            )
        if len(tables) != 1 or np.shape(stm) != (len(tables[0]), 6, 6):
            raise InputError(f"stm must be (N, 6, 6) and go with one table of N states. Its shape is {np.shape(stm)}.")
    _report_losses(tables, format)
    return element_sets, tables


def _report_losses(tables: list[Ephemeris], format: str) -> None:
    is_opm, lost = format.startswith("opm"), []
    burns = [burn for table in tables for burn in table.manoeuvres]
    if not is_opm and any(table.craft is not None for table in tables):
        lost.append("the spacecraft's values")
    if is_opm and not all(burn.has_size for burn in burns):
        lost.append("manoeuvres of unknown size")
    elif format == "sp3" and any(burn.has_size for burn in burns):
        lost.append("the Δv of manoeuvres")
    elif burns and not is_opm and format != "sp3" and not (format == "e" and stk.shows_manoeuvres(tables)):
        lost.append("the list of manoeuvres")
    if format == "sp3" and any(table.covariance is not None for table in tables):
        lost.append("the covariance")
    if lost:
        warnings.warn(f"Left out {' and '.join(lost)}, which this format does not hold.", JaxorbWarning, stacklevel=4)

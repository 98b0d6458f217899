"""Parquet, with the columns of the CSV files and a format version in its metadata."""

import json
from collections.abc import Iterable, Mapping, Sequence
from types import ModuleType

from jaxorb._support.text_input import Source
from jaxorb.errors import FileFormatError, InputError
from jaxorb.formats import fields, omm, state_csv, state_header, state_json
from jaxorb.records.element_set import ElementSet
from jaxorb.records.ephemeris import Ephemeris

VERSION = 1

_KEY = b"jaxorb"
_MOST_CELLS = 100_000_000


def require_pyarrow() -> ModuleType:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("Parquet needs pyarrow. Install it with: pip install pyarrow") from None
    return pyarrow


def recognises(source: Source) -> bool:
    return source.content.startswith(b"PAR1")


def from_states(tables: Sequence[Ephemeris], stm: state_csv.Stm | None = None) -> bytes:
    """Times stay text, since Parquet's timestamps have no leap seconds."""
    names = {"object name": tables[0].name, "object id": tables[0].id} if len(tables) == 1 else {}
    return to_bytes(state_csv.columns(tables, stm), {"format": state_json.FORMAT, **names})


def from_element_sets(element_sets: Sequence[ElementSet]) -> bytes:
    rows = omm.rows(element_sets)
    return to_bytes({key: [row[key] for row in rows] for key in rows[0]}, {"format": "jaxorb-elements"})


def to_bytes(columns: Mapping[str, object], notes: dict[str, str], **options: object) -> bytes:
    arrow = require_pyarrow()
    sink = arrow.BufferOutputStream()
    table = arrow.table(columns, metadata={_KEY: json.dumps({**notes, "version": VERSION})})
    arrow.parquet.write_table(table, sink, write_page_checksum=True, **options)
    return sink.getvalue().to_pybytes()


def records(source: Source) -> Iterable[ElementSet | Ephemeris | FileFormatError]:
    with fields.at_line(source, None):
        columns, notes = _columns(source)
        state_json.require_version(notes.get("version", VERSION), VERSION)
    header = list(columns)
    if omm.is_header(header):
        return omm.from_objects(
            source, (dict(zip(header, row, strict=True)) for row in zip(*columns.values(), strict=True))
        )
    cells = (["" if value is None or value != value else str(value) for value in column] for column in columns.values())
    rows = list(zip(*cells, strict=True))
    if not state_header.is_header(header):
        raise source.error(None, "its columns are neither those of states nor those of an OMM.")
    return state_csv.records(source, header, rows, [None] * len(rows), None, notes)


def _columns(source: Source) -> tuple[dict[str, list[object]], dict[str, str]]:
    arrow = require_pyarrow()
    try:
        file = arrow.parquet.ParquetFile(arrow.BufferReader(source.content), page_checksum_verification=True)
        if file.metadata.num_rows * file.metadata.num_columns > _MOST_CELLS:
            raise InputError(f"it has more than {_MOST_CELLS:,} cells. Split it.")
        notes = json.loads((file.schema_arrow.metadata or {}).get(_KEY, "{}"))
        return file.read(use_threads=False).to_pydict(), {key: str(value) for key, value in notes.items()}
    except InputError:
        raise
    except (arrow.ArrowException, AttributeError, OSError, OverflowError, RecursionError, ValueError):
        raise InputError("the Parquet data is cut off or damaged.") from None

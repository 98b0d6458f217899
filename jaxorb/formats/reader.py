"""Reading any supported file, told apart by its content."""

import os
import warnings
from collections.abc import Iterable
from typing import TypeAlias

from jaxorb.errors import FileFormatError, InputError, JaxorbWarning, is_strict
from jaxorb.formats import tle
from jaxorb.formats.element_set import ElementSet
from jaxorb.formats.ephemeris import Ephemeris
from jaxorb.formats.orbit_data import OrbitData
from jaxorb.source import Source

Files: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Record: TypeAlias = ElementSet | Ephemeris | FileFormatError

_ERRORS_SHOWN = 3


def read(files: Files, *, checksum: bool = True) -> OrbitData:
    """Read a file or several, plain or gzipped. "-" is standard input.

    A bad record is an error, except in a catalogue of several objects, where it is skipped with a warning.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    if not paths:
        raise InputError("There are no files to read.")
    return OrbitData.of(record for path in paths for record in parse(Source.load(path), checksum))


def parse(source: Source, checksum: bool = True) -> list[Record]:
    records = list(_records(source, checksum))
    data = OrbitData.of(records)
    if data.skipped:
        is_catalogue = len(data.objects) > max(1, len(data.skipped))
        if is_strict() or not is_catalogue:
            raise data.skipped[0]
        shown = "\n".join(f"  {error}" for error in data.skipped[:_ERRORS_SHOWN])
        count = f"{len(data.skipped)} of {len(records)} records"
        warnings.warn(f"Skipped {count} in {source.name}:\n{shown}", JaxorbWarning, stacklevel=2)
    if not data:
        raise source.error(None, "it holds no element sets or states.")
    return records


def _records(source: Source, checksum: bool) -> Iterable[Record]:
    if not source.lines:
        raise source.error(None, "the file is empty.")
    if tle.recognises(source):
        return tle.records(source, checksum)
    number, first = source.lines[0]
    raise source.error(number, f"this is not an orbit file. It may be a saved error message: it begins {first[:80]!r}.")

"""Ground stations, from SINEX, BLQ and CSV files together."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from jaxorb._support.text_input import Source, Table
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.formats import blq, fields, sinex
from jaxorb.formats.delimited import unguarded
from jaxorb.formats.tracking_tables import plain_name
from jaxorb.frames.topocentric import geodetic
from jaxorb.records.site_history import SiteHistory
from jaxorb.records.station import Station

_NAMES = "site", "station", "name", "id", "code"
_DEGREES, _METRES = {"": math.pi / 180, "_deg": math.pi / 180, "_rad": 1.0}, {"": 1.0, "_m": 1.0, "_km": 1e3}
# Each way to give a place: the words for its three columns, and their units.
_GEODETIC = (
    (("latitude", "lat"), _DEGREES),
    (("longitude", "lon", "long"), _DEGREES),
    (("height", "altitude", "alt", "elevation"), _METRES),
)
_CARTESIAN = tuple(((axis,), _METRES) for axis in "xyz")


def read_stations(files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> dict[str, Station]:
    """Read ground stations. A format is recognised by its content.

    Args:
        files: One path or several, in any order: SINEX with positions and velocities, eccentricities or post-seismic
            terms; ocean loading as BLQ; or a CSV with the columns site, latitude_deg, longitude_deg and height_m, or
            site, x_m, y_m and z_m. A site in a CSV replaces one of the same name in SINEX.

    Returns:
        The stations, by name.

    Raises:
        FileFormatError: If a file cannot be read.
        InputError: If no file gives a position.

    Warns:
        JaxorbWarning: If there is SINEX with no eccentricities, which are metres at some stations.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    sites, listed, loading = sinex.Sites(), dict[str, Station](), dict[str, np.ndarray]()
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Stations are read from the paths of files, and this is {type(path).__name__}.")
        source = Source.load(path)
        if sinex.recognises(source):
            sinex.add_to(sites, source)
        elif blq.recognises(source):
            loading |= blq.tables(source)
        elif table := source.table(is_header):
            listed |= {station.name: station for station in _from_table(source, table)}
        else:
            cause = (
                "this is not SINEX, BLQ, or a table with the columns site, latitude_deg, longitude_deg and height_m."
            )
            raise source.error(None, cause if source.lines else "the file is empty.")
    stations = {code: _from_sinex(code, sites) for code in sites.solutions} | listed
    if not stations:
        raise InputError(f"No station's position is in {', '.join(map(str, paths))}. Add a SINEX solution or a CSV.")
    if sites.solutions and not any(sites.eccentricities.values()):
        warnings.warn(
            "The stations have no eccentricities, so each is at its marker, which can be metres from the instrument. "
            "Add the SINEX file that has them.",
            JaxorbWarning,
            stacklevel=2,
        )
    return {name: replace(station, loading=loading.get(name.upper())) for name, station in stations.items()}


def is_header(names: list[str]) -> bool:
    return bool(_columns(names))


def _from_sinex(code: str, sites: sinex.Sites) -> Station:
    parts = sites.solutions[code], sites.eccentricities[code], sites.post_seismic[code]
    history = SiteHistory(*map(tuple, parts))  # type: ignore[arg-type]
    last = max(history.solutions, key=lambda solution: solution.start)
    place = geodetic(last.position)
    return Station(code, *map(float, place), history=history)  # type: ignore[arg-type]


def _columns(header: list[str]) -> list[tuple[int, float]]:
    """The index of the name, and then the index and the unit of each coordinate. Nothing, if any is missing."""
    names = list(map(plain_name, header))
    for layout in (_GEODETIC, _CARTESIAN):
        spellings = [{word + end: unit for word in words for end, unit in units.items()} for words, units in layout]
        found = [
            next(((names.index(name), unit) for name, unit in known.items() if name in names), None)
            for known in (dict.fromkeys(_NAMES, float(layout is _CARTESIAN)), *spellings)
        ]
        if all(found):
            return found  # type: ignore[return-value]
    return []


def _from_table(source: Source, table: Table) -> Iterator[Station]:
    (name_at, is_cartesian), *coordinates = _columns(table.header)
    seen, marks, lines = dict[str, list[float]](), set[bool](), dict(source.lines)
    for number, cells in table.rows:
        with fields.at_line(source, number):
            name = unguarded(cells[name_at])
            place = [unit * fields.number(cells[at].removesuffix("°"), table.header[at]) for at, unit in coordinates]
            # A height of 1,400 among latitudes like 47.5 is not 1.4. The cells have had their commas made points.
            marks |= {cells[at] in lines.get(number, "") for at, _ in coordinates if "." in cells[at]}
            if len(marks) > 1:
                raise InputError("the numbers have both commas and points. Take out the separators of thousands.")
            place = list(map(float, geodetic(np.array(place)))) if is_cartesian else place
            if not name or seen.setdefault(name, place) != place:
                raise InputError(f"the site {name} is listed twice." if name else "the site has no name.")
            if abs(place[0]) > math.pi / 2 or abs(place[1]) > math.tau:
                raise InputError("the latitude is beyond 90 degrees, or the longitude beyond 360.")
            yield Station(name, *place)  # type: ignore[arg-type]

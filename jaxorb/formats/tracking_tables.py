"""Tracking data as plain tables: with a header, as lines that name their kind, or as radio amateurs' Doppler curves."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from jaxorb._support.text_input import Source, Table
from jaxorb.formats import fields
from jaxorb.formats.iod import VISIBLE
from jaxorb.records.track import Track
from jaxorb.time import Epoch

_DEGREE = np.pi / 180
# For each kind, the ways to name its columns, each with its unit.
_COLUMNS: dict[str, dict[tuple[str, ...], float]] = {
    "range": {("range_m",): 1.0, ("range_km",): 1e3},
    "range_rate": {("range_rate_m_s",): 1.0, ("range_rate_km_s",): 1e3},
    "doppler": {("frequency_hz",): 1.0, ("frequency_khz",): 1e3, ("frequency_mhz",): 1e6},
    "azel": {("azimuth_deg", "elevation_deg"): _DEGREE, ("az_deg", "el_deg"): _DEGREE},
    "radec": {("right_ascension_deg", "declination_deg"): _DEGREE, ("ra_deg", "dec_deg"): _DEGREE},
}
_TIMES = "time", "time_utc", "utc", "epoch", "epoch_utc", "mjd", "mjd_utc"
_STATIONS = "station", "site"
_LINE_KINDS = {
    "RANGE": ("range", 1e3),
    "RANGE_RATE": ("range_rate", 1e3),
    "AZ_EL": ("azel", _DEGREE),
    "RA_DEC": ("radec", _DEGREE),
}
_NAMES_ITS_KIND = re.compile(rf"\d{{4}}-\S+\s+({'|'.join(_LINE_KINDS)})\s", re.IGNORECASE)
_DOPPLER_LINE = re.compile(
    r"(\d{5}[.,]\d+|\d\.\d+[eE]\+?0?4)[\s,;]+(\d{7,}[.,]?\d*|\d\.\d+[eE]\+?\d+)[\s,;]+\S+[\s,;]+\w+[\s,;]*$"
)
_NUMBERS = re.compile(r"\d[.,]\d+[\s,;]+\S*\d|\d{7}|^\d{4}")

# A line's number, its time, and its values.
_Row = tuple[int, str, Sequence[str]]


def is_header(names: list[str]) -> bool:
    plain = set(map(plain_name, names))
    has_values = any(plain.issuperset(columns) for kind in _COLUMNS.values() for columns in kind)
    return has_values and bool(plain.intersection(_STATIONS)) and bool(plain.intersection(_TIMES))


def plain_name(column: str) -> str:
    """ "Range rate (km/s)" is "range_rate_km_s"."""
    return "_".join(re.findall(r"[a-z\d]+", column.lower().replace("°", " deg")))


def from_table(source: Source, table: Table) -> Iterator[Track]:
    """A row may hold several kinds, and leave any of them empty."""
    names = list(map(plain_name, table.header))
    time, station = (next(names.index(name) for name in known if name in names) for known in (_TIMES, _STATIONS))
    for kind, spellings in _COLUMNS.items():
        for columns in [columns for columns in spellings if set(columns) <= set(names)][:1]:
            found: dict[str, list[_Row]] = defaultdict(list)
            for number, cells in table.rows:
                if any(values := [cells[names.index(name)] for name in columns]):
                    found[cells[station]].append((number, cells[time], values))
            for name, rows in found.items():
                yield _track(source, kind, name, rows, spellings[columns], names[time].startswith("mjd"))


def names_its_kinds(source: Source) -> bool:
    return any(_NAMES_ITS_KIND.match(line) for _, line in source.lines[:100])


def from_named_lines(source: Source) -> Iterator[Track]:
    """Each line has a UTC time, a kind, a station, and values in km, km/s or degrees."""
    found: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    for number, line in _data_lines(source, _NAMES_ITS_KIND):
        if not _NAMES_ITS_KIND.match(line) or len(words := line.split()) != 4 + (
            words[1].upper() in ("AZ_EL", "RA_DEC")
        ):
            raise source.error(number, f"a line has a time, one of {', '.join(_LINE_KINDS)}, a station and its values.")
        found[words[1].upper(), words[2]].append((number, words[0], words[3:]))
    for (label, station), rows in found.items():
        kind, unit = _LINE_KINDS[label]
        yield _track(source, kind, station, rows, unit, False)


def is_doppler_curve(source: Source) -> bool:
    return any(_DOPPLER_LINE.match(line.replace('"', "")) for _, line in source.lines[:30])


def from_doppler_curve(source: Source) -> Iterator[Track]:
    """Each line has an MJD in UTC, a frequency in Hz, a strength and a site."""
    found: dict[str, list[_Row]] = defaultdict(list)
    for number, line in _data_lines(source, _DOPPLER_LINE):
        words = re.findall(r"[^\s,;]+", (line if "." in line else line.replace(",", ".")).replace('"', ""))
        if len(words) != 4:
            raise source.error(number, "a line of a Doppler curve has an MJD, a frequency, a strength and a site.")
        found[words[3]].append((number, words[0], words[1:2]))
    for site, rows in found.items():
        yield _track(source, "doppler", site, rows, 1.0, True)


def _data_lines(source: Source, pattern: re.Pattern[str]) -> list[tuple[int, str]]:
    """Without comments, or a title: what comes before the first line that might be data."""
    lines = [(number, line) for number, line in source.lines if not line.startswith("#")]
    return lines[next(i for i, (_, line) in enumerate(lines) if pattern.match(line) or _NUMBERS.search(line)) :]


def _track(source: Source, kind: str, station: str, rows: list[_Row], unit: float, is_mjd: bool) -> Track:
    lines, times, cells = zip(*rows, strict=True)
    if not station:
        raise source.error(lines[0], "the station is missing.")
    values = unit * fields.numbers(source, lines, cells, [f"the {kind}"] * len(cells[0]))
    if lines[-1] == source.lines[-1][0]:
        fields.check_ending(source, [row[-1] for row in cells])
    epochs: Epoch = (
        fields.julian_epochs(source, lines, times, "UTC", 0.0) if is_mjd else fields.epochs(source, lines, times, "UTC")
    )
    options = {"two_way": kind.startswith("range"), "wavelength": VISIBLE if kind == "radec" else None}

    def part(rows: slice) -> Track:
        chosen = values[rows] if values.shape[1] == 2 else values[rows, 0]
        return Track(kind, station, epochs[rows], chosen, **options)  # type: ignore[arg-type]

    return fields.built_or_blamed(source, lines, part)

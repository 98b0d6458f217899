"""STK's ephemeris file (.e), in its Cartesian forms."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.errors import InputError
from jaxorb.formats import fields, lagrange
from jaxorb.formats.axes import Axes, check_covariances, is_orbital, report_unmatched, rows_at, symmetric
from jaxorb.formats.ccsds import LOWER, Block, Field
from jaxorb.records.ephemeris import Ephemeris, PlannedManoeuvre
from jaxorb.time import Epoch
from jaxorb.time.calendar import MJD_ZERO

_STAMP = re.compile(r"stk\.v\.\d|begin\s+ephemeris$", re.IGNORECASE)
# The format has no keyword for the object, so a written file names it in a comment.
_OBJECT = re.compile(r"#\s*Object\s*=(.*?)\|(.*)", re.IGNORECASE)
_WIDTHS = {"EPHEMERISTIMEPOS": 3, "EPHEMERISTIMEPOSVEL": 6, "EPHEMERISTIMEPOSVELACC": 9}
_COVARIANCE, _BOUNDARIES = "COVARIANCETIMEPOSVEL", "SEGMENTBOUNDARYTIMES"
_NOT_KEPT = {"COVARIANCETIMEPOS": "covariance of position alone", "STATEERRORTRANSITION": "state transition matrix"}
_SECTIONS = (*_WIDTHS, *_NOT_KEPT, _COVARIANCE, _BOUNDARIES, "TRENDINGCONTROL", "TRENDINGCONTROLTIMES")
# Keywords that say how to interpolate or to report, and do not change what the numbers mean.
_HINTS = re.compile(
    r".*(INTERPOLATION|TRENDING).*|COVARIANCEPROJREF.*|"
    r"BLOCKINGFACTOR|SMOOTHDATA|MESSAGELEVEL|COMPUTEVELOCITY|STATEERROR.*"
)
_KEYWORDS = (
    *("SCENARIOEPOCH", "CENTRALBODY", "DISTANCEUNIT", "TIMEFORMAT", "TIMESCALE"),
    *("COORDINATESYSTEM", "COORDINATESYSTEMEPOCH", "NUMBEROFEPHEMERISPOINTS", "NUMBEROFCOVARIANCEPOINTS"),
    *("COVARIANCEFORMAT", "COVARIANCECOORDINATESYSTEM", "COVARIANCECOORDINATESYSTEMEPOCH"),
)
_SYSTEMS = {
    "GCRF": "ICRF",
    "EME2000": "J2000",
    "MOD": "MeanOfDate",
    "TOD": "TrueOfDate",
    "TEME": "TEMEOfDate",
    "ITRF": "Fixed",
}
_FRAMES = {system.upper(): frame for frame, system in _SYSTEMS.items()} | {"INERTIAL": "GCRF", "TEME": "TEME"}
_OF_EPOCH = {"MEANOFEPOCH": "MOD", "TRUEOFEPOCH": "TOD", "TEMEOFEPOCH": "TEME"}
_UNITS = {
    **dict.fromkeys(("M", "METER", "METERS", "METRES"), 1.0),
    **dict.fromkeys(("KM", "KILOMETER", "KILOMETERS", "KILOMETRES"), 1e3),
    **dict.fromkeys(("FT", "FEET"), 0.3048),
    **dict.fromkeys(("NM", "NAUTICALMILES"), 1852.0),
}
_ELAPSED = {"EPSEC": 1.0, "EPMIN": 60.0, "EPHR": 3600.0, "EPDAY": 86400.0}
_DATED = {"UTCG": "UTC", "ISO-YMD": "UTC", "ISO-YD": "UTC", "TAIG": "TAI", "TDTG": "TT", "TDBG": "TDB", "GPSG": "GPS"}
_JULIAN = {"JDATE": MJD_ZERO, "MODJDATE": 0.0}
_TRIANGLES = {"LOWERTRIANGULAR": False, "LT": False, "UPPERTRIANGULAR": True, "UT": True}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# Between two states at one time, in m and m/s.
_SAME_PLACE, _SAME_VELOCITY = 1.0, 1e-6


@dataclass
class _File:
    """`sections` holds the rows of each table, as a line's number and its words."""

    header: Block
    sections: dict[str, list[tuple[int, list[str]]]] = field(default_factory=dict)
    name: str = ""
    id: str = ""

    def choice(self, key: str, known: Sequence[str], default: str) -> str:
        text = self.header.text(key, default)
        if text.upper() not in known:
            raise self.header.error(key, f"{key} is {text[:40]!r}, which is not one of {', '.join(known)}.")
        return text.upper()


def recognises(source: Source) -> bool:
    return any(_STAMP.match(line) for _, line in source.lines[:30])


def records(source: Source) -> Iterator[Ephemeris]:
    """One table for each segment. A change of velocity between two segments is kept as an impulse."""
    for file in _files(source):
        yield from _tables(source, file)


def _files(source: Source) -> Iterator[_File]:
    file, section, label, seen = None, "", ("", ""), False
    for number, line in source.lines:
        if line[0] == "#":
            label = (match[2].strip(), match[1].strip()) if (match := _OBJECT.match(line)) else label
            continue
        words = line.split()
        key, second = words[0].upper(), words[1].upper() if len(words) > 1 else ""
        if (key, second) == ("BEGIN", "EPHEMERIS") and file is None:
            file, section = _File(Block(source, number), {}, *label), ""
        elif file is None:
            continue
        elif (key, second) == ("END", "EPHEMERIS"):
            yield file
            file, label, seen = None, ("", ""), True
        elif key == "END":
            section = ""
        elif (title := second if key == "BEGIN" else key) in _SECTIONS:
            section = title
            file.sections.setdefault(section, [])
        elif title.startswith("EPHEMERIS"):
            raise source.error(number, f"{line[:40]} is not read. Export the ephemeris as EphemerisTimePosVel.")
        elif key in _KEYWORDS:
            file.header.add(Field(number, key, " ".join(words[1:])))
            if key == "NUMBEROFEPHEMERISPOINTS":
                fields.require_count(source, int(file.header.number(key)), number)
        elif _HINTS.fullmatch(key):
            continue
        elif section:
            file.sections[section].append((number, words))
        else:
            # A misspelt keyword for the unit or the frame would leave the default in force.
            raise source.error(number, f"{words[0][:40]!r} is not a keyword of an STK ephemeris that jaxorb knows.")
    if file is not None:
        raise source.error(source.lines[-1][0], "the file is cut off: there is no END Ephemeris.")
    if not seen:
        raise source.error(source.lines[0][0], "this STK file has no BEGIN Ephemeris, so it holds no orbit.")


def _tables(source: Source, file: _File) -> list[Ephemeris]:
    header = file.header
    with fields.at_line(source, header.line_of("CENTRALBODY")):
        fields.require_earth(header.text("CENTRALBODY", "Earth"))
    lines, epochs, values = _rows(source, file)
    unit = _UNITS[file.choice("DISTANCEUNIT", list(_UNITS), "Meters")]
    if "COORDINATESYSTEM" not in header:
        source.warn(header.line, "there is no CoordinateSystem, so the states are read as Fixed, as STK reads them.")
    label, frozen = _system(file, "COORDINATESYSTEM")
    axes, t = Axes(label, epochs, frozen), epochs - epochs[0]
    states = np.zeros((len(t), 6))
    states[:, : values.shape[1]] = unit * values
    fields.check_states(source, lines, states, axes.label)
    if (backward := np.flatnonzero(np.diff(t) < 0)).size:
        raise source.error(lines[backward[0] + 1], "this time comes before the one above it.")
    size, boundaries = _time_words(file), file.sections.get(_BOUNDARIES, ())
    rows = [(number, words[i : i + size]) for number, words in boundaries for i in range(0, len(words), size)]
    edges = np.sort(_epochs(source, file, *zip(*rows, strict=True)) - epochs[0]) if rows else np.zeros(0)
    # A time comes twice at a boundary. One that comes once ends the segment before it.
    is_passed = (np.diff(np.searchsorted(edges, t - 1e-9)) > 0) & np.append(t[0] not in edges, np.diff(t)[:-1] > 0)[
        : len(t) - 1
    ]
    segments = np.split(np.arange(len(t)), np.flatnonzero((np.diff(t) == 0) | is_passed) + 1)
    if values.shape[1] == 3:
        for segment in segments:
            states[segment, 3:] = lagrange.velocities(t[segment], states[segment, :3], fixed=axes.frame == "ITRF")
        known = lagrange.report_missing(source, states)
        segments = [segment[known[segment]] for segment in segments if known[segment].any()]
    states = axes.states(epochs, states)
    for key in file.sections.keys() & _NOT_KEPT.keys():
        source.warn(None, f"its {_NOT_KEPT[key]} is left out.")
    covariance = _covariance(source, file, axes, epochs, states, unit) if file.sections.get(_COVARIANCE) else None
    impulses = tuple(
        PlannedManoeuvre(epochs[int(after[0])], 0.0, 0.0, axes.frame, tuple(jump[3:].tolist()))
        for before, after in pairwise(segments)
        if t[before[-1]] == t[after[0]]
        and np.linalg.norm((jump := states[after[0]] - states[before[-1]])[:3]) < _SAME_PLACE
        and np.linalg.norm(jump[3:]) > _SAME_VELOCITY
    )
    return [
        Ephemeris(
            epochs[segment],
            states[segment],
            axes.frame,
            file.name,
            file.id,
            None if covariance is None else covariance[segment],
            manoeuvres=impulses,
        )
        for segment in segments
    ]


def _rows(source: Source, file: _File) -> tuple[Sequence[int], Epoch, Float[np.ndarray, "n columns"]]:
    header, kinds = file.header, [kind for kind in _WIDTHS if file.sections.get(kind)]
    if len(kinds) != 1:
        raise source.error(header.line, "an ephemeris holds one table of states, such as EphemerisTimePosVel.")
    rows, width = file.sections[kinds[0]], _WIDTHS[kinds[0]]
    size = _time_words(file)
    for number, words in rows:
        if len(words) != size + width:
            raise source.error(number, f"the line is cut off or damaged: a state here is a time and {width} numbers.")
    key = "NUMBEROFEPHEMERISPOINTS"
    count = int(header.number(key, default=len(rows)))
    if count != len(rows):
        # STK takes the count as the most that it reads.
        used = count if 0 < count < len(rows) else len(rows)
        source.warn(header.line_of(key), f"it gives {count} states and holds {len(rows)}. The first {used} are read.")
        rows = rows[:used]
    lines, names = [number for number, _ in rows], ["x", "y", "z", "vx", "vy", "vz"][:width]
    values = fields.numbers(source, lines, [words[size : size + len(names)] for _, words in rows], names)
    return lines, _epochs(source, file, lines, [words[:size] for _, words in rows]), values


def _time_format(file: _File) -> str:
    return file.choice("TIMEFORMAT", [*_ELAPSED, *_DATED, *_JULIAN], "EpSec")


def _time_words(file: _File) -> int:
    """A Gregorian time is a day, a month, a year and a clock."""
    return 4 if _time_format(file).endswith("G") else 1


def _epochs(source: Source, file: _File, lines: Sequence[int], times: Sequence[Sequence[str]]) -> Epoch:
    format, texts = _time_format(file), [" ".join(words) for words in times]
    if format in _DATED:
        return fields.epochs(source, lines, texts, _DATED[format])
    if format in _JULIAN:
        return fields.julian_epochs(source, lines, texts, "UTC", _JULIAN[format])
    if "SCENARIOEPOCH" not in file.header:
        raise source.error(file.header.line, "there is no ScenarioEpoch, which the times are counted from.")
    seconds = _ELAPSED[format] * fields.numbers(source, lines, [[text] for text in texts], ["the time"])[:, 0]
    return fields.after(
        source, lines, _date(file, "SCENARIOEPOCH"), seconds, file.choice("TIMESCALE", ("TAI", "TDB"), "TAI")
    )


def _date(file: _File, key: str) -> Epoch:
    text = file.header.text(key)
    with fields.at_line(file.header.source, file.header.line_of(key)):
        # Vallado's SGP4 programs pad the clock with spaces.
        return fields.epoch(re.sub(r": (?=\d\b)", ":0", re.sub(r"(?i)\s*UTCG$", "", text)), "UTC")


def _system(file: _File, key: str) -> tuple[str, Epoch | None]:
    """A frame, and the time at which it is frozen."""
    system = file.choice(key, [*_FRAMES, *_OF_EPOCH], "Fixed")
    if system == "INERTIAL":
        cause = "Inertial is read as ICRF. Older versions of STK meant J2000, which is up to 1 m away in low orbit."
        file.header.source.warn(file.header.line_of(key), cause)
    if system == "TEME" and f"{key}EPOCH" in file.header:
        cause = "TEME is read as TEMEOfDate, as SGP4 programs mean it. For axes frozen at the epoch, write TEMEOfEpoch."
        file.header.source.warn(file.header.line_of(key), cause)
    return (_FRAMES[system], None) if system in _FRAMES else (_OF_EPOCH[system], _date(file, f"{key}EPOCH"))


def _covariance(
    source: Source, file: _File, axes: Axes, epochs: Epoch, states: Float[np.ndarray, "n 6"], unit: float
) -> Float[np.ndarray, "n 6 6"]:
    # One matrix may run over several lines.
    numbered = [(number, word) for number, words in file.sections[_COVARIANCE] for word in words]
    size = _time_words(file)
    if len(numbered) % (size + 21):
        raise source.error(numbered[-1][0], "the covariances are cut off or damaged: each is a time and 21 numbers.")
    starts = range(0, len(numbered), size + 21)
    lines = [numbered[start][0] for start in starts]
    entries = [[word for _, word in numbered[start : start + size + 21]] for start in starts]
    values = fields.numbers(source, lines, [entry[size:] for entry in entries], ["a covariance"] * 21)
    matrices = unit**2 * symmetric(values, _TRIANGLES[file.choice("COVARIANCEFORMAT", list(_TRIANGLES), "LT")])
    check_covariances(source, lines, matrices)
    if unit != 1:
        cause = "the covariance is read in the DistanceUnit, as GMAT writes it. Check that it is not in metres."
        source.warn(lines[0], cause)
    if (count := int(file.header.number("NUMBEROFCOVARIANCEPOINTS", default=len(lines)))) != len(lines):
        source.warn(
            file.header.line_of("NUMBEROFCOVARIANCEPOINTS"), f"it gives {count} covariances and holds {len(lines)}."
        )
    times = _epochs(source, file, lines, [entry[:size] for entry in entries])
    rows = rows_at(epochs, times)
    # The second matrix at a boundary goes with the second state there.
    again = np.flatnonzero((rows[1:] == rows[:-1]) & (rows[1:] >= 0) & (rows[1:] < len(epochs) - 1)) + 1
    rows[again] += epochs[rows[again] + 1] - epochs[rows[again]] == 0
    report_unmatched(source, int(np.sum(rows < 0)))
    key, covariance = "COVARIANCECOORDINATESYSTEM", np.full((len(epochs), 6, 6), np.nan)
    given = file.header.text(key, "")
    label, frozen = (given or None, None) if not given or is_orbital(given) else _system(file, key)
    matrices, rows = matrices[rows >= 0], rows[rows >= 0]
    if len(rows):
        with fields.at_line(source, lines[0]):
            covariance[rows] = axes.covariance(matrices, epochs[rows], states[rows], label, frozen)
    return covariance


def shows_manoeuvres(tables: Sequence[Ephemeris]) -> bool:
    """Whether each is an impulse between two segments, which is the only way that the format has to show one."""
    starts, ends = ({table.epochs[row] for table in tables} for row in (0, -1))
    burns = (burn for table in tables for burn in table.manoeuvres)
    return all(len(tables) > 1 and not burn.duration and burn.epoch in starts & ends for burn in burns)


def to_text(tables: Sequence[Ephemeris]) -> str:
    """A segment for each table, all in the first one's frame and in metres."""
    if (count := len({table.id or table.name for table in tables})) > 1:
        raise InputError(f"An STK ephemeris holds one object, not {count}. Choose one with --object, or write an OEM.")
    frame = tables[0].frame
    tables = [table[np.argsort(table.epochs - table.epochs[0], kind="stable")].to_frame(frame) for table in tables]
    tables = sorted(tables, key=lambda table: float(table.epochs[0] - tables[0].epochs[0]))
    date, clock = tables[0].epochs[0].iso(digits=9).split("T")
    origin, day = Epoch(f"{date}T{clock}"), dt.date.fromisoformat(date)
    times = [np.round(table.epochs - origin, 9) + 0.0 for table in tables]
    if any(later[0] < earlier[-1] for earlier, later in pairwise(times)):
        raise InputError("The tables overlap in time, which an STK ephemeris cannot hold. Write an OEM.")
    states = [
        _line(time, state)
        for table, t in zip(tables, times, strict=True)
        for time, state in zip(t, table.states, strict=True)
    ]
    covariances = [
        _line(time, matrix[LOWER])
        for table, t in zip(tables, times, strict=True)
        if table.covariance is not None
        for time, matrix in zip(t, table.covariance, strict=True)
        if np.isfinite(matrix).all()
    ]
    lines = [
        "stk.v.11.0",
        f"# Object = {fields.one_line(tables[0].id).replace('|', ' ')} | {fields.one_line(tables[0].name)}".rstrip(),
        "BEGIN Ephemeris",
        f"NumberOfEphemerisPoints {len(states)}",
        f"ScenarioEpoch {day.day} {_MONTHS[day.month - 1]} {day.year} {clock}",
        "InterpolationMethod Lagrange",
        f"InterpolationSamplesM1 {np.clip(min(map(len, tables)) - 1, 1, 7)}",
        "CentralBody Earth",
        f"CoordinateSystem {_SYSTEMS[frame]}",
        "DistanceUnit Meters",
    ]
    if covariances:
        lines += [f"NumberOfCovariancePoints {len(covariances)}", "CovarianceFormat LowerTriangular"]
    if len(tables) > 1:
        lines += ["BEGIN SegmentBoundaryTimes", *(f"{t[-1]:.9f}" for t in times[:-1]), "END SegmentBoundaryTimes"]
    lines += ["", "EphemerisTimePosVel", *states, *(["", "CovarianceTimePosVel", *covariances] if covariances else [])]
    return "\n".join([*lines, "", "END Ephemeris", ""])


def _line(time: float, values: Float[np.ndarray, "n"]) -> str:
    return " ".join([f"{time:.9f}", *(f"{value:.16e}" for value in values.tolist())])

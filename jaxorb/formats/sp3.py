"""SP3 precise orbits, versions a to d."""

import datetime as dt
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.constants import DAY
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.formats import fields, lagrange
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.time import Epoch
from jaxorb.time.calendar import day_number

_FIRST_LINE = re.compile(r"#[a-d ][PV ] ?\d{4}(?: +\d+){4} +[\d.]+ +(\d{1,9})", re.ASCII)
_EPOCH = re.compile(r"\* *(\d{4})" + r" +(\d\d?)" * 4 + r" +(\d\d?\.?\d*)", re.ASCII)
_SATELLITE = re.compile(r"[PV]([A-Z]?) *(\d\d?)", re.ASCII)
_INERTIAL = re.compile(r"J2000|EME2?0|[GI]CR[FS]|INERT|\b(ECI|TEME|TOD|MOD)\b")
# Each system's scale, and the seconds to add to reach it. Versions a and b leave "ccc" for GPS time.
_SYSTEMS = {
    **dict.fromkeys(("CCC", "GPS", "GAL", "QZS", "IRN"), ("GPS", 0.0)),
    **dict.fromkeys(("BDT", "BDS"), ("GPS", 14.0)),
    **dict.fromkeys(("UTC", "GLO"), ("UTC", 0.0)),
    "TAI": ("TAI", 0.0),
}
# In m/s. The standard unit is dm/s, but files in m/s and km/s are about.
_VELOCITY_UNITS = (0.1, 1.0, 1000.0)
ABSENT = 999999.0
# How a written file keeps an id and a name that do not fit in three characters.
_OBJECT = re.compile(r"/\* OBJECT ([A-Z]\d\d) =(.*?)\|(.*)")

# The line, the epoch's index and the three components.
_Row = tuple[int, int, float, float, float]


class _Body(NamedTuple):
    """`flagged` holds, for each satellite, the epochs that a manoeuvre came just before or at."""

    readings: list[tuple[int, float]]
    positions: dict[str, list[_Row]]
    velocities: dict[str, list[_Row]]
    flagged: dict[str, list[int]]


def recognises(source: Source) -> bool:
    return any(_FIRST_LINE.match(line) for _, line in source.lines[:30])


def records(source: Source) -> Iterator[Ephemeris]:
    """One table for each satellite. Files that were joined end to end give one for each file as well."""
    starts = [index for index, (_, line) in enumerate(source.lines) if line[0] == "#" and _FIRST_LINE.match(line)]
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        yield from _file(source, source.lines[start:end])


def _file(source: Source, lines: list[tuple[int, str]]) -> list[Ephemeris]:
    if label := _INERTIAL.search(lines[0][1]):
        raise source.error(lines[0][0], f"the frame is {label[0]}, but an SP3 file must be Earth-fixed.")
    body = _body(source, lines)
    scale, offset = _time_system(source, lines)
    days, seconds = zip(*body.readings, strict=True)
    epochs = Epoch.from_day(np.array(days), np.array(seconds) + offset, scale)
    comments = filter(None, (_OBJECT.match(line) for _, line in lines if line[0] == "/"))
    labels = {match[1]: (match[3].strip(), match[2].strip()) for match in comments}
    tables = [_table(source, id, epochs, body, labels.get(id, (id, id))) for id in body.positions]
    lost = sum(map(len, body.positions.values())) - sum(map(len, tables))
    need = f"a velocity takes {lagrange.FEWEST_POINTS} closely spaced positions in a row"
    if lost and not any(map(len, tables)):
        raise source.error(None, f"it has no velocities, and too few epochs to derive them: {need}.")
    if lost:
        warnings.warn(f"Left out {lost} isolated positions in {source.name}: {need}.", JaxorbWarning, stacklevel=2)
    return [table for table in tables if len(table)]


def _time_system(source: Source, lines: list[tuple[int, str]]) -> tuple[str, float]:
    number, line = next(((number, line) for number, line in lines if line.startswith("%c")), (lines[0][0], ""))
    words = line.upper().split()
    system = words[3] if len(words) > 3 else "CCC" if lines[0][1][1] in "ab " else ""
    if system not in _SYSTEMS:
        raise source.error(number, f"the time system {system!r} is not one of {', '.join(list(_SYSTEMS)[1:])}.")
    if system == "GLO":
        message = f"{source.name} is in GLO time, which is read as UTC, without Moscow's three hours."
        warnings.warn(message, JaxorbWarning, stacklevel=2)
    return _SYSTEMS[system]


def _body(source: Source, lines: list[tuple[int, str]]) -> _Body:
    promised, predicted = int(_FIRST_LINE.findall(lines[0][1])[0]), 0
    fields.require_count(source, promised, lines[0][0])
    flagged: dict[str, list[int]] = defaultdict(list)
    readings: list[tuple[int, float]] = []
    counts: list[int] = []
    rows: dict[str, dict[str, list[_Row]]] = {"P": defaultdict(list), "V": defaultdict(list)}
    number, line = lines[0]
    try:
        for number, line in lines[1:]:
            if line[0] == "*":
                readings.append(_reading(line))
                counts.append(0)
                if len(readings) > 1 and readings[-1] <= readings[-2]:
                    raise InputError("this epoch does not come after the one before it.")
            elif line[0] in "PV" and readings:
                id, x, y, z = _vector(line)
                counts[-1] += 1
                earlier = rows[line[0]][id]
                if earlier and earlier[-1][1] == len(readings) - 1:
                    raise InputError(f"{id} comes twice in one epoch. An epoch line may be missing.")
                if line[0] == "P" and line[-1] in "MP":
                    flags = line[len(line.rstrip("EPM \t")) :]
                    flagged[id] += [len(readings) - 1] * ("M" in flags)
                    # The same letter in column 76 is about the clock.
                    predicted += line[79:] == "P"
                # Zeros or nines stand for a missing value.
                if (x or y or z) and max(abs(x), abs(y), abs(z)) < ABSENT:
                    earlier.append((number, len(readings) - 1, x, y, z))
            elif line == "EOF":
                break
            elif not line.startswith(("EP", "EV", "/*", "%", "+", "#")):
                raise InputError(f"this is not a line of an SP3 file: {line[:40]!r}.")
    except InputError as error:
        raise source.error(number, str(error)) from None
    # Real files lack the EOF line, and others miscount their epochs, so it takes both to show a cut.
    if not readings or (line != "EOF" and (len(readings) < promised or counts[-1] < min(counts[:-1], default=1))):
        raise source.error(number, f"the file is cut off: it stops in epoch {len(readings)} of {promised}.")
    if predicted:
        source.warn(None, f"{predicted:,} positions are flagged as predicted, and are read like the others.")
    return _Body(readings, {id: found for id, found in rows["P"].items() if found}, rows["V"], flagged)


def _reading(line: str) -> tuple[int, float]:
    try:
        *whole, second = _EPOCH.findall(line)[0]
        year, month, day, hour, minute = map(int, whole)
        date = day_number(dt.date(year, month, day))
    except (IndexError, ValueError):
        raise InputError(f"the epoch {line[1:40].strip()!r} cannot be read.") from None
    fields.require_day(date)
    seconds = 3600 * hour + 60 * minute + float(second)
    if minute > 60 or float(second) >= 61 or seconds >= DAY + 1:
        raise InputError("the hour, the minute or the second is out of range.")
    return date, seconds


def _vector(line: str) -> tuple[str, float, float, float]:
    satellite = _SATELLITE.match(line)
    if satellite is None:
        raise InputError(f"the satellite {line[1:4]!r} cannot be read.")
    cells = [line[4:18], line[18:32], line[32:46]]
    if len(line) < 46 or not cells[0].find(".") == cells[1].find(".") == cells[2].find(".") > 0:
        cells = line[satellite.end() :].replace("-", " -").split()[:3]
        if len(cells) < 3 or any(len(cell.partition(".")[2]) < 6 and cell.strip("0.") for cell in cells):
            raise InputError("the line is cut off or damaged: it does not hold three whole coordinates.")
    x, y, z = (fields.number(cell, "a coordinate") for cell in cells)
    return f"{satellite[1] or 'G'}{satellite[2]:0>2}", x, y, z


def _table(source: Source, id: str, epochs: Epoch, body: _Body, label: tuple[str, str]) -> Ephemeris:
    table, velocity_rows = np.array(body.positions[id]), body.velocities[id]
    lines, index, position = table[:, 0].astype(int).tolist(), table[:, 1].astype(int), fields.KILOMETRE * table[:, 2:]
    fields.check_states(source, lines, np.hstack([position, np.zeros_like(position)]), "ITRF")
    times = epochs[index]
    burns = [float(epochs[row] - times[0]) for row in body.flagged[id]]
    velocity = lagrange.velocities(times - times[0], position, burns)
    if velocity_rows:
        table, given = np.array(velocity_rows), np.full((len(epochs), 3), np.nan)
        given[table[:, 1].astype(int)] = table[:, 2:]
        given = given[index]
        with fields.at_line(source, velocity_rows[0][0]):
            velocity = np.where(np.isnan(given), velocity, given * _velocity_unit(id, given, velocity))
    known = np.isfinite(velocity[:, 0])
    manoeuvres = tuple(fields.flagged(epochs[max(row - 1, 0)], epochs[row]) for row in body.flagged[id])
    return Ephemeris(times[known], np.hstack([position, velocity])[known], "ITRF", *label, manoeuvres=manoeuvres)


def _velocity_unit(id: str, given: Float[np.ndarray, "n 3"], derived: Float[np.ndarray, "n 3"]) -> float:
    both = np.isfinite(given[:, 0] + derived[:, 0])
    if not both.any():
        return _VELOCITY_UNITS[0]
    misfits = [np.median(np.linalg.norm(unit * given[both] - derived[both], axis=1)) for unit in _VELOCITY_UNITS]
    if min(misfits) > 0.05 + 0.01 * np.median(np.linalg.norm(derived[both], axis=1)):
        raise InputError(f"the velocities of {id} do not agree with its positions, in dm/s, m/s or km/s.")
    return _VELOCITY_UNITS[int(np.argmin(misfits))]

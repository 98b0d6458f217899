"""Writing SP3, in version d: Earth-fixed positions and velocities in GPS time, with no clocks."""

import datetime as dt
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.formats import fields
from jaxorb.formats.sp3 import ABSENT
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.time import Epoch
from jaxorb.time.calendar import date_text

_ID = re.compile(r"[A-Z]\d\d", re.ASCII)
_TICKS = 10**8  # to a second
_TICKS_A_DAY = int(DAY) * _TICKS
_FIRST_GPS_DAY = 44244
_IDS_A_LINE, _FEWEST_ID_LINES = 17, 5
_NO_CLOCK = " 999999.999999"
_FIXED_LINES = (
    "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
    *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
    *["%i    0    0    0    0      0      0      0      0         0"] * 2,
)


def to_text(tables: Sequence[Ephemeris]) -> str:
    """Every object is listed at every epoch, with zeros where it has no state."""
    objects: dict[str, list[Ephemeris]] = {}
    for table in tables:
        objects.setdefault(table.id or table.name, []).append(table.to_frame("ITRF"))
    ids = _ids(list(objects))
    ticks = np.unique(np.concatenate([_ticks(table.epochs) for table in tables]))
    if ticks[0] < 0:
        raise InputError("An SP3 file counts GPS weeks, so it cannot begin before 6 January 1980.")
    if len(ticks) * len(ids) >= fields.MOST_STATES:
        raise InputError(f"That is {fields.MOST_STATES:,} records or more. Give the objects the same times.")
    columns = [_column(segments, ticks) for segments in objects.values()]
    lines = list(_header(ticks, ids, [segments[0] for segments in objects.values()]))
    for row, tick in enumerate(ticks.tolist()):
        lines.append(f"*  {_date(tick)}")
        for id, (values, flags) in zip(ids, columns, strict=True):
            position, velocity = ("".join(f"{value:14.6f}" for value in part) for part in values[row].reshape(2, 3))
            lines += [f"P{id}{position}{_NO_CLOCK}{'M'.rjust(19) if flags[row] else ''}", f"V{id}{velocity}{_NO_CLOCK}"]
    return "\n".join([*lines, "EOF", ""])


def _ids(keys: list[str]) -> list[str]:
    """An object with no id of this format's kind gets a free one of a low orbiter."""
    free = (id for number in range(1, 100) if (id := f"L{number:02d}") not in keys)
    ids = [key if _ID.fullmatch(key) else next(free, "") for key in keys]
    if not all(ids) or len(ids) > 999:
        raise InputError(f"An SP3 file has ids for 99 such objects, not {len(keys):,}. Write an OEM.")
    return ids


def _ticks(epochs: Epoch) -> Int[np.ndarray, "..."]:
    """Since the start of GPS time, in the smallest step that the format shows."""
    day, second = epochs.day_and_second("GPS")
    return (day - _FIRST_GPS_DAY) * _TICKS_A_DAY + np.round(second * _TICKS).astype(np.int64)


def _column(
    segments: list[Ephemeris], ticks: Int[np.ndarray, "n"]
) -> tuple[Float[np.ndarray, "n 6"], Bool[np.ndarray, "n"]]:
    """One object's values in km and dm/s, and its manoeuvre flags. Of two states at one time, the later is kept."""
    values, flags = np.zeros((len(ticks), 6)), np.zeros(len(ticks), bool)
    for table in segments:
        values[np.searchsorted(ticks, _ticks(table.epochs))] = table.states / np.repeat([fields.KILOMETRE, 0.1], 3)
        for burn in table.manoeuvres:
            # A flag covers the time since the epoch before it, and its own.
            start, end = _ticks(burn.epoch) + bool(burn.duration), _ticks(burn.epoch + burn.duration)
            if end >= ticks[0]:
                flags[np.searchsorted(ticks, start) : np.searchsorted(ticks, end) + 1] = True
    if np.abs(values).max() >= ABSENT:
        raise InputError("An SP3 file holds coordinates of under a million km. Write an OEM.")
    return values, flags


def _date(tick: int) -> str:
    day, rest = divmod(tick, _TICKS_A_DAY)
    minutes, rest = divmod(rest, 60 * _TICKS)
    date = dt.date.fromisoformat(date_text(_FIRST_GPS_DAY + day))
    return f"{date.year} {date.month:2} {date.day:2} {minutes // 60:2} {minutes % 60:2} {rest / _TICKS:11.8f}"


def _header(ticks: Int[np.ndarray, "n"], ids: list[str], tables: list[Ephemeris]) -> Iterator[str]:
    first = int(ticks[0])
    (week, in_week), (day, in_day) = divmod(first, 7 * _TICKS_A_DAY), divmod(first, _TICKS_A_DAY)
    step = min(float(np.median(np.diff(ticks))) / _TICKS, 99999.0) if len(ticks) > 1 else 1.0
    yield f"#dV{_date(first)} {len(ticks):7} ORBIT ITRF  EXT JXRB"
    yield f"## {week:4} {in_week / _TICKS:15.8f} {step:14.8f} {_FIRST_GPS_DAY + day:5} {in_day / _TICKS_A_DAY:15.13f}"
    count = max(_FEWEST_ID_LINES, -(-len(ids) // _IDS_A_LINE))
    cells = itertools.chain(ids, itertools.repeat("  0"))
    for row in range(count):
        yield f"+  {'' if row else len(ids):>3}   " + "".join(itertools.islice(cells, _IDS_A_LINE))
    yield from ["++       " + "  0" * _IDS_A_LINE] * count
    systems = {id[0] for id in ids}
    yield f"%c {systems.pop() if len(systems) == 1 else 'M'}  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc"
    yield from _FIXED_LINES
    comments = ["/* Written by jaxorb"] + [
        f"/* OBJECT {id} = {fields.one_line(table.id).replace('|', ' ')} | {fields.one_line(table.name)}"[:80]
        for id, table in zip(ids, tables, strict=True)
        if (table.id, table.name) != (id, id)
    ]
    yield from comments + ["/* "] * (4 - len(comments))

"""TAI − UTC, from the IERS table in astropy-iers-data or the user's newer one."""

import re
import warnings
from functools import cache, lru_cache
from typing import NamedTuple

import astropy_iers_data
import erfa
import numpy as np
from jaxtyping import Float, Int

from jaxorb import data
from jaxorb._support.text_input import Source
from jaxorb.errors import InputError, JaxorbWarning, report_out_of_range
from jaxorb.time.calendar import MJD_ZERO, date_text, parse_time

FILE_NAME = "Leap_Second.dat"
UTC_BEGINS = 36934  # 1960-01-01


class LeapSeconds(NamedTuple):
    days: Int[np.ndarray, "n"]
    offsets: Float[np.ndarray, "n"]
    expires: int


@cache
def leap_seconds() -> LeapSeconds:
    """The user's table if it expires later than the bundled one."""
    path = data.updated(FILE_NAME)
    try:
        newer = parse_newer(Source.load(path)) if path else bundled()
    except InputError as error:
        warnings.warn(f"{error} The bundled leap seconds are used instead.", JaxorbWarning, stacklevel=2)
        return bundled()
    return newer if newer.expires > bundled().expires else bundled()


@cache
def bundled() -> LeapSeconds:
    return _parse(Source.load(astropy_iers_data.IERS_LEAP_SECOND_FILE))


def parse_newer(source: Source) -> LeapSeconds:
    """Read the IERS's Leap_Second.dat, which must agree with the bundled one for as long as both hold."""
    table, known = _parse(source), bundled()
    both = min(table.expires, known.expires)
    theirs, ours = (np.stack([each.days, each.offsets])[:, each.days <= both] for each in (table, known))
    if not np.array_equal(theirs, ours):
        raise source.error(None, "it lacks or contradicts known leap seconds. It may be cut off.")
    return table


def _parse(source: Source) -> LeapSeconds:
    rows: list[tuple[int, int]] = []
    for number, line in source.lines:
        if line.startswith("#"):
            continue
        row = re.fullmatch(r"(\d{5})(?:\.0*)?\s+\d+\s+\d+\s+\d{4}\s+(\d{1,3})", line)
        if not row or (rows and (int(row[1]) <= rows[-1][0] or abs(int(row[2]) - rows[-1][1]) != 1)):
            raise source.error(number, "this is not the next row of the IERS's table of leap seconds.")
        rows.append((int(row[1]), int(row[2])))
    if not rows:
        raise source.error(None, "it holds no leap seconds.")
    days, offsets = np.array(rows, np.int64).T
    expiry = re.search(r"expires on\s+(.*\d)", source.text)
    return LeapSeconds(days, offsets.astype(float), parse_time(expiry[1]).day if expiry else int(days[-1]))


def tai_minus_utc(
    day: Int[np.ndarray, "..."], fraction: Float[np.ndarray, "..."] | float = 0.0
) -> Float[np.ndarray, "..."]:
    """Seconds, on the UTC day with this MJD. The fraction matters only before 1972, when UTC drifted."""
    table = leap_seconds()
    row = np.searchsorted(table.days, day, side="right") - 1
    offset = table.offsets[np.maximum(row, 0)]
    if np.all(row >= 0):
        return offset
    year, month, date, _ = erfa.jd2cal(MJD_ZERO, np.clip(day, UTC_BEGINS, table.days[0]))
    drifting = erfa.dat(year, month, date, np.where(day < UTC_BEGINS, 0.0, np.clip(fraction, 0.0, 1.0)))
    return np.where(row >= 0, offset, drifting)


@lru_cache(maxsize=4096)
def whole_offset(day: int) -> float | None:
    """TAI − UTC on one day of the table, or None before 1972 and after the table expires."""
    table = leap_seconds()
    return float(tai_minus_utc(np.asarray(day))) if table.days[0] <= day <= table.expires else None


def check_coverage(day: Int[np.ndarray, "..."]) -> None:
    expires = leap_seconds().expires
    if np.any((day < UTC_BEGINS) | (day > expires)):
        report_out_of_range(
            f"The leap second table covers {date_text(UTC_BEGINS)} to {date_text(expires)}",
            "Outside it, TAI − UTC keeps its value at the nearer end. `jaxorb data update` fetches a newer table",
        )

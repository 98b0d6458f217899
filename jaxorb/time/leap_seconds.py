"""TAI − UTC, from the IERS table in astropy-iers-data."""

import re
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import astropy_iers_data
import erfa
import numpy as np
from jaxtyping import Float, Int

from jaxorb.errors import report_out_of_range
from jaxorb.time.calendar import MJD_ZERO, date_text, parse_time

_UTC_BEGINS = 36934  # 1960-01-01


class LeapSeconds(NamedTuple):
    days: Int[np.ndarray, "n"]
    offsets: Float[np.ndarray, "n"]
    expires: int


@cache
def leap_seconds() -> LeapSeconds:
    text = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text()
    rows = np.loadtxt(text.splitlines())
    expiry = re.search(r"expires on\s+(.*\d)", text)
    expires = parse_time(expiry[1]).day if expiry else int(rows[-1, 0])
    return LeapSeconds(rows[:, 0].astype(np.int64), rows[:, 4], expires)


def tai_minus_utc(
    day: Int[np.ndarray, "..."], fraction: Float[np.ndarray, "..."] | float = 0.0
) -> Float[np.ndarray, "..."]:
    """Seconds, on the UTC day with this MJD. The fraction matters only before 1972, when UTC drifted."""
    table = leap_seconds()
    row = np.searchsorted(table.days, day, side="right") - 1
    offset = table.offsets[np.maximum(row, 0)]
    if np.all(row >= 0):
        return offset
    year, month, date, _ = erfa.jd2cal(MJD_ZERO, np.clip(day, _UTC_BEGINS, table.days[0]))
    drifting = erfa.dat(year, month, date, np.where(day < _UTC_BEGINS, 0.0, np.clip(fraction, 0.0, 1.0)))
    return np.where(row >= 0, offset, drifting)


@lru_cache(maxsize=4096)
def whole_offset(day: int) -> float | None:
    """TAI − UTC on one day of the table, or None before 1972 and after the table expires."""
    table = leap_seconds()
    return float(tai_minus_utc(np.asarray(day))) if table.days[0] <= day <= table.expires else None


def check_coverage(day: Int[np.ndarray, "..."]) -> None:
    expires = leap_seconds().expires
    if np.any((day < _UTC_BEGINS) | (day > expires)):
        report_out_of_range(
            f"The leap second table covers {date_text(_UTC_BEGINS)} to {date_text(expires)}",
            "Outside it, TAI − UTC keeps its value at the nearer end",
        )

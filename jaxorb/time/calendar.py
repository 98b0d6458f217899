"""Dates and durations as people write them."""

import datetime as dt
import re
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from jaxorb._support.foreign import shown
from jaxorb._support.units import SECONDS
from jaxorb.constants import DAY
from jaxorb.errors import InputError

DurationLike: TypeAlias = float | str | dt.timedelta | np.timedelta64
"""A duration: seconds, a timedelta of any package, an astropy quantity, or text such as "1h 30min"."""

MJD_ZERO = 2400000.5
UNIX_MJD = 40587
SCALES = ("UTC", "TAI", "TT", "TDB", "GPS", "UT1")
"""The time scales that an `Epoch` converts between."""

_MJD_ORDINAL = dt.date(1858, 11, 17).toordinal()
_MONTH_NAMES = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d{1,2})[-/.](?P<day>\d{1,2})",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
    r"(?P<year>\d{4})[- ](?P<name>[a-z]{3,9})[- ](?P<day>\d{1,2})",
    r"(?P<day>\d{1,2})[- ](?P<name>[a-z]{3,9})\.?[- ](?P<year>\d{4})",
    r"(?P<name>[a-z]{3,9})\.? (?P<day>\d{1,2}),? (?P<year>\d{4})",
)
_CLOCK = (
    r"(?:(?:t|_|,? )(?P<hour>\d{1,2}(?=:)|\d\d)"
    r"(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d*)?))?)?"
    r" ?(?:(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?)?"
    r" ?(?P<scale>z|gmt|utc|tai|tt|tdb|gps|ut1)?"
)
_PATTERNS = [re.compile(date + _CLOCK, re.ASCII) for date in _DATES]

_UNITS = {
    name: seconds
    for names, seconds in (
        ("ms", 1e-3),
        ("s sec secs second seconds", 1.0),
        ("m min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", DAY),
        ("w wk week weeks", 7 * DAY),
        ("y yr year years", 365.25 * DAY),
    )
    for name in names.split()
}
_TERM = re.compile(r" ?((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) ?([a-z]+)", re.ASCII)


class ClockReading(NamedTuple):
    """A day (MJD), the seconds into it, and the time scale where the text named one."""

    day: int
    second: float
    scale: str | None


def day_number(date: dt.date) -> int:
    return date.toordinal() - _MJD_ORDINAL


def date_text(day: int) -> str:
    return dt.date.fromordinal(int(day) + _MJD_ORDINAL).isoformat()


def parse_time(text: str) -> ClockReading:
    """Read ISO 8601 (with a month or a day of the year), or a date with the month's name."""
    tidy = " ".join(text.casefold().split())
    match = next(filter(None, (pattern.fullmatch(tidy) for pattern in _PATTERNS)), None)
    if match is None:
        if year_last := re.match(r"(\d{1,2})[-/.](\d{1,2})[-/.]\d{2,4}", tidy):
            either = max(map(int, year_last.groups())) <= 12
            cause = "is ambiguous: the day or the month may come first" if either else "has its year last"
            raise InputError(f"{text!r} {cause}. Write it as year-month-day.")
        raise InputError(f"{text!r} is not a time. Write it like 2023-03-15 or 2023-03-15T06:30:00.")
    try:
        return _reading(match.groupdict())
    except (ValueError, OverflowError) as error:
        raise InputError(f"{text!r} is not a time: {error}.") from None


def _reading(field: dict[str, str]) -> ClockReading:
    hour, minute = int(field["hour"] or 0), int(field["minute"] or 0)
    second = float((field["second"] or "0").replace(",", "."))
    zone_hour, zone_minute = int(field["zone_hour"] or 0), int(field["zone_minute"] or 0)
    end_of_day = (hour, minute, second) == (24, 0, 0)
    if (hour > 23 and not end_of_day) or max(minute, zone_minute) > 59 or zone_hour > 14:
        raise ValueError("the hour or the minute is out of range")
    zone = (60 * zone_hour + zone_minute) * (-1 if field["sign"] == "-" else 1)
    days, minutes = divmod(60 * hour + minute - zone, 1440)
    if second >= (61 if minutes == 1439 else 60):
        raise ValueError("the second is out of range")
    scale = (field["scale"] or "").upper() or None
    if scale in ("Z", "GMT") or (scale is None and field["sign"]):
        scale = "UTC"
    return ClockReading(day_number(_date(field)) + days, 60 * minutes + second, scale)


def _date(field: dict[str, str]) -> dt.date:
    year = int(field["year"])
    if "ordinal" in field:
        date = dt.date(year, 1, 1) + dt.timedelta(int(field["ordinal"]) - 1)
        if date.year != year:
            raise ValueError(f"{year} has no day {field['ordinal']}")
        return date
    if "month" in field:
        return dt.date(year, int(field["month"]), int(field["day"]))
    for month, name in enumerate(_MONTH_NAMES, start=1):
        if name.startswith(field["name"]):
            return dt.date(year, month, int(field["day"]))
    raise ValueError(f"{field['name']!r} is not a month")


def duration(value: DurationLike) -> float:
    """Convert a duration to seconds.

    Args:
        value: Text such as "7d", "1h 30min" or "-90 minutes", a timedelta of Python, NumPy, pandas or astropy, an
            astropy quantity, or seconds. A year is 365.25 days.

    Returns:
        The duration in seconds.

    Raises:
        InputError: If the text lacks a known unit, or the duration is not finite.
    """
    if isinstance(value, str):
        tidy = " ".join(value.casefold().split())
        body = tidy[1:] if tidy.startswith(("+", "-")) else tidy
        terms = _TERM.findall(body)
        if not terms or _TERM.sub("", body) or any(unit not in _UNITS for _, unit in terms):
            raise InputError(f"{value!r} is not a duration. Give a unit, like 60s, 10min, 12h, 7d or 1y.")
        seconds = sum(float(amount) * _UNITS[unit] for amount, unit in terms)
        seconds *= -1 if tidy.startswith("-") else 1
    else:
        seconds = SECONDS(value, "The value")
        if np.ndim(seconds):
            raise InputError(f"One duration is needed, not {shown(value)}.")
        seconds = float(seconds)
    if not abs(seconds) < float("inf"):
        raise InputError(f"{value!r} is not a finite duration.")
    return seconds


def stepped(span: float, step: float) -> Float[np.ndarray, "times"]:
    """From zero to the span, which may be negative, with its end included."""
    return np.sign(span) * np.append(step * np.arange(np.ceil(abs(span) / step - 1e-9)), abs(span))

"""Dates as NumPy, pandas, astropy and Skyfield hold them, read without importing any of the last three."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb._support.foreign import is_a, is_plain, shown, unwrapped
from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.time.calendar import MJD_ZERO, SCALES, UNIX_MJD
from jaxorb.time.leap_seconds import tai_minus_utc

_LOOKS_LIKE_A_DATE = re.compile(
    r"\d{4}[-/]\d|\d:\d|\d{4}\.\d+\.|^\d{8}(t|$)|jan|feb|mar|apr|may|ju[nl]|aug|sep|oct|nov|dec"
)
_FIRST_DAY, _LAST_DAY = np.datetime64("0001-01-01"), np.datetime64("9999-12-31")


class ClockReadings(NamedTuple):
    """Days (MJD), the seconds into them, and the time scale if the values have their own."""

    day: Int[np.ndarray, "..."]
    second: Float[np.ndarray, "..."]
    scale: str | None


def is_date(value: object) -> bool:
    """Whether a value is meant as a date or a typed array of dates, and not as durations. It may still be bad."""
    if isinstance(value, str):
        return bool(_LOOKS_LIKE_A_DATE.search(value.casefold()))
    is_time = is_a(value, "jaxorb", "Epoch") or is_a(value, "astropy", "Time") or is_a(value, "skyfield", "Time")
    return is_time or isinstance(value, dt.date) or getattr(getattr(value, "dtype", None), "kind", None) == "M"


def holds_dates(value: object) -> bool:
    """As `is_date`, but also for a list or an untyped array with a date in it."""
    return not is_plain(value) and (is_date(value) or any(map(holds_dates, items_of(value) or ())))


def items_of(value: object) -> list[Any] | None:
    """Those of a container whose items each have a type of their own."""
    value = unwrapped(value)
    if isinstance(value, np.ndarray) and value.ndim and (value.dtype.kind in "OUT" or not value.size):
        return list(value)
    return list(value) if isinstance(value, list | tuple) else None


def clock_readings(value: Any) -> ClockReadings | None:
    """Read an array of dates at once, or a `Time`. Anything else gives None."""
    if is_a(value, "astropy", "Time"):
        return _from_astropy(value)
    if is_a(value, "skyfield", "Time"):
        return _from_julian_date(value.whole, value.tai_fraction, "TAI")
    if is_a(value, "pandas") and getattr(getattr(value, "dtype", None), "tz", None) is not None:
        return _from_datetime64(np.asarray(value, f"datetime64[{value.dtype.unit}]"), "UTC")
    if isinstance(value, np.ndarray | np.datetime64) or is_a(value, "pandas", "Series", "Index", "ExtensionArray"):
        array = np.asanyarray(value)
        return _from_datetime64(array, None) if array.dtype.kind == "M" else None
    return None


def _from_datetime64(dates: np.ndarray, scale: str | None) -> ClockReadings:
    if np.ma.is_masked(dates) or np.isnat(dates := np.asarray(dates)).any():
        raise InputError("A date is missing (NaT), and that is not a time.")
    if np.datetime_data(dates.dtype)[0] in ("ps", "fs", "as"):
        dates = dates.astype("datetime64[ns]")
    days, minutes = dates.astype("datetime64[D]"), dates.astype("datetime64[m]")
    if ((days < _FIRST_DAY) | (days > _LAST_DAY)).any():
        raise InputError(f"{shown(dates)} is not a time in the years 1 to 9999.")
    # Summed as text is, so that both give the same epoch to the last bit.
    second = (minutes - days) / np.timedelta64(1, "s") + (dates - minutes) / np.timedelta64(1, "s")
    return ClockReadings(days.astype(np.int64) + UNIX_MJD, second, scale)


def _from_astropy(time: Any) -> ClockReadings:
    """In the time's own scale, since astropy may go to the network for tables when it leaves UTC or UT1."""
    if np.any(time.mask):
        raise InputError("A date is masked, and that is not a time.")
    if time.scale in ("tcg", "tcb"):
        time = time.tt if time.scale == "tcg" else time.tdb
    if time.scale.upper() not in SCALES:
        raise InputError(f"{shown(time)} is not a time in any known scale.")
    return _from_julian_date(time.jd1, time.jd2, time.scale.upper())


def _from_julian_date(whole: Float[np.ndarray, "..."], fraction: Float[np.ndarray, "..."], scale: str) -> ClockReadings:
    first, second = np.asarray(whole, float) - MJD_ZERO, np.asarray(fraction, float)
    if not np.isfinite(first + second).all():
        raise InputError("A Julian date is not a finite number.")
    carried, part = np.divmod(first % 1 + second % 1, 1.0)
    day = (np.floor(first) + np.floor(second) + carried).astype(np.int64)
    # ERFA, and so astropy, stretches a day of UTC to hold its leap second.
    length = DAY + (tai_minus_utc(day + 1) - tai_minus_utc(day, 1.0) if scale == "UTC" else 0.0)
    # Rounding to the nanosecond gives back the round time that was meant.
    return ClockReadings(day, np.round(part * length, 9), scale)

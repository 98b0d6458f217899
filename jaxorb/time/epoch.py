"""Instants of time."""

import datetime as dt
from collections.abc import Iterator, Sequence
from types import EllipsisType
from typing import Any, TypeAlias, Union, overload

import erfa
import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from jaxorb._support.foreign import is_plain, shown
from jaxorb._support.numbers import as_count
from jaxorb._support.types import Rows
from jaxorb._support.units import DAYS, SECONDS
from jaxorb.constants import DAY
from jaxorb.errors import InputError, choose
from jaxorb.time import DurationLike
from jaxorb.time.calendar import MJD_ZERO, SCALES, UNIX_MJD, ClockReading, date_text, day_number, duration, parse_time
from jaxorb.time.foreign import clock_readings, holds_dates, items_of
from jaxorb.time.iers import EarthOrientation, earth_orientation
from jaxorb.time.interpolation import cached_at_nodes, through_grid
from jaxorb.time.leap_seconds import check_coverage, tai_minus_utc, whole_offset

DateLike: TypeAlias = Union["Epoch", str, dt.date, np.datetime64]
"""One date: an `Epoch`, text such as "2023-03-15T06:30:00", a datetime, a datetime64, or a `Time`."""
EpochLike: TypeAlias = DateLike | Sequence[DateLike] | np.ndarray
"""One date, or a sequence or an array of them."""
_Days: TypeAlias = Int[np.ndarray, "..."]
_Seconds: TypeAlias = Float[np.ndarray, "..."]

# With room for the rounding of a time of day.
HALF_A_MICROSECOND = 5.001e-7

_AHEAD_OF_TAI = {"TAI": 0.0, "TT": 32.184, "GPS": -19.0}


class Epoch:
    """One instant or an array of them, stored as a TAI day and its seconds, good to 0.02 ns.

    Adding a number adds SI seconds, and the difference from another date is in SI seconds. A date that is not an
    `Epoch` is compared to the microsecond, so an epoch equals its own text.

    Args:
        value: Text ("2023-03-15T06:30:00", "2023-074T06:30Z", "15 Mar 2023 06:30 TT"), a datetime, a datetime64, an
            astropy or Skyfield `Time`, or a sequence, an array or a pandas column of these.
        scale: The time scale of values that name no scale or zone themselves, one of `SCALES`.

    Raises:
        InputError: If a value is not a date, or is ambiguous.
    """

    __slots__ = ("_day", "_second")
    # These make NumPy and pandas hand `durations + epoch` to __radd__.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    _day: _Days
    _second: _Seconds

    def __init__(self, value: EpochLike, scale: str = "UTC") -> None:
        scale = choose("time scale", scale, SCALES)
        if isinstance(value, Epoch):
            whole = value
        elif isinstance(value, list | tuple) and all(isinstance(item, Epoch) and not item.shape for item in value):
            whole = self._of_tai([item._day for item in value], [item._second for item in value])
        elif not isinstance(value, str) and (readings := clock_readings(value)) is not None:
            whole = self.from_day(readings.day, readings.second, readings.scale or scale)
        elif (listed := items_of(value)) is not None:
            items = [Epoch(item, scale) for item in listed]
            if len({item.shape for item in items}) > 1:
                raise InputError(f"The dates in {shown(value)} do not make an array: their shapes differ.")
            whole = self._of_tai([item._day for item in items], [item._second for item in items])
        else:
            day, second, named = _read(value)
            whole = self.from_day(day, second, named or scale)
            if second >= DAY and whole.day_and_second(named or scale)[0] != day:
                raise InputError(f"{value!r} is not a time: that day has no leap second in {named or scale}.")
        self._day, self._second = whole._day, whole._second

    @classmethod
    def _of_tai(cls, day: ArrayLike, second: ArrayLike) -> "Epoch":
        if not np.all(np.isfinite(second)):
            raise InputError("A time is not a finite number.")
        epoch = object.__new__(cls)
        epoch._day, epoch._second = _carry(np.asarray(day, np.int64), np.asarray(second, float))
        return epoch

    @classmethod
    def from_day(cls, day: ArrayLike, second: ArrayLike, scale: str = "UTC") -> "Epoch":
        """Make an epoch from a day and a time of day.

        Args:
            day: The whole modified Julian date.
            second: Seconds since that day began.
            scale: The time scale, one of `SCALES`.

        Returns:
            The epoch, in the broadcast shape of `day` and `second`.
        """
        # A catalogue has tens of thousands of single epochs, and NumPy's overhead would be most of its reading.
        plain = scale == "UTC" and isinstance(day, int) and isinstance(second, float) and 0 <= second < DAY
        if plain and (offset := whole_offset(day)) is not None:  # type: ignore[arg-type]
            epoch = object.__new__(cls)
            carried, rest = divmod(second + offset, DAY)  # type: ignore[operator]
            epoch._day, epoch._second = np.array(day + int(carried)), np.array(rest)  # type: ignore[operator]
            return epoch
        scale = choose("time scale", scale, SCALES)
        days, seconds = np.asarray(DAYS(day, "day"), np.int64), np.asarray(SECONDS(second, "second"), float)
        if scale == "UTC":
            check_coverage(days)
            return cls._of_tai(days, seconds + tai_minus_utc(days, seconds / DAY))
        epoch = cls._of_tai(days, seconds)
        for _ in range(1 if scale in _AHEAD_OF_TAI else 3):
            epoch = cls._of_tai(days, seconds - epoch._ahead_of_tai(scale))
        return epoch

    @classmethod
    def from_mjd(cls, mjd: ArrayLike, fraction: ArrayLike = 0.0, scale: str = "UTC") -> "Epoch":
        """Make an epoch from a modified Julian date. A day is 86,400 s.

        Args:
            mjd: The modified Julian date, in days.
            fraction: Days to add, given apart for full precision.
            scale: The time scale, one of `SCALES`.

        Returns:
            The epoch, in the broadcast shape of `mjd` and `fraction`.
        """
        first, second = np.asarray(DAYS(mjd, "mjd"), float), np.asarray(DAYS(fraction, "fraction"), float)
        if not np.all(np.isfinite(first + second)):
            raise InputError("A Julian date is not a finite number.")
        whole = np.floor(first) + np.floor(second)
        return cls.from_day(*_carry(whole.astype(np.int64), (first % 1 + second % 1) * DAY), scale)

    @classmethod
    def from_jd(cls, jd: ArrayLike, fraction: ArrayLike = 0.0, scale: str = "UTC") -> "Epoch":
        """Make an epoch from a Julian date.

        Args:
            jd: The Julian date, in days.
            fraction: Days to add, given apart for full precision.
            scale: The time scale, one of `SCALES`.

        Returns:
            The epoch, in the broadcast shape of `jd` and `fraction`.
        """
        return cls.from_mjd(np.asarray(DAYS(jd, "jd"), float) - MJD_ZERO, fraction, scale)

    @classmethod
    def from_day_of_year(cls, year: int, day: float, scale: str = "UTC") -> "Epoch":
        """Make an epoch from a year and a day of the year, as in a TLE.

        Args:
            year: The year, in four digits.
            day: The day and its fraction. 1.0 is the start of 1 January.
            scale: The time scale, one of `SCALES`.

        Returns:
            The epoch.
        """
        new_year = dt.date(as_count(year, "year", dt.MINYEAR, dt.MAXYEAR), 1, 1)
        return cls.from_mjd(day_number(new_year) - 1, DAYS(day, "day"), scale)

    def day_and_second(self, scale: str = "UTC") -> tuple[_Days, _Seconds]:
        """Split the epoch into a day and a time of day.

        Args:
            scale: The time scale, one of `SCALES`.

        Returns:
            The whole modified Julian date, and the seconds into it, which pass 86,400 in a leap second.
        """
        scale = choose("time scale", scale, SCALES)
        if scale != "UTC":
            return _carry(self._day, self._second + self._ahead_of_tai(scale))
        # SGP4 starts from single epochs, thousands in a fit, and NumPy's overhead would be most of its cost.
        if not self.shape and (offset := whole_offset(int(self._day))) is not None and self._second >= offset:
            return self._day[()], self._second - offset
        day = self._day - (self._second < tai_minus_utc(self._day))
        elapsed = self._second + (self._day - day) * DAY
        second = elapsed - tai_minus_utc(day)
        return day, np.maximum(elapsed - tai_minus_utc(day, second / DAY), 0.0)

    def _ahead_of_tai(self, scale: str) -> _Seconds | float:
        if scale == "UT1":
            return self.earth_orientation().ut1_minus_tai
        if scale == "TDB":
            return _AHEAD_OF_TAI["TT"] + through_grid(_tdb_minus_tt, self.mjd("TT"), step=1.0)[..., 0]
        return _AHEAD_OF_TAI[scale]

    def earth_orientation(self) -> EarthOrientation:
        """Interpolate the IERS Earth orientation parameters.

        Returns:
            The parameters, each in the epoch's shape. Outside the table they are those of its nearer end, with a
            warning.
        """
        day, second = self.day_and_second()
        # A leap second belongs to the day that it ends.
        return earth_orientation(np.asarray(day + np.minimum(second, DAY - 1e-3) / DAY))

    def jd_parts(self, scale: str = "UTC") -> tuple[_Seconds, _Seconds]:
        """Give the Julian date in two parts, as ERFA and sgp4 take it.

        Args:
            scale: The time scale, one of `SCALES`.

        Returns:
            The Julian date of the last midnight, and the fraction of a day since.
        """
        day, second = self.day_and_second(scale)
        return day + MJD_ZERO, second / DAY

    def mjd(self, scale: str = "UTC") -> _Seconds:
        """Give the modified Julian date, good to about a microsecond.

        Args:
            scale: The time scale, one of `SCALES`.

        Returns:
            Days, in the epoch's shape.
        """
        day, second = self.day_and_second(scale)
        return day + second / DAY

    def jd(self, scale: str = "UTC") -> _Seconds:
        """Give the Julian date, good to about 40 µs. `jd_parts` has the full precision.

        Args:
            scale: The time scale, one of `SCALES`.

        Returns:
            Days, in the epoch's shape.
        """
        return self.mjd(scale) + MJD_ZERO

    def iso(self, scale: str = "UTC", digits: int | None = None) -> Any:
        """Write the epoch as ISO 8601 text, which does not name the scale.

        Args:
            scale: The time scale, one of `SCALES`.
            digits: Decimals of the second, from 0 to 9. The default is 0, 3 or 6, as needed.

        Returns:
            A string, or nested lists of strings in the epoch's shape.
        """
        scale = choose("time scale", scale, SCALES)
        places = 6 if digits is None else as_count(digits, "digits", 0, 9)
        day, second = self.day_and_second(scale)
        length = DAY + (tai_minus_utc(day + 1) - tai_minus_utc(day, 1.0) if scale == "UTC" else 0.0)
        ticks = np.round(second * 10**places).astype(np.int64)
        rolls_over = ticks >= np.round(length * 10**places)
        days, ticks = day + rolls_over, np.where(rolls_over, 0, ticks)
        texts = [
            _iso(one_day, one_ticks, places, trim=digits is None)
            for one_day, one_ticks in zip(days.ravel().tolist(), ticks.ravel().tolist(), strict=True)
        ]
        return np.array(texts, dtype=object).reshape(self.shape).tolist()

    def datetime64(self, scale: str = "UTC") -> np.ndarray:
        """Convert to NumPy's dates, which have no leap seconds: one shows as the last instant before it.

        Args:
            scale: The time scale, one of `SCALES`.

        Returns:
            Dates to the microsecond, in the epoch's shape.
        """
        day, second = self.day_and_second(scale)
        ticks = np.round(np.where(second < DAY, second, DAY - 1e-6) * 1e6).astype(np.int64)
        return ((day - UNIX_MJD) * 86_400_000_000 + ticks).astype("datetime64[us]")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of instants, which is () for one."""
        return self._day.shape

    def __len__(self) -> int:
        return len(self._day)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: int | Rows | tuple[int | Rows | EllipsisType | None, ...]) -> "Epoch":
        return self._of_tai(self._day[index], self._second[index])

    def __iter__(self) -> Iterator["Epoch"]:
        return (self[index] for index in range(len(self)))

    def __add__(self, seconds: ArrayLike | dt.timedelta) -> "Epoch":
        step = _seconds(seconds)
        if not np.all(np.isfinite(step)):
            raise InputError("A time is not a finite number.")
        day, second = _carry(self._day, step)
        return self._of_tai(day, self._second + second)

    __radd__ = __add__

    @overload
    def __sub__(self, other: "Epoch | dt.date | np.datetime64") -> _Seconds: ...
    @overload
    def __sub__(self, other: DurationLike | np.ndarray) -> "Epoch": ...
    def __sub__(self, other: "DateLike | DurationLike | np.ndarray") -> "Epoch | _Seconds":
        if isinstance(other, Epoch):
            return (self._day - other._day) * DAY + (self._second - other._second)
        return self - Epoch(other) if holds_dates(other) else self + -_seconds(other)  # type: ignore[arg-type]

    def __rsub__(self, other: dt.date | np.datetime64 | np.ndarray) -> _Seconds:
        return Epoch(other) - self if holds_dates(other) else NotImplemented

    def _after(self, other: EpochLike) -> _Seconds:
        """The difference that comparisons go by. Text and datetimes stop at microseconds, so theirs does too."""
        if isinstance(other, Epoch):
            return self - other
        gap = self - Epoch(other)
        return np.where(np.abs(gap) <= HALF_A_MICROSECOND, 0.0, gap)[()]

    def __eq__(self, other: object) -> Any:
        if not (isinstance(other, str) or holds_dates(other)):
            return NotImplemented
        try:
            return self._after(other) == 0  # type: ignore[arg-type]
        except InputError:
            return NotImplemented

    def __ne__(self, other: object) -> Any:
        return equal if (equal := self.__eq__(other)) is NotImplemented else ~equal

    def __lt__(self, other: EpochLike) -> Bool[np.ndarray, "..."]:
        return self._after(other) < 0

    def __le__(self, other: EpochLike) -> Bool[np.ndarray, "..."]:
        return self._after(other) <= 0

    def __gt__(self, other: EpochLike) -> Bool[np.ndarray, "..."]:
        return self._after(other) > 0

    def __ge__(self, other: EpochLike) -> Bool[np.ndarray, "..."]:
        return self._after(other) >= 0

    def __hash__(self) -> int:
        return hash((self._day.tobytes(), self._second.tobytes()))

    def __str__(self) -> str:
        return str(self.iso())

    def __repr__(self) -> str:
        return f"Epoch({self.iso()!r})"


def _carry(day: _Days, second: _Seconds) -> tuple[_Days, _Seconds]:
    days, rest = np.divmod(second, DAY)
    # A tiny negative second rounds up to a whole day.
    whole = rest >= DAY
    days, rest = np.asarray(day + days.astype(np.int64) + whole), np.where(whole, 0.0, rest)
    return days, rest if rest.shape == days.shape else np.broadcast_to(rest, days.shape)


def _seconds(value: object) -> _Seconds:
    if not is_plain(value) and (items := items_of(value)) is not None:
        return np.array([_seconds(item) for item in items], float)
    return np.asarray(duration(value) if isinstance(value, str) else SECONDS(value, "What is added to a date"), float)


@cached_at_nodes
def _tdb_minus_tt(mjd: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n 1"]:
    return erfa.dtdb(MJD_ZERO, mjd, 0.0, 0.0, 0.0, 0.0)[:, None]


def _read(value: object) -> ClockReading:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, dt.date):
        value = value.isoformat()
    if isinstance(value, str):
        return parse_time(value)
    raise InputError(
        f"{shown(value)} is not a time. Give text like '2023-03-15T06:30:00', a datetime, or Epoch.from_mjd(...)."
    )


def _iso(day: int, ticks: int, places: int, trim: bool) -> str:
    whole, fraction = divmod(ticks, 10**places)
    minutes = min(whole // 60, 1439)
    decimals = f".{fraction:0{places}d}" if places else ""
    while trim and decimals.endswith("000"):
        decimals = decimals[:-3]
    clock = f"{minutes // 60:02d}:{minutes % 60:02d}:{whole - 60 * minutes:02d}"
    return f"{date_text(day)}T{clock}{decimals.rstrip('.')}"

"""Daily solar flux, and daily and 3-hourly geomagnetic activity."""

import datetime as dt
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from jaxtyping import Float, Int

from jaxorb import data
from jaxorb._support.numbers import as_count
from jaxorb._support.text_input import Source
from jaxorb._support.units import DAYS
from jaxorb.errors import InputError, JaxorbWarning, report_out_of_range
from jaxorb.time import EpochLike
from jaxorb.time.arguments import as_date, as_epoch
from jaxorb.time.calendar import date_text, day_number, parse_time

FILE_NAME = "SW-All.csv"
# Monthly forecasts give no Ap. This is its mean over the last two solar cycles.
_TYPICAL_AP = 10.0
# A flare during the day's one measurement says nothing of the day's heating.
_FLARE_FLUX = 400.0
_CSV_COLUMNS = ("DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG", "F10.7_DATA_TYPE")

_AP_COLUMNS = tuple(f"AP{slot}" for slot in range(1, 9))

# The day, the three indices, whether they were observed, and the eight values of ap.
_Row = tuple[float, ...]

_LONGEST_FORECAST = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class SpaceWeather:
    """Daily solar flux and geomagnetic indices, observed and then forecast.

    Attributes:
        first_day: The modified Julian date of the first UTC day.
        last_observed: That of the last day with observed values.
        indices: For each day, the observed F10.7 and its centred 81-day mean in solar flux units, and the daily Ap.
        warns: Whether to warn when a day without observations is used.
        three_hourly_ap: For each day, its eight values of ap. Without them each is the daily Ap.
    """

    first_day: int
    last_observed: int
    indices: Float[np.ndarray, "days 3"]
    warns: bool = True
    three_hourly_ap: Float[np.ndarray, "days 8"] | None = None

    @staticmethod
    def read(path: str | os.PathLike[str]) -> "SpaceWeather":
        """Read CelesTrak's space weather file.

        Args:
            path: The file, as CSV or in fixed columns.

        Returns:
            The table, with missing days interpolated.

        Raises:
            FileFormatError: If the file is damaged or cut off.
        """
        return SpaceWeather.parse(Source.load(path))

    @staticmethod
    def parse(source: Source) -> "SpaceWeather":
        """`read` for a file that is already loaded.

        Args:
            source: The file's name and content.

        Returns:
            The table.
        """
        is_text = any(line.startswith("BEGIN OBSERVED") for _, line in source.lines[:60])
        table = np.array(sorted(_text_rows(source) if is_text else _csv_rows(source)))
        if len(table) < 2:
            raise source.error(None, "it holds no days of space weather.")
        days = np.arange(table[0, 0], table[-1, 0] + 1)
        indices = np.stack([np.interp(days, table[:, 0], column) for column in table[:, 1:4].T], axis=1)
        indices[:, 0] = np.where(indices[:, 0] > _FLARE_FLUX, indices[:, 1], indices[:, 0])
        observed = table[table[:, 4] > 0, 0]
        ap = np.repeat(indices[:, 2:], 8, axis=1)
        ap[(table[:, 0] - days[0]).astype(int)] = table[:, 5:]
        return SpaceWeather(int(days[0]), int(observed.max(initial=days[0] - 1)), indices, three_hourly_ap=ap)

    @property
    def last_day(self) -> int:
        """The modified Julian date of the last day, observed or forecast."""
        return self.first_day + len(self.indices) - 1

    def __repr__(self) -> str:
        return f"SpaceWeather({self.coverage})"

    @property
    def coverage(self) -> str:
        """The dates that are observed and forecast, in words."""
        first, observed, last = map(date_text, (self.first_day, self.last_observed, self.last_day))
        return f"observed from {first} to {observed}, forecast to {last}"

    def on(self, day: Int[np.ndarray, "..."]) -> Float[np.ndarray, "... 3"]:
        """Look up the inputs of NRLMSISE-00. Outside the table its nearer end is used.

        Args:
            day: Whole modified Julian dates, in UTC.

        Returns:
            The previous day's F10.7, and the day's own 81-day mean and Ap, shaped (..., 3).

        Raises:
            DataRangeError: In strict mode, if a day has no observations.
        """
        day = np.asarray(DAYS(day, "day"), np.int64)
        if self.warns and np.any((day < self.first_day) | (day > self.last_observed)):
            report_out_of_range(
                f"Space weather is {self.coverage}",
                "Past the observations the forecast is used, and outside the table its nearer end. "
                "`jaxorb data update` fetches a newer table",
            )
        today, yesterday = (np.clip(day - self.first_day - lag, 0, len(self.indices) - 1) for lag in (0, 1))
        return np.concatenate([self.indices[yesterday, :1], self.indices[today, 1:]], axis=-1)

    def ap_history(self, epoch: EpochLike) -> Float[np.ndarray, "... 6"]:
        """Look up the geomagnetic history that NRLMSISE-00 takes. Outside the table its nearer end is used.

        Args:
            epoch: One date or many.

        Returns:
            The 3-hourly ap now and 3, 6 and 9 hours before, and its means from 12 to 33 and from 36 to 57 hours before.
        """
        day, second = as_epoch(epoch, "epoch").day_and_second()
        now = 8 * (np.asarray(day, np.int64) - self.first_day) + np.minimum(second // 10800, 7).astype(np.int64)
        slots = np.asarray(now)[..., None] - np.arange(20)
        past = np.take_along_axis(self.ap_on(self.first_day + slots // 8), (slots % 8)[..., None], axis=-1)[..., 0]
        return np.concatenate([past[..., :4], past[..., 4:].reshape(*np.shape(now), 2, 8).mean(axis=-1)], axis=-1)

    def ap_on(self, day: Int[np.ndarray, "..."]) -> Float[np.ndarray, "... 8"]:
        """Look up the 3-hourly ap. Outside the table its nearer end is used.

        Args:
            day: Whole modified Julian dates, in UTC.

        Returns:
            The eight values of each day.
        """
        rows = np.clip(np.asarray(DAYS(day, "day"), np.int64) - self.first_day, 0, len(self.indices) - 1)
        if self.three_hourly_ap is None:
            return np.repeat(self.indices[rows, 2:], 8, axis=-1)
        return self.three_hourly_ap[rows]

    def known_at(self, epoch: EpochLike, days: int = 400) -> "SpaceWeather":
        """The table as it could have been at a past time, with a plain forecast in place of what came after.

        The forecast starts from the last whole day's values, and relaxes to the means of the 81 days before.

        Args:
            epoch: The date at which the observations stop.
            days: The length of the forecast, in days, up to 100,000.

        Returns:
            A table that uses no later observation, and does not warn of its forecast.

        Raises:
            InputError: If no whole day of the table precedes `epoch`.
        """
        epoch, days = as_date(epoch, "epoch"), as_count(DAYS(days, "days"), "days", 0, _LONGEST_FORECAST)
        known = int(epoch.day_and_second()[0]) - self.first_day
        if known < 1:
            raise InputError(f"Space weather is {self.coverage}, so nothing was known at {epoch}.")
        past = self.indices[:known]
        normal, ahead = past[-81:].mean(axis=0), np.arange(1, days + 1)[:, None]
        table = np.vstack([past, normal + (past[-1] - normal) * np.exp(-ahead / np.array([7.0, 7.0, 1.5]))])
        recent = max(len(past) - 40, 0)
        centred = np.convolve(np.pad(table[:, 0], 40, mode="edge"), np.full(81, 1 / 81), mode="valid")
        table[recent:, 1] = centred[recent:]
        ap = np.repeat(table[:, 2:], 8, axis=1)
        ap[: len(past)] = self.ap_on(self.first_day + np.arange(len(past)))
        last = self.first_day + len(past) - 1
        return replace(self, last_observed=last, indices=table, warns=False, three_hourly_ap=ap)


@cache
def current() -> SpaceWeather:
    """The bundled table, with the user's newer one laid over it."""
    with np.load(data.FOLDER / "space_weather.npz") as table:
        days = int(table["first_day"]), int(table["last_observed"])
        bundled = SpaceWeather(*days, table["tenths"] / 10, three_hourly_ap=table["ap"].astype(float))
    path = data.updated(FILE_NAME)
    try:
        newer = SpaceWeather.read(path) if path else bundled
    except InputError as error:
        warnings.warn(f"{error} The bundled space weather is used instead.", JaxorbWarning, stacklevel=2)
        return bundled
    if newer.last_observed <= bundled.last_observed:
        return bundled
    return laid_over(newer, bundled)


def daily_indices(table: SpaceWeather, days: Int[np.ndarray, "days"]) -> Float[np.ndarray, "days 3"]:
    """The rows of some modified Julian dates. Outside the table its nearer end is used."""
    return table.indices[np.clip(days - table.first_day, 0, len(table.indices) - 1)]


def laid_over(top: SpaceWeather, base: SpaceWeather) -> SpaceWeather:
    """One table with the days of both. Where they overlap, and for the last observed day, `top` counts."""
    days = np.arange(min(top.first_day, base.first_day), max(top.last_day, base.last_day) + 1)
    indices, ap = daily_indices(base, days), base.ap_on(days)
    rows = slice(top.first_day - days[0], top.last_day + 1 - days[0])
    indices[rows], ap[rows] = top.indices, top.ap_on(days[rows])
    return SpaceWeather(int(days[0]), top.last_observed, indices, three_hourly_ap=ap)


def _row(day: int, flux: str, mean: str, ap: str, observed: bool, three_hourly: Sequence[str]) -> _Row:
    values = float(flux), float(mean), float(ap.strip() or _TYPICAL_AP)
    slots = [float(text.strip() or values[2]) for text in three_hourly]
    if not (0 < values[0] < 5000 and 0 < values[1] < 1000 and all(0 <= one <= 400 for one in (values[2], *slots))):
        raise ValueError("a value is out of range")
    return day, *values, observed, *slots


def _text_rows(source: Source) -> Iterator[_Row]:
    section = None
    for number, line in source.lines:
        if line.startswith(("BEGIN", "END")):
            section = line if line.startswith("BEGIN") else None
        elif section:
            try:
                day = day_number(dt.date(*map(int, line[:10].split())))
                slots = [line[column : column + 4] for column in range(46, 78, 4)]
                yield _row(day, line[112:118], line[118:124], line[78:82], section.endswith("OBSERVED"), slots)
            except (ValueError, TypeError) as error:
                raise source.error(number, f"this day of space weather cannot be read: {error}.") from None
    if section:
        raise source.error(source.lines[-1][0], "the file is cut off.")


def _csv_rows(source: Source) -> Iterator[_Row]:
    table = source.table(lambda header: set(_CSV_COLUMNS) <= {name.upper() for name in header})
    if table is None:
        raise source.error(1, f"this is not CelesTrak's space weather, with the columns {', '.join(_CSV_COLUMNS)}.")
    names = [name.upper() for name in table.header]
    for number, cells in table.rows:
        date, flux, mean, ap, kind = (cells[names.index(name)] for name in _CSV_COLUMNS)
        slots = [cells[names.index(name)] if name in names else "" for name in _AP_COLUMNS]
        try:
            yield _row(parse_time(date).day, flux, mean, ap, kind.upper() in ("OBS", "INT"), slots)
        except ValueError as error:
            raise source.error(number, f"this day of space weather cannot be read: {error}") from None

"""Earth orientation parameters, from the IERS tables in astropy-iers-data and the user's newer one."""

import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import astropy_iers_data
import numpy as np
from jaxtyping import Float

from jaxorb import data
from jaxorb._support.text_input import Source
from jaxorb.constants import ARCSECOND
from jaxorb.errors import InputError, JaxorbWarning, report_out_of_range
from jaxorb.time.calendar import date_text
from jaxorb.time.interpolation import lagrange_weights
from jaxorb.time.leap_seconds import LeapSeconds, bundled, leap_seconds, tai_minus_utc

FILE_NAME = "finals2000A.all"
# Byte ranges in finals2000A.all of Bulletin B and Bulletin A, and the unit, in the order of the result.
_FINALS_COLUMNS = (
    ((134, 144), (18, 27), ARCSECOND),
    ((144, 154), (37, 46), ARCSECOND),
    ((154, 165), (58, 68), 1.0),
    ((79, 86), (79, 86), 1e-3),
    ((165, 175), (97, 106), ARCSECOND / 1000),
    ((175, 185), (116, 125), ARCSECOND / 1000),
)
_C04_COLUMNS = (4, 5, 6, 7, 12, 8, 9)
_C04_UNITS = (1.0, ARCSECOND, ARCSECOND, 1.0, 1.0, ARCSECOND, ARCSECOND)
FIRST_DAY = 37665  # 1962-01-01
_LARGEST_DAILY_CHANGE = 0.5  # s of UT1 − TAI


class EarthOrientation(NamedTuple):
    """The IERS Earth orientation parameters.

    Attributes:
        xp: The pole's x coordinate, in radians.
        yp: The pole's y coordinate, in radians.
        ut1_minus_tai: UT1 − TAI, in seconds.
        lod: The excess length of day, in seconds.
        dx: The celestial pole offset dX from the IAU 2006/2000A model, in radians.
        dy: The offset dY, in radians.
    """

    xp: Float[np.ndarray, "..."]
    yp: Float[np.ndarray, "..."]
    ut1_minus_tai: Float[np.ndarray, "..."]
    lod: Float[np.ndarray, "..."]
    dx: Float[np.ndarray, "..."]
    dy: Float[np.ndarray, "..."]


class Finals(NamedTuple):
    """A row for each day: its MJD, then the fields of `EarthOrientation`. Predictions follow `last_observed`."""

    rows: Float[np.ndarray, "days 7"]
    last_observed: int


def earth_orientation(utc_mjd: Float[np.ndarray, "..."]) -> EarthOrientation:
    """Interpolate the daily values with a cubic, as the IERS recommends. Sub-daily tides are left out."""
    table = finals().rows
    if np.any(utc_mjd < table[1, 0]):
        table = since_1962()
    first, last = table[0, 0], table[-1, 0]
    held = np.clip(utc_mjd, first, last)
    row = np.clip(np.floor(held - first).astype(int) - 1, 0, len(table) - 4)
    weights = lagrange_weights(held - first - row, 4)
    values = np.einsum("...p,...pk->k...", weights, table.take(row[..., None] + np.arange(4), axis=0)[..., 1:])
    if np.any(held != utc_mjd):
        report_out_of_range(
            f"The Earth orientation table covers {date_text(FIRST_DAY)} to {date_text(last)}",
            "Outside it, polar motion and UT1 − UTC keep their values at the nearer end, which can misplace "
            "Earth-fixed positions by hundreds of metres. `jaxorb data update` fetches a newer table",
        )
        values[2] += _utc_offset(held) - _utc_offset(utc_mjd)
    return EarthOrientation(*values)


def _utc_offset(mjd: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    return tai_minus_utc(np.floor(mjd).astype(np.int64), mjd % 1)


@cache
def finals() -> Finals:
    """The bundled table, with the user's laid over it if that has later observations."""
    path, table = data.updated(FILE_NAME), _bundled_finals()
    try:
        newer = parse_newer(Source.load(path)) if path else table
    except InputError as error:
        warnings.warn(f"{error} The bundled Earth orientation is used instead.", JaxorbWarning, stacklevel=2)
        return table
    if newer.last_observed <= table.last_observed:
        return table
    days = table.rows[:, 0]
    rows = [table.rows[days < newer.rows[0, 0]], newer.rows, table.rows[days > newer.rows[-1, 0]]]
    return Finals(np.concatenate(rows), newer.last_observed)


def parse_newer(source: Source) -> Finals:
    """Read a finals2000A file, whole or in part, which must leave no gap after the bundled one."""
    table, last = _parse(source, leap_seconds()), _bundled_finals().rows[-1, 0]
    if table.rows[0, 0] > last + 1:
        raise source.error(None, f"it begins after the bundled table ends on {date_text(last)}. Use {FILE_NAME}.")
    return table


@cache
def _bundled_finals() -> Finals:
    # Its predictions of UT1 − UTC know nothing of a leap second announced since.
    path = astropy_iers_data.IERS_A_FILE
    return _parse(Source(path, Path(path).read_bytes()), bundled())


def _parse(source: Source, leaps: LeapSeconds) -> Finals:
    """Final values where there are any, then rapid ones and a year of predictions."""
    lines = np.array(source.content.rstrip().splitlines() or [b""], dtype="S187")
    text = lines.view("S1").reshape(len(lines), -1)

    def column(start: int, stop: int) -> Float[np.ndarray, "days"]:
        cells = np.char.strip(text[:, start:stop].copy().view(f"S{stop - start}")[:, 0])
        # Numbers stand at the right of their fields, so one that stops short has lost digits.
        is_whole = np.char.isdigit(text[:, stop - 1])
        try:
            if np.all(is_whole | (cells == b"")):
                return np.where(is_whole, cells, b"nan").astype(float)
        except ValueError:
            pass
        raise source.error(None, f"columns {start + 1} to {stop} are cut off, or are not those of {FILE_NAME}.")

    columns = [column(7, 15)]
    for final, rapid, unit in _FINALS_COLUMNS:
        best = column(*final)
        columns.append(unit * np.where(np.isnan(best), column(*rapid), best))
    table = np.stack(columns, axis=1)
    observed = table[text[:, 57] == b"I", 0]
    table = table[~np.isnan(table[:, 3])]
    if len(table) < 2 or not len(observed) or np.any(np.diff(table[:, 0]) != 1):
        raise source.error(None, "it does not hold observed Earth orientation for one day after another.")
    if not np.all(abs(table[:, 1:4]) < (2 * ARCSECOND, 2 * ARCSECOND, 2.0)):
        raise source.error(None, "polar motion or UT1 − UTC is missing or out of range.")
    table[:, 3] -= leaps.offsets[np.searchsorted(leaps.days, table[:, 0], side="right") - 1]
    if len(jumps := table[1:, 0][abs(np.diff(table[:, 3])) > _LARGEST_DAILY_CHANGE]):
        cause = f"UT1 jumps on {date_text(jumps[0])}. If that is a new leap second, update the leap seconds first."
        raise source.error(None, cause)
    # Predictions give no length of day, and pole offsets for only a few months.
    table[:, 4] = np.where(np.isnan(table[:, 4]), -np.gradient(table[:, 3]), table[:, 4])
    for offset in table[:, 5:].T:
        known = ~np.isnan(offset)
        offset[:] = np.interp(table[:, 0], table[known, 0], offset[known]) if known.any() else 0.0
    return Finals(table, int(observed.max()))


@cache
def since_1962() -> Float[np.ndarray, "days 7"]:
    later = finals().rows
    early = np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=_C04_COLUMNS)
    early = early[early[:, 0] < later[0, 0]] * _C04_UNITS
    early[:, 3] -= _utc_offset(early[:, 0])
    return np.concatenate([early, later])

"""Earth orientation parameters, from the IERS tables in astropy-iers-data."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import astropy_iers_data
import numpy as np
from jaxtyping import Float

from jaxorb.constants import ARCSECOND
from jaxorb.errors import report_out_of_range
from jaxorb.time.calendar import date_text
from jaxorb.time.interpolation import lagrange_weights
from jaxorb.time.leap_seconds import tai_minus_utc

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
_C04_BEGINS = 37665  # 1962-01-01


class EarthOrientation(NamedTuple):
    """Polar motion and celestial pole offsets in radians; UT1 − TAI and excess length of day in seconds."""

    xp: Float[np.ndarray, "..."]
    yp: Float[np.ndarray, "..."]
    ut1_minus_tai: Float[np.ndarray, "..."]
    lod: Float[np.ndarray, "..."]
    dx: Float[np.ndarray, "..."]
    dy: Float[np.ndarray, "..."]


def earth_orientation(utc_mjd: Float[np.ndarray, "..."]) -> EarthOrientation:
    """Interpolate the daily values with a cubic, as the IERS recommends. Sub-daily tides are left out."""
    table = _finals()
    if np.any(utc_mjd < table[1, 0]):
        table = _since_1962()
    first, last = table[0, 0], table[-1, 0]
    held = np.clip(utc_mjd, first, last)
    row = np.clip(np.floor(held - first).astype(int) - 1, 0, len(table) - 4)
    weights = lagrange_weights(held - first - row, 4)
    values = np.einsum("...p,...pk->k...", weights, table[row[..., None] + np.arange(4), 1:])
    if np.any(held != utc_mjd):
        report_out_of_range(
            f"The Earth orientation table covers {date_text(_C04_BEGINS)} to {date_text(last)}",
            "Outside it, polar motion and UT1 − UTC keep their values at the nearer end, which can misplace "
            "Earth-fixed positions by hundreds of metres. A newer astropy-iers-data reaches further",
        )
        values[2] += _utc_offset(held) - _utc_offset(utc_mjd)
    return EarthOrientation(*values)


def _utc_offset(mjd: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    return tai_minus_utc(np.floor(mjd).astype(np.int64), mjd % 1)


@cache
def _finals() -> Float[np.ndarray, "days 7"]:
    """Final values where there are any, then rapid ones and a year of predictions."""
    lines = np.array(Path(astropy_iers_data.IERS_A_FILE).read_bytes().splitlines(), dtype="S187")
    text = lines.view("S1").reshape(len(lines), -1)

    def column(start: int, stop: int) -> Float[np.ndarray, "days"]:
        cells = np.char.strip(text[:, start:stop].copy().view(f"S{stop - start}")[:, 0])
        return np.where(cells == b"", b"nan", cells).astype(float)

    columns = [column(7, 15)]
    for final, rapid, unit in _FINALS_COLUMNS:
        best = column(*final)
        columns.append(unit * np.where(np.isnan(best), column(*rapid), best))
    table = np.stack(columns, axis=1)
    table = table[~np.isnan(table[:, 3])]
    table[:, 3] -= _utc_offset(table[:, 0])
    # Predictions give no length of day, and pole offsets for only a few months.
    table[:, 4] = np.where(np.isnan(table[:, 4]), -np.gradient(table[:, 3]), table[:, 4])
    for offset in table[:, 5:].T:
        known = ~np.isnan(offset)
        offset[:] = np.interp(table[:, 0], table[known, 0], offset[known])
    return table


@cache
def _since_1962() -> Float[np.ndarray, "days 7"]:
    finals = _finals()
    early = np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=_C04_COLUMNS)
    early = early[early[:, 0] < finals[0, 0]] * _C04_UNITS
    early[:, 3] -= _utc_offset(early[:, 0])
    return np.concatenate([early, finals])

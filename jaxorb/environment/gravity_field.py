"""Spherical harmonic models of the Earth's gravity: the bundled ones, and ICGEM files."""

import math
import os
import re
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb import data
from jaxorb._support.text_input import Source
from jaxorb._support.units import converts
from jaxorb.constants import GM_EARTH
from jaxorb.environment.harmonics import MAX_DEGREE
from jaxorb.errors import JaxorbWarning, choose, report_out_of_range
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.arguments import as_date
from jaxorb.time.calendar import parse_time

MODELS = ("EGM2008", "EGM96", "JGM-3")
_TERMS = ("gfc", "gfct", "trnd", "dot", "acos", "asin")
_INSTANT = 1e-8  # days
# The mean of the Sun's and the Moon's own potential, as a C20 (IERS Conventions 2010, section 6.2.2).
_PERMANENT_POTENTIAL = 4.4228e-8 * -0.31460


class GravityField(NamedTuple):
    """A spherical harmonic model of the Earth's gravity.

    Attributes:
        name: The model's name.
        gm: Its gravitational parameter, in m³/s².
        radius: Its reference radius, in metres.
        c: The fully normalised cosine coefficients, indexed [degree, order].
        s: The sine coefficients, likewise.
        zero_tide: Whether the coefficients include the permanent tide.
    """

    name: str
    gm: float
    radius: float
    c: Float[np.ndarray, "n n"]
    s: Float[np.ndarray, "n n"]
    zero_tide: bool = False

    @property
    def degree(self) -> int:
        """The highest degree."""
        return len(self.c) - 1


def gravity_field(model: str | os.PathLike[str] | GravityField) -> GravityField:
    if isinstance(model, GravityField):
        return model
    if Path(model).suffix or Path(model).is_file():
        return read_icgem(model)
    return _bundled(choose("gravity model", str(model), MODELS))


@cache
def _bundled(name: str) -> GravityField:
    with np.load(data.FOLDER / f"{name.lower().replace('-', '')}.npz") as table:
        return GravityField(name, float(table["gm"]), float(table["radius"]), table["c"], table["s"], name == "JGM-3")


@converts(epoch=as_date)
def read_icgem(path: str | os.PathLike[str], epoch: EpochLike | None = None) -> GravityField:
    """Read a gravity field from an ICGEM file.

    Args:
        path: The file, plain or gzipped.
        epoch: The date at which to evaluate time-variable terms. Without one they are left out, with a warning.
            Outside a term's intervals the nearest is used, with a warning, or in strict mode an error.

    Returns:
        The field, fully normalised, to degree 900 at most. A mean-tide field is converted to zero-tide.

    Raises:
        FileFormatError: If the file is damaged or cut off, or its GM is not the Earth's.
    """
    source = Source.load(path)
    rows = [(number, line.split()) for number, line in source.lines]
    end = next((index for index, (_, words) in enumerate(rows) if words[0].lower().startswith("end_of_head")), None)
    if end is None:
        raise source.error(None, "this is not an ICGEM gravity field: it has no end_of_head line.")
    header = {words[0].lower(): words[1] for _, words in rows[:end] if len(words) > 1}
    try:
        gm = _number(header.get("earth_gravity_constant") or header["gravity_constant"])
        radius, degree = _number(header["radius"]), min(int(header["max_degree"]), MAX_DEGREE)
    except (KeyError, ValueError):
        raise source.error(None, "the header needs earth_gravity_constant, radius and max_degree.") from None
    if abs(gm / GM_EARTH - 1) > 0.01:
        raise source.error(None, f"its GM of {gm:.6g} m³/s² is not the Earth's.")
    terms = _Terms(
        degree, header.get("format", "").lower() == "icgem2.0", None if epoch is None else float(Epoch(epoch).mjd())
    )
    for number, words in rows[end + 1 :]:
        try:
            terms.add(words)
        except (ValueError, IndexError, KeyError) as error:
            raise source.error(number, f"the coefficient cannot be read: {error}") from None
    if (days := terms.add_varying()) > 2 * _INSTANT:
        coverage = f"The intervals of {source.name} miss the epoch by up to {days:,.1f} days"
        report_out_of_range(coverage, "Each term is held at the nearest time that it covers")
    if terms.varying and epoch is None:
        message = f"{source.name} varies in time, and only its mean is used. Give read_icgem an epoch."
        warnings.warn(message, JaxorbWarning, stacklevel=2)
    # An excerpt may keep its parent's header. A file that was cut off ends part-way through a degree or an order.
    degree, order = (int(np.flatnonzero(terms.given.any(axis=axis)).max(initial=0)) for axis in (1, 0))
    if not terms.given[degree, order]:
        raise source.error(rows[-1][0], "the file is cut off.")
    norm = header.get("norm", "fully").lower()
    if not norm.startswith(("fully", "normali", "unnormali")):
        raise source.error(None, f"its norm {norm[:40]!r} is not fully_normalized or unnormalized.")
    if norm.startswith("un"):
        for n, m in zip(*np.nonzero(terms.given), strict=True):
            log_ratio = math.lgamma(n + m + 1) - math.lgamma(n - m + 1)
            terms.values[:, n, m] *= math.exp(log_ratio / 2) / math.sqrt((2 if m else 1) * (2 * n + 1))
    label = next((" ".join(words[1:]) for _, words in rows[:end] if words[0].lower() == "tide_system"), "")
    system = _tide_system(source, label)
    # The third bodies are forces of their own, so their mean potential would be counted twice.
    if system == "meantide" and degree >= 2:
        terms.values[0, 2, 0] -= _PERMANENT_POTENTIAL
    c, s = terms.values[:, : degree + 1, : degree + 1]
    return GravityField(header.get("modelname", Path(path).stem), gm, radius, c, s, system != "tidefree")


def _tide_system(source: Source, label: str) -> str:
    system = re.sub(r"[^a-z]", "", label.lower())
    if system in ("", "unknown"):
        source.warn(None, "it does not name its tide system, so it is taken as tide-free. C20 is then good to 2e-8.")
        return "tidefree"
    if known := next((name for name in ("tidefree", "zerotide", "meantide") if system.startswith(name)), None):
        return known
    raise source.error(None, f"its tide system {label[:40]!r} is not tide_free, zero_tide or mean_tide.")


class _Varying(NamedTuple):
    """A row that varies in time. In version 2.0 it holds from `start` to `end`, as MJDs, and otherwise always."""

    kind: str
    values: tuple[float, float]
    start: float
    end: float
    period: float


class _Terms:
    """Sums the rows of a file."""

    def __init__(self, degree: int, has_intervals: bool, mjd: float | None) -> None:
        self.values, self.given = np.zeros((2, degree + 1, degree + 1)), np.zeros((degree + 1, degree + 1), bool)
        self.has_intervals, self.mjd = has_intervals, mjd
        self.varying: dict[tuple[int, int], list[_Varying]] = {}

    def add(self, words: list[str]) -> None:
        kind = words[0].lower()
        if kind.startswith("#"):
            return
        if kind not in _TERMS:
            raise ValueError(f"{kind!r} is not one of {', '.join(_TERMS)}.")
        n, m = int(words[1]), int(words[2])
        if not 0 <= m <= n:
            raise ValueError("its order is not between zero and its degree.")
        if n < len(self.given):
            values, self.given[n, m] = (_number(words[3]), _number(words[4])), True
            if kind == "gfc":
                self.values[:, n, m] += values
            else:
                earlier = self.varying.setdefault((n, m), [])
                earlier.append(self._row(kind, values, words, earlier))

    def _row(self, kind: str, values: tuple[float, float], words: list[str], earlier: list[_Varying]) -> _Varying:
        dates, period = (words[:-1], _number(words[-1])) if kind in ("acos", "asin") else (words, math.inf)
        if not period:
            raise ValueError("its period is zero.")
        if self.has_intervals:
            if self.mjd is None:
                raise ValueError("it holds for an interval of time, so give read_icgem an epoch.")
            return _Varying(kind, values, _date(dates[-2]), _date(dates[-1]), period)
        if kind != "gfct" and not earlier and self.mjd is not None:
            raise ValueError("no gfct row before it gives its epoch.")
        start = _date(dates[-1]) if kind == "gfct" else earlier[-1].start if earlier else 0.0
        return _Varying(kind, values, start, math.inf, period)

    def add_varying(self) -> float:
        """A term that no interval covers is held at the nearest time that one does. Returns the farthest, in days."""
        farthest = 0.0
        for (n, m), rows in self.varying.items():
            mjd = self.mjd
            if mjd is not None and self.has_intervals:
                spans = [row for row in rows if row.kind == "gfct"] or rows
                clipped = np.clip(mjd, [row.start for row in spans], [row.end - _INSTANT for row in spans])
                nearest = float(clipped[np.argmin(np.abs(clipped - mjd))])
                farthest, mjd = max(farthest, abs(nearest - mjd)), nearest
                rows = [row for row in rows if row.start <= nearest < row.end]
            for row in rows:
                self.values[:, n, m] += np.multiply(_weight(row, mjd), row.values)
        return farthest


def _weight(row: _Varying, mjd: float | None) -> float:
    if row.kind == "gfct" or mjd is None:
        return float(row.kind == "gfct")
    years = (mjd - row.start) / 365.25
    if row.kind in ("trnd", "dot"):
        return years
    return (math.cos if row.kind == "acos" else math.sin)(2 * math.pi * years / row.period)


def _date(text: str) -> float:
    """The MJD of yyyymmdd or yyyymmdd.hhmm."""
    clock = text[9:13].ljust(4, "0")
    return parse_time(text[:8]).day + int(clock[:2]) / 24 + int(clock[2:]) / 1440


def _number(text: str) -> float:
    value = float(text.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(f"{text} is not finite.")
    return value

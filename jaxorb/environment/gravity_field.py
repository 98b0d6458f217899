"""Spherical harmonic models of the Earth's gravity: the bundled ones, and ICGEM files."""

import math
import os
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb import data
from jaxorb._support.text_input import Source
from jaxorb.constants import GM_EARTH
from jaxorb.environment.harmonics import MAX_DEGREE
from jaxorb.errors import JaxorbWarning, choose
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.calendar import parse_time

MODELS = ("EGM2008", "EGM96", "JGM-3")
_TERMS = ("gfc", "gfct", "trnd", "dot", "acos", "asin")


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


def read_icgem(path: str | os.PathLike[str], epoch: EpochLike | None = None) -> GravityField:
    """Read a gravity field from an ICGEM file.

    Args:
        path: The file, plain or gzipped.
        epoch: The date at which to evaluate time-variable terms. Without one they are left out, with a warning.

    Returns:
        The field, fully normalised, to degree 900 at most.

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
    terms = _Terms(degree, header.get("format") == "icgem2.0", None if epoch is None else float(Epoch(epoch).mjd()))
    for number, words in rows[end + 1 :]:
        try:
            terms.add(words)
        except (ValueError, IndexError, KeyError) as error:
            raise source.error(number, f"the coefficient cannot be read: {error}") from None
    if terms.varies and epoch is None:
        message = f"{source.name} varies in time, and only its mean is used. Give read_icgem an epoch."
        warnings.warn(message, JaxorbWarning, stacklevel=2)
    # An excerpt may keep its parent's header. A file that was cut off ends part-way through a degree or an order.
    degree, order = (int(np.flatnonzero(terms.given.any(axis=axis)).max(initial=0)) for axis in (1, 0))
    if not terms.given[degree, order]:
        raise source.error(rows[-1][0], "the file is cut off.")
    if header.get("norm", "").lower() == "unnormalized":
        for n, m in zip(*np.nonzero(terms.given), strict=True):
            log_ratio = math.lgamma(n + m + 1) - math.lgamma(n - m + 1)
            terms.values[:, n, m] *= math.exp(log_ratio / 2) / math.sqrt((2 if m else 1) * (2 * n + 1))
    zero_tide = header.get("tide_system", "").lower() == "zero_tide"
    c, s = terms.values[:, : degree + 1, : degree + 1]
    return GravityField(header.get("modelname", Path(path).stem), gm, radius, c, s, zero_tide)


class _Terms:
    """Sums the rows of a file. In version 2.0 each row that varies in time has an interval of validity."""

    def __init__(self, degree: int, has_intervals: bool, mjd: float | None) -> None:
        self.values, self.given = np.zeros((2, degree + 1, degree + 1)), np.zeros((degree + 1, degree + 1), bool)
        self.has_intervals, self.mjd, self.varies = has_intervals, mjd, False
        self.origins: dict[tuple[int, int], int] = {}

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
            weight = 1.0 if kind == "gfc" else self._weight(kind, (n, m), words)
            self.values[:, n, m] += weight * _number(words[3]), weight * _number(words[4])
            self.given[n, m] = True

    def _weight(self, kind: str, term: tuple[int, int], words: list[str]) -> float:
        self.varies = True
        dates = words[:-1] if kind in ("acos", "asin") else words
        if self.has_intervals:
            if self.mjd is None:
                raise ValueError("it holds for an interval of time, so give read_icgem an epoch.")
            self.origins[term], until = (parse_time(text[:8]).day for text in dates[-2:])
            if not self.origins[term] <= self.mjd < until:
                return 0.0
        elif kind == "gfct":
            self.origins[term] = parse_time(dates[-1][:8]).day
        if kind == "gfct" or self.mjd is None:
            return float(kind == "gfct")
        years = (self.mjd - self.origins[term]) / 365.25
        if kind in ("trnd", "dot"):
            return years
        return (math.cos if kind == "acos" else math.sin)(2 * math.pi * years / _number(words[-1]))


def _number(text: str) -> float:
    value = float(text.lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(f"{text} is not finite.")
    return value

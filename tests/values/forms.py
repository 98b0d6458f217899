"""Each kind of value: plainly, in the foreign forms that must give the same result, and in those to be refused."""

import datetime as dt
from typing import NamedTuple

import astropy.units as u
import numpy as np
import pandas as pd
from astropy.table import Column
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from skyfield.api import load
from skyfield.positionlib import Geocentric
from skyfield.units import Angle, Distance, Velocity

from tests.support import EPOCH

iers.conf.auto_download = False
TIMESCALE = load.timescale(builtin=True)
ORIGIN = np.datetime64(EPOCH, "us")
KM_S = u.km / u.s


class Forms(NamedTuple):
    """`other` is a different plain value, which shows that the result depends on the argument."""

    plain: object
    other: object
    right: list
    wrong: list

    def inside(self, wrap):
        return Forms(wrap(self.plain), wrap(self.other), list(map(wrap, self.right)), list(map(wrap, self.wrong)))


def _like(value, *fillers):
    return [np.full(np.shape(value), filler)[()] for filler in fillers]


def _never_numbers(value):
    ones = np.ones(np.shape(value))
    return [ones * u.K, Time(60000 * ones, format="mjd", scale="tt"), TIMESCALE.tt_jd(2460000 * ones[()])]


def _not_durations(value):
    return [*_never_numbers(value), *_like(value, ORIGIN), Distance(km=np.ones(np.shape(value))[()])]


def _not_quantities(value):
    return [*_not_durations(value), *_like(value, np.timedelta64(1, "h")), dt.timedelta(hours=1)]


def _containers(value):
    return [pd.Series(value), Column(value)] if np.ndim(value) == 1 else []


def quantity(value, unit, foreign):
    """A value in `unit`, to be given in the `foreign` one."""
    given = (np.asarray(value, float) * u.Unit(unit)).to(foreign)
    right = [given, *_containers(value), *([list(given), Column(given)] if np.ndim(value) else [])]
    right += [pd.Series(given), pd.Series(given).array] if np.ndim(value) == 1 else []
    skyfield = {
        "m": lambda: Distance(km=given.to_value("km").T),
        "m/s": lambda: Velocity(km_per_s=given.to_value(KM_S)),
    }
    skyfield |= dict.fromkeys(("rad", "deg"), lambda: Angle(degrees=given.to_value("deg")))
    right += [skyfield[unit]()] if unit in skyfield else []
    wrong = [form for form in _not_quantities(value) if not (unit == "m" and isinstance(form, Distance))]
    return Forms(value, np.multiply(value, 0.99)[()], right, wrong)


def number(value):
    return quantity(value, "", "percent")


def length(metres):
    return quantity(metres, "m", "km")


def angle(radians):
    return quantity(radians, "rad", "deg")


def bare(value):
    """Numbers whose units are mixed or unknown, so that any unit is refused."""
    wrong = [np.asarray(value) * u.km, *_not_quantities(value)]
    return Forms(value, np.multiply(value, 0.99), _containers(value), wrong)


def _spans(seconds):
    ticks = np.round(np.multiply(seconds, 1e6)).astype("timedelta64[us]")
    # Nanoseconds reach only 292 years, which a Julian date exceeds.
    finest = "timedelta64[ns]" if np.abs(seconds).max() < 9e9 else "timedelta64[us]"
    forms = [ticks, ticks.astype(finest), ticks.tolist(), pd.to_timedelta(ticks)]
    forms += [np.divide(seconds, 3600) * u.h, TimeDelta(np.divide(seconds, 86400), format="jd")]
    return forms + (
        [pd.Series(ticks), Column(ticks), list(ticks), list(np.divide(seconds, 60) * u.min)] if np.ndim(seconds) else []
    )


def seconds(value, other=None):
    """A duration, but not as text."""
    return Forms(value, other or np.multiply(value, 0.5)[()], _spans(value), _not_durations(value))


def days(value):
    return seconds(np.multiply(value, 86400.0))._replace(plain=value, other=np.add(value, 1))


def duration(value):
    forms = seconds(value)
    return forms._replace(right=[*forms.right, f"{value / 60}min"], wrong=[*forms.wrong, np.timedelta64(1, "M")])


def _instants(offsets, origin):
    """Dates so many seconds after the origin, when TAI − UTC is 37 s."""
    utc = np.datetime64(origin, "us") + np.round(np.multiply(offsets, 1e6)).astype("timedelta64[us]")
    stamps, tt = pd.to_datetime(utc), utc + np.timedelta64(69184, "ms")
    zoned = stamps.tz_localize("UTC").tz_convert("Asia/Kolkata")
    forms = [utc, utc.tolist(), stamps, zoned, Time(utc, scale="utc"), Time(tt, scale="tt")]
    forms += [TIMESCALE.utc(1970, 1, 1 + utc.astype("M8[D]").astype(int), 0, 0, utc.astype(int) % 86400e6 / 1e6)]
    return np.datetime_as_string(utc).tolist(), forms + ([pd.Series(zoned), list(zoned)] if np.ndim(offsets) else [])


def date(offsets=0.0, origin=EPOCH):
    text, forms = _instants(offsets, origin)
    wrong = [np.ones(np.shape(offsets)) * u.h, *_like(offsets, np.timedelta64(1, "h"), np.datetime64("NaT", "s"))]
    return Forms(text, _instants(np.add(offsets, -86400.0), origin)[0], forms, wrong)


def times(offsets, origin=EPOCH):
    """Seconds from the origin, which may be given as durations or as dates."""
    text, dates = _instants(offsets, origin)
    wrong = [np.ones(np.shape(offsets)) * u.km, *_like(offsets, np.timedelta64(1, "M"), np.datetime64("NaT", "s"))]
    wrong += _like(offsets, np.timedelta64("NaT", "s"))
    return Forms(offsets, np.multiply(offsets, 0.5)[()], [*_spans(offsets), *dates, text], wrong)


def state(value):
    value = np.asarray(value)
    r, v = value[..., :3] / 1000, value[..., 3:] / 1000
    rows = [[*(a * u.km), *(b * KM_S)] for a, b in zip(np.atleast_2d(r), np.atleast_2d(v), strict=True)]
    right = [
        (r * u.km, v * KM_S),
        (Distance(km=np.moveaxis(r, -1, 0)), Velocity(km_per_s=np.moveaxis(v, -1, 0))),
        rows if value.ndim > 1 else rows[0],
    ]
    right += [pd.DataFrame(value) if value.ndim == 2 else pd.Series(value.ravel())]
    wrong = [value * u.km, value * u.m, (v * KM_S, r * u.km), Geocentric(r.T / 1.5e8, v.T), *_not_quantities(value)]
    return Forms(value, value * [1.001, 1, 1.001, 1, 1.001, 1], right, wrong)


def row(values, *units):
    """Numbers of different kinds, with the SI unit and a foreign unit of each."""
    given = [(value * u.Unit(unit)).to(foreign) for value, (unit, foreign) in zip(values, units, strict=True)]
    wrong = [np.asarray(values) * u.km, [values[0] * u.kg, *values[1:]], [*values[:-1], np.timedelta64(1, "h")]]
    return Forms(values, np.multiply(values, 0.99), [given, pd.Series(values)], wrong)

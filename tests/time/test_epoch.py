import datetime as dt

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxorb as jo
from jaxorb.time import SCALES, Epoch, duration, gast, gmst
from tests.support import orekit

instants = st.datetimes(dt.datetime(1962, 2, 1), dt.datetime(2026, 1, 1))


@pytest.mark.parametrize("case", orekit("frames")["cases"], ids=lambda case: case["epoch_utc"])
def test_scales_against_orekit(case):
    epoch = Epoch(case["epoch_utc"])

    def reading(scale):
        return Epoch.from_day(*epoch.day_and_second(scale), "TAI")

    assert epoch - Epoch("2000-01-01T12:00:00 TT") == pytest.approx(case["tt_seconds_since_j2000"], abs=2e-7)
    assert reading("UT1") - reading("TAI") == pytest.approx(case["ut1_minus_tai"], abs=2e-5)
    # Orekit keeps two terms of the series for TDB.
    assert reading("TDB") - reading("TT") == pytest.approx(case["tdb_minus_tt"], abs=5e-5)
    assert reading("GPS") - reading("TAI") == pytest.approx(-19, abs=1e-9)


@pytest.mark.parametrize("text", ["2016-12-31T20:00:00", "2016-12-31T23:59:60.500", "2017-01-01T00:00:00"])
def test_the_day_of_a_leap_second_round_trips(text):
    assert str(Epoch(text)) == text


def test_the_last_second_before_a_leap_lasts_two():
    assert Epoch("2017-01-01") - Epoch("2016-12-31T23:59:59") == 2


def test_rounding_never_prints_a_false_second_60():
    assert str(Epoch.from_day_of_year(2020, 133.35625)) == "2020-05-12T08:33:00"
    assert Epoch("2020-05-12T23:59:59.9999").iso(digits=3) == "2020-05-13T00:00:00.000"
    assert Epoch("2016-12-31T23:59:59.9999").iso(digits=3) == "2016-12-31T23:59:60.000"


def test_a_nanosecond_survives_decades():
    epoch = Epoch("2024-06-01T23:00:00")
    assert (epoch - 1e9 + 1e-9 + 1e9) - epoch == pytest.approx(1e-9, abs=5e-11)


@given(instants, st.sampled_from(SCALES))
def test_text_and_julian_dates_round_trip(instant, scale):
    epoch = Epoch(instant)
    assert abs(Epoch(epoch.iso(scale, digits=9), scale) - epoch) < 2e-9
    assert abs(Epoch.from_jd(*epoch.jd_parts(scale), scale) - epoch) < 1e-9
    assert epoch.datetime64() == np.datetime64(instant)


@given(instants)
def test_tai_against_erfa(instant):
    utc = erfa.dtf2d("UTC", *instant.timetuple()[:5], instant.second + instant.microsecond / 1e6)
    assert abs(Epoch(instant) - Epoch.from_jd(*erfa.utctai(*utc), "TAI")) < 1e-8


@pytest.mark.parametrize(
    "text",
    [
        "2023-03-15 06:30",
        "2023-03-15t06:30:00z",
        "2023-074T06:30:00.000",
        "2023/03/15 6:30:00 UTC",
        "20230315T063000",
        "15 March 2023 06:30",
        "Mar 15, 2023 06:30:00",
        "2023-Mar-15 06:30:00.0000",
        "2023-03-15T08:30:00+02:00",
        "2023-03-14T22:30:00-0800",
        "2023-03-15T06:30:37 TAI",
        "2023-03-15T06:30:18,0 GPS",
        dt.datetime(2023, 3, 15, 7, 30, tzinfo=dt.timezone(dt.timedelta(hours=1))),
        np.datetime64("2023-03-15T06:30"),
    ],
    ids=str,
)
def test_spellings(text):
    assert Epoch(text) == Epoch("2023-03-15T06:30:00")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("03/04/2023", "ambiguous"),
        ("2023-02-30", "day"),
        ("2023-366", "no day 366"),
        ("2023-06-30T23:59:60", "no leap second"),
        ("2023-06-30T12:00:60", "second"),
        ("tomorrow", "not a time"),
        (59000.5, "from_mjd"),
    ],
)
def test_what_is_not_a_time(text, cause):
    with pytest.raises(jo.InputError, match=cause):
        Epoch(text)


@given(st.text("0123456789-:/TZ .+ehdms", max_size=24))
def test_any_text_is_read_or_refused(text):
    for parse in (Epoch, duration):
        try:
            with jo.strict():
                parse(text)
        except jo.InputError as error:
            assert str(error)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("7d", 604800), ("1h30min", 5400), ("1.5 Hours", 5400), ("-90 m", -5400), ("1y", 31557600), ("1e3s", 1000)],
)
def test_durations(text, seconds):
    assert duration(text) == seconds


@pytest.mark.parametrize("text", ["7", "d", "3 fortnights", "1e999s", ""])
def test_what_is_not_a_duration(text):
    with pytest.raises(jo.InputError):
        duration(text)


def test_sidereal_time_against_vallado():
    """Example 3-5 of Fundamentals of Astrodynamics and Applications."""
    epoch = Epoch("1992-08-20T12:14:00 UT1")
    assert np.degrees(gmst(epoch, "IAU1976")) == pytest.approx(152.578787810, abs=1e-7)
    assert gmst(epoch) == pytest.approx(gmst(epoch, "IAU1976"), abs=2e-7)


@pytest.mark.parametrize("model", ["IAU2006", "IAU1976"])
def test_apparent_sidereal_time_is_greenwich_seen_from_the_true_equinox(model):
    x, y, _ = jo.transform([1.0, 0, 0], "2023-03-15T06:30", "ITRF", "TOD", model=model)
    assert gast("2023-03-15T06:30", model) == pytest.approx(np.arctan2(y, x) % (2 * np.pi), abs=1e-9)


@pytest.mark.parametrize("start", ["2016-12-31T23:59:00", "1971-12-31T23:59:00", "2023-03-15T23:59:00"])
def test_one_epoch_splits_as_it_does_in_an_array(start):
    epochs = Epoch(start) + np.arange(0.0, 120.0, 0.5)
    np.testing.assert_array_equal(np.transpose([one.day_and_second() for one in epochs]), epochs.day_and_second())
    assert (Epoch(list(epochs)) == epochs).all()

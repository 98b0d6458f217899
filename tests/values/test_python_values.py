"""The right values for other packages' dates, durations and quantities, and the way back to their objects."""

import datetime as dt
from dataclasses import replace
from zoneinfo import ZoneInfo

import astropy.units as u
import jax
import numpy as np
import pandas as pd
import pytest
from astropy.table import MaskedColumn
from astropy.time import Time, TimeDelta
from sgp4.api import Satrec
from sgp4.exporter import export_tle
from skyfield.api import EarthSatellite

import jaxorb as jo
from jaxorb.forces.parameter_kinds import kind_of
from tests.support import EPOCH, ISS, ISS_TLE, POINT_MASS, distance, kepler
from tests.values.forms import KM_S, TIMESCALE

HOUR_ON = "2023-03-15T07:30:00"


@pytest.fixture(scope="module")
def iss(tmp_path_factory):
    (path := tmp_path_factory.mktemp("values") / "iss.tle").write_text(ISS_TLE)
    return jo.read(path)[0]


@pytest.fixture(scope="module")
def propagator():
    return jo.Propagator(POINT_MASS, EPOCH, np.timedelta64(2, "h"))


def test_an_hour_is_an_hour_however_it_is_given(propagator):
    hours = [
        np.array([1], "timedelta64[h]"),
        np.array([HOUR_ON], "datetime64[m]"),
        pd.to_timedelta(["1h"]),
        pd.Series(pd.to_datetime(["2023-03-15 08:30+01:00"])),
        pd.Series([HOUR_ON]),
        [pd.offsets.Hour()],
        [1] * u.h,
        TimeDelta([1 / 24], format="jd"),
        TIMESCALE.utc(2023, 3, 15, [7], 30),
        jo.Epoch([HOUR_ON]),
        ["1h"],
    ]
    assert propagator.span == (0.0, 7200.0)
    start = ISS[:3] / 1000 * u.km, ISS[3:] / 1000 * KM_S
    for hour in hours:
        run = propagator(start, hour)
        assert run.t == pytest.approx([3600.0], abs=1e-9)
    assert distance(run.states, kepler(ISS, run.t)) < 1e-3
    assert propagator(ISS, [60.0, "1h", dt.datetime(2023, 3, 15, 8), 2 * u.h]).t.tolist() == [60, 3600, 5400, 7200]


def test_times_between_dates_count_the_leap_second():
    noons = pd.date_range("2016-12-31 12:00", periods=2)
    assert jo.Trajectory.of(noons[0], noons, np.zeros((2, 6)), "GCRF").t.tolist() == [0, 86401]


def test_traced_values_mix_with_foreign_ones():
    def burn(speed):
        return jo.Impulse(1 * u.h, [speed, 0.1 * KM_S, 0.0]).delta_v

    assert np.array_equal(jax.jit(burn)(2.0), [2.0, 100.0, 0.0])


@pytest.mark.parametrize(
    "before",
    [
        np.datetime64("2023-03-15T05:30"),
        dt.datetime(2023, 3, 15, 5, 30),
        dt.datetime(2023, 3, 15, 1, 30, tzinfo=ZoneInfo("America/New_York")),
        pd.Timestamp("2023-03-15 14:30", tz="Asia/Tokyo"),
        "2023-03-15T05:30",
        "15 Mar 2023 05:30:18 GPS",
        Time("2023-03-15T05:30:37", scale="tai"),
        TIMESCALE.tt(2023, 3, 15, 5, 31, 9.184),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_epoch_less_a_date_is_seconds(before):
    epoch = jo.Epoch(EPOCH)
    assert epoch - before == pytest.approx(3600, abs=1e-9) and epoch - [before] == pytest.approx([3600], abs=1e-9)
    assert epoch - "1h" == before and epoch != before and epoch > before and epoch - 1 * u.h <= before
    with pytest.raises(jo.InputError):
        epoch + before


def test_a_date_less_an_epoch_is_seconds():
    for later in (np.datetime64(HOUR_ON), dt.datetime.fromisoformat(HOUR_ON), pd.Timestamp(HOUR_ON)):
        assert later - jo.Epoch(EPOCH) == 3600
    assert (pd.to_timedelta(["1h"]) + jo.Epoch(EPOCH)).iso() == [HOUR_ON]
    assert jo.Epoch(EPOCH) - "20230315" == 6.5 * 3600


def test_an_epoch_equals_its_own_text_and_selects_its_record(iss):
    for epoch in (jo.Epoch(EPOCH), iss.epoch, iss.epoch + 1 / 3, iss.epoch + 2 / 3):
        assert epoch == str(epoch) and str(epoch) == epoch and epoch == epoch.datetime64()
        assert epoch + 2e-6 != str(epoch) and epoch + 1e-9 != epoch
        assert len(jo.OrbitData.of([replace(iss, epoch=epoch)]).select(start=str(epoch), end=str(epoch))) == 1
    assert all(iss.epoch != other for other in ("no date", None, 5.0, []))


@pytest.mark.parametrize("scale", ["utc", "tai", "tt", "tdb", "tcg", "tcb"])
def test_an_astropy_time_is_read_in_its_own_scale(scale):
    texts = ["2016-12-31T12:00:00", "2016-12-31T23:59:60.5", "2023-03-15T06:30:00.123456789"]
    time = getattr(
        Time(["2016-12-31T12:00:36", "2017-01-01T00:00:36.5", "2023-03-15T06:30:37.123456789"], scale="tai"), scale
    )
    assert jo.Epoch(time, scale="GPS") - jo.Epoch(texts) == pytest.approx([0, 0, 0], abs=1e-7 if "b" in scale else 2e-9)


def test_zones_leap_seconds_and_ut1():
    assert jo.Epoch(TIMESCALE.utc(2016, 12, 31, 23, 59, 60.5)).iso() == "2016-12-31T23:59:60.500"
    assert jo.Epoch(Time(EPOCH, scale="ut1")) == f"{EPOCH} UT1"
    summer_time = pd.date_range("2023-03-26 01:00", periods=2, freq="h", tz="Europe/Paris")
    arrow = pd.Series(summer_time).astype("timestamp[us, tz=Europe/Paris][pyarrow]")
    for dates in (summer_time, pd.Series(summer_time, index=[7, 3]), summer_time.array, summer_time.to_numpy(), arrow):
        assert jo.Epoch(dates, scale="TT").iso() == ["2023-03-26T00:00:00", "2023-03-26T01:00:00"]
    assert jo.Epoch(pd.DatetimeIndex([EPOCH]), scale="TT") == f"{EPOCH} TT"
    assert jo.Epoch(pd.Timestamp("2023-03-15 06:30:00.000000250")) - jo.Epoch(EPOCH) == pytest.approx(250e-9, abs=1e-11)
    for bad in (pd.NaT, pd.DatetimeIndex([EPOCH, None]), pd.Series([1.0]), Time(EPOCH, scale="local")):
        with pytest.raises(jo.InputError, match="not a time"):
            jo.Epoch(bad)


def test_quantities_become_si():
    craft = jo.Spacecraft(mass=0.5 * u.t, area=4e4 * u.cm**2)
    assert (craft.mass, craft.area) == (500, 4)
    assert jo.Impulse(0, [0, 0.1, 0] * KM_S).delta_v.tolist() == [0, 100, 0]
    masses = jo.Spacecraft(mass=MaskedColumn([1.0, 2.0], mask=[False, True], unit="t")).mass
    assert np.array_equal(masses, [1000, np.nan], equal_nan=True)


def test_units_that_cannot_be_converted_are_refused():
    class Pint(float):
        units = "tonne"

    class Thruster(jo.Force):
        size: float = 1.0

        def acceleration(self, position, velocity, at): ...

    with pytest.raises(jo.InputError, match=r"mass .* only astropy and Skyfield"):
        jo.Spacecraft(mass=Pint(0.5))
    with pytest.raises(jo.InputError, match=r"thruster\.size must be plain numbers"):
        jo.ParameterSet.of([Thruster()]).with_values({"thruster.size": 1 * u.mN})


def test_every_parameter_of_a_built_in_force_has_a_unit():
    forces = [jo.Gravity(2, 2), jo.ThirdBody("moon"), jo.SolarPressure(), jo.Drag(f107=150, ap=15), jo.Relativity()]
    forces += [jo.SolidTides(), jo.EarthRadiation(), jo.Ecom(), jo.Empirical(), jo.ThermalDrag((0, 0, 1))]
    forces += [jo.Impulse(0, (0, 1, 0), isp=300)] * 2 + [jo.FiniteBurn(0, 1, 1, 300), jo.forces.AlongTrack()]
    assert [name for name in jo.ParameterSet.of(forces).names if kind_of(name).unit is None] == []


def test_an_element_set_takes_any_date(iss):
    made = jo.ElementSet(1, "2023-01-01", 15.5, 0.001, 51.6 * u.deg, 0, 0, np.pi * u.rad)
    assert (made.epoch.iso(), made.inclination, made.mean_anomaly) == ("2023-01-01T00:00:00", 51.6, 180)
    assert np.array_equal(made.state(), replace(made, epoch=jo.Epoch("2023-01-01")).state())
    with pytest.raises(jo.InputError, match="epoch must be one instant"):
        replace(iss, epoch=[EPOCH, HOUR_ON])


@pytest.mark.parametrize("radius", [6.8e3, 42e3, 1.5e6])
def test_an_ephemeris_in_kilometres_is_refused_at_once(radius):
    with pytest.raises(jo.InputError, match="kilometres"):
        jo.Ephemeris([EPOCH], [[radius, 0, 0, 0, 3, 0]])


def test_counts_may_be_whole_floats_and_have_limits(propagator, monkeypatch):
    class Drawn(Exception):
        pass

    def batch(self, states, *rest, **options):
        raise Drawn(len(states))

    monkeypatch.setattr(jo.Propagator, "batch", batch)
    orbit = jo.analysis.UncertainOrbit(propagator, ISS, np.eye(6) * 1e-6)
    with pytest.raises(Drawn, match=r"^1001$"):
        orbit.monte_carlo([60.0], samples=1e3, seed=1.0)
    for samples in (10**9, 1e9, 10**400, np.inf, np.nan, 2.5, True):
        with pytest.raises(jo.InputError, match="samples must be a whole number from 2 to 1,000,000"):
            orbit.monte_carlo([60.0], samples=samples)
    with pytest.raises(jo.InputError, match="limit of 50,000,000 states"):
        orbit.monte_carlo(np.arange(7000.0), samples=10**5)
    assert jo.Gravity(4.0, 2.0).c.shape == (5, 3) and jo.Epoch(EPOCH).iso(digits=1.0) == f"{EPOCH}.0"


def test_tables_of_states_go_to_pandas_and_read_back(tmp_path):
    covariance = np.arange(72.0).reshape(2, 6, 6)
    table = jo.Ephemeris([EPOCH, HOUR_ON], [ISS, -ISS], "TEME", "ISS", "25544", covariance + covariance.mT)
    frame = table.to_pandas()
    assert frame.index.equals(pd.DatetimeIndex([EPOCH, HOUR_ON], tz="UTC"))
    assert frame["vy_teme_m_s"].tolist() == [ISS[4], -ISS[4]] and frame["cov_vx_y"].tolist() == [28, 100]
    frame.to_csv(tmp_path / "states.csv")
    (back,) = jo.read(tmp_path / "states.csv").ephemerides
    assert back.frame == "TEME" and all(back.epochs == table.epochs)
    assert np.array_equal(back.states, table.states) and np.array_equal(back.covariance, table.covariance)

    both = jo.OrbitData.of([table, table.to_frame("ITRF")]).to_pandas()
    assert both["id"].tolist() == ["25544"] * 4 and both["x_teme_m"].tolist() == pytest.approx([ISS[0], -ISS[0]] * 2)

    run = jo.Trajectory.of(jo.Epoch(EPOCH), np.array([0.0, 3600.0]), table.states, "TEME")
    prediction = jo.Prediction(**vars(run), covariance=table.covariance).to_pandas()
    assert prediction["t"].tolist() == [0, 3600] and prediction.drop(columns="t").equals(frame)
    batch = replace(run, states=np.stack([table.states, 2 * table.states]), _code=np.zeros(2, int)).to_pandas()
    assert batch.loc[0].equals(run.to_pandas()) and batch.loc[(1, frame.index[1]), "z_teme_m"] == -2 * ISS[2]


def test_element_sets_go_to_pandas_and_back(iss):
    frame = jo.OrbitData.of([iss, iss]).to_pandas()
    assert frame.index[0] == pd.Timestamp("2023-03-17 00:26:02.612256", tz="UTC")
    assert frame[["id", "inclination", "mean_motion"]].iloc[1].tolist() == [25544, 51.6418, 15.49120316]
    back = jo.ElementSet(epoch=frame.index[0], **frame.iloc[0])
    assert abs(back.epoch - iss.epoch) < 1e-9 and replace(back, epoch=iss.epoch) == iss
    assert jo.OrbitData().to_pandas().empty


def test_an_element_set_as_a_satrec(iss):
    record, theirs = iss.to_satrec(), Satrec.twoline2rv(*ISS_TLE.splitlines())
    assert list(export_tle(record)) == ISS_TLE.splitlines()
    assert record.sgp4(2460023.5, 0.25)[1] == pytest.approx(theirs.sgp4(2460023.5, 0.25)[1], abs=1e-7)
    with pytest.warns(jo.JaxorbWarning, match="799501299"):
        assert replace(iss, id=799501299).to_satrec().satnum == 0

    when = TIMESCALE.utc(2023, 3, 17, [1, 2, 3])
    seen = EarthSatellite.from_satrec(record, TIMESCALE).at(when)
    assert distance(jo.Ephemeris(when, (seen.position, seen.velocity)).states, iss.sgp4(when).states) < 1.0

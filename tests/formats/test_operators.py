"""STK, Starlink, Sentinel and OCM files. The samples hold one circular orbit, which `ring` gives in closed form."""

import re
from dataclasses import replace

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.constants import GM_EARTH
from jaxorb.formats.writer import to_text
from tests.support import EPOCH, distance

START, RATE = jo.Epoch(EPOCH), np.sqrt(3.986004415e14 / 7e6**3)
NAMES = ["kite.e", "starlink.txt", "kite.EOF", "kite.ocm", "kite.ocm.xml"]
IN_RTN = np.diag([1, 4, 9, 1e-6, 4e-6, 9e-6])
IN_RTN[0, 1] = IN_RTN[1, 0] = 0.5
RTN = np.kron(np.eye(2), [[0, 1, 0], [-0.6, 0, 0.8], [0.8, 0, 0.6]])
COVARIANCE = RTN.T @ IN_RTN @ RTN

pytestmark = pytest.mark.filterwarnings("ignore:Left out .* which this format does not hold")


def ring(t):
    cos, sin = np.cos(RATE * t), np.sin(RATE * t)
    return 7e6 * np.column_stack([-0.6 * sin, cos, 0.8 * sin, -0.6 * RATE * cos, -RATE * sin, 0.8 * RATE * cos])


def stk(keywords, rows, kind="EphemerisTimePosVel"):
    body = "\n".join(" ".join(map(str, row)) for row in rows)
    return f"stk.v.12.0\nBEGIN Ephemeris\nScenarioEpoch 15 Mar 2023 06:30:00\n{keywords}\n{kind}\n{body}\nEND Ephemeris"


def with_section(text, kind, body):
    return re.sub(rf"(?s){kind}_START.*{kind}_STOP", f"{kind}_START\n{body}\n{kind}_STOP", text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
def test_times_states_and_covariances(read, sample, name):
    for text in (sample(name), sample(name).replace(" ", " \t"), sample(name).lower()):
        table = read(text).ephemerides[0]
        t = 60.0 * np.arange(len(table))
        assert table.frame == "EME2000" and np.abs(table.epochs - START - t).max() < 1e-9
        assert np.abs(table.states - ring(t)).max() < 1e-6
        assert name == "kite.EOF" or np.abs(table.covariance[0] - COVARIANCE).max() < 1e-8


def test_an_stk_boundary_splits_the_table_and_is_kept_as_an_impulse(read, sample):
    first, second = read(sample("kite.e")).ephemerides
    ((epoch, duration, _, frame, delta_v),) = first.manoeuvres
    assert (len(first), len(second), epoch - START, duration, frame) == (8, 1, 420, 0, "EME2000")
    assert delta_v == pytest.approx((0, 0, 2))


@pytest.mark.parametrize(
    ("keywords", "time", "unit"),
    [
        ("DistanceUnit Kilometers", "60", 1000),
        ("DistanceUnit Feet\nTimeFormat EpMin", "1", 0.3048),
        ("TimeFormat UTCG", "15 Mar 2023 06:31:00.000", 1),
        ("TimeFormat TAIG", "15 Mar 2023 06:31:37.000", 1),
        ("TimeFormat ISO-YMD", "2023-03-15T06:31:00", 1),
        ("TimeFormat JDate", "2460018.771527777778", 1),
        ("TimeScale TDB", "60", 1),
    ],
)
def test_stk_units_and_times(read, keywords, time, unit):
    (table,) = read(stk(f"CoordinateSystem ICRF\n{keywords}", [[time, *ring(60.0)[0] / unit]])).ephemerides
    assert abs(table.epochs[0] - START - 60) < 1e-6 and np.abs(table.states - ring(60.0)).max() < 1e-6


def test_an_stk_covariance_is_in_the_distance_unit_and_is_counted(read):
    lower = np.diag([4.0, 4, 4, 1e-6, 1e-6, 1e-6])[np.tril_indices(6)]
    rows = [[0, *ring(0.0)[0] / 1000], ["CovarianceTimePosVel"], [0, *lower]]
    with pytest.warns(jo.JaxorbWarning) as caught:
        (table,) = read(stk("CoordinateSystem ICRF\nDistanceUnit km\nNumberOfCovariancePoints 2", rows)).ephemerides
    assert np.sqrt(np.diag(table.covariance[0])) == pytest.approx([2000, 2000, 2000, 1, 1, 1])
    assert "in the DistanceUnit" in str(caught[0].message) and "2 covariances and holds 1" in str(caught[1].message)


def test_stk_frames(read):
    rows = [[0, *ring(0.0)[0]]]
    with pytest.warns(jo.JaxorbWarning, match="read as Fixed"):
        assert read(stk("", rows)).ephemerides[0].frame == "ITRF"
    (table,) = read(stk("CoordinateSystem TrueOfEpoch\nCoordinateSystemEpoch 1 Jan 2010 00:00:00", rows)).ephemerides
    assert distance(table.states, jo.transform(ring(0.0), "2010-01-01", "TOD", "GCRF")) < 1e-6


@pytest.mark.parametrize("edges", ["0 540 1140", "540", "570"])
def test_stk_positions_alone_get_velocities_within_each_segment(read, edges):
    t = 60.0 * np.arange(20)
    states = ring(t) + (t > 540)[:, None] * np.column_stack([t - 540, 0 * t + 1]) @ np.eye(6)[[0, 3]]
    keywords = f"CoordinateSystem J2000\nBEGIN SegmentBoundaryTimes\n{edges}\nEND SegmentBoundaryTimes"
    tables = read(stk(keywords, np.column_stack([t, states[:, :3]]), "EphemerisTimePos")).ephemerides
    assert np.abs(np.concatenate([table.states for table in tables]) - states).max() < 1e-5


def test_a_starlink_file_is_named_by_its_name_and_may_be_trimmed(tmp_path, sample):
    path = tmp_path / "MEME_50001_STARLINK-1_0740630_Operational_1_UNCLASSIFIED.txt"
    path.write_text("".join(sample("starlink.txt").splitlines(keepends=True)[:12]))
    with pytest.warns(jo.JaxorbWarning, match="before the ephemeris_stop"):
        assert jo.read(path).objects == {"50001": "STARLINK-1"}
    assert [len(table) for table in jo.read(2 * sample("starlink.txt")).ephemerides] == [3, 3]


def test_a_sentinel_manoeuvre_flag_is_kept(read, sample):
    text = sample("kite.EOF").replace("GEO_MEAN_2000", "EARTH_FIXED").replace("NOMINAL", "DEGRADED-MANOEUVRE", 2)
    with pytest.warns(jo.JaxorbWarning, match="2 DEGRADED-MANOEUVRE"):
        (table,) = read(text).ephemerides
    assert (table.name, table.frame, table.manoeuvres[0][:2]) == ("KITE", "ITRF", (START, 60))


@pytest.mark.parametrize("name", ["kite.ocm", "kite.ocm.xml"])
def test_an_ocm_keeps_its_craft_and_its_manoeuvres(read, sample, name):
    (table,) = read(sample(name)).ephemerides
    craft = table.craft
    assert (table.name, table.id, craft.mass, craft.cd * craft.area, craft.cr * craft.area) == (
        "KITE",
        "2023-999A",
        500,
        10,
        10,
    )
    assert table.manoeuvres == ((START + 600, 100, -0.5, "RTN", (0, 2, 0)),)


@pytest.mark.parametrize(
    ("columns", "values", "more", "expected"),
    [
        ("ACC_X,ACC_Y,ACC_Z", "0 2e-5 0", "", 2),
        ("THR_X,THR_Y,THR_Z,THR_EFFIC", "0 20 0 0.5", "", 2),
        ("THR_X,THR_Y,THR_Z,THR_ISP", "0 980.665 0 100", "", 980.665 * np.log(500 / 400)),
        ("ACC_X,ACC_Y,ACC_Z", "0 2e-5 0", "DC_TYPE = TIME", np.nan),
    ],
)
def test_other_forms_of_an_ocm_manoeuvre(read, sample, columns, values, more, expected):
    body = f"{more}\nMAN_COMPOSITION = TIME_ABSOLUTE,MAN_DURA,{columns}\n2023-03-15T07:00:37 100 {values}"
    (burn,) = read(with_section(sample("kite.ocm"), "MAN", body)).ephemerides[0].manoeuvres
    assert (burn.epoch - START, burn.frame) == (1800, "TNW_INERTIAL")
    assert burn.delta_v[1] == pytest.approx(expected, nan_ok=True)


# An orbit of e = 0.6 over the poles, with its node on +y and its perigee there, at an eccentric anomaly of 90°.
MEAN, TRUE = np.degrees(np.pi / 2 - 0.6), np.degrees(np.arccos(-0.6))


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("KEPLERIAN", f"20000 0.6 90 90 0 {TRUE}"),
        ("KEPLERIANMEAN", f"20000 0.6 90 90 0 {MEAN}"),
        ("EQUINOCTIAL", f"20000 0 0.6 {90 + MEAN} 1 0 1"),
        ("EQUINOCTIALMOD", f"12800 0 0.6 {90 + TRUE} 1 0 1"),
    ],
)
def test_ocm_elements(read, sample, kind, values):
    (table,) = read(with_section(sample("kite.ocm"), "TRAJ", f"TRAJ_TYPE = {kind}\n0 {values}")).ephemerides
    assert table.frame == "GCRF"
    assert np.abs(table.states[0] - [0, -12e6, 16e6, 0, -np.sqrt(GM_EARTH / 2e7), 0]).max() < 1e-6


@pytest.mark.parametrize(
    ("ordering", "values"),
    [
        ("UTM", COVARIANCE[np.triu_indices(6)]),
        ("FULL", COVARIANCE),
        ("LTMWCC", np.tril(COVARIANCE) + np.triu(np.ones((6, 6)), 1)),
        ("UTMWCC", np.triu(COVARIANCE) + np.tril(np.ones((6, 6)), -1)),
    ],
)
def test_ocm_covariance_orderings(read, sample, ordering, values):
    body = f"COV_REF_FRAME = EME2000\nCOV_ORDERING = {ordering}\n0 " + " ".join(map(str, values.ravel() / 1e6))
    (table,) = read(with_section(sample("kite.ocm"), "COV", body)).ephemerides
    assert np.abs(table.covariance[0] - COVARIANCE).max() < 1e-12


def test_a_covariance_in_rotating_axes(read, sample):
    """A point at rest in them, 1 m up, moves along the track at the orbit's rate."""
    body = "COV_REF_FRAME = RSW_ROTATING\n0 1e-6" + 20 * " 0"
    (table,) = read(with_section(sample("kite.ocm"), "COV", body)).ephemerides
    offset = RTN.T @ [1, 0, 0, 0, RATE, 0]
    assert np.abs(table.covariance[0] - np.outer(offset, offset)).max() < 1e-9


def test_an_ocm_trajectory_that_cannot_be_used_is_a_warning(read, sample):
    text = sample("kite.ocm") + "TRAJ_START\nCENTER_NAME = MOON\n0 2000 0 0 0 1.5 0\nTRAJ_STOP\n"
    with pytest.warns(jo.JaxorbWarning, match="left out a trajectory: the centre is MOON"):
        assert len(read(text)) == 3
    with jo.strict(), pytest.raises(jo.FileFormatError, match="MOON"):
        read(text)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("kite.e", "Earth", "Moon", "line 7: the centre is Moon"),
        ("kite.e", "J2000", "B1950", "line 8: COORDINATESYSTEM is 'B1950'"),
        ("kite.e", "CentralBody Earth", "DistanceUnits Feet", "line 7: 'DistanceUnits' is not a keyword"),
        ("kite.e", "CentralBody Earth", "DistanceUnit Kilometers", "line 14: .* units"),
        ("kite.e", "ScenarioEpoch", "#", "line 3: there is no ScenarioEpoch"),
        ("kite.e", "EphemerisTimePosVel", "EphemerisLLATimePos", "line 13: EphemerisLLATimePos is not read"),
        ("kite.e", "\n120.0", "\n20.0", "line 16: this time comes before"),
        ("kite.e", "Points 9", "Points 999999999", "line 4: it has more than 10,000,000 states"),
        ("kite.e", "END Ephemeris", "", "line 25: the file is cut off"),
        ("starlink.txt", "UVW", "XYZ", "line 4: 'XYZ' is not a known frame"),
        ("starlink.txt", "2023074063100", "2023374063100", "line 9: .* no day 374"),
        ("starlink.txt", " 9.0000e-12\n", "\n", "line 5: this state is cut off"),
        ("starlink.txt", "\n1.0000e-06", "\n-1.0000e-06", "line 5: .* negative"),
        ("kite.EOF", "GEO_MEAN_2000", "HEL_MEAN_2000", "line 5: the frame 'HEL_MEAN_2000'"),
        ("kite.EOF", 'X unit="m"', 'X unit="km"', "line 12: X is in 'km'"),
        ("kite.EOF", "OSV>", "Other>", "holds no orbit state vectors"),
        ("kite.ocm", "MAN_STOP", "", "cut off: there is no MAN_STOP"),
        ("kite.ocm", "TRAJ_STOP", "", "line 19: PHYS_START is out of place"),
        ("kite.ocm", "[km,km,km,", "[m,m,m,", "line 14: TRAJ_UNITS differs"),
        ("kite.ocm", "TRAJ_TYPE = CARTPV", "TRAJ_TYPE = POINCARE", "line 13: TRAJ_TYPE 'POINCARE'"),
        ("kite.ocm", "TRAJ_TYPE = CARTPV", "TRAJ_TYPE = KEPLERIAN\nORB_AVERAGING = KOZAI", "line 14: .* KOZAI mean"),
        ("kite.ocm", "DC_TYPE = CONTINUOUS", "MAN_UNITS = [s,kg,m/s,m/s,m/s]", "DV_Z in 'm/s'"),
        ("kite.ocm", "TAI", "SCLK", "line 7: the time system 'SCLK'"),
    ],
)
def test_bad_files(read, sample, name, old, new, message):
    with pytest.raises(jo.FileFormatError, match=message):
        read(sample(name).replace(old, new))


@pytest.mark.parametrize("frame", jo.frames.FRAMES)
def test_an_stk_file_round_trips(tmp_path, samples, frame):
    tables = [
        replace(table.to_frame(frame), name="KITE 1", id="7") for table in jo.read(samples / "kite.e").ephemerides
    ]
    jo.write(tmp_path / "out.e", tables)
    for found, table in zip(jo.read(tmp_path / "out.e").ephemerides, tables, strict=True):
        assert (found.name, found.id, found.frame, len(found.manoeuvres)) == ("KITE 1", "7", frame, 1)
        assert np.all(found.epochs == table.epochs) and np.array_equal(found.states, table.states)
        np.testing.assert_allclose(found.covariance, table.covariance, atol=1e-14)


@pytest.mark.parametrize("step", [60.0, 2 * np.pi / RATE + 10])
def test_an_sp3_file_round_trips(tmp_path, samples, step):
    t = step * np.arange(9)
    burn = jo.formats.PlannedManoeuvre(START + 2.5 * step, 0.0, 0.0, "RTN", (0, 0, 1e-6))
    tables = [
        *jo.read(samples / "circle.sp3").ephemerides,
        jo.Ephemeris(START + t, ring(t), "GCRF", "KITE 1", "7", manoeuvres=(burn,)),
    ]
    with pytest.warns(jo.JaxorbWarning, match="Left out the Δv"):
        jo.write(tmp_path / "out.sp3", tables)
    for found, table in zip(jo.read(tmp_path / "out.sp3").ephemerides, tables, strict=True):
        assert (found.name, found.id) == (table.name, table.id) and np.abs(found.epochs - table.epochs).max() < 1e-8
        assert np.all(np.abs(found.states - table.to_frame("ITRF").states) < np.repeat([5.1e-4, 5.1e-8], 3))
    assert found.manoeuvres[0].epoch == found.epochs[2]


def test_an_sp3_file_has_the_columns_of_the_standard(samples, sample):
    lines = to_text(jo.read(samples / "circle.sp3"), "sp3").splitlines()
    assert lines[0][:52] == "#dV2023  3 15  0  0  0.00000000      12 ORBIT ITRF  "
    assert lines[1] == "## 2253 259200.00000000   900.00000000 60018 0.0000000000000"
    assert {len(line) for line in lines[:18]} == {60} and lines[22][0] == "*"
    assert [line[:46] for line in lines if line[0] in "*P"] == [
        line[:46] for line in sample("circle.sp3").splitlines() if line[0] in "*P"
    ]


def test_what_the_writers_refuse():
    table = jo.Ephemeris(START + np.array([0.0, 60]), ring(np.array([0.0, 60])))
    for data, format, message in [
        ([table, replace(table, id="2")], "e", "one object, not 2"),
        ([table, table], "e", "overlap"),
        (replace(table, states=table.states * [300, 300, 300, 1, 1, 1]), "sp3", "under a million km"),
    ]:
        with pytest.raises(jo.InputError, match=message):
            to_text(data, format)


REAL = {"MEME*": 360, "S1A*POEORB*": 8, "S1A*RESORB*": 360, "stk_02674*": 11, "stk_impulsive*": 12}


@pytest.mark.filterwarnings("ignore::jaxorb.JaxorbWarning")
@pytest.mark.parametrize(("pattern", "count"), (REAL | {"OCMExample2*": 1, "OCMExample4*": 3}).items())
def test_real_files_fall_as_gravity_has_them(real_data, pattern, count):
    """A wrong unit, or a rotating frame taken for an inertial one, is an error of a tenth of gravity or more."""
    data = jo.read(next(real_data.glob(f"formats/operators/{pattern}")))
    assert len(data) == count
    for table in data.ephemerides if pattern in REAL else ():
        states, steps = table.to_frame("GCRF").states, np.diff(table.epochs - table.epochs[0])[:, None]
        gravity = -GM_EARTH * states[:, :3] / np.linalg.norm(states[:, :3], axis=1, keepdims=True) ** 3
        assert np.abs(np.diff(states[:, 3:], axis=0) / steps - (gravity[1:] + gravity[:-1]) / 2).max() < 0.04


@pytest.mark.filterwarnings("ignore::jaxorb.JaxorbWarning")
def test_a_real_starlink_file_against_the_element_sets_of_that_day(real_data):
    """Those are in TEME, whose axes are 30 km from EME2000's at this height."""
    (table,) = jo.read(next(real_data.glob("formats/operators/MEME*"))).ephemerides
    elements = min(
        jo.read(real_data / "formats/operators/supgp_50805_starlink.tle"),
        key=lambda one: abs(one.epoch - table.epochs[0]),
    )
    assert distance(elements.sgp4(table.epochs[:90], "EME2000").states, table.states[:90]) < 3000


@pytest.mark.slow
@pytest.mark.parametrize("pattern", REAL)
def test_a_fit_follows_each_real_file(real_data, jaxorb_command, pattern):
    """The STK files were made with simpler forces. A rotating frame taken for an inertial one would miss by km."""
    path = next(real_data.glob(f"formats/operators/{pattern}"))
    assert jaxorb_command("fit", path, "-o", "fit.json")[0] == jaxorb_command("convert", path, "-o", "out.oem")[0] == 0
    table = jo.read("out.oem").ephemerides[-1]
    found = jo.Fit.load("fit.json").ephemeris(table.epochs, table.frame)
    assert distance(found.states, table.states) < (100 if pattern.startswith("stk") else 1)


def test_an_stk_file_as_sgp4_programs_write_it(read):
    date = "15 Mar 2023  6:30: 0.000000000"
    text = stk(f"CoordinateSystem teme\nCoordinateSystemEpoch {date}", [(t, *ring(t)[0]) for t in (0.0, 60.0)])
    with pytest.warns(jo.JaxorbWarning, match="TEMEOfDate"):
        (table,) = read(text.replace("15 Mar 2023 06:30:00", date)).ephemerides
    assert (table.frame, table.epochs[0]) == ("TEME", START) and np.array_equal(table.states[1], ring(60.0)[0])


def test_stk_boundaries_are_in_the_files_time_format(read):
    times = [f"15 Mar 2023 06:3{minute}:00.000" for minute in range(4)]
    boundary = f"BEGIN SegmentBoundaryTimes\n{times[2]}\nEND SegmentBoundaryTimes"
    text = stk(
        f"CoordinateSystem ICRF\nTimeFormat UTCG\n{boundary}",
        [(time, *ring(60.0 * row)[0]) for row, time in enumerate(times)],
    )
    assert [len(table) for table in read(text).ephemerides] == [3, 1]

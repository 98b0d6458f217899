"""No field of a file is dropped, defaulted or misread in silence."""

import dataclasses
import json
import warnings

import erfa
import numpy as np
import pytest

import jaxorb as jo
from jaxorb.environment import read_icgem
from jaxorb.formats import PlannedManoeuvre
from jaxorb.formats.writer import to_text
from jaxorb.records import planned_burns
from jaxorb.vector import Vector
from tests.formats.test_sp3 import circle
from tests.support import ISS_TLE, distance, with_checksums

START = jo.Epoch("2024-03-01")
STATE = np.array([6778e3, 0, 0, 0, 4760, 6010])
OPM = """CCSDS_OPM_VERS = 2.0
CENTER_NAME = EARTH
REF_FRAME = EME2000
TIME_SYSTEM = UTC
EPOCH = 2024-03-01T00:00:00
X = 6778.0
Y = 0.0
Z = 0.0
X_DOT = 0.0
Y_DOT = 4.76
Z_DOT = 6.01
"""
CSV = "time_utc;x_gcrf_km;y_gcrf_km;z_gcrf_km;vx_gcrf_km_s;vy_gcrf_km_s;vz_gcrf_km_s\n"


def of_type(kind):
    return with_checksums(ISS_TLE.replace("-3 0  999", f"-3 {kind}  999"))


@pytest.mark.parametrize("kind", range(1, 10))
def test_an_ephemeris_type_is_a_warning_or_a_refusal(read, kind):
    keywords = json.loads(to_text(read(ISS_TLE), "json"))[0] | {"EPHEMERIS_TYPE": kind}
    for text in (of_type(kind), json.dumps(keywords)):
        expect, category = (pytest.warns, jo.JaxorbWarning) if kind < 3 else (pytest.raises, jo.FileFormatError)
        with expect(category, match=f"ephemeris type {kind}"):
            read(text)


def test_what_an_element_set_cannot_hold_is_a_warning(read, sample):
    with pytest.warns(jo.JaxorbWarning, match="no place for the OMM's MASS"):
        read(sample("iss.omm") + "MASS = 420000\n")


@pytest.mark.parametrize(
    ("given", "expected", "assumed"),
    [
        ("MASS = 50", (50, 10, 2.2, 1.3), "SOLAR_RAD_AREA = 10 m², .* DRAG_COEFF = 2.2"),
        ("MASS = 50\nSOLAR_RAD_COEFF = 0\nDRAG_COEFF = 0", (50, 10, 0, 0), None),
        ("DRAG_AREA = 2\nDRAG_COEFF = 3", (1000, 2, 3, 1.3), "MASS = 1000 kg, SOLAR_RAD_AREA = 2 m²"),
        ("MASS = 50\nSOLAR_RAD_AREA = 0\nDRAG_AREA = 0", (50, 0, 2.2, 1.3), None),
        ("MASS = 50\nSOLAR_RAD_AREA = 4\nSOLAR_RAD_COEFF = 1\nDRAG_AREA = 0", (50, 4, 0, 1), None),
    ],
)
def test_a_spacecraft_given_in_part(read, given, expected, assumed):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.warns(jo.JaxorbWarning, match=assumed) if assumed else warnings.catch_warnings():
            (table,) = read(OPM + given + "\n").ephemerides
    assert (table.craft.mass, table.craft.area, table.craft.cd, table.craft.cr) == expected
    written = [line.split(" = ") for line in to_text(table, "opm").split("\n\n")[-1].splitlines()]
    assert [f"{key} = {float(value):g}" for key, value in written] == given.splitlines()
    assert "MASS = 7.0" in to_text(dataclasses.replace(table, craft=jo.Spacecraft(7.0)), "opm")


def pushed(force, state):
    """The Δv that an impulse gives, in GCRF."""
    position, velocity = (Vector.of(part) for part in (state[:3], state[3:]))
    return np.asarray(force.discontinuities[0].reset(position, velocity, None).to_array())


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        ("RSW_ROTATING", (1, 2, 3)),
        ("TNW", (-2, 1, 3)),
        ("NTW", (1, 2, 3)),
        ("VNC", (3, 1, 2)),
        ("LVLH", (-3, 1, -2)),
        ("EME2000", (1, 2, 3)),
    ],
)
def test_a_burn_is_flown_along_its_own_axes(frame, expected):
    (force,) = planned_burns.burns([PlannedManoeuvre(START + 60, 0.0, -0.2, frame, (1, 2, 3))], START, 50.0)
    assert pushed(force, np.array([7e6, 0, 0, 0, 7500, 0])) == pytest.approx(expected, abs=1e-6)
    assert (force.time, 50 * force.mass_ratio) == pytest.approx((60, 49.8))


def test_finite_burns_give_their_delta_v_and_use_their_propellant():
    listed = [PlannedManoeuvre(START + t, 100.0, -5.0, "RTN", (0, 30, 40)) for t in (500, -500, 100)]
    for force, mass in zip(planned_burns.burns(listed, START, 50.0), (55, 50, 45), strict=True):
        seconds = np.arange(0.05, 100, 0.1)
        assert 100 * force.mass_flow == pytest.approx(5)
        assert 0.1 * np.sum(force.thrust / (mass - force.mass_flow * seconds)) == pytest.approx(50)


@pytest.mark.parametrize(("frame", "size", "cause"), [("SC_BODY_1", 1.0, "SC_BODY_1"), ("RTN", np.nan, "its Δv")])
def test_a_burn_that_cannot_be_flown_is_a_warning(frame, size, cause):
    with pytest.warns(jo.JaxorbWarning, match=f"not flown.*{cause}"):
        assert planned_burns.burns([PlannedManoeuvre(START, 0.0, 0.0, frame, (size, 0, 0))], START, 50.0) == []


def test_a_fit_takes_the_last_stretch_between_burns():
    burns = tuple(PlannedManoeuvre(START + t, 10.0, 0.0, "RTN", (0, 1, 0)) for t in (-500, 130, 500))
    table = jo.Ephemeris(START + 60.0 * np.arange(10), np.tile(STATE, (10, 1)), manoeuvres=burns)
    (kept,), (note,) = planned_burns.coasting([table])
    assert (kept.epochs - START).tolist() == [180, 240, 300, 360, 420, 480] and "2 manoeuvres" in note
    with pytest.warns(jo.JaxorbWarning, match="2 manoeuvres"):
        assert planned_burns.coasting([table], whole=True) == ([table], [])


FIELD = """format icgem2.0
earth_gravity_constant 3.986004415e14
radius 6378136.3
max_degree 2
tide_system tide_free
end_of_head
gfct 2 0 -4.0e-4 0 0 0 20020101.0000 20060101.0000
trnd 2 0 1.0e-8 0 0 0 20020101.0000 20060101.0000
gfct 2 0 -5.0e-4 0 0 0 20100101.0000 20200101.0000
gfc 2 2 2.4e-6 -1.4e-6 0 0
"""


@pytest.mark.parametrize(
    ("epoch", "c20"),
    [("1999-01-01", -4e-4), ("2007-01-01", -4e-4 + 4e-8), ("2009-01-01", -5e-4), ("2024-03-01", -5e-4)],
)
def test_outside_a_gravity_fields_intervals_the_nearest_is_used(tmp_path, epoch, c20):
    (path := tmp_path / "field.gfc").write_text(FIELD)
    with pytest.warns(jo.DataRangeWarning, match="nearest time"):
        assert read_icgem(path, epoch).c[2, 0] == pytest.approx(c20, abs=1e-15)
    with jo.strict(), pytest.raises(jo.DataRangeError):
        read_icgem(path, epoch)


def test_tide_systems(tmp_path):
    def field(system):
        (tmp_path / "field.gfc").write_text(FIELD.replace("tide_free", system))
        return read_icgem(tmp_path / "field.gfc", "2015-01-01")

    # The permanent tide's own potential is -1.39e-8 in C20.
    assert field("mean_tide").c[2, 0] + 5e-4 == pytest.approx(1.39e-8, abs=2e-11)
    assert [field(name).zero_tide for name in ("mean_tide", "Zero-Tide", "tide free")] == [True, True, False]
    with pytest.warns(jo.JaxorbWarning, match="taken as tide-free"):
        field("unknown")
    with pytest.raises(jo.FileFormatError, match="tide system 'neap'"):
        field("neap")


@pytest.mark.parametrize("flag", [18 * " " + "M", " M", 18 * " " + "MP"])
def test_no_velocity_is_derived_across_a_flagged_burn(read, sample, flag):
    t = 900.0 * np.arange(24)
    states = circle(t)
    states[12:] += np.column_stack([t[12:] - 10350, 0 * t[12:] + 1]) @ [[1, 0, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0]]
    text = sample("circle.sp3").partition("\n* ")[0]
    for row, state in enumerate(states):
        cells = "".join(f"{value:14.6f}" for value in (*state[:3] / 1000, 0))
        text += f"\n*  2023  3 15 {row // 4:2} {row % 4 * 15:2}  0.00000000\nPG05{cells}{flag * (row == 12)}"
    with pytest.warns(jo.JaxorbWarning, match="predicted") if "P" in flag else warnings.catch_warnings():
        (table,) = read(text + "\nEOF\n").ephemerides
    assert np.abs(table.states - states).max() < 1e-3
    (burn,) = table.manoeuvres
    assert (burn.epoch, burn.duration, burn.has_size) == (table.epochs[11], 900, False)


def test_stop_time_covers_the_covariances(read, sample):
    text = to_text(jo.Ephemeris(START + np.array([0, 60, 600]), [STATE] * 3, covariance=[np.eye(6)] * 3), "oem")
    with pytest.warns(jo.JaxorbWarning, match="1 covariances that are at the time of no state"):
        assert len(read("\n".join(line for line in text.split("\n") if not line.startswith("2024-03-01T00:10")))) == 2


@pytest.mark.parametrize("frame", ["TDR", "GTOD", "grc", "EFG", "PEF"])
def test_a_frame_without_polar_motion(read, frame):
    angle = erfa.gmst82(*START.jd_parts("UT1"))
    rotation = erfa.rz(-angle, np.eye(3))
    velocity = STATE[3:] + np.cross([0, 0, jo.constants.EARTH_SPIN], STATE[:3])
    row = "2024-03-01;6778;0;0;0;4.76;6.01\n"
    for text in (OPM.replace("EME2000", frame), CSV.replace("gcrf", frame) + row):
        (state,) = read(text).ephemerides[0].to_frame("TEME").states
        assert np.abs(state - np.r_[rotation @ STATE[:3], rotation @ velocity]).max() < 1e-3


@pytest.mark.parametrize(("label", "frame"), [("ICRF3", "GCRF"), ("ITRF2020", "ITRF"), ("TOD_EARTH", "TOD")])
def test_other_names_of_frames(read, label, frame):
    assert read(OPM.replace("EME2000", label)).ephemerides[0].frame == frame


@pytest.mark.parametrize("name", ["TDR", "GTOD", "ICRF9", "GTRF", "CIRF"])
def test_no_hint_swaps_a_rotating_frame_for_an_inertial_one(name):
    with pytest.raises(jo.InputError, match=r"not a known frame\. Choose"):
        jo.transform(STATE, START, name, "GCRF")


# TCG and TCB left TT and TDB at the start of 1977, at the rates that the IAU defines.
@pytest.mark.parametrize(
    ("system", "scale", "ahead"),
    [("TCG", "TT", 6.969290134e-10 * 17226 * 86400), ("TCB", "TDB", 23.07682), ("BEIDOU", "GPS", -14)],
)
def test_other_time_systems(read, system, scale, ahead):
    (table,) = read(OPM.replace("UTC", system)).ephemerides
    assert jo.Epoch("2024-03-01", scale) - table.epochs[0] == pytest.approx(ahead, abs=1e-4)


@pytest.mark.parametrize(
    "dates",
    [
        ["03.04.2024 18:30:00"],
        ["3.4.2024 18:30", "27.04.2024"],
        ["03/04/2024 18:30", "27/04/2024 00:00"],
        ["4/3/2024 6:30:00 PM", "4/27/2024 12:00 AM"],
    ],
)
def test_dates_with_the_year_last(read, dates):
    (table,) = read(CSV + "".join(f"{date};7000,125;10,5;-20,25;0,001;4,502;6,125\n" for date in dates)).ephemerides
    assert table.epochs.iso() == ["2024-04-03T18:30:00", "2024-04-27T00:00:00"][: len(dates)]
    assert table.states[0, 0] == 7000125


@pytest.mark.parametrize("format", ["csv", "json", "oem", "xml"])
@pytest.mark.parametrize("frame", ["GCRF", "ITRF"])
def test_an_escape_is_read_back_and_a_wrong_unit_is_not(read, format, frame):
    t = 86400.0 * np.array([10, 20, 300])
    table = jo.Ephemeris(START + t, [[6800 * time, 1e7, 0, 6800, 0, 0] for time in t]).to_frame(frame)
    assert distance(read(to_text(table, format)).ephemerides[0].states, table.states) < 1e-3
    with pytest.raises(jo.FileFormatError, match="Are the units right"):
        read(to_text(jo.Ephemeris([START], [[7e9, 0, 0, 0, 7500, 0]], frame), format))

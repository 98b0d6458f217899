import csv
import dataclasses
import io
import json
import sys

import ccsds_ndm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4 import omm
from sgp4.api import Satrec

import jaxorb as jo
from jaxorb.formats import write
from jaxorb.formats.writer import format_of, to_text
from tests.support import EPOCH, ISS, ISS_TLE, distance

ROOT = np.arange(36.0).reshape(6, 6) / 7 + np.eye(6)
COVARIANCE = ROOT @ ROOT.T
TABLE = jo.Ephemeris(
    jo.Epoch(EPOCH) + np.array([0.0, 60.0]), [ISS, 1.01 * ISS], "EME2000", "ISS", "1998-067A", [COVARIANCE] * 2
)
NAMES = st.text(st.sampled_from("aZ 0,;\"'=+-@#<>&[]{}/\\.é衛"), max_size=12).map(lambda name: " ".join(name.split()))


@pytest.mark.parametrize("ending", ["csv", "json.gz", "parquet", "oem", "opm", "oem.xml", "opm.xml", "xml"])
@settings(max_examples=15)
@given(
    nanoseconds=st.integers(0, 3 * 10**9),
    offset=st.lists(st.floats(-1e3, 1e3), min_size=6, max_size=6),
    frame=st.sampled_from(jo.frames.FRAMES),
    name=NAMES,
)
def test_states_round_trip(tmp_path, ending, nanoseconds, offset, frame, name):
    epochs = jo.Epoch(["2016-12-31T23:59:59"]) + nanoseconds / 1e9
    tables = [
        jo.Ephemeris(epochs, [ISS + offset], frame, name, "A", [COVARIANCE]),
        jo.Ephemeris(epochs + 60, [-ISS], frame, "other", "B"),
    ]
    write(tmp_path / f"out.{ending}", tables)
    first, second = jo.read(tmp_path / f"out.{ending}").ephemerides
    assert (first.name, first.id, first.frame, second.id, second.covariance) == (name, "A", frame, "B", None)
    assert abs(first.epochs[0] - epochs[0]) < 1e-10
    np.testing.assert_allclose(first.states, tables[0].states, rtol=2e-15)
    np.testing.assert_allclose(first.covariance[0], COVARIANCE, rtol=2e-15)


@pytest.mark.parametrize("ending", ["csv", "json", "parquet", "omm", "omm.xml.gz"])
@settings(max_examples=15)
@given(id=st.integers(0, 10**9 - 1), motion=st.floats(0.01, 17), bstar=st.floats(-1, 1), name=NAMES)
def test_element_sets_round_trip(tmp_path, ending, id, motion, bstar, name):
    elements = jo.ElementSet(id, jo.Epoch(EPOCH), motion, 0.01, 51.6, 10.0, 20.0, 30.0, bstar, name, "2023-001A")
    write(tmp_path / f"out.{ending}", [elements, elements])
    assert jo.read(tmp_path / f"out.{ending}").element_sets == (elements, elements)


@given(name=NAMES)
def test_any_name_leaves_a_tle_readable(read, name):
    elements = dataclasses.replace(read(ISS_TLE)[0], name=name)
    assert read(to_text(elements, "tle")).element_sets == (elements,)


@pytest.mark.parametrize("format", ["oem", "oem.xml"])
def test_an_oem_against_an_independent_reader(format):
    (segment,) = ccsds_ndm.from_str(to_text(TABLE, format)).segments
    metadata, data = segment.metadata, segment.data
    assert (metadata.object_id, metadata.ref_frame, metadata.time_system) == ("1998-067A", "EME2000", "UTC")
    assert (jo.Epoch(data.state_vector_epochs) == TABLE.epochs).all()
    np.testing.assert_allclose(1e3 * data.state_vector_numpy, TABLE.states, rtol=2e-15)
    np.testing.assert_allclose(1e6 * data.covariance_matrix_numpy, TABLE.covariance, rtol=2e-15)


@pytest.mark.parametrize("format", ["opm", "opm.xml"])
def test_an_opm_against_an_independent_reader(read, sample, format):
    table = dataclasses.replace(read(sample("burn.opm")).ephemerides[0], covariance=[COVARIANCE])
    data = ccsds_ndm.from_str(to_text(table, format)).segment.data
    assert (data.state_vector.x, data.state_vector.z_dot, data.spacecraft_parameters.mass) == (7000, 6.125, 500)
    assert data.maneuver_parameters[0].man_dv_2 == 0.002
    assert 1e6 * data.covariance_matrix.cy_dot_z == pytest.approx(COVARIANCE[4, 2], rel=1e-14)


@pytest.mark.parametrize("format", ["omm", "omm.xml"])
def test_an_omm_against_an_independent_reader(read, format):
    data = ccsds_ndm.from_str(to_text(read(ISS_TLE), format)).segment.data
    assert (data.mean_elements.mean_motion, data.mean_elements.inclination) == (15.49120316, 51.6418)
    assert (data.tle_parameters.norad_cat_id, data.tle_parameters.bstar) == (25544, 0.35044e-3)


@pytest.mark.parametrize(("format", "parse"), [("csv", omm.parse_csv), ("xml", omm.parse_xml), ("json", json.load)])
def test_an_omm_against_the_sgp4_package(read, format, parse):
    (keywords,), found = parse(io.StringIO(to_text(read(ISS_TLE), format))), Satrec()
    omm.initialize(found, keywords)
    expected = Satrec.twoline2rv(*ISS_TLE.splitlines())
    assert distance(found.sgp4(2460022.5, 0.0)[1], expected.sgp4(2460022.5, 0.0)[1]) < 1e-5


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\n=1"])
def test_a_name_is_never_a_formula(read, name):
    elements = dataclasses.replace(read(ISS_TLE)[0], name=name)
    (row,) = csv.DictReader(io.StringIO(to_text(elements, "csv")))
    assert row["OBJECT_NAME"] == "'" + name.strip()


@pytest.mark.parametrize("format", ["oem", "oem.xml"])
def test_a_name_is_never_more_of_the_message(read, format):
    table = dataclasses.replace(TABLE, name="A\nREF_FRAME = ITRF\x00\u2028</OBJECT_NAME>")
    (found,) = read(to_text(table, format)).ephemerides
    assert (found.name, found.frame) == ("A REF_FRAME = ITRF </OBJECT_NAME>", "EME2000")


def test_the_stm_goes_with_its_states():
    stm = np.stack([np.eye(6), ROOT])
    assert float(list(csv.DictReader(io.StringIO(to_text(TABLE, "csv", stm))))[1]["stm_y_vx"]) == ROOT[1, 3]
    assert json.loads(to_text(TABLE, "json", stm))["ephemerides"][0]["stm"] == stm.tolist()


def test_endings():
    names = ["a.b.CSV", "a.oem.gz", "a.opm.xml", "a.xml.gz"]
    assert [format_of(name) for name in names] == ["csv", "oem", "opm.xml", "xml"]


@pytest.mark.parametrize(
    ("name", "data", "stm", "message"),
    [
        ("out.txt", TABLE, None, "names no format"),
        ("out.tle", TABLE, None, "jaxorb fit FILE -o out.tle"),
        ("out.opm", TABLE, None, "one state, not 2"),
        ("out.oem", TABLE, np.zeros((2, 6, 6)), "no place for a state transition matrix"),
        ("out.csv", TABLE, np.zeros((3, 6, 6)), "one table of N states"),
        ("out.csv", [], None, "nothing to write"),
        ("out.csv", ISS, None, "cannot be written"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, name, data, stm, message):
    (tmp_path / name).write_text("old")
    with pytest.raises(jo.InputError, match=message):
        write(tmp_path / name, data, stm=stm)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_parquet_without_pyarrow_says_what_to_install(monkeypatch, samples):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    for attempt in (lambda: format_of("out.parquet"), lambda: jo.read(samples / "states-1.parquet")):
        with pytest.raises(jo.InputError, match="pip install pyarrow"):
            attempt()

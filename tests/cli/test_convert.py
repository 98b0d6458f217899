from pathlib import Path

import numpy as np
import pytest

import jaxorb as jo
from tests.support import DECAYING_TLE, ISS_TLE, distance, with_checksums

SAMPLES = Path(__file__).parents[1] / "formats" / "samples"


@pytest.fixture
def convert(jaxorb_command, tmp_path):
    (tmp_path / "iss.tle").write_text("ISS\n" + ISS_TLE)
    (tmp_path / "two.tle").write_text(ISS_TLE + DECAYING_TLE)
    return lambda *words: jaxorb_command("convert", *words)


@pytest.mark.parametrize("ending", ["omm", "xml", "json.gz", "csv", "parquet"])
def test_a_tle_comes_back_from_an_omm(convert, ending):
    assert convert("iss.tle", "-o", f"out.{ending}") == (0, "", f"Wrote 1 element set to out.{ending}.\n")
    assert convert(f"out.{ending}", "--format", "tle")[:2] == (
        0,
        "ISS\n" + with_checksums(ISS_TLE.replace("00000-0", "00000+0")),
    )


def test_element_sets_become_states_through_sgp4(convert):
    assert convert("iss.tle", "--for", "1h", "--step", "10min", "--frame", "itrf", "-o", "out.oem")[0] == 0
    (table,), (elements,) = jo.read("out.oem").ephemerides, jo.read("iss.tle")
    assert (table.name, table.frame) == ("ISS", "ITRF")
    assert distance(table.states, elements.sgp4(elements.epoch + 600.0 * np.arange(7), "ITRF").states) < 1e-5


def test_without_a_span_each_set_gives_its_own_state(convert):
    assert convert("two.tle", "-o", "out.oem")[0] == 0
    for table, elements in zip(jo.read("out.oem").ephemerides, jo.read("two.tle"), strict=True):
        assert distance(table.states, elements.state()) < 1e-5


def test_states_after_a_decay_are_left_out_with_a_warning(convert):
    code, printed, messages = convert("two.tle", "--object", "55897", "--for", "22d", "--step", "22d")
    assert (code, len(printed.splitlines())) == (0, 2)
    assert "decayed" in messages


def test_frames_change_with_the_covariance(convert):
    assert convert(SAMPLES / "two-segments.oem", "--frame", "TEME", "-o", "out.xml")[0] == 0
    found, expected = jo.read("out.xml").ephemerides, jo.read(SAMPLES / "two-segments.oem").ephemerides
    assert distance(found[1].states, jo.transform(expected[1].states, expected[1].epochs, "ITRF", "TEME")) < 1e-6
    assert np.abs(found[0].to_frame("EME2000").covariance[0] - expected[0].covariance[0]).max() < 1e-12


def test_an_opm_takes_the_last_state_of_the_window(convert):
    code, _, messages = convert(SAMPLES / "circle.sp3", "--to", "2023-03-15T01:00", "-o", "out.opm")
    assert code == 0 and "the last is written" in messages
    assert jo.read("out.opm").ephemerides[0].epochs.iso("GPS") == ["2023-03-15T01:00:00"]


def test_dropping_a_manoeuvre_is_reported(convert):
    assert "manoeuvres" in convert(SAMPLES / "burn.opm", "-o", "out.oem")[2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((SAMPLES / "circle.sp3", "-o", "out.tle"), "jaxorb fit FILE -o out.tle"),
        ((SAMPLES / "circle.sp3", "--for", "1d", "-o", "out.csv"), "jaxorb propagate"),
        (("iss.tle", "--frame", "ITRF", "-o", "out.omm"), "cannot hold"),
        (("iss.tle", "--step", "1s", "-o", "out.oem"), "Give both"),
        (("iss.tle", "--for", "1y", "--step", "1s", "-o", "out.oem"), "longer --step"),
        (("iss.tle", "--from", "2024-01-01", "-o", "out.csv"), "Nothing lies between"),
        (("iss.tle", "-o", "out.xyz"), "names no format"),
        (("iss.tle", "-o", "iss.tle"), "already an input"),
    ],
)
def test_refusals(convert, words, message):
    code, _, messages = convert(*words)
    assert code == 2 and message in messages
    assert not list(Path().glob("out.*"))


def test_one_state_becomes_a_tle(convert):
    state = [12000e3, 0, 0, 0, 3600, 4500]
    jo.write("one.csv", jo.Ephemeris(["2023-03-15T06:30"], [state]))
    code, _, messages = convert("one.csv", "-o", "out.tle")
    (elements,) = jo.read("out.tle")
    assert code == 0 and "SGP4 follows the orbit" in messages
    assert elements.id == 99999 and abs(elements.epoch - jo.Epoch("2023-03-15T06:30")) < 1e-3
    assert distance(elements.state(), state) < 500


@pytest.mark.parametrize("ending", ["e", "sp3.gz"])
def test_element_sets_become_an_stk_or_an_sp3_file(convert, ending):
    assert convert("iss.tle", "--for", "1h", "-o", f"out.{ending}")[0] == 0
    (table,), (elements,) = jo.read(f"out.{ending}").ephemerides, jo.read("iss.tle")
    assert (table.name, table.id, len(table)) == ("ISS", "25544", 61)
    assert distance(table.states, elements.sgp4(table.epochs, table.frame).states) < 1e-3


def test_a_fit_of_one_state_names_the_commands_that_take_it(jaxorb_command):
    code, _, messages = jaxorb_command("fit", Path(__file__).parents[1] / "formats" / "samples" / "burn.opm")
    assert code == 2 and "jaxorb propagate" in messages and "jaxorb convert" in messages

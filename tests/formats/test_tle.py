import dataclasses
import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec

import jaxorb as jo
from jaxorb.formats import tle
from tests.support import DAY, DECAYING_TLE, ISS_TLE, distance, with_checksums


@pytest.mark.parametrize("name", jo.data.SAMPLES)
def test_states_against_the_sgp4_package(name):
    lines = jo.data.sample(name).read_text().splitlines()
    elements, t = jo.read(jo.data.sample(name))[0], np.array([-1.0, 0.0, 5.0]) * DAY
    expected = [1000 * np.ravel(Satrec.twoline2rv(*lines[1:3]).sgp4_tsince(time / 60)[1:]) for time in t]
    assert distance(elements.sgp4(elements.epoch + t, "TEME").states, expected) < 1e-3


def test_the_epoch_round_trips(read):
    (elements,) = read(ISS_TLE)
    assert abs(elements.epoch - jo.Epoch("2023-03-17T00:26:02.612256")) < 1e-6
    assert "23076.01808579" in tle.to_text([elements])


def test_zero_inclination_is_flat_only_in_teme(read):
    text = ISS_TLE.replace("23076", "21076").replace(" 51.6418", "  0.0000")
    (elements,) = read(with_checksums(text))
    times = elements.epoch + np.linspace(0, elements.period, 50)
    teme, gcrf = elements.sgp4(times, "TEME"), elements.sgp4(times)
    assert (teme.frame, gcrf.frame) == ("TEME", "GCRF")
    assert np.abs(teme.states[:, 2]).max() < 1e-6
    assert np.abs(gcrf.states[:, 2]).max() == pytest.approx(14e3, rel=0.05)


def test_sgp4_long_after_a_decay_is_flagged(read):
    (elements,) = read(DECAYING_TLE)
    code, position, _ = Satrec.twoline2rv(*DECAYING_TLE.splitlines()).sgp4_tsince(21.8 * 1440)
    assert code == 0 and np.linalg.norm(position) > 1e9
    trajectory = elements.sgp4(elements.epoch + np.array([0, 21.8 * DAY]))
    assert trajectory.status == jo.Status.REENTRY
    assert np.isfinite(trajectory.states).all(axis=1).tolist() == [True, False]


@pytest.mark.parametrize(("text", "number"), [("T0000", 270000), ("A1234", 101234), ("    5", 5)])
def test_ids(read, text, number):
    (elements,) = read(with_checksums(ISS_TLE.replace("25544", text)))
    assert elements.id == number
    assert tle.to_text([elements]).startswith(f"1 {text.replace(' ', '0')}U")


@pytest.mark.parametrize(("text", "bstar"), [("+0153801", 0.1538), ("87000-10", 0.87e-10), ("-12345 1", -1.2345)])
def test_rare_forms_of_the_drag_term(read, text, bstar):
    assert read(with_checksums(ISS_TLE.replace(" 35044-3", text)))[0].bstar == bstar


@pytest.mark.parametrize(
    "content",
    [
        ISS_TLE.replace("\n", "\r\n"),
        ISS_TLE.replace("\n", "\r"),
        ISS_TLE.encode("utf-8-sig"),
        ISS_TLE.encode("utf-16"),
        ISS_TLE.encode("utf-16-be"),
        ISS_TLE.replace(" ", "\u00a0"),
        ISS_TLE.replace(" ", "\u00a0").encode("cp1252"),
        ISS_TLE.replace("-", "\u2212"),
        ISS_TLE.replace("\n", "  \n\n   ").rstrip(),
        ISS_TLE.replace("\n", "   0.0  1440.0\n"),
        ISS_TLE.replace("  .00019232  00000-0  35044", " +.00019232 +00000-0 +35044").replace("  51.6", " 051.6"),
        "\n".join(" ".join(line.split()) for line in ISS_TLE.splitlines()),
        "# a comment\n" + ISS_TLE,
        gzip.compress(ISS_TLE.encode(), mtime=0),
    ],
    ids=range(14),
)
def test_files_as_people_save_them(read, content):
    assert read(content).element_sets == read(ISS_TLE).element_sets


@pytest.mark.parametrize("title", ["ISS (ZARYA)   ", "0 ISS (ZARYA)", "My satellites\n\nISS (ZARYA)"])
def test_names(read, title):
    assert read(f"{title}\n{ISS_TLE}")[0].name == "ISS (ZARYA)"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ISS_TLE.replace("51.6418", "51.6419"), r"orbit.txt, line 2: the checksum is \d but the line sums to \d"),
        (ISS_TLE[:-20], "line 2: the line is cut off"),
        (ISS_TLE + ISS_TLE[:70], "line 3: the file is cut off"),
        (ISS_TLE[70:], "line 1: .* no line 1"),
        (ISS_TLE[:70] + DECAYING_TLE[70:], "line 2: line 2 is for object 55897"),
        (with_checksums(ISS_TLE.replace("25544", "I0001")), "line 1: the catalogue number"),
        (with_checksums(ISS_TLE.replace(" 51.6", "251.6")), "line 2: the inclination is out of range"),
        (with_checksums(ISS_TLE.replace("-3 0 ", "-3 4 ")), "SGP4-XP"),
        ("No GP data found", "line 1: this is not an orbit file"),
        (" \n", "the file is empty"),
        (gzip.compress(ISS_TLE.encode(), mtime=0)[:-9], "cut off"),
    ],
    ids=range(11),
)
def test_bad_files(read, content, message):
    with pytest.raises(jo.FileFormatError, match=message):
        read(content)


def test_a_wrong_checksum_can_be_overridden(read):
    assert read(ISS_TLE.replace("51.6418", "51.6419"), checksum=False)[0].inclination == 51.6419


def test_a_history_that_lacks_only_its_last_checksum(read):
    with pytest.warns(jo.JaxorbWarning, match="no checksum"):
        assert read((2 * ISS_TLE)[:-2]).element_sets == 2 * read(ISS_TLE).element_sets
    with jo.strict(), pytest.raises(jo.FileFormatError, match="line 4: the line is cut off"):
        read((2 * ISS_TLE)[:-2])


def test_a_catalogue_skips_its_bad_records(read):
    text = ISS_TLE.replace("25544", "25545") + ISS_TLE + DECAYING_TLE
    with pytest.warns(jo.JaxorbWarning, match=r"(?s)Skipped 1 of 3 records.*line 1: the checksum"):
        data = read(text)
    assert (len(data), len(data.skipped)) == (2, 1)
    with jo.strict(), pytest.raises(jo.FileFormatError):
        read(text)


def test_selecting_sorts_and_drops_repeats():
    data = jo.read([jo.data.sample("iss"), jo.data.sample("lageos-1")])
    shuffled = jo.OrbitData.of([*reversed(data.element_sets), *data])
    for key in (25544, "25544", "iss", "1998-067A"):
        assert shuffled.select(key).element_sets == jo.read(jo.data.sample("iss")).element_sets
    for arguments, cause in [
        ((), "2 objects"),
        (("hubble",), "No object"),
        (("iss", "2024-01-01"), "run from 2023-01-01"),
    ]:
        with pytest.raises(jo.InputError, match=cause):
            data.select(*arguments)


@given(
    st.integers(0, 339999),
    st.integers(0, 10**12),
    st.integers(5 * 10**6, 17 * 10**8),
    st.integers(0, 9999999),
    st.integers(0, 3599999),
    st.tuples(st.integers(-99999, 99999), st.integers(-9, -5)),
)
def test_writing_and_reading_round_trip(read, number, ticks, motion, eccentricity, angle, bstar):
    elements = dataclasses.replace(
        read(ISS_TLE)[0],
        id=number,
        epoch=jo.Epoch.from_day(45000 + ticks // 10**8, ticks % 10**8 / 1e8 * DAY),
        mean_motion=motion / 1e8,
        eccentricity=eccentricity / 1e7,
        raan=angle / 1e4,
        bstar=float(f"{bstar[0]}e{bstar[1]}"),
    )
    text = tle.to_text([elements])
    assert read(text)[0] == elements
    other = Satrec.twoline2rv(*text.splitlines())
    assert (other.satnum, other.ecco, other.bstar) == pytest.approx((number, elements.eccentricity, elements.bstar))

import dataclasses
import json

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.formats.writer import to_text
from tests.support import DECAYING_TLE, ISS_TLE, distance


@pytest.fixture
def keywords(read, sample):
    return json.loads(to_text(read(sample("iss.omm")), "json"))[0]


def test_an_oem_has_a_table_for_each_segment(read, sample):
    first, second = read(sample("two-segments.oem")).ephemerides
    assert (first.name, first.id, first.frame, second.frame) == ("KITE 1", "2023-999A", "EME2000", "ITRF")
    assert (str(first.epochs[0]), str(second.epochs[1])) == ("2023-03-15T06:30:00", "2023-03-15T07:01:00")
    assert first.states[0].tolist() == [0, 7e6, 0, -7546, 0, 0]


def test_an_rtn_covariance_is_turned_into_the_frame(read, sample):
    first, second = read(sample("two-segments.oem")).ephemerides
    assert np.abs(first.covariance[0] - np.diag([4, 1, 9, 4e-6, 1e-6, 9e-6])).max() < 1e-12
    assert np.isnan(first.covariance[1]).all() and second.covariance is None


def test_states_outside_the_useable_times_are_left_out(read, sample):
    text = sample("two-segments.oem").replace("META_STOP", "USEABLE_STOP_TIME = 2023-03-15T06:31:00\nMETA_STOP", 1)
    assert [len(table) for table in read(text).ephemerides] == [1, 2]


@pytest.mark.parametrize("format", [None, "opm", "opm.xml"])
def test_an_opm_keeps_its_craft_and_its_manoeuvres(read, sample, format):
    data = read(sample("burn.opm"))
    (table,) = (read(to_text(data, format)) if format else data).ephemerides
    assert (table.name, table.frame, table.states[0].tolist()) == ("KITE [B]", "TOD", [7e6, 0, 0, 0, 4500, 6125])
    assert (table.craft.mass, table.craft.cd * table.craft.area, table.craft.cr * table.craft.area) == (500, 10, 10)
    assert table.manoeuvres == ((jo.Epoch("2023-03-15T08:00"), 30, -0.5, "RTN", (0, 2, 0.5)),)


def test_a_frame_frozen_at_another_epoch_is_turned_into_gcrf(read, sample):
    (table,) = read(sample("burn.opm").replace("TIME_SYSTEM", "REF_FRAME_EPOCH = 2010-01-01\nTIME_SYSTEM")).ephemerides
    assert table.frame == "GCRF"
    assert distance(table.states[0, :3], jo.transform([7e6, 0, 0], "2010-01-01", "TOD", "GCRF")) < 1e-6


def test_an_omm_gives_the_orbit_of_its_tle(read, sample):
    (elements,), (expected,) = read(sample("iss.omm")), read(ISS_TLE)
    assert dataclasses.replace(elements, name="", epoch=expected.epoch) == expected
    assert abs(elements.epoch - expected.epoch) < 1e-9


@pytest.mark.parametrize("format", ["omm", "xml", "json", "csv"])
def test_a_nine_digit_id_is_kept_and_has_no_tle(read, sample, format):
    data = read(to_text(read(sample("iss.omm").replace("25544", "799501299")), format))
    assert data.select(799501299)[0].id == 799501299
    assert distance(data[0].state(), read(ISS_TLE)[0].state()) < 1e-3
    with pytest.raises(jo.InputError, match="ids up to 339999, so object 799501299 has none"):
        to_text(data, "tle")


@pytest.mark.parametrize("epoch", ["2023-03-17T00:26:02", "2023-03-17T00:26:02.000Z", "2023-076T00:26:02"])
@pytest.mark.parametrize("quoted", [False, True])
def test_spellings_of_an_omm_load_alike(read, keywords, epoch, quoted):
    expected = dataclasses.replace(read(json.dumps(keywords))[0], epoch=jo.Epoch("2023-03-17T00:26:02"), revolution=0)
    changed = {key: str(value) if quoted else value for key, value in keywords.items() if key != "REV_AT_EPOCH"}
    assert read(json.dumps([changed | {"EPOCH": epoch}]))[0] == expected


@pytest.mark.parametrize("format", ["omm", "xml", "json", "csv"])
def test_a_catalogue_skips_its_bad_records(read, format):
    (iss,), (decaying,) = read(ISS_TLE), read(DECAYING_TLE)
    text = to_text([decaying, iss, dataclasses.replace(iss, id=7)], format).replace("98.5849", "198.5849")
    with pytest.warns(jo.JaxorbWarning, match=r"(?s)Skipped 1 of 3 records.*inclination"):
        assert list(read(text).objects) == ["25544", "7"]


@pytest.mark.parametrize("damage", [lambda row: row[:60], lambda row: "A NAME, WITH" + row])
def test_a_ragged_row_is_a_bad_record_unless_it_is_the_last(read, damage):
    (iss,), (decaying,) = read(ISS_TLE), read(DECAYING_TLE)
    header, first, second, last = to_text([decaying, iss, dataclasses.replace(iss, id=7)], "csv").splitlines()
    with pytest.warns(jo.JaxorbWarning, match=r"(?s)Skipped 1 of 3 records.*line 2: the row has"):
        assert list(read("\n".join([header, damage(first), second, last])).objects) == ["25544", "7"]
    with pytest.raises(jo.FileFormatError, match="line 4: the row has"):
        read("\n".join([header, first, second, damage(last)]))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("two-segments.oem", "Earth", "MARS", "line 9: the centre is MARS"),
        ("two-segments.oem", "EME2000", "MCI", "line 10: 'MCI' is not a known frame"),
        ("two-segments.oem", "TAI", "MET", "line 11: the time system 'MET'"),
        ("two-segments.oem", "6985.363000 0.000000 -7", "NaN 0.000000 -7", "line 16: Y is 'NaN'"),
        ("two-segments.oem", " 7000.000000 0.000000 -7", " 7000000000.0 0.000000 -7", "line 15: .* units"),
        ("two-segments.oem", "0.0 4.0e-6\n", "", "line 19: CZ_DOT_Y_DOT is missing"),
        ("two-segments.oem", "STOP_TIME = 2023-074T07:01", "STOP_TIME = 2023-074T07:02", "line 39: .* cut off"),
        ("two-segments.oem", "7.530221\n", "7.53", "line 39: the file seems cut off"),
        ("two-segments.oem", "OEM", "CDM", "line 1: this is a CCSDS CDM"),
        ("burn.opm", "7000.0 [km]", "7000.0 [mi]", "line 10: X is in 'mi'"),
        ("burn.opm", "Y = 0.0", "X = 0.0", "line 11: X is given twice"),
        ("burn.opm", "2023-03-15T06:30:00", "2023-03-15T23:59:60", "line 9: .* no leap second"),
        ("burn.opm", "MAN_DV_3 = 0.0005 [km/s]\n", "", "line 21: MAN_DV_3 is missing"),
        ("iss.omm", "SGP4", "DSST", "line 9: these are DSST elements"),
        ("iss.omm", "TEME", "EME2000", "line 7: the frame is EME2000"),
        ("iss.omm", "E-3\nMEAN_MOTION_DOT = .00019232\n", "", "line 19: the file seems cut off"),
    ],
)
def test_bad_files(read, sample, name, old, new, message):
    with pytest.raises(jo.FileFormatError, match=message):
        read(sample(name).replace(old, new))

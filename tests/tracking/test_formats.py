import warnings
from dataclasses import replace

import ccsds_ndm
import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxorb as jo
from jaxorb.constants import ARCSECOND, SPEED_OF_LIGHT
from jaxorb.formats.writer import to_text
from tests.support import EPOCH
from tests.tracking.support import SITES_CSV, as_saved, truth

CRD = """H1 CRD 2 2024 03 02 01
H2 SITE 9001 01 01 4 ILRS
H3 lageos1 7603901 1155 08820 0 1 1
H4 1 2024 03 01 23 58 00 2024 03 02 00 03 00 0 0 0 0 1 0 2 0
C0 0 532.000 std
C0 0 1064.000 red
20 86280.0 1000.00 280.00 40 0
11 86340.25 0.050000000000 std 2 120.0 10 50.0 na na na 0.0 0 0.0
11 60.25 0.040000000000 std 2 120.0 10 50.0 na na na 0.0 0 0.0
11 120.0 0.045000000000 red 0 120.0 10 50.0 na na na 0.0 0 0.0
20 120.0 1002.00 282.00 60 0
00 a comment
H8
H4 0 2024 03 02 05 00 00 2024 03 02 05 01 00 0 1 1 0 1 0 2 0
10 18001.0 0.060000000000 std 1 2 0 0 na na
10 18002.0 0.070000000000 std 1 1 0 0 na na
H8
H9
"""
IOD = """Tonight's results:
90001 24 001A   0001 G 20240301213235845 17 25 0630500-013050 37 S
90001 24 001A   0001 G 2024030121324585  17 15 0630300-013030 19 S
90001 24 001A   0001 G 20240301213255    17 35 06305  -0150   16 S+070 10
90001 24 001A   0001 G 20240301213305000 17 75 0630300-015083 16
90001 24 001A   0001 F 20240301213310000 27                      B-005 05
                0001 C 202403021130
90001 24 001A   0002 G 20240301213235845 17 4  0903000+451500 39
90001 24 001A   0002 G 20240301213245845 17 5  0903000+451500 37
90001 24 001A   0002 G 20240301213255845 17 6  0905000+452500 16
"""
TDM = """CCSDS_TDM_VERS = 2.0
CREATION_DATE = 2024-03-02T00:00:00
ORIGINATOR = NOBODY
META_START
COMMENT A made-up pass
TIME_SYSTEM = TAI
PARTICIPANT_1 = north
PARTICIPANT_2 = KITE
MODE = SEQUENTIAL
PATH = 1,2,1
TURNAROUND_NUMERATOR = 240
TURNAROUND_DENOMINATOR = 221
INTEGRATION_INTERVAL = 10
INTEGRATION_REF = END
FREQ_OFFSET = 2.4e9
RANGE_UNITS = s
ANGLE_TYPE = XEYN
TRANSMIT_DELAY_2 = 2e-6
CORRECTION_ANGLE_1 = 1.0
CORRECTIONS_APPLIED = NO
META_STOP
DATA_START
TRANSMIT_FREQ_1 = 2024-061T12:00:00 2.21e9
RANGE = 2024-061T12:00:37 0.010002
DOPPLER_INTEGRATED = 2024-061T12:00:37 -1.5
RECEIVE_FREQ_1 = 2024-061T12:00:37 24000.5
ANGLE_1 = 2024-061T12:00:37 29.0
ANGLE_2 = 2024-061T12:00:37 0.0
DATA_STOP
"""
CURVE = "60370.500000\t 437159750.000\t 9.466\t0000\n60370.500100\t 437159150.000\t 30.020\t0000\n"
NAMED = "# two stations\n2024-03-01T12:00:00 RANGE north 2000.5\n2024-03-01T12:00:10 AZ_EL south 90.0 45.0\n"
TABLE = """Time (UTC),Station,Range (km),RA (deg),Dec (deg)
2024-03-01T12:00:00,north,2000.5,,
2024-03-01T12:00:10,north,,90,45
"""


def cpf():
    table = truth()[:40].to_frame("ITRF")
    rows = zip(*table.epochs.day_and_second(), table.states, strict=True)
    return table, "".join(
        [
            "H1 CPF 2 XXX 2023 3 15 0 1 1 kite NONE\n",
            "H2 2300101 1 90001 2023 3 15 6 30 0 2023 3 15 7 9 0 60 1 1 0 0 0 1\nH9\n",
            *(f"10 0 {day} {second:.5f} 0 {x:.4f} {y:.4f} {z:.4f}\n" for day, second, (x, y, z, *_) in rows),
            "99\n",
        ]
    )


def contents(data):
    return [
        (x.kind, x.station.lower(), x.epochs.iso(digits=6), np.round(x.values, 6).tolist(), x.two_way, x.wavelength)
        for x in data.tracks
    ]


def test_crd():
    green, red, full_rate = jo.read(CRD).tracks
    assert (green.station, green.name, green.id, green.time_tag, red.time_tag) == (
        "9001",
        "lageos1",
        "8820",
        "transmit",
        "receive",
    )
    assert green.epochs.iso(digits=2) == ["2024-03-01T23:59:00.25", "2024-03-02T00:01:00.25"]
    assert green.values == pytest.approx(SPEED_OF_LIGHT * np.array([0.025, 0.02]))
    assert green.weather == pytest.approx(np.array([[100050, 280.5, 0.45], [100150, 281.5, 0.55]]), rel=1e-3)
    assert (green.wavelength, red.wavelength) == pytest.approx((532e-9, 1064e-9))
    assert (len(full_rate), full_rate.time_tag, full_rate.corrected) == (1, "bounce", {"troposphere", "centre_of_mass"})
    assert contents(jo.read(CRD.replace("11 60.25", "11 86460.25"))) == contents(jo.read(CRD))
    assert jo.read([CRD.replace("08820", "-1"), CRD]).objects == {"8820": "lageos1"}
    with pytest.warns(jo.JaxorbWarning, match="line 4: 1 sessions have no usable weather"):
        jo.read(CRD.replace("1000.00 280.00", "na na").replace("1002.00", "0.00"))
    with pytest.warns(jo.JaxorbWarning, match="line 14: left out 1 sessions"):
        jo.read(CRD.replace("1 1 0 1 0 2 0", "1 1 0 1 0 1 0"))


def test_iod():
    stars, horizon = jo.read(IOD).tracks
    assert (stars.station, stars.id, stars.time_sigma, horizon.kind) == ("0001", "90001", pytest.approx(0.1), "azel")
    assert np.degrees(stars.values) == pytest.approx(np.array([[97.625, -1.50833]] * 4), abs=0.009)
    assert np.degrees(stars.values[[0, 1, 3]]) == pytest.approx(np.array([[97.625, -1.50833]] * 3), abs=5e-5)
    assert stars.sigma / ARCSECOND == pytest.approx([18, 10, 36, 36])
    assert stars.epochs.iso(digits=3)[1:3] == ["2024-03-01T21:32:45.850", "2024-03-01T21:32:55.000"]
    assert np.degrees(horizon.values) == pytest.approx(np.array([[90.5, 45.25]] * 3))
    old = jo.read(IOD.replace(" 25 ", " 24 ")).tracks[0].values[0]
    assert erfa.seps(*old, *erfa.fk45z(*np.radians([97.625, -1.508333]), 1950.0)) < 1.5 * ARCSECOND


def test_tdm():
    ranges, angles, rates, frequencies = jo.read(TDM).tracks
    assert ranges.values == pytest.approx([0.005 * SPEED_OF_LIGHT]) and ranges.epochs[0] == "2024-03-01T12:00:00"
    assert np.degrees(angles.values[0]) == pytest.approx([90, 60])
    assert (rates.values[0], rates.count_interval, rates.epochs[0]) == (-1500, 10, "2024-03-01T11:59:55")
    assert (frequencies.values[0], frequencies.frequency[0]) == pytest.approx((2400024000.5, 2.4e9), abs=1e-3)
    assert (ranges.station, ranges.name, ranges.two_way) == ("north", "KITE", True)
    with pytest.warns(jo.JaxorbWarning, match="line 24: left out RANGE: the length of a range unit"):
        assert len(jo.read(TDM.replace("UNITS = s", "UNITS = RU")).tracks) == 3


def test_tables():
    (curve,) = jo.read(CURVE).tracks
    assert (curve.station, curve.values[1], curve.epochs[1]) == ("0000", 437159150, "2024-03-01T12:00:08.64")
    for text in (
        CURVE.replace("\t ", ","),
        CURVE.replace(".", ",").replace("\t", ";"),
        "MJD Hz flux site\n" + CURVE,
        CURVE.replace("60370.500", "6.0370500").replace("00\t 4", "00e+04\t 4"),
    ):
        assert contents(jo.read(text)) == contents(jo.read(CURVE))
    for text in (NAMED, TABLE):
        ranges, angles = jo.read(text).tracks
        assert ranges.values.tolist() == [2000500] and np.degrees(angles.values).tolist() == [[90, 45]]


def test_cpf():
    table, text = cpf()
    for content in (text.lower().encode(), *as_saved(text)):
        (found,) = jo.read(content).ephemerides
        assert (found.name, found.id, found.frame) == ("kite", "90001", "ITRF")
        assert np.abs(found.states - table.states).max() < 1e-3
    with pytest.raises(jo.FileFormatError, match="cut off"):
        jo.read(text[:-200])


@pytest.mark.parametrize("text", [CRD, IOD, TDM, CURVE, NAMED], ids=["crd", "iod", "tdm", "curve", "named"])
def test_a_file_reads_the_same_however_it_is_saved(text):
    for content in (text.lower().encode(), text.upper().encode(), text.rstrip().encode(), *as_saved(text)):
        assert contents(jo.read(content)) == contents(jo.read(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CRD[: CRD.index("00 a")], "line 11: the file is cut off"),
        (CRD.replace("0.040000000000", "0.04x"), "line 9: the time of flight is '0.04x'"),
        (CRD.replace("0.040000000000", "40000000000"), "line 9: a time of flight"),
        (CRD.replace("red 0", "blue 0"), "line 4: no C0 record.*blue"),
        (CRD.replace("2024 03 01 23", "2024 13 01 23"), "line 4: the session's start"),
        (CRD.replace("H2 SITE", "00 SITE"), "line 4: a session"),
        (CRD.replace("CRD 2", "CRD 3"), "line 1: this is version 3"),
        (IOD.replace("0630500-013050", "0670500-013050"), "line 2: the angle 0670500 has 70"),
        (IOD.replace(" 25 ", " 85 "), "line 2: the angle format"),
        (IOD.replace("20240301213235845 17 25", "20241301213235845 17 25"), "line 2"),
        (IOD.replace("0630500-013050 37 S", "063"), "line 2: the angles are damaged"),
        (IOD[:-7], "line 10: the file seems cut off"),
        (TDM[:-10], "line 28: the file is cut off"),
        (TDM.replace("0.010002", "0.01 0002"), "line 24: RANGE takes a time and one number"),
        (TDM.replace("-1.5", "-1500"), "line 25: .*beyond 20 km/s"),
        (TDM.replace("TAI", "MET"), "line 6: the time system"),
        (TDM.replace("CORRECTIONS_APPLIED = NO\n", ""), "CORRECTIONS_APPLIED is missing"),
        (TDM.replace("1,2,1", "1,2,3,2,1").replace("ANGLE_2", "CLOCK_BIAS"), "no range, Doppler or angles.*relay"),
        (CURVE + "60370.500200 4371", "line 3: a line of a Doppler curve"),
        (CURVE + "60370.500200 -600.0 9.0 0000\n" + CURVE, "line 3: .*not shifts"),
        (CURVE.replace("60370.500000", "n/a"), "line 1: the Julian date"),
        (NAMED.replace(" 45.0", ""), "line 3: a line has"),
        (TABLE.replace("(km)", "(m)"), "line 2: .*too short for metres"),
        (SITES_CSV, "a file of stations"),
    ],
)
def test_bad_files(text, words):
    with pytest.raises(jo.FileFormatError, match=words):
        jo.read(text.encode())


@given(st.sampled_from([CRD, IOD, TDM, CURVE, NAMED, TABLE]), st.data())
def test_a_damaged_file_is_read_or_refused_with_a_cause(text, data):
    start = data.draw(st.integers(0, len(text)))
    damaged = (
        text[:start] + data.draw(st.text("09-.e \n=na", max_size=4)) + text[start + data.draw(st.integers(0, 9)) :]
    )
    with warnings.catch_warnings(action="ignore"):
        try:
            tracks = jo.read(damaged.encode()).tracks
        except jo.FileFormatError as error:
            assert error.file == "the bytes" and error.cause
        else:
            assert all(np.isfinite(track.values).all() for track in tracks)


@given(
    st.sampled_from(["range", "range_rate", "doppler", "azel", "radec"]),
    st.booleans(),
    st.sampled_from([None, 5.32e-7]),
    st.sampled_from([(), ("troposphere",)]),
    st.floats(0.1, 1.5),
    st.sampled_from(["tdm", "tdm.xml"]),
)
def test_a_written_tdm_reads_back(kind, two_way, wavelength, corrected, size, format):
    values = {"range": [4e6, 5e6], "range_rate": [-3e3, 1e3], "doppler": [2e9, 2.1e9]}.get(kind, [[4, -1], [0.1, 1]])
    options = {"two_way": two_way, "wavelength": wavelength, "corrected": corrected, "weather": [9e4, 280, 0.4]}
    options |= {"count_interval": 10.0} if kind in ("range_rate", "doppler") else {}
    options |= {"frequency": 2.05e9} if kind == "doppler" else {}
    track = jo.Track(
        kind, "A <b> & c", jo.Epoch(EPOCH) + np.array([0, size]), size * np.array(values), id="7", **options
    )
    (again,) = jo.read(to_text(track, format)).tracks
    assert again.values == pytest.approx(track.values, rel=1e-12) and np.abs(again.epochs - track.epochs).max() < 1e-9
    for key in ("kind", "station", "id", "two_way", "time_tag", "corrected", "count_interval"):
        assert getattr(again, key) == getattr(track, key)
    for key in ("wavelength", "weather", "frequency"):
        assert getattr(again, key) == pytest.approx(getattr(track, key))


@pytest.mark.parametrize("ending", ["tdm", "tdm.xml"])
def test_another_library_reads_the_written_tdm(ending, tmp_path):
    tracks = [replace(x, sigma=None, time_sigma=0.0) for text in (TDM, IOD) for x in jo.read(text).tracks]
    jo.write(tmp_path / f"pass.{ending}", [*tracks, *jo.read(CRD).tracks[:2]])
    with pytest.raises(jo.InputError, match="nothing to write"):
        jo.write(tmp_path / f"pass.{ending}", tracks[0][:0])
    segments = ccsds_ndm.from_file(str(tmp_path / f"pass.{ending}")).body.segments
    assert [len(segment.data.observations) for segment in segments] == [1, 2, 1, 2, 8, 6, 8, 4]


def test_tracks_and_orbits_are_not_mixed_up(jaxorb_command, tmp_path):
    (tmp_path / "pass.npt").write_text(CRD)
    for words in (
        ("propagate", "--for", "1h"),
        ("backtest",),
        ("manoeuvres",),
        ("reentry",),
        ("density", "-o", "d.json"),
        ("batch", "--start", EPOCH, "--for", "1h", "-o", "run"),
        ("sensitivity",),
        ("fit", "--all"),
        ("passes", "--site", "1,2,3"),
        ("screen", "--start", EPOCH, "--for", "1h", "--within", "5km", "-o", "e.csv"),
        ("convert", "-o", "x.oem"),
    ):
        code, _, messages = jaxorb_command(words[0], "pass.npt", *words[1:])
        assert code == 2 and "racking data" in messages, words
    code, _, messages = jaxorb_command("convert", "pass.npt", "--to", "2024-03-02T01:00", "-o", "pass.tdm")
    assert code == 0 and "3 observations" in messages
    assert contents(jo.read("pass.tdm")) == contents(jo.read(CRD))[:2]


def test_real_files(real_data):
    folder = real_data / "tracking"
    counts = {"slr/lageos2_20160214.npt": 95, "slr/lares2_20260427_0501.np2.gz": 700, "w3b/W3B.aer": 182 + 339}
    counts |= {"formats/glonass125_trunc.frd": 150, "optical/37386_201905.iod": 29, "optical/23908_20200316.iod": 15}
    assert {name: len(jo.read(folder / name)) for name in counts} == counts
    assert len(jo.read(list(folder.glob("doppler/*.dat")))) == 391
    for track in jo.read([folder / "formats/crd201_all_samples", folder / "formats/Rollover.frd"]).tracks:
        assert np.all(np.diff(track.epochs - track.epochs[0]) > 0) and track.epochs[-1] - track.epochs[0] < 3 * 3600
    for name in ("TDMExample2", "TDMExample6", "TDMExample8", "TDMExampleAllKeywordsSequential"):
        with warnings.catch_warnings(action="ignore"):
            text, xml = (contents(jo.read(folder / "formats" / f"{name}.{ending}")) for ending in ("txt", "xml"))
        assert text == xml
    (prediction,) = jo.read(folder / "slr/lageos2_cpf_160213_5441.sgf").select(None, "2016-02-13T16:00").ephemerides
    assert (
        np.linalg.norm(prediction.to_frame("EME2000").states[0, :3] - [7526994.072, -9646309.832, 1464110.239]) < 0.15
    )

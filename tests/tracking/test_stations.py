import math

import erfa
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxorb as jo
from experiments.accuracy.tracking import stations
from jaxorb.environment.ocean_loading import ocean_loading
from jaxorb.environment.pole_tide import wobble
from jaxorb.environment.station_tides import pole_tide, solid_tide
from jaxorb.frames.rotations import rotation
from jaxorb.frames.topocentric import enu_rotation
from tests.support import DAY, DECAYING_TLE, EPOCH, ISS, ISS_TLE, orekit
from tests.tracking.support import SITES_CSV, STATIONS, TIMES, as_saved, truth

SINEX = """%=SNX 2.02 XXX 23:274:57600 XXX 79:329:00000 23:274:57600 C 00012 2 S
+SOLUTION/EPOCHS
*Code PT SOLN T Data_start__ Data_end____ Mean_epoch__
 9001  A    1 C 95:001:00000 11:001:00000 00:001:00000
 9001  A    2 C 11:070:00000 00:000:00000 15:001:00000
-SOLUTION/EPOCHS
+SOLUTION/ESTIMATE
 1 STAX   9001  A    1 10:001:00000 m    2 0.637813700000000E+07 0.1E-02
 2 STAY   9001  A    1 10:001:00000 m    2 0.000000000000000E+00 0.1E-02
 3 STAZ   9001  A    1 10:001:00000 m    2 0.000000000000000E+00 0.1E-02
 4 STAX   9001  A    2 15:001:00000 m    2 0.637813700000000E+07 0.1E-02
 5 STAY   9001  A    2 15:001:00000 m    2 0.500000000000000E+00 0.1E-02
 6 STAZ   9001  A    2 15:001:00000 m    2 0.000000000000000E+00 0.1E-02
 7 VELX   9001  A    2 15:001:00000 m/y  2 0.000000000000000E+00 0.1E-03
 8 VELY   9001  A    2 15:001:00000 m/y  2 0.000000000000000E+00 0.1E-03
 9 VELZ   9001  A    2 15:001:00000 m/y  2 -.500000000000000E-01 0.1E-03
10 AEXP_E 9001  A ---- 11:070:00000 m    2 0.200000000000000E+00 0.1E-03
11 TEXP_E 9001  A ---- 11:070:00000 m    2 0.100000000000000E+00 0.1E-03
-SOLUTION/ESTIMATE
+SITE/ECCENTRICITY
 9001  A    1 L 95:001:00000 16:001:00000 UNE   3.0000-100.0000-200.0000
 9001  A    1 L 16:001:00001 00:000:00000 XYZ   1.0000   2.0000   4.0000
-SITE/ECCENTRICITY
%ENDSNX
"""
BLQ = "$$ Ocean loading\n  9001\n$$ a comment\n" + " .01000" + " .00000" * 10 + "\n" + (" 0.0" * 11 + "\n") * 5


def read_texts(folder, *contents):
    paths = [folder / f"stations-{index}" for index in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return jo.read_stations(paths)


def test_look_matches_orekit():
    reference = orekit("measurements")
    keys = "range_one_way", "range_rate_one_way", "azimuth", "elevation", "right_ascension", "declination"
    for case in reference["cases"]:
        site = jo.Station(case["station"], **reference["stations"][case["station"]])
        look = site.look(case["position_gcrf"] + case["velocity_gcrf"], case["epoch"])
        assert np.all(np.abs(np.subtract(look, [case[key] for key in keys])) < [0.002, 1e-4, *[1e-8] * 4])


def test_look_takes_arrays_and_derivatives():
    site, states = STATIONS["north"], truth().states[:3]
    many = site.look(states, TIMES[:3])
    assert many.range[2] == site.look(states[2], TIMES[2]).range and site.look(states, TIMES[0]).azimuth.shape == (3,)
    slope = jax.jit(jax.grad(lambda state: site.look(state, TIMES[0]).elevation))(states[0])
    step = np.eye(6)[0]
    assert slope[0] == pytest.approx(np.diff(site.look(states[0] + np.outer([-1, 1], step), TIMES[0]).elevation)[0] / 2)


@pytest.mark.parametrize("case", orekit("passes")["cases"], ids=lambda case: case["tle"][0][2:7])
def test_passes_match_orekit(case):
    start, site = (
        jo.Epoch(orekit("passes")["start"]),
        jo.Station("x", case["latitude"], case["longitude"], case["height"]),
    )
    found = site.passes(jo.read(case["tle"])[0], start, start + DAY, math.radians(10))
    for one, expected in zip(found, case["passes"], strict=True):
        assert [time - start for time in one[:3]] == pytest.approx(
            [expected[x] for x in ("rise", "culmination", "set")], abs=0.02
        )
        assert one.max_elevation == pytest.approx(expected["max_elevation"], abs=1e-5)


def test_a_pass_far_shorter_than_the_step_is_found_and_a_cut_one_is_marked():
    site, elements = STATIONS["north"], jo.read(ISS_TLE)[0]
    first = site.passes(elements, elements.epoch, elements.epoch + DAY)[0]
    (grazing,) = site.passes(elements, first.rise - 1000, first.set + 1000, first.max_elevation - 1e-5)
    assert 0 < grazing.set - grazing.rise < 5 and abs(grazing.culmination - first.culmination) < 0.01
    assert site.passes(elements, first.rise + 10, first.set + 1000) == []
    (cut,) = site.passes(elements, first.rise + 10, first.set + 1000, cut=True)
    assert not cut.is_whole and cut.rise == first.rise + 10 and abs(cut.set - first.set) < 1e-3


def test_a_table_gives_the_passes_of_the_orbit_that_made_it():
    site, elements = STATIONS["north"], jo.read(ISS_TLE)[0]
    times = elements.epoch + np.arange(0.0, DAY + 1, 120.0)
    table = jo.Ephemeris(times, elements.sgp4(times).states)
    pairs = zip(*(site.passes(orbit, times[0], times[-1]) for orbit in (elements, table)), strict=True)
    assert 0 < max(abs(a.rise - b.rise) for a, b in pairs) < 0.01
    with pytest.warns(jo.JaxorbWarning, match="covers only 50%"):
        site.passes(table, times[0], times[0] + 2 * DAY)
    with pytest.raises(jo.InputError, match="covers none"):
        site.passes(jo.read(DECAYING_TLE)[0], "2025-06-01", "2025-06-02")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: jo.Station("x", 52.8, 6.4), "radians"),
        (lambda: jo.Station("x", 0.9, 0.1, 6378137.0), "not on the ground"),
        (lambda: jo.Station("x", math.nan, 0.1), "finite"),
        (lambda: STATIONS["north"].look(ISS / 1000, EPOCH), "kilometres"),
        (lambda: STATIONS["north"].look([ISS, ISS], TIMES[:3]), "shaped"),
        (lambda: STATIONS["north"].passes(truth(), TIMES[0], TIMES[-1], 10), "radians"),
        (lambda: STATIONS["north"].passes(truth(), TIMES[-1], TIMES[0]), "after its start"),
        (lambda: STATIONS["north"].passes(ISS, TIMES[0], TIMES[-1]), "An orbit is"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(jo.InputError, match=words):
        call()


def test_the_solid_tide_matches_orekit():
    for case in orekit("station_displacement")["cases"]:
        epochs = jo.Epoch([case["epoch"]])
        found = solid_tide(np.array([case["position_itrf"]]), epochs, rotation(epochs, "ITRF", "IAU2006"))
        assert np.linalg.norm(found - case["solid_tide"]) < 1e-6


def test_ocean_loading_matches_orekit(real_data):
    known = stations(real_data)
    for case in orekit("station_displacement")["cases"]:
        site = known[case["station"]]
        found = ocean_loading(site.loading, jo.Epoch([case["epoch"]])) @ enu_rotation(site.latitude, site.longitude)
        assert np.linalg.norm(found - case["ocean_loading"]) < 5e-4


@given(st.floats(-1.5, 1.5), st.floats(-3, 3))
def test_the_pole_tide_is_the_response_to_the_centrifugal_potential(latitude, longitude):
    epochs, radius, spin = jo.Epoch(["2020-08-01"]), 6378137.0, jo.constants.EARTH_SPIN
    axis = np.array([*np.ravel(wobble(epochs)), 1.0])

    def height(north=0.0, east=0.0):
        at = radius * erfa.s2c(longitude + east / math.cos(latitude), latitude + north)
        return spin**2 * (at[2] ** 2 - (at @ axis) ** 2) / 2 / 9.80

    slopes = [(height(**{way: 1e-3}) - height(**{way: -1e-3})) / 2e-3 for way in ("east", "north")]
    found = pole_tide(radius * erfa.s2c([longitude], [latitude]), epochs) @ enu_rotation(latitude, longitude).T
    assert found[0] == pytest.approx([0.0836 * slopes[0], 0.0836 * slopes[1], 0.6207 * height()], rel=0.03, abs=2e-6)


def test_sinex_gives_the_solution_the_eccentricity_and_the_relaxation_of_each_date(tmp_path):
    dates = jo.Epoch(["1990-01-01", "2005-01-01", "2011-02-01", "2015-01-01", "2019-01-01"])
    expected = [[3, -200, -100]] * 3 + [[3, -199.3, -100], [1, 2.7, 3.8]]
    for content in (SINEX, SINEX.lower(), *as_saved(SINEX)):
        site = read_texts(tmp_path, BLQ, content)["9001"]
        assert site.position(dates) - [6378137.0, 0, 0] == pytest.approx(np.array(expected), abs=1e-4)
    for content in as_saved(BLQ):
        assert read_texts(tmp_path, SINEX, content)["9001"].loading[0, :2].tolist() == [0.01, 0]
    assert 0.01 < np.linalg.norm(site.position(EPOCH, tides=True) - site.position(EPOCH)) < 0.4


def test_two_real_frames_and_both_kinds_of_eccentricity_agree(real_data):
    older = [real_data / "tracking/stations" / name for name in ("SLRF2014_POS+VEL_2030.0_200428.snx", "ecc_une.snx")]
    old, new = jo.read_stations(older), stations(real_data)
    # None of these has had an earthquake, whose relaxation neither file holds.
    for name in ("7090", "7105", "7810", "7840", "8834"):
        assert np.linalg.norm(old[name].position("2014-01-01") - new[name].position("2014-01-01")) < 0.015
    assert new["0000"].latitude == math.radians(40.5959)


def test_a_table_of_sites_is_read_however_it_is_saved(tmp_path):
    north = STATIONS["north"]
    semicolons = SITES_CSV.replace(",", ";").replace(".", ",")
    spelled = "My sites\n\nLon (°),Name,Lat (°),Altitude (km)\n15.5,north,47,0.54\n"
    cartesian = "station,x_m,y_m,z_m\nnorth,{},{},{}\n".format(*north.position(EPOCH))
    for content in (SITES_CSV, semicolons, spelled, cartesian, *as_saved(SITES_CSV)):
        assert read_texts(tmp_path, content)["north"].position(EPOCH) == pytest.approx(north.position(EPOCH), abs=1e-5)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (SINEX[:700], "cut off"),
        (SINEX.replace("m/y  2 -.5", "mm/y 2 -.5"), "line 16: VELZ is in mm/y"),
        (SINEX.replace(" 2 STAY", "*2 STAY"), "line 8: solution 1 of 9001 has no STAY"),
        (SINEX.replace("0.500000000000000E+00", "0.5000x0000000000E+00"), "line 12.*not a number"),
        (BLQ[:-20], "line 9.*6 rows"),
        (BLQ, "No station's position"),
        (SITES_CSV + "north,1,2,3\n", "line 6: the site north is listed twice"),
        (SITES_CSV + "far,115,-29,3\n", "line 6: the latitude"),
        (SITES_CSV + 'high,1,2,"1,400"\n', "line 6: .*separators of thousands"),
        (ISS_TLE, "not SINEX"),
        ("", "empty"),
    ],
)
def test_bad_station_files(tmp_path, content, words):
    with pytest.raises(jo.InputError, match=words):
        read_texts(tmp_path, content)


def test_markers_with_no_eccentricities_get_a_warning(tmp_path):
    with pytest.warns(jo.JaxorbWarning, match="no eccentricities"):
        read_texts(tmp_path, SINEX.replace("SITE/ECC", "SITE/OTHER"))

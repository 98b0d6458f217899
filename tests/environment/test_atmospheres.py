import jax
import numpy as np
import pymsis
import pytest

import jaxorb as jo
from jaxorb.environment import SpaceWeather, nrlmsise00, space_weather, ussa76
from tests.support import orekit

# Kilometres and kg/m³, from table I of the standard.
STANDARD = {
    **{0: 1.225, 25: 4.008e-2, 50: 1.027e-3, 80: 1.846e-5, 90: 3.416e-6, 100: 5.604e-7, 110: 9.708e-8, 120: 2.222e-8},
    **{130: 8.152e-9, 150: 2.076e-9, 200: 2.541e-10, 250: 6.073e-11, 300: 1.916e-11, 350: 7.014e-12, 400: 2.803e-12},
    **{450: 1.184e-12, 500: 5.215e-13, 600: 1.137e-13, 700: 3.070e-14, 800: 1.136e-14, 900: 5.759e-15, 1000: 3.561e-15},
}
CSV = """DATE,AP_AVG,F10.7_OBS,F10.7_DATA_TYPE,F10.7_OBS_CENTER81
2023-01-01,5,100.5,OBS,120
2023-01-02,7,900,OBS,121
2023-01-03,9,110,PRD,122
2023-01-05,,130,PRM,124
"""


@pytest.mark.parametrize("ap", [2, 15, 300], ids=["quiet", "moderate", "stormy"])
def test_nrlmsise00_against_pymsis(ap):
    rng = np.random.default_rng(ap)
    height, latitude, longitude, mean, burst = rng.uniform(
        [2, -90, -180, 65, 0.85], [3, 90, 180, 250, 1.3], (2000, 5)
    ).T
    day, second = rng.integers([1, 0], [366, 86400], (2000, 2)).T
    dates = np.datetime64("2021-01-01") + ((day - 1) * 86400 + second).astype("timedelta64[s]")
    weather = (mean * burst, mean)
    expected = pymsis.calculate(dates, longitude, latitude, 10**height, *weather, np.full((2000, 7), ap), version=0)
    found = jax.jit(nrlmsise00)(1000 * 10**height, *np.radians([latitude, longitude]), day, second, *weather, ap)
    np.testing.assert_allclose(found, expected[:, 0], rtol=1e-3)


def test_nrlmsise00_with_the_ap_history_against_pymsis():
    rng = np.random.default_rng(0)
    height, latitude, longitude, flux = rng.uniform([2, -90, -180, 65], [3, 90, 180, 250], (2000, 4)).T
    (day, second), ap = rng.integers([1, 0], [366, 86400], (2000, 2)).T, 300 ** rng.uniform(size=(2000, 7))
    dates = np.datetime64("2021-01-01") + ((day - 1) * 86400 + second).astype("timedelta64[s]")
    place = 1000 * 10**height, *np.radians([latitude, longitude])
    options = {"version": 0, "geomagnetic_activity": -1}
    expected = pymsis.calculate(dates, longitude, latitude, 10**height, flux, flux, ap, **options)
    found = jax.jit(nrlmsise00)(*place, day, second, flux, flux, ap[:, 0], ap[:, 1:])
    np.testing.assert_allclose(found, expected[:, 0], rtol=1e-3)


@pytest.mark.parametrize("lowest", [73, 301, 321, 451])
def test_each_layer_of_nrlmsise00_against_pymsis(lowest):
    """A block's lowest lane picks how much of the model is evaluated, and a failed lane must not."""
    rng = np.random.default_rng(lowest)
    height, latitude, longitude, flux = rng.uniform([lowest, -90, -180, 65], [lowest + 60, 90, 180, 250], (2000, 4)).T
    day, second = rng.integers([1, 0], [366, 86400], (2000, 2)).T
    dates = np.datetime64("2021-01-01") + ((day - 1) * 86400 + second).astype("timedelta64[s]")
    expected = pymsis.calculate(dates, longitude, latitude, height, flux, flux, np.full((2000, 7), 15), version=0)
    height[0] = np.nan
    found = jax.jit(nrlmsise00)(1000 * height, *np.radians([latitude, longitude]), day, second, flux, flux, 15)
    np.testing.assert_allclose(found[1:], expected[1:, 0], rtol=2e-5)


def test_the_ap_history_of_the_storm_of_may_2024():
    # GFZ's values for the 10th and the 11th.
    tenth, eleventh = [12, 12, 9, 7, 22, 179, 300, 300], [400, 236, 236, 400, 300, 236, 179, 179]
    table = space_weather.current()
    assert table.ap_on(np.array([60440, 60441])).tolist() == [tenth, eleventh]
    past = (tenth + eleventh)[-2::-1]
    assert table.ap_history("2024-05-11T20:59").tolist()[:5] == [*past[:4], np.mean(past[4:12])]
    assert table.known_at("2024-05-11").ap_on(np.array(60441)).max() < 100


def test_ussa76_against_the_standard():
    np.testing.assert_allclose(ussa76(1000.0 * np.array(list(STANDARD))), list(STANDARD.values()), rtol=0.01)
    assert ussa76(1001e3) == 0


def test_the_bundled_indices_against_orekit():
    for point in (point for point in orekit("accelerations")["points"] if point["density_nrlmsise00"]):
        expected = [point["nrlmsise00_inputs"][name] for name in ("f107_previous_day", "f107a", "ap_daily")]
        assert space_weather.current().on(jo.Epoch(point["epoch_utc"]).day_and_second()[0]).tolist() == expected


@pytest.mark.parametrize("text", [CSV, "Space weather\n\n" + CSV.lower().replace(",", ";").replace("0.5", "0,5")])
def test_a_users_table(tmp_path, text):
    (tmp_path / "sw.csv").write_text(text)
    table = SpaceWeather.read(tmp_path / "sw.csv")
    assert table.coverage == "observed from 2023-01-01 to 2023-01-02, forecast to 2023-01-05"
    assert table.indices.tolist() == [[100.5, 120, 5], [121, 121, 7], [110, 122, 9], [120, 123, 9.5], [130, 124, 10]]


def test_a_bad_table(tmp_path):
    (tmp_path / "sw.csv").write_text(CSV.replace("110", "1l0"))
    with pytest.raises(jo.FileFormatError, match=r"sw\.csv, line 4"):
        jo.Drag(space_weather=tmp_path / "sw.csv")


def test_a_real_table_matches_the_bundled_one(real_data):
    table = SpaceWeather.read(real_data / "formats/spaceweather/SW-All_tail_excerpt.csv")
    days = table.first_day + np.arange(1, 200)
    np.testing.assert_allclose(table.on(days), space_weather.current().on(days), rtol=0.01)


def test_a_run_past_the_last_observed_flux():
    epoch = jo.Epoch.from_mjd(space_weather.current().last_observed)
    with pytest.warns(jo.DataRangeWarning, match="observed from 1957-10-01 to .* the forecast is used"):
        jo.Propagator([jo.Drag()], epoch, "3d")
    with jo.strict():
        jo.Propagator([jo.Drag(f107=150, ap=10)], epoch, "3d")
        with pytest.raises(jo.DataRangeError):
            jo.Propagator([jo.Drag()], epoch, "3d")


def test_a_forecast_knows_nothing_of_what_came_after():
    table, storm = space_weather.current(), jo.Epoch("2024-05-11")
    day = int(storm.mjd()) - table.first_day
    altered = SpaceWeather(table.first_day, table.last_observed, table.indices.copy())
    altered.indices[day:] *= 2
    altered.indices[day - 40 : day, 1] *= 2
    np.testing.assert_array_equal(altered.known_at(storm).indices, table.known_at(storm).indices)

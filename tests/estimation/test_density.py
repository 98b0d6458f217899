import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxorb as jo
from experiments.accuracy.density import scatter
from jaxorb.environment import space_weather
from jaxorb.estimation.density.decay import decay_arcs
from jaxorb.estimation.element_sets.weather import Weather
from jaxorb.estimation.mean_elements import fit_element_set
from tests.support import DAY, ISS, ISS_TLE

SAVED = Path(__file__).parent / "density_v1.json"
EPOCH, DAYS = jo.Epoch("2023-01-01"), 24
# The air is a fifth denser than the model for a week, and then a fifth thinner.
WAVE = 0.2 * np.sin(2 * np.pi * np.arange(DAYS + 2) / 14)[:, None] * [[0.8, 1.0, 1.0]]
TRUTH = jo.DensityCorrection(int(EPOCH.mjd()), WAVE, 0 * WAVE)


def drag(correction):
    return jo.Drag(geomagnetic="3-hourly", correction=correction)


@pytest.fixture(scope="module")
def histories():
    """Element sets fitted to each day of five orbits, flown through the wave."""
    propagator, sets = jo.Propagator([jo.Gravity(2, 0), drag(TRUTH)], EPOCH, (DAYS + 1) * DAY, 1e-10), []
    for number, height in enumerate([380e3, 420e3, 460e3, 500e3, 540e3], start=1):
        state = jo.elements.from_classical((6378e3 + height, 0.002, 0.3 * number, number, 0.0, 0.0))
        run = propagator(state, np.arange(80 * (DAYS + 1)) * DAY / 80, jo.Spacecraft(area=5.0 + number))
        table = jo.Ephemeris(run.epochs, run.states)
        sets += [fit_element_set(table[80 * day : 80 * day + 40], number)[0] for day in range(DAYS + 1)]
    return sets


@pytest.mark.slow
def test_a_simulated_wave_is_found_by_the_command(histories, jaxorb_command):
    jo.write("all.tle", histories)
    code, output, _ = jaxorb_command("density", "all.tle", "-o", "air.json", "--report", "air.html")
    assert (code, "from 5 of 5 objects" in output, "at 500 km" in Path("air.html").read_text()) == (0, True, True)
    dates = EPOCH + DAY * np.arange(2, DAYS - 1)
    found, expected = (np.log(each.factor(dates, 460e3)) for each in (jo.DensityCorrection.load("air.json"), TRUTH))
    assert np.std(found - expected) < 0.3 * np.std(expected)


def test_too_little_data():
    histories = jo.read(jo.data.sample("iss")).element_sets
    with pytest.raises(jo.FitError, match="Only 1 of 1 objects"):
        jo.fit_density(histories, end="2023-01-17")
    with pytest.raises(jo.InputError, match="730"):
        jo.fit_density([*histories, replace(histories[0], epoch=EPOCH - 800 * DAY)])


def test_it_scales_the_drag_and_fades_after_its_last_day():
    height = float(jo.frames.to_geodetic(ISS).height)
    for days in (3.25, DAYS + 4.0):
        epoch = EPOCH + days * DAY
        plain, scaled = (jo.Propagator([drag(x)], epoch, 60).accelerations(ISS)["drag"] for x in (None, TRUTH))
        np.testing.assert_allclose(scaled / plain, TRUTH.factor(epoch, height), rtol=1e-3)
    assert TRUTH.factor(EPOCH + 3 * DAY, [300e3, 500e3]) == pytest.approx(np.exp(WAVE[3, :2]))
    assert TRUTH.factor(EPOCH + 100 * DAY, 500e3) == pytest.approx(1, abs=1e-6)


def test_a_fit_does_not_count_the_expected_weather_twice():
    plain = Weather(space_weather.current(), EPOCH.mjd())
    corrected, t = plain._replace(correction=TRUTH), DAY * np.array([5.0, 20.0, 120.0])
    assert corrected.excess_density(t) == pytest.approx([0, 0, plain.excess_density(t)[2]], abs=1e-3)


def test_it_helps_objects_that_were_not_in_it(real_data):
    paths = sorted((real_data / "history/population/leo_low").glob("*.tle"))
    window = {"start": "2026-03-01", "end": "2026-05-01"}
    correction = jo.fit_density([path for path in paths if not int(path.stem) % 2], **window)
    others = jo.read([path for path in paths if int(path.stem) % 2]).between(**window).by_object().values()
    arcs = (decay_arcs(one.select().element_sets, space_weather.current()) for one in others)
    without, corrected = np.median([scatter(own, correction) for own in arcs if own], axis=0)
    assert corrected < 0.7 * without


@pytest.mark.slow
def test_the_commands_take_it_and_a_saved_fit_keeps_it(jaxorb_command):
    TRUTH.save("air.json")
    Path("iss.tle").write_text(jo.data.sample("iss").read_text())
    assert jaxorb_command("fit", "iss.tle", "--to", "2023-01-04", "--density", "air.json", "-o", "with.json")[0] == 0
    assert jaxorb_command("fit", "iss.tle", "--to", "2023-01-04", "-o", "without.json")[0] == 0
    fitted, plain = jo.Fit.load("with.json"), jo.Fit.load("without.json")
    assert [repr(force.atmosphere.correction) for force in fitted.forces if force.name == "drag"] == [repr(TRUTH)]
    assert fitted.craft.bstar < 0.97 * plain.craft.bstar
    for start in ("with.json", "iss.tle"):
        code, _, messages = jaxorb_command("propagate", start, "--for", "1h", "--density", "air.json")
        assert (code, "corrected NRLMSISE-00" in messages) == (0, True)
    code, _, messages = jaxorb_command("propagate", "without.json", "--density", "air.json")
    assert (code, "Fit again" in messages) == (2, True)
    Path("one.tle").write_text(ISS_TLE)
    words = "batch", "one.tle", "--start", "2023-03-17", "--for", "1h", "-o", "day", "--density", "air.json"
    assert jaxorb_command(*words)[0] == 0
    replace(TRUTH, logarithms=-WAVE).save("air.json")
    assert jaxorb_command(*words)[0] == 2


def test_a_stored_correction_opens(tmp_path):
    stored = jo.DensityCorrection.load(SAVED)
    assert stored.factor("2023-01-02", 500e3) == pytest.approx(np.exp(0.2))
    stored.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == SAVED.read_text()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "newer jaxorb"),
        ({"format": "jaxorb-fit"}, "not a density correction"),
        ({"logarithms": [[0, 0]]}, "damaged"),
        ({"logarithms": [[float("nan")] * 3] * 2}, "damaged"),
        ({"first_day_mjd": "soon"}, "damaged"),
        ({"heights_m": [1, 2, 3]}, "damaged"),
    ],
)
def test_a_damaged_file(tmp_path, change, cause):
    (tmp_path / "air.json").write_text(json.dumps(json.loads(SAVED.read_text()) | change))
    with pytest.raises(jo.FileFormatError, match=rf"air\.json.*{cause}"):
        jo.Drag(correction=tmp_path / "air.json")


def test_another_atmosphere_is_refused():
    with pytest.raises(jo.InputError, match="another atmosphere"):
        jo.fit(jo.read(ISS_TLE), forces=[jo.Gravity(2, 0), jo.Drag("ussa76")], density=TRUTH)

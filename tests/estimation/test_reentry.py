import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxorb as jo
from experiments.accuracy import reentry as study
from tests.support import DAY, DECAYING_TLE


@pytest.fixture(scope="module")
def fit():
    return jo.fit(jo.read(DECAYING_TLE))


def test_the_time_is_when_a_prediction_passes_80_km(fit):
    found = fit.reentry()
    assert fit.epoch < found.earliest < found.epoch < found.latest
    height = jo.frames.to_geodetic(fit.predict(found.epoch, "ITRF").states).height
    assert float(height[0]) == pytest.approx(80e3, abs=500)
    assert fit.reentry(0.9 * (found.epoch - fit.epoch)) is None
    with pytest.raises(jo.InputError, match="25 years"):
        fit.reentry("-1d")


def test_the_window_holds_the_spread_of_draws_from_the_covariance(fit, monkeypatch):
    for share in ("_UNSEEN", "_UNSEEN_AT_LAST"):
        monkeypatch.setattr(f"jaxorb.estimation.reentry.{share}", 0.0)
    found, parameters, names = fit.reentry(), jo.ParameterSet.of(fit.forces, fit.craft), fit.orbit_parameters
    mean = np.concatenate([fit.state, parameters.to_vector(names)])
    # A tenth of each error keeps the draws linear, and drag positive.
    draws = np.random.default_rng(0).multivariate_normal(mean, fit.orbit_covariance / 100, 40, method="eigh")
    times = []
    for draw in draws:
        drawn = parameters.with_vector(names, draw[6:])
        times.append(replace(fit, state=draw[:6], forces=drawn.forces, craft=drawn.craft).reentry().epoch - fit.epoch)
    window = np.log((found.latest - fit.epoch) / (found.epoch - fit.epoch))
    assert 1.96 * 10 * np.std(np.log(times)) == pytest.approx(window, rel=0.3)


def test_the_ground_track_runs_through_the_window(fit):
    found = fit.reentry()
    track = found.ground_track("30d")
    assert track.frame == "ITRF"
    assert abs(track.epochs[0] - found.earliest) < 1e-3
    assert 0 <= round(found.latest - track.epochs[-1]) < 0.05 * (found.latest - fit.epoch)
    assert np.ptp(found.ground_track("1h").epochs - fit.epoch) == pytest.approx(3600)


def test_the_command(fit, jaxorb_command):
    Path("falling.tle").write_text("<b>FALLING\n" + DECAYING_TLE)
    code, output, _ = jaxorb_command("reentry", "falling.tle", "--json", "--report", "page.html")
    assert code == 0
    assert abs(jo.Epoch(json.loads(output)["latest"]) - fit.reentry().latest) < 1
    assert "<h1>Re-entry: &lt;b&gt;FALLING" in Path("page.html").read_text()
    fit.save("fit.json")
    assert fit.reentry().epoch.iso()[:16] in jaxorb_command("reentry", "fit.json")[1]
    assert json.loads(jaxorb_command("reentry", "fit.json", "--within", "1h", "--json")[1])["epoch"] is None
    assert jaxorb_command("reentry", "fit.json", "--to", "2025-01-01")[0] == 2


def test_tiangong_1_from_ten_days_before(real_data):
    (case,) = (case for case in study.cases(real_data, 10) if case.number == 37820)
    found = jo.fit(case.history).reentry()
    assert found.earliest < jo.Epoch("2018-04-02T00:16") < found.latest < found.earliest + 8 * DAY

"""Saved fits: their versions, their space weather, and changes to their model."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import equinox as eqx
import numpy as np
import pytest

import jaxorb as jo
from jaxorb.cli.model import Model
from jaxorb.environment import space_weather
from jaxorb.estimation.start import start_of
from jaxorb.forces import settings
from tests.support import DAY, distance

ISS = jo.read(jo.data.sample("iss")).select()
SAVED = Path(__file__).with_name("fit_version_1.json")


def test_a_saved_fit_predicts_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded, times = jo.Fit.load(tmp_path / "fit.json"), fit.epoch + np.array([-DAY, 5 * DAY])
    assert (loaded.parameters, loaded.rms, loaded.notes) == (fit.parameters, fit.rms, fit.notes)
    np.testing.assert_array_equal(loaded.predict(times).states, fit.predict(times).states)
    np.testing.assert_array_equal(loaded.predict(times).covariance, fit.predict(times).covariance)


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_opens(version):
    path = SAVED.with_name(f"fit_version_{version}.json")
    loaded = jo.Fit.load(path)
    assert json.loads(path.read_text())["version"] == version
    first = ISS[0]
    assert distance(loaded.predict([first.epoch]).states, first.state()) < 1500


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:900], "cut off"),
        (lambda text: text.replace('"version": 1', '"version": 4'), "newer jaxorb"),
        (lambda text: text.replace('"state"', '"sate"'), "'state'"),
    ],
)
def test_a_damaged_saved_fit(tmp_path, damage, cause):
    (tmp_path / "fit.json").write_text(damage(SAVED.read_text()))
    with pytest.raises(jo.FileFormatError, match=cause):
        jo.Fit.load(tmp_path / "fit.json")


def test_every_force_survives_being_saved():
    table = jo.environment.SpaceWeather(59000, 59001, np.array([[100.0, 110, 5]] * 3))
    forces = [
        *(jo.Gravity(3, 1, model="jgm3"), jo.Gravity(4, gm=4e14).without("J3"), jo.ThirdBody("mars")),
        *(jo.Drag(space_weather=table, ap=7), jo.Drag("harris-priester", exponent=6, scale=[1, 2], breaks=[5])),
        *(jo.SolarPressure("on-off"), jo.Relativity(True), jo.SolidTides(True), jo.EarthRadiation(0.5)),
        *(jo.Ecom("ecom2", d2c=1e-9), jo.ThermalDrag((0, 0, 1)), jo.Empirical(sine=(1, 2, 3))),
        *(jo.Impulse(5, (1, 2, 3), "VNB", 300), jo.FiniteBurn(1, 2, 3), jo.AlongTrack(range(12), range(11))),
        *(jo.forces.OceanTides(8, pole_tide=True), jo.forces.TimeVariableGravity(6, scale=0.5)),
        *(shape := jo.forces.BoxWing([1, 2, 3], 8, "yaw-steering"), jo.Drag("ussa76", shape=shape)),
    ]
    assert {type(force) for force in forces} == set(settings.KINDS.values())
    for force in forces:
        again = settings.build(*json.loads(json.dumps(settings.describe(force))))
        assert eqx.tree_equal(again.without_sources(), force.without_sources())
        assert settings.describe(again) == settings.describe(force)


def test_version_1_with_a_mass_gets_the_bstar_that_it_flew():
    # The two files are one window, fitted with and without a mass of 700 kg.
    loaded, plain = jo.Fit.load(SAVED.with_name("fit_version_1_with_mass.json")), jo.Fit.load(SAVED)
    assert loaded.parameters["bstar"].value == loaded.craft.bstar
    assert loaded.parameters["bstar"].value == pytest.approx(plain.parameters["bstar"].value, rel=0.1)
    stored = json.loads(SAVED.with_name("fit_version_1_with_mass.json").read_text())["parameters"]["bstar"]
    assert loaded.parameters["bstar"].sigma == pytest.approx(stored["sigma"] * 1000 / 700)
    assert np.sqrt(loaded.covariance[6, 6]) == pytest.approx(loaded.parameters["bstar"].sigma)


@pytest.mark.filterwarnings("ignore::jaxorb.errors.DataRangeWarning")
@pytest.mark.slow
def test_a_fit_keeps_its_space_weather_and_says_when_it_is_superseded(monkeypatch, jaxorb_command):
    forecast = space_weather.current().known_at("2022-12-20")
    monkeypatch.setattr(space_weather, "current", lambda: forecast)
    fit = jo.fit(ISS, end="2023-01-04")
    fit.save("fit.json")
    week = [fit.epoch + 7 * DAY]
    with warnings.catch_warnings(action="error", category=jo.JaxorbWarning):
        before = fit.predict(week).states

    newer = replace(forecast, indices=forecast.indices + np.array([20, 20, 0]))
    monkeypatch.setattr(space_weather, "current", lambda: newer)
    with pytest.warns(jo.JaxorbWarning, match="by up to 20 sfu.*Fit again"):
        loaded = jo.Fit.load("fit.json")
    loaded.save("again.json")
    assert Path("again.json").read_text() == Path("fit.json").read_text()
    for either in (fit, loaded):
        with pytest.warns(jo.JaxorbWarning, match="Fit again"):
            np.testing.assert_array_equal(either.predict(week).states, before)
    code, _, messages = jaxorb_command("propagate", "fit.json", "--for", "7d", "--step", "7d", "-o", "week.csv")
    assert (code, messages.count("Fit again")) == (0, 1)
    assert distance(jo.read("week.csv").ephemerides[0].states[-1], before) < 200

    drag = next(force for force in fit.forces if isinstance(force, jo.Drag))
    forces = [jo.Drag(scale=drag.scale, breaks=drag.breaks) if force is drag else force for force in fit.forces]
    assert distance(replace(fit, forces=tuple(forces)).predict(week).states, before) > 50e3


def numbers(forces):
    parameters = jo.ParameterSet.of(forces)
    return {name: parameters[name] for name in parameters.names}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("drag.f107=150", {"drag.f107": 150, "drag.f107a": 150}),
        ("Drag.F107_offset=5", {"drag.f107_offset": 5}),
        ("drag.model=NRLMSISE-00", {}),
        ("drag=true", {}),
        ("gravity.radius=6378000", {"gravity.radius": 6378000}),
        ("solar_pressure.shadow=none", {}),
        ("ecom.y0=1e-9", {"ecom.y0": 1e-9}),
        ("empirical.sine=[0, 0, 1e-9]", {"empirical.sine": [0, 0, 1e-9]}),
        ("bodies=['moon', 'sun']", {}),
    ],
)
def test_a_setting_changes_only_itself(fit, line, expected):
    fitted = {"gravity.c[2,0]": -4.8e-4, "gravity.gm": 3.9e14, "moon.gm": 5e12, "solar_pressure.pressure": 5e-6}
    extra = jo.Ecom("ecom9", d0=-1e-7, y1c=2e-9), jo.Empirical(constant=(0, 1e-8, 0))
    old = jo.ParameterSet.of([*fit.forces, *extra]).with_values(fitted).forces
    new = Model.of(None, None, None, None, [line]).forces(old)
    np.testing.assert_equal(numbers(new), numbers(old) | expected)
    before, after = ({force.name: force for force in forces}["drag"] for forces in (old, new))
    assert after.atmosphere.space_weather is before.atmosphere.space_weather
    np.testing.assert_array_equal(after.breaks, before.breaks)


def test_a_new_model_keeps_what_means_the_same_in_it():
    old = [jo.Gravity(4).with_terms(J2=1e-3), jo.Drag(ap=7, scale=[1, 2], breaks=[5]), jo.Ecom("ecom9", d0=1, y1c=2)]
    gravity, drag, ecom = Model.of(None, "6x6", "harris-priester", None, ["ecom.model=ecom5"]).forces(old)
    np.testing.assert_array_equal(gravity.c, jo.Gravity(6).with_terms(J2=1e-3).c)
    assert (drag.description, list(drag.scale), ecom.model, ecom.terms["d0"]) == (
        "Harris-Priester drag",
        [1, 2],
        "ecom5",
        1,
    )
    (again,) = Model.of(None, None, None, None, ["drag.exponent=6"]).forces([drag])
    assert (again.atmosphere.exponent, list(again.scale)) == (6, [1, 2])


@pytest.mark.parametrize("line", ["craft.mass=5000", "craft.Area=3"])
def test_a_new_mass_or_area_keeps_the_fitted_accelerations(fit, line):
    with_cr = replace(fit, parameters={**fit.parameters, "cr": fit.parameters["cr"]._replace(estimated=True)})
    craft = Model.of(None, None, None, None, [line]).craft_of(start_of(with_cr))
    assert (craft.mass, craft.area) in ((5000, 10), (1000, 3))
    assert (craft.bstar, craft.cr * craft.area / craft.mass) == pytest.approx((fit.craft.bstar, fit.cr_area_over_mass))
    assert Model.of(None, None, None, None, [line, "craft.C_D=2"]).craft_of(start_of(fit)).cd == 2

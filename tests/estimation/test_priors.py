"""Spacecraft, priors and spellings: each gives the orbit that the data call for, or a warning."""

import json
import warnings

import numpy as np
import pytest
from scipy.stats import truncnorm

import jaxorb as jo
from jaxorb.estimation import defaults
from tests.support import DAY, EPOCH, FULL, distance

ISS = jo.read(jo.data.sample("iss")).select(end="2023-01-04")
TRUTH = jo.Spacecraft(mass=100.0, area=4.0, cd=2.6, cr=1.6)
STATE = np.asarray(jo.elements.from_classical((7.0e6, 0.002, 1.0, 0.3, 0.2, 0.1)))
SIMPLE = (jo.Gravity(2, 0), jo.SolarPressure("none"), jo.Drag("ussa76"))


def simulated(forces, craft=TRUTH):
    t = np.linspace(-DAY, 0, 100)
    states = np.array(jo.Propagator(forces, EPOCH, -DAY)(STATE, t, craft).states)
    return jo.Ephemeris(jo.Epoch(EPOCH) + t, states + np.random.default_rng(0).normal(size=states.shape) * 0.5)


def week(fit):
    return fit.predict([fit.epoch + 7 * DAY])


@pytest.mark.parametrize("option", [("--mass", 420000), ("--area", 1500), ("--mass", 4), ("--cd", 0)])
def test_a_spacecraft_that_the_element_sets_contradict(fit, option, jaxorb_command):
    code, printed, messages = jaxorb_command("fit", jo.data.sample("iss"), "--to", "2023-01-04", "--json", *option)
    result = json.loads(printed)
    assert code == 0 and "warning: The spacecraft's C_D·A/m is far from" in messages
    assert result["craft"][option[0][2:]] == option[1] or option[0] == "--cd"
    assert result["parameters"]["bstar"]["estimated"]
    assert result["parameters"]["bstar"]["value"] == pytest.approx(fit.craft.bstar, rel=1e-4)
    assert distance(result["state"], fit.state) < 1


@pytest.mark.parametrize("craft", [jo.Spacecraft(420000, 1500), jo.Spacecraft(30000)])
def test_a_plausible_spacecraft_gives_no_warning(fit, craft):
    with warnings.catch_warnings(action="error", category=jo.JaxorbWarning):
        bstar = jo.fit(ISS, craft=craft).craft.bstar
    # The spacecraft sets C_R·A/m, which moves B* by a small part of its sigma.
    assert bstar == pytest.approx(fit.craft.bstar, abs=0.1 * fit.parameters["bstar"].sigma)


@pytest.mark.parametrize("craft", [jo.Spacecraft(mass=420000), jo.Spacecraft(area=1500)])
def test_a_spacecraft_that_positions_contradict(craft):
    with pytest.warns(jo.JaxorbWarning, match="reject its prior.*Check the mass"):
        fit = jo.fit(simulated(FULL), forces=FULL, craft=craft, sigma=0.5)
    assert (fit.cd_area_over_mass, fit.cr_area_over_mass) == pytest.approx((2.6 * 0.04, 1.6 * 0.04), rel=0.02)


def test_a_coefficient_that_the_data_cannot_tell_from_zero_is_positive():
    data = simulated(FULL, jo.Spacecraft(100.0, 4.0, 2.6, 0.0))
    loose = {"cr": jo.Prior(1.6, 3.0)}
    offset = jo.fit(data, forces=FULL, craft=TRUTH, sigma=0.5, estimate=loose).parameters["cr"]
    # With the same noise, these data put it one sigma below zero.
    data = simulated(FULL, jo.Spacecraft(100.0, 4.0, 2.6, -offset.value - offset.sigma))
    cr = jo.fit(data, forces=FULL, craft=jo.Spacecraft(100.0, 4.0, 2.6, 0.5), sigma=0.5).parameters["cr"]
    assert cr.value == pytest.approx(truncnorm(1, np.inf, -offset.sigma, offset.sigma).mean(), rel=0.1)


def test_a_coefficient_that_is_firmly_negative_is_a_warning():
    with pytest.warns(jo.JaxorbWarning, match="C_R comes out at -1.*thrust"):
        jo.fit(simulated(FULL, jo.Spacecraft(100.0, 4.0, 2.6, -0.4)), forces=FULL, sigma=0.5)


def test_states_that_are_no_orbit_are_refused_before_any_propagation(monkeypatch):
    data = simulated(SIMPLE)
    monkeypatch.delattr(jo.Propagator, "partials")
    with pytest.raises(jo.FitError, match="each state lies about"):
        jo.fit(jo.Ephemeris(data.epochs[0] + 300.0 * np.arange(3), data.states[:3]))


def test_the_dummy_states_of_the_ocm_standard_are_refused_with_the_cause(real_data, jaxorb_command, monkeypatch):
    monkeypatch.delattr(jo.Propagator, "partials")
    code, _, messages = jaxorb_command("fit", real_data / "formats/operators/OCMExample4.txt")
    assert code == 1 and "No one orbit fits" in messages and "Check their times" in messages


@pytest.mark.parametrize("sigma", [1e-5, 0.0])
def test_a_prior_that_the_data_reject_is_a_warning(sigma):
    with pytest.warns(jo.JaxorbWarning, match=r"put B\* near 0\.000[456].*reject its prior of 4e-06"):
        bstar = jo.fit(ISS, estimate={"bstar": jo.Prior(4e-6, sigma)}).parameters["bstar"]
    assert (bstar.estimated, bstar.value > 4e-6, bstar.prior_sigma) == (sigma > 0, sigma > 0, sigma)


@pytest.mark.parametrize(
    "priors",
    [
        {"mass": (700, 0), "area": (10, 0)},
        {"Area": (20, 5), "MASS": (2000, 100)},
        {"mass": (700, 0), "area": (None, 1)},
    ],
)
@pytest.mark.slow
def test_a_mass_or_an_area_leaves_bstar_alone(priors):
    data, options = simulated(SIMPLE), {"forces": SIMPLE, "sigma": 0.5}
    plain, fit = jo.fit(data, **options), jo.fit(data, estimate=priors, **options)
    assert fit.parameters["bstar"][:2] == pytest.approx(plain.parameters["bstar"][:2], rel=1e-3)
    assert fit.craft.bstar == pytest.approx(fit.parameters["bstar"].value, rel=1e-12)
    assert fit.craft.bstar == pytest.approx(TRUTH.bstar, rel=0.01)
    assert distance(week(fit).states, week(plain).states) < 5
    assert np.trace(week(fit).covariance[0]) == pytest.approx(np.trace(week(plain).covariance[0]), rel=0.01)


@pytest.mark.slow
def test_a_held_mass_changes_nothing_in_a_history(fit):
    held = jo.fit(ISS, estimate={"mass": jo.Prior(700, 0)})
    assert (held.craft.mass, held.parameters["bstar"].value) == (700, pytest.approx(fit.craft.bstar, rel=1e-5))
    assert distance(week(held).states, week(fit).states) < 10


@pytest.mark.parametrize(
    ("spelling", "name"), [("C_D", "cd"), ("c d", "cd"), ("B*", "bstar"), ("b_star", "bstar"), ("C_R", "cr")]
)
def test_every_spelling_means_one_parameter(spelling, name):
    data, options = simulated(FULL), {"forces": FULL, "craft": jo.Spacecraft(100, 4), "sigma": 0.5}
    fit = jo.fit(data, estimate=spelling, **options)
    assert set(fit.parameters) == {"cd" if name == "cd" else "bstar", "cr"}
    assert fit.parameters[spelling] == jo.fit(data, estimate={name: jo.Prior()}, **options).parameters[name]
    assert (fit.craft.cd, fit.craft.cr) == pytest.approx((2.6, 1.6), rel=0.01)


def test_c_d_and_bstar_give_one_orbit(fit):
    prior = fit.parameters["bstar"]
    sigma = fit.craft.with_bstar(prior.prior_sigma).cd
    by_cd = jo.fit(ISS, estimate={"C_D": jo.Prior(fit.craft.with_bstar(prior.prior).cd, sigma)})
    by_bstar = jo.fit(ISS, estimate={"B*": jo.Prior(prior.prior, prior.prior_sigma)})
    assert distance(week(by_cd).states, week(by_bstar).states) < 10


@pytest.mark.parametrize("names", [["cd", "B*"], ["cr", "C_R"], ["gravity.c", "Gravity.C[2, 0]"]])
def test_one_number_takes_one_prior(names):
    with pytest.raises(jo.InputError, match="name the same number"):
        jo.fit(ISS, estimate=names)


def test_a_list_of_forces_and_a_function_give_one_fit(fit):
    forces = defaults.forces_for(fit.state)
    for given in (forces, lambda _: forces):
        np.testing.assert_array_equal(jo.fit(ISS, forces=given).covariance, fit.covariance)
    listed, returned = (jo.fit(simulated(FULL), forces=given, sigma=0.5) for given in (FULL, lambda _: FULL))
    assert listed.parameters == returned.parameters


@pytest.mark.parametrize("seed", range(12))
def test_a_fit_predicts_as_its_own_propagator_does(seed, tmp_path):
    random = np.random.default_rng(seed)
    truth = jo.Spacecraft(*random.uniform([50, 1, 1.5, 1], [500, 8, 3, 2]))
    values = {"B*": truth.bstar, "C_D": truth.cd, "cr": truth.cr, "Mass": truth.mass, "area": truth.area}
    values |= {"drag.scale": 1.0, "gravity.c[2, 0]": SIMPLE[0].c[2, 0]}
    # Each choice of parameters is a compilation, so there are three.
    names = [["Mass", "area"], ["Mass", "area", "drag.scale", "gravity.c[2, 0]"], []][seed % 3]
    names = random.permutation([*names, *random.choice(["B*", "C_D", "cr"], 1)]).tolist()
    estimate = {
        name: jo.Prior(values[name] * random.uniform(0.9999, 1.0001), abs(values[name]) * random.choice([0, 0.01, 0.2]))
        for name in names
    }
    craft = [None, truth, jo.Spacecraft(*random.uniform([50, 1], [500, 8]))][random.integers(3)]
    with warnings.catch_warnings(action="ignore", category=jo.JaxorbWarning):
        fit = jo.fit(simulated(SIMPLE, truth), forces=SIMPLE, craft=craft, estimate=estimate, sigma=0.5)
    fit.save(tmp_path / "fit.json")

    t = np.array([-DAY, 0, random.uniform(1, 7) * DAY])
    for either in (fit, jo.Fit.load(tmp_path / "fit.json")):
        flown = jo.Propagator(either.forces, either.epoch, (-DAY, 7 * DAY), either.rtol)(either.state, t, either.craft)
        assert distance(either.predict(fit.epoch + t).states, flown.states) < 0.05
        # That orbit is also the one whose residuals are reported, and its numbers are those of the parameters.
        first = simulated(SIMPLE, truth).states[0, :3] - flown.states[0, :3]
        assert np.linalg.norm(first) == pytest.approx(np.linalg.norm(fit.residuals.rtn[0]), abs=0.05)
        stored = jo.ParameterSet.of(either.forces, either.craft).to_vector(fit.parameters)
        np.testing.assert_allclose(stored, [parameter.value for parameter in fit.parameters.values()], rtol=1e-12)

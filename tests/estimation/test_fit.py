import numpy as np
import pytest

import jaxorb as jo
from jaxorb.estimation.comparison import compare
from tests.support import DAY, EPOCH, FULL, distance

TRUTH = jo.Spacecraft(mass=100.0, area=4.0, cd=2.6, cr=1.6)
GUESS = jo.Spacecraft(mass=100.0, area=4.0, cd=2.0, cr=1.2)
STATE = np.asarray(jo.elements.from_classical((7.0e6, 0.002, 1.0, 0.3, 0.2, 0.1)))


def simulated(seed, state=STATE, sigma=5.0):
    t = np.linspace(-2 * DAY, 0, 200)
    states = np.array(jo.Propagator(FULL, EPOCH, -2 * DAY)(state, t, TRUTH).states)
    states += np.random.default_rng(seed).normal(size=states.shape) * np.repeat([sigma, 0.1], 3)
    return jo.Ephemeris(jo.Epoch(EPOCH) + t, states)


def fitted(data, **options):
    return jo.fit(data, **{"forces": FULL, "craft": GUESS, "sigma": 5.0, **options})


def test_known_values_are_recovered_within_three_sigma():
    fit = fitted(simulated(0))
    for name, truth in (("bstar", TRUTH.bstar), ("cr", TRUTH.cr)):
        parameter = fit.parameters[name]
        assert parameter.estimated
        assert abs(parameter.value - truth) < 3 * parameter.sigma < abs(parameter.prior - truth) / 3
    assert fit.rms == pytest.approx(5 * np.sqrt(3), rel=0.1)
    assert fit.cd_area_over_mass == pytest.approx(2.6 * 4 / 100, rel=1e-3)


def test_the_covariance_matches_the_scatter():
    scores = []
    for seed in range(12):
        fit = fitted(simulated(seed))
        miss = [*(fit.state - STATE), fit.parameters["bstar"].value - TRUTH.bstar, fit.craft.cr - TRUTH.cr]
        scaled = miss / np.sqrt(np.diag(fit.covariance))
        scores.append(scaled @ np.linalg.solve(fit.correlation, scaled))
    # The mean of twelve chi-squares with eight degrees of freedom has a standard deviation of 1.15.
    assert np.mean(scores) == pytest.approx(8, abs=3.5)


@pytest.mark.slow
def test_both_solvers_reach_the_same_minimum():
    first, second = (fitted(simulated(0), solver=solver) for solver in ("lm", "optax"))
    sigma = np.sqrt(np.diag(first.covariance))
    assert (np.abs(first.state - second.state) < 0.05 * sigma[:6]).all()
    for name, parameter in first.parameters.items():
        assert second.parameters[name].value == pytest.approx(parameter.value, abs=0.05 * parameter.sigma)


def test_an_unobservable_parameter_keeps_its_prior():
    fit = fitted(simulated(0, np.asarray(jo.elements.from_classical((2.6e7, 0.01, 1.0, 0.3, 0.2, 0.1)))))
    bstar = fit.parameters["bstar"]
    assert not bstar.estimated
    assert (bstar.value, bstar.sigma) == pytest.approx((GUESS.bstar, bstar.prior_sigma))
    assert any("B* is not observable" in note for note in fit.notes)
    assert any("4 m²" in note and "100 kg" in note for note in fit.notes)


def test_an_unobservable_parameter_needs_a_prior():
    high = simulated(0, np.asarray(jo.elements.from_classical((2.6e7, 0.01, 1.0, 0.3, 0.2, 0.1))))
    with pytest.raises(jo.FitError, match=r"cannot determine bstar\. "):
        fitted(high, estimate=["bstar", "cr"])
    assert fitted(high, estimate="cr").craft.cr == pytest.approx(TRUTH.cr, rel=0.05)


def test_a_prediction_continues_the_orbit_in_any_frame():
    fit, t = fitted(simulated(0)), np.array([DAY, -DAY])
    truth = jo.Propagator(FULL, EPOCH, (-DAY, DAY))(STATE, t, TRUTH).to_frame("ITRF")
    prediction = fit.predict((jo.Epoch(EPOCH) + t).iso(), frame="ITRF")
    assert prediction.frame == "ITRF"
    assert distance(prediction.states, truth.states) < 3 * np.sqrt(np.trace(prediction.covariance[0, :3, :3])) < 30


def test_three_days_of_the_iss(real_data):
    fit = jo.fit(jo.read(real_data / "history/2023/ISS.tle"), start="2023-01-01", end="2023-01-04")
    assert fit.rms < 1000
    assert fit.parameters["bstar"].estimated


@pytest.mark.parametrize("start", ["2023-01-01", "2023-02-01", "2023-03-01"])
def test_a_month_of_sirius_3_beats_sgp4_a_month_later(real_data, start):
    history, end = jo.read(real_data / "history/2023/SIRIUS_3.tle").select(), jo.Epoch(start) + "30d"
    fit = jo.fit(history, start=start, end=end)
    later = history.select(start=fit.epoch + "21d", end=fit.epoch + "30d")
    errors = compare(fit, history.select(end=end)[-1], later.element_sets)
    assert fit.rms < 1500
    assert np.median(errors.sgp4) > 3 * np.median(errors.fit)

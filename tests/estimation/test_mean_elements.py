"""SGP4 elements from states, at the edges: one state, a circle, and the last hours of a decay."""

import warnings

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.estimation import mean_elements
from jaxorb.estimation.mean_elements import fit_element_set
from tests.support import DAY, EPOCH, FULL, distance


@pytest.mark.parametrize("axis", [6.8e6, 12e6, 26.6e6, 42.164e6])
@pytest.mark.parametrize(("eccentricity", "inclination"), [(0, 0.9), (0, 0.01), (0.01, 1.7), (1e-7, 2.5)])
def test_the_set_of_one_state_gives_that_state_back(axis, eccentricity, inclination):
    state = np.asarray(jo.elements.from_classical((axis, eccentricity, inclination, 1.0, 2.0, 3.0)))
    with warnings.catch_warnings(action="error"):
        elements, miss = fit_element_set(jo.Ephemeris([EPOCH], [state]), 1)
    assert distance(elements.state(), state) < 1 and miss < 1 and elements.bstar == 0
    np.testing.assert_allclose(elements.state()[3:], state[3:], atol=1e-3)


def test_a_fit_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(mean_elements, "_ITERATIONS", 1)
    elements = jo.read(jo.data.sample("iss"))[0]
    times = elements.epoch + np.linspace(0, 3 * DAY, 300)
    with pytest.warns(jo.JaxorbWarning, match="has not converged"):
        fit_element_set(jo.Ephemeris(times, elements.sgp4(times).states), 1)


def falling(height, days):
    state = np.asarray(jo.elements.from_classical((6378e3 + height, 1e-3, 0.9, 1.0, 2.0, 3.0)))
    run = jo.Propagator(FULL, EPOCH, days * DAY, 1e-10)(state, np.linspace(0, days * DAY, 997))
    reached = np.isfinite(run.states[:, 0])
    assert run.status == jo.Status.REENTRY
    return jo.Ephemeris(run.epochs[reached], run.states[reached])


def test_only_the_part_before_the_plunge_is_fitted():
    states = falling(200e3, 5)
    with pytest.warns(jo.JaxorbWarning, match="decays faster than SGP4 can follow"):
        elements, miss = fit_element_set(states, 1)
    early = states[states.epochs - states.epochs[0] < 6 * 3600]
    assert elements.bstar > 0 and miss < 1000 and distance(elements.sgp4(early.epochs).states, early.states) < 3000


def test_the_last_revolution_is_refused():
    with pytest.raises(jo.FitError, match="too near its re-entry"):
        fit_element_set(falling(115e3, 0.2), 1)


def test_a_failure_of_sgp4s_theory_is_no_re_entry():
    far = jo.ElementSet(1, jo.Epoch("2021-12-28"), 0.01958, 0.9885, 4.6, 89.0, 192.0, 17.5)
    run = far.sgp4(far.epoch + np.array([0, DAY]))
    assert run.status == jo.Status.SGP4_FAILED and np.isnan(run.reentry_time) and "eccentricity" in run.status.reason

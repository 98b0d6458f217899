"""Every spelling of a parameter means the same one, and B* is joint with the mass and the area."""

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.analysis import UncertainOrbit, sensitivity
from tests.support import CRAFT, EPOCH, ISS

FORCES = (jo.Gravity(0, 0), jo.Drag("ussa76"))
TIMES = np.array([3000.0, 9000.0])
EXACT = np.zeros((6, 6))


@pytest.fixture(scope="module")
def propagator():
    return jo.Propagator(FORCES, EPOCH, TIMES[-1])


def along_track_shift(propagator, craft):
    """From the nominal orbit at the last time, by two plain runs."""
    changed, nominal = (propagator(ISS, TIMES, each).states[-1] for each in (craft, CRAFT))
    return abs(float(jo.frames.to_rtn(changed, nominal)[1]))


@pytest.fixture(scope="module")
def shift(propagator):
    """For 1% more drag."""
    return along_track_shift(propagator, CRAFT.with_bstar(1.01 * CRAFT.bstar))


@pytest.mark.parametrize(
    ("spelling", "name"), [("b_star", "bstar"), ("B*", "bstar"), ("B-Star", "bstar"), ("C_D", "cd"), (" cd ", "cd")]
)
def test_a_spelling_means_one_parameter(propagator, shift, spelling, name):
    sigma = 0.01 * getattr(CRAFT, name)
    orbit = UncertainOrbit(propagator, ISS, EXACT, CRAFT, consider={spelling: sigma})
    assert orbit.linear(TIMES).budget[name][-1, 1] == pytest.approx(shift, rel=1e-2)
    cloud = orbit.monte_carlo(TIMES, 8)
    departures = (cloud.parameters[name] - getattr(CRAFT, name)) / sigma
    np.testing.assert_allclose(cloud.offsets()[:, -1, 1], shift * departures, atol=0.03 * shift)


def test_a_sensitivity_study_takes_the_same_spellings(propagator, shift):
    vary = {"B*": 0.01 * CRAFT.bstar, "C_D": 0.01 * CRAFT.cd, "Position.R": 2.0}
    effects = sensitivity(propagator, ISS, TIMES, CRAFT, vary).parameters
    assert not set(vary) & set(effects) and effects["position.r"].step == 2.0
    for name in ("bstar", "cd"):
        assert effects[name].linear[-1, 1] == pytest.approx(shift, rel=1e-2)
        assert effects[name].actual[-1, 1] == pytest.approx(shift, rel=1e-2)


@pytest.mark.parametrize("spellings", [("b_star", "B*"), ("C_D", "cd"), ("B*", "C_D")])
def test_two_spellings_of_one_number_are_refused(propagator, spellings):
    with pytest.raises(jo.InputError, match="twice"):
        UncertainOrbit(propagator, ISS, EXACT, CRAFT, consider=dict.fromkeys(spellings, 1e-6))


@pytest.mark.parametrize("name", ["mass", pytest.param("area", marks=pytest.mark.slow)])
def test_drag_follows_bstar_alone_where_it_is_named(propagator, shift, name):
    sigma = 0.01 * getattr(CRAFT, name)
    alone = UncertainOrbit(propagator, ISS, EXACT, CRAFT, consider={name: sigma})
    assert alone.linear(TIMES).sigma[-1, 1] == pytest.approx(shift, rel=1e-2)
    joint = UncertainOrbit(propagator, ISS, EXACT, CRAFT, consider={name: sigma, "B*": 0.0})
    assert joint.linear(TIMES).sigma[-1, 1] < 1e-6 * shift
    assert joint.monte_carlo(TIMES, 8).sigma[-1, 1] < 1e-3 * shift


@pytest.mark.parametrize("spelling", ["cd", "C_D", "c-d"])
def test_a_catalogue_refuses_a_drag_coefficient_in_any_spelling(jaxorb_command, spelling):
    arguments = (jo.data.sample("iss"), "--start", "2023-01-10", "-o", "day", "--set", f"craft.{spelling}=3")
    code, _, messages = jaxorb_command("batch", *arguments)
    assert code == 2 and "takes no C_D" in messages

from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.constants import GM_EARTH
from tests.support import CRAFT, DAY, ECCENTRIC, EPOCH, FULL, ISS, POINT_MASS, distance, kepler, orekit


@pytest.fixture(params=["collocation", "fehlberg"])
def make(request):
    return partial(jo.Propagator, method=request.param)


@pytest.mark.parametrize("radius", [6.7e6, 7e6, 12e6, 42164e3])
@pytest.mark.parametrize("eccentricity", [0, 1e-12, 1e-7, 1e-3])
def test_a_circular_orbit_is_as_accurate_as_any(make, radius, eccentricity):
    state = np.asarray(jo.elements.from_classical((radius, eccentricity, 1.0, 2.0, 3.0, 0.5)))
    t = np.linspace(0, DAY, 200)
    assert distance(make(POINT_MASS, EPOCH, DAY)(state, t).states, kepler(state, t)) < 1e-3


def test_the_stm_of_a_circular_orbit_is_hills(make):
    radius, t = 7e6, np.linspace(0, DAY, 200)
    motion = np.sqrt(GM_EARTH / radius**3)
    stm = make(POINT_MASS, EPOCH, DAY).partials([radius, 0, 0, 0, radius * motion, 0], t).stm
    phase = motion * t
    along = -np.sin(phase) * stm[:, 0, 4] + np.cos(phase) * stm[:, 1, 4]
    np.testing.assert_allclose(along * motion, 4 * np.sin(phase) - 3 * phase, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("state", [ISS, ECCENTRIC], ids=["circular", "eccentric"])
def test_energy_holds_for_thirty_days(make, state):
    states = np.asarray(make(POINT_MASS, EPOCH, "30d", 1e-14)(state, np.linspace(0, 30 * DAY, 500)).states)
    energy = (states[:, 3:] ** 2).sum(axis=1) / 2 - GM_EARTH / np.linalg.norm(states[:, :3], axis=1)
    assert np.abs(energy / energy[0] - 1).max() < 1e-10


def test_output_between_steps_is_as_good_as_the_steps(make):
    t = np.arange(0.0, 6000.0, 7.0)
    assert distance(make(POINT_MASS, EPOCH, "1d")(ISS, t).states, kepler(ISS, t)) < 1e-4


def test_output_across_a_shadow_entry_equals_stopping_there(make):
    case = next(case for case in orekit("trajectories")["cases"] if case["name"] == "iss/srp")
    t = np.arange(-10, 20) + round(case["penumbra_intervals_t"][2][0])
    propagator, sail = make(FULL, EPOCH, "1d"), jo.Spacecraft(mass=1.0, area=1.0, cd=0.0)
    dense = np.asarray(propagator(ISS, [*t, 7000.0], sail).states)[:-1]
    stopped = np.array([propagator(ISS, [time], sail).states[0] for time in t])
    assert distance(dense, stopped) < 1e-4
    assert np.abs(dense - stopped)[:, 3:].max() < 1e-7


def test_a_tighter_tolerance_gives_a_smaller_error_far_out(make):
    state = [-130142373.66, 120626187.87, 126520497.16, -308.744, -1402.994, -61.625]
    ends = [
        make(FULL, "2023-05-16T20:00", "30d", rtol)(state, [30 * DAY], CRAFT).require_ok().states
        for rtol in (1e-9, 1e-12, 1e-14, 1e-16)
    ]
    errors = [distance(end, ends[-1]) for end in ends[:-1]]
    # Under a millimetre is rounding at this distance, and collocation is there at the loosest tolerance.
    assert all(tighter < max(looser, 1e-3) for looser, tighter in pairwise(errors))
    assert errors[2] < 0.01


def test_a_hyperbola(make):
    state, t = np.array([7e6, 1e6, -2e6, 1e3, 12e3, 3e3]), np.linspace(0, DAY, 9)
    assert distance(make(POINT_MASS, EPOCH, "1d")(state, t).states, kepler(state, t)) < 0.01

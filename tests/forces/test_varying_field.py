"""Ocean tides, pole tides and the slow changes of the gravity field."""

import jax
import numpy as np
import pytest

import jaxorb as jo
from jaxorb._support.vector import Vector
from jaxorb.constants import ARCSECOND, GM_EARTH
from jaxorb.environment import harmonics, pole_tide, varying_harmonics
from jaxorb.environment.tides import RADIUS
from jaxorb.forces import OceanTides, settings
from tests.support import orekit, relative

CASES = orekit("ocean_tides")["cases"]


def acceleration(force, case):
    (value,) = jo.Propagator([force], case["epoch"], 1.0).accelerations([*case["position_gcrf"], 0, 7e3, 0]).values()
    return np.asarray(value)


def of_c21_and_s21(changes, case):
    """In closed form, in GCRF."""
    (c, s), position = changes, np.array(case["position_itrf"])
    (x, y, z), r = position, np.linalg.norm(position)
    gradient = np.array([c * z, s * z, c * x + s * y]) / r**5 - 5 * z * (c * x + s * y) * position / r**7
    return np.asarray(jo.transform(np.sqrt(15) * GM_EARTH * RADIUS**2 * gradient, case["epoch"], "ITRF", "GCRF"))


@pytest.mark.parametrize(("degree", "name"), [(20, "acceleration_gcrf"), (4, "acceleration_gcrf_degree_4")])
def test_ocean_tides_against_orekit(degree, name):
    found = [acceleration(OceanTides(degree), case) for case in CASES]
    assert relative(found, [case[name] for case in CASES], axis=1) < 1e-3


def test_the_ocean_pole_tide_against_orekit():
    """Orekit's wobble is about the mean pole of 2010, and ours about the secular pole of 2018."""
    for case in CASES:
        epoch = jo.Epoch(case["epoch"])
        years, (x, y), ours = (epoch.mjd() - 51544.5) / 365.25, pole_tide.secular_pole(epoch), pole_tide.wobble(epoch)
        old_x, old_y = np.array([23.513 + 7.6141 * years, 358.891 - 0.6287 * years]) * ARCSECOND / 1000
        theirs = pole_tide.Wobble(ours.m1 + x - old_x, ours.m2 - y + old_y)
        assert relative(of_c21_and_s21(pole_tide.ocean_pole_tide(theirs), case), case["ocean_pole_tide_gcrf"]) < 1e-3
        found = acceleration(OceanTides(4, pole_tide=True), case) - acceleration(OceanTides(4), case)
        assert relative(found, of_c21_and_s21(pole_tide.ocean_pole_tide(ours), case)) < 1e-6


def test_the_two_recursions_agree():
    random = np.random.default_rng(0)
    start, rate = np.tril(random.normal(size=(2, 2, 14, 14))) * (np.arange(14) > 0)[:, None]
    position, x = Vector(*np.transpose([[0, 0, 1.1], [1.0, -0.3, 0.4], [-2.0, 0.1, 0]])), np.full(3, 0.7)
    found = varying_harmonics.gradient(varying_harmonics.packed(np.array([start, rate])), x, position)
    expected = jax.jit(lambda c, s: harmonics.gradient(harmonics.differentiate(c, s), position))(*(start + 0.7 * rate))
    assert relative(found.to_array(), expected.to_array(), axis=1) < 1e-12


@pytest.mark.parametrize("degree", [1, 51, 4.5, "many", True])
def test_a_degree_that_the_tides_lack(degree):
    with pytest.raises(jo.InputError, match="degree of the ocean tides"):
        OceanTides(degree)


def test_settings_are_saved_and_built_again():
    force = OceanTides(8, pole_tide=True, scale=0.9)
    assert settings.build(*settings.describe(force)) == force

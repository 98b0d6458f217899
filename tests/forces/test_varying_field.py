"""Ocean tides, pole tides and the slow changes of the gravity field."""

import jax
import numpy as np
import pytest

import jaxorb as jo
from jaxorb._support.vector import Vector
from jaxorb.constants import ARCSECOND, GM_EARTH
from jaxorb.environment import harmonics, pole_tide, varying_harmonics
from jaxorb.environment.tides import RADIUS
from jaxorb.forces import OceanTides, TimeVariableGravity, settings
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


def test_egm2008_with_its_changes_is_eigen_6s(real_data):
    """But for the drift of C21 and S21, which is under 1e-10 apart in these years."""
    for epoch in ("2004-02-10", "2009-08-20"):
        field = jo.environment.read_icgem(real_data / "formats" / "gravity" / "eigen-6s-truncated.gfc.gz", epoch)
        expected = np.array([field.c, field.s]) * (field.radius / RADIUS) ** np.arange(21)[:, None]
        static, changes = jo.Gravity(20), TimeVariableGravity(20).needs[0].compute(jo.Epoch(epoch), None)
        error = abs(varying_harmonics.packed(np.array([static.c, static.s]) - expected) + changes)
        tilt = varying_harmonics.packed_index(2, 1, 20)
        assert np.delete(error, tilt).max() < 1e-17
        assert error[tilt].max() < 1e-10


@pytest.mark.filterwarnings("ignore::jaxorb.DataRangeWarning")
def test_the_drift_is_held_outside_its_years():
    changes = TimeVariableGravity(4).needs[0].compute
    c20 = changes(jo.Epoch(["1993-01-01", "1997-01-01", "2005-01-01", "2025-01-01", "2033-01-01"]), None)[:, 3]
    assert c20 - c20[2] == pytest.approx(-1.2606e-11 * np.array([-2, -2, 0, 20, 25]), rel=0, abs=1e-14)


def test_changes_to_another_field_are_a_warning():
    with pytest.warns(jo.JaxorbWarning, match="leave it out with EGM96"):
        jo.Propagator([jo.Gravity(4, model="egm96"), TimeVariableGravity(4)], CASES[0]["epoch"], 1.0)


@pytest.mark.parametrize("force", [OceanTides(8, pole_tide=True, scale=0.9), TimeVariableGravity(6, scale=0.5)])
def test_settings_are_saved_and_built_again(force):
    assert settings.build(*settings.describe(force)) == force

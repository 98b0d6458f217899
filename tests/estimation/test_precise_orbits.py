import numpy as np
import pytest

import jaxorb as jo
from experiments.accuracy import precise
from jaxorb.estimation import defaults
from jaxorb.forces import settings
from tests.support import ISS


@pytest.mark.parametrize("spelling", ["8820", "08820", "LAGEOS 1", "lageos-1", "7603901"])
def test_the_precise_model_knows_a_geodetic_sphere(spelling):
    model = defaults.precise_model(np.asarray(jo.elements.from_classical((1.227e7, 0.004, 1.9, 1, 2, 3))), spelling)
    assert (model.craft.mass, model.craft.area) == pytest.approx((407, 0.283), rel=1e-3)
    assert {"ocean_tides", "time_variable_gravity", "empirical"} <= {force.name for force in model.forces}
    assert jo.ParameterSet.of(model.forces).labels(model.priors)
    assert defaults.precise_model(ISS, "25544").craft is None


@pytest.mark.slow
def test_lageos(real_data):
    fit = precise.lageos(real_data, "precise/slr/ilrsa.orb.lageos2.160319.v35", empirical=False)
    assert fit.rms < 0.35
    assert 1.08 < fit.parameters["cr"].value < 1.17


@pytest.mark.slow
@pytest.mark.parametrize("arc", precise.LAGEOS)
def test_a_week_of_lageos_fits_to_4_cm(real_data, arc, tmp_path):
    fit = precise.lageos(real_data, arc, empirical=True)
    assert fit.rms < 0.04
    fit.save(tmp_path / "fit.json")
    assert [*map(settings.describe, jo.Fit.load(tmp_path / "fit.json").forces)] == [*map(settings.describe, fit.forces)]


@pytest.mark.slow
@pytest.mark.parametrize("first_day", [0, 2])
def test_three_days_of_gps_fit_to_5_cm(real_data, first_day):
    """G08's published orbit jumps by 25 cm at the start of 11 April."""
    errors = precise.gps(real_data, first_day)
    assert len(errors) == 30
    assert [key for key, rms in errors.items() if rms > 0.05] == (["G08"] if first_day else [])


@pytest.mark.slow
def test_sentinel_3a(real_data):
    assert precise.low_orbit(real_data, "Sentinel-3A, 2018").rms < 0.05

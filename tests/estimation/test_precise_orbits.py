import numpy as np
import pytest

from experiments.accuracy import precise


@pytest.mark.slow
def test_lageos(real_data):
    fit = precise.lageos(real_data, "ilrsa.orb.lageos2.160319.v35", empirical=False)
    assert fit.rms < 0.72
    assert 1.08 < fit.parameters["cr"].value < 1.17


@pytest.mark.slow
def test_lageos_with_empirical_accelerations(real_data):
    assert precise.lageos(real_data, "nsgf.orb.lageos1.260502.v80", empirical=True).rms < 0.15


@pytest.mark.slow
def test_gps_in_and_out_of_eclipse(real_data):
    errors = precise.gps(real_data, every=3)
    assert np.median(errors) < 0.08
    assert max(errors) < 0.5


@pytest.mark.slow
def test_sentinel_3a(real_data):
    assert precise.sentinel(real_data, empirical=True).rms < 0.25

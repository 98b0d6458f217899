"""Sub-daily Earth orientation."""

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.constants import ARCSECOND
from jaxorb.frames import transform_matrix
from jaxorb.time.subdaily import subdaily_corrections
from jaxorb.time.tidal_arguments import doodson_arguments
from tests.support import EPOCH, ISS, orekit

MICROARCSECOND = 1e-6 * ARCSECOND
CASES = orekit("subdaily_eop")["cases"]
EPOCHS = jo.Epoch([case["epoch"] for case in CASES])


def column(name):
    return np.array([case[name] for case in CASES])


def test_the_tidal_terms_against_orekit():
    """Orekit takes GMST from TT, which its file says is worth up to 6 µas and 0.5 µs."""
    found = subdaily_corrections(EPOCHS, libration=False)
    assert found.xp == pytest.approx(column("tidal_xp"), rel=0, abs=7 * MICROARCSECOND)
    assert found.yp == pytest.approx(column("tidal_yp"), rel=0, abs=7 * MICROARCSECOND)
    assert found.ut1 == pytest.approx(column("tidal_ut1"), rel=0, abs=5e-7)


def test_libration_against_the_conventions_own_test_case():
    """That of the routine PMSDNUT2, in µas. It takes GMST from the date as it stands."""
    epoch = jo.Epoch.from_day(54335, 0.0, "UTC")
    both, tidal = (np.array(subdaily_corrections(epoch, libration)) for libration in (True, False))
    assert (both - tidal) / MICROARCSECOND == pytest.approx([24.83144238273364834, -14.09240692041837661, 0], abs=0.05)


def test_the_rotation_against_orekit():
    tidal, daily = (transform_matrix(EPOCHS, "GCRF", "ITRF", model=m)[:, :3, :3] for m in ("IERS2010", "IAU2006"))
    expected = column("gcrf_to_itrf_with_tides") @ column("gcrf_to_itrf_daily").mT
    # Orekit has no libration, which tilts the pole.
    x, y, _ = np.array(subdaily_corrections(EPOCHS)) - np.array(subdaily_corrections(EPOCHS, libration=False))
    expected += np.moveaxis([[0 * x, 0 * x, x], [0 * x, 0 * x, -y], [-x, y, 0 * x]], -1, 0)
    assert abs(expected - np.eye(3)).max() > 400 * MICROARCSECOND
    assert abs(tidal @ daily.mT - expected).max() < 8 * MICROARCSECOND


def test_only_the_itrf_has_the_terms():
    for frame in ("TEME", "TOD", "MOD"):
        assert np.array_equal(*(jo.transform(ISS, EPOCH, "GCRF", frame, model=m) for m in ("IERS2010", "IAU2006")))


def test_doodson_arguments_against_orekit():
    cases = orekit("ocean_tides")["cases"]
    found = doodson_arguments(jo.Epoch([case["epoch"] for case in cases]))
    assert abs(np.exp(1j * (found - [case["doodson_arguments"] for case in cases])) - 1).max() < 1e-7

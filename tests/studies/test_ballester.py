import numpy as np
import pytest

from experiments.studies import ballester
from experiments.studies.common import Folders

# The distance in km from SGP4 at the end of the span, by satkit with EGM2008 8x8 and DE440 from the same TLE.
SATKIT = {
    "ISS": {"point mass": 4976, "geopotential": 286.7},
    "Sirius-3": {"geopotential": 23.1, "+ Moon": 43.6, "+ Sun": 37.9},
    "Galileo-20": {"point mass": 774.6, "geopotential": 43.1, "+ Moon": 18.9, "+ Sun": 62.4},
    "TDRS-3": {"geopotential": 86.6, "+ Moon": 75.7, "+ Sun": 23.2},
}
PAPER_BANDS = {"ISS": 22.8, "Sirius-3": 9.4, "Galileo-20": 3.2, "TDRS-3": 16.6}


@pytest.fixture(params=ballester.CASES, ids=lambda case: case.name)
def study(request, tmp_path):
    """A case and its history of 2023, which is bundled for the ISS alone."""
    data = None if request.param is ballester.ISS else request.getfixturevalue("real_data")
    return request.param, request.param.history(Folders(data, tmp_path))


def test_the_curves_end_where_satkit_does(study, tmp_path):
    case, history = study
    craft = ballester.paper_craft(ballester.ISS.history(Folders(None, tmp_path)))
    days, curves = ballester.from_sgp4(case, history[0], craft)
    assert {name: curves[name][-1] for name in SATKIT[case.name]} == pytest.approx(SATKIT[case.name], rel=0.02)
    assert ballester.band(history, days)[-1] == pytest.approx(PAPER_BANDS[case.name], abs=0.05)
    assert abs(curves[case.curves[-1]][-1] - curves[case.curves[-2]][-1]) > 0.1, "the last force is not on"


def test_the_fit_is_judged_by_sets_that_it_has_not_seen(study):
    case, history = study
    earlier, later = ballester.split(history, case.days)
    assert earlier[-1].epoch - earlier[0].epoch <= case.days * 86400
    assert 0 < later[0].epoch - earlier[-1].epoch < later[-1].epoch - earlier[-1].epoch <= case.days * 86400


def test_the_band_stops_with_the_history(tmp_path):
    history = ballester.CASES[1].history(Folders(None, tmp_path))
    assert np.isnan(ballester.band(history, np.array([0.0, 1.0, 30.0]))).tolist() == [False, False, True]

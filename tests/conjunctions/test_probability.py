import csv
import gzip
import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jaxorb as jo
from jaxorb.analysis import Conjunction, ConjunctionObject, by_event
from jaxorb.analysis.conjunctions.covariance import gaussians_of
from jaxorb.analysis.conjunctions.encounter_plane import log_in_disc
from jaxorb.analysis.conjunctions.two_body import Encounter
from tests.conjunctions.cases import covariance, crossing, published
from tests.support import ECCENTRIC, EPOCH, ISS, distance, kepler

quiet = pytest.mark.filterwarnings("ignore::jaxorb.JaxorbWarning")


def test_cara_s_messages_give_its_probabilities_and_its_flags(real_data):
    cases = list(published(real_data, "cara"))
    assert len(cases) == 35
    for message, row in cases:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert message.radius == float(row["HBR_m"])
            assert message.probability() == pytest.approx(float(row["Pc2D"]), rel=1e-6, abs=0)
            assert message.probability(method="3d") == pytest.approx(float(row["PcSDMC"]), rel=0.08, abs=0)
        assert ["does not hold" in str(each.message) for each in caught] == [True] * (row["ViolationsPc2D"] != "0")


@quiet
def test_alfano_s_slow_encounters(real_data):
    for message, row in published(real_data, "alfano"):
        radius, expected = float(row["hbr_m"]), float(row["pc_monte_carlo_1e8"])
        assert message.probability(radius, "2d") == pytest.approx(float(row["pc_linear_2d"]), rel=3e-4)
        assert message.probability(radius, "3d") == pytest.approx(expected, rel=0.05), row["case"]


@pytest.mark.slow
@quiet
def test_monte_carlo_agrees_with_all_the_published_ones(real_data):
    for message, row in [*published(real_data, "cara"), *published(real_data, "alfano")]:
        found, expected = message.monte_carlo(), float(row.get("PcSDMC") or row["pc_monte_carlo_1e8"])
        # Alfano's own cases 9 and 10 are one encounter, and differ by 0.6%.
        theirs = expected / math.sqrt(float(row["NhitSDMC"])) if "NhitSDMC" in row else 0.006 * expected
        assert abs(found.probability - expected) < 3.5 * math.hypot(found.sigma, theirs), row


@pytest.mark.slow
@quiet
def test_esa_s_encounters(real_data):
    def one(row, side):
        state = [1e3 * float(value) for key, value in row.items() if key.startswith(f"{side}_j2k")]
        rr, tt, nn, rt, rn, tn = (1e6 * float(value) for key, value in row.items() if key.startswith(f"{side}_c_"))
        return ConjunctionObject(state, [[rr, rt, rn], [rt, tt, tn], [rn, tn, nn]])

    with gzip.open(real_data / "conjunctions" / "esa_derived_encounters.csv.gz", "rt") as file:
        for row in csv.DictReader(file):
            found = Conjunction(EPOCH, one(row, "p"), one(row, "s")).probability(1e3 * float(row["R [km]"]))
            assert found == pytest.approx(float(row["Pc"]), rel=4e-3)


@pytest.mark.parametrize("sigma", [1e-3, 0.1, 1.0, 30.0, 1e4])
@pytest.mark.parametrize("sigmas_out", [-3.0, 0.0, 2.0, 12.0])
@pytest.mark.parametrize("angle", [0.0, 0.7, math.pi / 2])
def test_a_round_covariance_gives_the_rice_distribution(sigma, sigmas_out, angle):
    miss = abs(1 + sigmas_out * sigma)
    found = log_in_disc(miss * np.array([math.cos(angle), math.sin(angle)]), np.full(2, sigma), 1.0)
    assert found == pytest.approx(stats.ncx2.logcdf(sigma**-2, 2, (miss / sigma) ** 2), abs=1e-7)


def test_the_tail_is_followed_past_underflow():
    # A small disc has its area times the density at its centre.
    found = log_in_disc(np.array([6e5, 3e7]), np.array([1e4, 1e6]), 1.0)
    assert found == pytest.approx(-math.log(2e10) - (60**2 + 30**2) / 2, abs=1e-5)


@pytest.mark.parametrize("state", [ISS, ECCENTRIC, ISS * [1, 1, 1, -1, -1, -1], [42164e3, 0, 0, 0, -3074.66, 0]])
def test_the_two_body_motion_is_kepler_s(state):
    one = ConjunctionObject(state, covariance(20, 300, 15))
    encounter, t = Encounter.of(gaussians_of(Conjunction(EPOCH, one, one), True)[0]), np.array([0.0, -900.0, 5000.0])
    assert distance(encounter.states(np.zeros((1, 12)), t)[:, 0], kepler(one.state, t)) < 1e-5
    root = encounter.at(0.0).roots[0]
    assert root @ root.T == pytest.approx(one.covariance, rel=1e-7, abs=1e-10)


@pytest.mark.parametrize(
    "case",
    [
        crossing(),
        crossing(miss=(400, 0)),
        crossing(miss=(99, 0), sigmas=((1, 2, 1), (1, 3, 1)), radius=100.0),
        crossing(miss=(3, 2), sigmas=((0.5, 5000, 0.5), (0.5, 0.5, 0.5)), radius=50.0),
    ],
    ids=["usual", "tail", "grazing", "needle"],
)
def test_the_methods_agree_on_a_fast_straight_encounter(case):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        flat, sampled = case.probability(), case.monte_carlo(samples=4096)
        assert case.probability(method="3d") == pytest.approx(flat, rel=0.01, abs=0)
    assert abs(sampled.probability - flat) < 3 * sampled.sigma < 0.2 * flat


def test_a_slow_encounter_is_flagged_and_agrees_with_plain_sampling():
    case = crossing(miss=(5, 10), angle=2e-6, sigmas=((3, 20, 3), (4, 30, 2)))
    with pytest.warns(jo.JaxorbWarning, match="slow.*3d"):
        flat = case.probability()
    plain = case.monte_carlo(samples=8000, guided=False, span="40min")
    assert plain.probability == plain.hits / 8000
    assert abs(case.probability(method="3d", span="40min") - plain.probability) < 3 * plain.sigma < abs(flat - plain[0])


def test_objects_at_rest_to_each_other_have_only_a_3d_probability():
    case = crossing(miss=(0, 0), sigmas=((3, 20, 3), (4, 30, 2)))
    case = replace(case, secondary=replace(case.secondary, state=ISS))
    with pytest.raises(jo.InputError, match="no encounter plane"):
        case.probability()
    found = case.assess()
    assert (found.probability_2d, found.method) == (None, "3d") and "stay at risk" in found.notes[0]
    assert found.probability == pytest.approx(case.monte_carlo(samples=4096, seed=1).probability, rel=0.06)


def test_the_3d_method_warns_where_sampling_contradicts_it():
    """A slow encounter on an eccentric orbit, with 20 km along the track and no error of the velocity to match."""
    state = np.array([7.5e6, 0, 0, 729.0, 9112.7, 0])
    primary = ConjunctionObject(state, np.diag([128.0, 20600, 40]) ** 2)
    secondary = ConjunctionObject(np.add(state, [-14.9, -132.4, 0, 0, 0, 1.8e-3]), np.diag([1.7, 63, 0.8]) ** 2)
    case = Conjunction(EPOCH, primary, secondary, 1.5)
    with pytest.warns(jo.JaxorbWarning) as caught:
        found, sampled = case.probability(method="3d"), case.monte_carlo(samples=4096, seed=1)
    assert abs(found / sampled.probability - 1) > 0.15
    assert any("Check it by Monte Carlo" in str(each.message) for each in caught)


def test_the_maximum_over_the_scale():
    case = crossing(miss=(300, 4000), radius=1.0)
    plane, found = case.encounter_plane(), case.maximum_probability()
    squares = plane.miss @ np.linalg.solve(plane.covariance, plane.miss)
    assert found.scale == pytest.approx(math.sqrt(squares / 2), rel=1e-4)
    assert found.probability == pytest.approx(1 / (math.e * squares * np.linalg.det(plane.covariance) ** 0.5), rel=1e-4)
    assert crossing(miss=(3, 4)).maximum_probability() == (1.0, 0.0)
    grazing, sigmas = crossing(miss=(10.01, 0)), np.array([(20, 300, 15), (30, 800, 25)])
    scan = [crossing(miss=(10.01, 0), sigmas=k * sigmas).probability() for k in np.geomspace(1e-4, 1, 40)]
    assert max(scan) <= grazing.maximum_probability().probability < 1.01 * max(scan)


def test_a_covariance_is_repaired_only_with_a_warning():
    case = crossing()

    def spoiled(row, column):
        matrix = case.primary.covariance_rtn.copy()
        matrix[row, column] = matrix[column, row] = 1.5 * math.sqrt(matrix[row, row] * matrix[column, column])
        return replace(case, primary=replace(case.primary, covariance_rtn=matrix))

    with pytest.warns(jo.JaxorbWarning, match="primary's position covariance is not positive definite"):
        assert 0 < spoiled(0, 1).probability() < 1
    assert spoiled(2, 5).probability() == case.probability()
    with pytest.warns(jo.JaxorbWarning, match="primary's 6x6 covariance is not positive definite"):
        assert spoiled(2, 5).probability(method="3d") == pytest.approx(case.probability(), rel=0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: crossing(radius=None).probability(), "no hard-body radius"),
        (lambda: crossing().probability(-1.0), "above zero"),
        (lambda: crossing().probability(math.nan), "above zero"),
        (lambda: crossing().probability(10.0, "4d"), "2d, 3d"),
        (lambda: crossing().probability(span=60), "for the 3d"),
        (lambda: crossing().probability(10.0, "3d", "30d"), "10 revolutions"),
        (lambda: crossing().monte_carlo(samples=10**12), "100,000,000"),
        (lambda: crossing(sigmas=np.zeros((2, 3))).probability(), "neither object has a covariance"),
        (lambda: ConjunctionObject(ISS / 1000, np.eye(6)), "in km"),
        (lambda: ConjunctionObject(ISS, np.tril(np.ones((6, 6)))), "symmetric"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(jo.InputError, match=cause):
        call()


def test_messages_are_grouped_by_event_and_ordered_by_creation():
    first = crossing().assess()
    case = first.conjunction
    swapped = replace(case, primary=case.secondary, secondary=case.primary, tca=case.tca - 2, created=case.tca - 60)
    later, next_orbit = (first._replace(conjunction=each) for each in (swapped, replace(case, tca=case.tca + 2800)))
    assert by_event([next_orbit, later, first]) == [[first, later], [next_orbit]]

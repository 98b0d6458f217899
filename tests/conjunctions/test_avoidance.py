from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import jaxorb as jo
from jaxorb.analysis.conjunctions.avoidance import default_forces
from tests.conjunctions.cases import crossing, curved, published
from tests.support import CRAFT, FULL

pytestmark = pytest.mark.filterwarnings("ignore:.*does not hold")


def flown(case, lead, delta_v, forces=None, craft=None):
    """The conjunction after a burn, by the propagator alone. Each covariance stays as it is on its RTN axes."""
    model = [*(forces or default_forces()), jo.Impulse(0.0, np.zeros(3))]
    about_tca = jo.Propagator(model, case.tca, (-lead, 60))
    start = about_tca(case.primary.state, [-lead], craft).states[0]
    burning = jo.Propagator([*model[:-1], jo.Impulse(0.0, delta_v)], case.tca - lead, lead + 60)

    def states(t):
        return burning(start, [lead + t], craft).states[0], about_tca(case.secondary.state, [t], craft).states[0]

    t = minimize_scalar(
        lambda t: float((np.diff(np.array(states(t)), axis=0)[0, :3] ** 2).sum()),
        bounds=(-30, 30),
        method="bounded",
        options={"xatol": 1e-7},
    ).x
    primary, secondary = (replace(x, state=y) for x, y in zip((case.primary, case.secondary), states(t), strict=True))
    return replace(case, tca=case.tca + t, primary=primary, secondary=secondary)


@pytest.mark.parametrize(("case", "lead"), [(crossing(), 7000.0), (crossing(miss=(-20, 50), angle=3.0), 1500.0)])
def test_the_burn_meets_the_limit_and_no_smaller_one_does(case, lead):
    burn = case.avoidance_burn(lead, 1e-6, method="2d")
    after = flown(case, lead, burn.delta_v)
    assert 0.99e-6 < burn.probability <= 1e-6
    assert after.probability() == pytest.approx(burn.probability, rel=0.02)
    assert after.miss_distance == pytest.approx(burn.after.miss_distance, abs=0.01)
    assert burn.impulse.time == case.tca - lead
    rng = np.random.default_rng(0)
    along = burn.delta_v / burn.size
    for direction in [along, -along, *(along + rng.normal(0, 0.15, (5, 3))), *rng.normal(size=(5, 3))]:
        smaller = 0.995 * burn.size * direction / np.linalg.norm(direction)
        assert flown(case, lead, smaller).probability() > after.probability()


def test_a_curved_covariance_is_avoided_by_the_3d_method():
    case = curved()
    burn = case.avoidance_burn("50min", 1e-7)
    check = burn.after.monte_carlo(samples=4096)
    assert burn.method == "3d" and burn.probability <= 1e-7
    assert check.probability == pytest.approx(0.99e-7, abs=3 * check.sigma)


def test_no_burn_is_made_where_none_is_needed():
    case = crossing(miss=(400, 0))
    burn = case.avoidance_burn("1h")
    assert burn.size == 0 and burn.probability == pytest.approx(case.probability(), rel=1e-2, abs=0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lead": "-1h"}, "above zero"),
        ({"lead": 5}, "at least"),
        ({"lead": "1h", "limit": 0}, "probability"),
        ({"lead": "1h", "forces": [jo.Gravity(4), jo.Impulse(0, (0, 1, 0))]}, "no burn"),
        ({"lead": "70s", "radius": 5e4, "method": "2d"}, "100 m/s"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(jo.InputError, match=cause):
        crossing().avoidance_burn(**options)


def test_a_burn_within_a_slow_encounter_is_refused():
    with pytest.raises(jo.InputError, match="before the encounter begins"):
        crossing(angle=2e-6).avoidance_burn("10min")


@pytest.mark.slow
def test_every_real_message_is_cleared_also_under_a_full_model(real_data):
    for message, _ in published(real_data, "cara"):
        limit = message.assess().probability / 100
        burn = message.avoidance_burn("6h", limit)
        check = burn.after.monte_carlo(samples=8192)
        assert 0.95 * limit < burn.probability <= limit
        assert check.probability < 1.1 * limit + 3 * check.sigma
        if burn.method == "2d":
            assert flown(message, 21600.0, burn.delta_v, FULL, CRAFT).probability() == pytest.approx(limit, rel=0.1)

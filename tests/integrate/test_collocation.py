import re
import traceback
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import roots_jacobi

import jaxorb as jo
from jaxorb.integrate import lobatto
from tests.support import CRAFT, DAY, EPOCH, FULL, ISS, POINT_MASS, distance, kepler, offset, relative

PROPAGATOR = jo.Propagator(FULL, EPOCH, (-DAY, DAY), method="collocation")
CHECK = PROPAGATOR.replace(method="fehlberg", rtol=1e-14)
T = np.linspace(-DAY / 4, DAY, 11)


@pytest.mark.parametrize("count", [16, 32])
def test_the_rule_is_gauss_lobatto(count):
    rule = lobatto.rule(count)
    np.testing.assert_allclose(2 * rule.nodes[1:-1] - 1, roots_jacobi(count - 2, 1, 1)[0], rtol=0, atol=1e-15)
    power = np.arange(2 * count - 2)
    np.testing.assert_allclose(rule.weights @ rule.nodes[:, None] ** power, 1 / (power + 1), rtol=1e-14)
    twice = rule.nodes ** (count + 1) / (count * (count + 1))
    np.testing.assert_allclose(rule.nodes ** (count - 1) @ rule.twice, twice, rtol=0, atol=1e-17)


def test_it_agrees_with_fehlbergs_pair_on_orbits_drawn_at_random():
    rng = np.random.default_rng(1)
    for _ in range(40):
        perigee, eccentricity = 6378e3 + 3e5 * 100 ** rng.uniform(), 0.8 * rng.uniform() ** 3
        state = jo.elements.from_classical((perigee / (1 - eccentricity), eccentricity, *rng.uniform(0, np.pi, 4)))
        # The Harris-Priester table bends at each of its heights, which costs both methods a few centimetres.
        for craft, limit in [(replace(CRAFT, cd=0.0), 0.002), (CRAFT, 0.05)]:
            assert distance(PROPAGATOR(state, T, craft).states, CHECK(state, T, craft).states) < limit


@pytest.mark.parametrize("area", [0.01, 1.0], ids=["satellite", "balloon"])
def test_a_reentry_comes_at_the_same_time(area):
    low, craft = jo.elements.from_classical((6378e3 + 150e3, 0.001, 1.0, 2.0, 3.0, 0.5)), jo.Spacecraft(1.0, area)
    found, expected = (each(low, [DAY], craft) for each in (PROPAGATOR, CHECK.replace(rtol=1e-12)))
    assert found.status == expected.status == jo.Status.REENTRY
    assert found.reentry_time == pytest.approx(expected.reentry_time, abs=0.01)


@pytest.mark.slow
def test_approximate_partials_keep_the_states_and_are_good_to_a_per_cent():
    forces, t = [jo.Gravity(12), jo.Drag("harris-priester")], [DAY / 2, DAY]
    propagator, shift = jo.Propagator(forces, EPOCH, DAY), np.array([0, 0, 0, 1e-4, 1e-4, 0])
    for state in (ISS, np.asarray(jo.elements.from_classical((24400e3, 0.722, 0.3, 2.0, 3.0, 3.0)))):
        rough = propagator.partials(state, t, CRAFT, "cd", approximate=True)
        assert distance(rough.states, propagator(state, t, CRAFT).states) < 1e-3
        high, low = (propagator(state + sign * shift, t, CRAFT).states for sign in (1, -1))
        assert relative(rough.stm @ shift, (high - low) / 2, axis=1) < 0.01
        high, low = (propagator(state, t, offset(forces, "cd", change)[1]).states for change in (0.1, -0.1))
        assert relative(rough.sensitivity["cd"], (high - low) / 0.2, axis=1) < 0.01


@pytest.mark.slow
def test_the_partials_through_a_low_perigee_are_the_finite_differences():
    state, step = jo.elements.from_classical((24400e3, 0.73, 0.1, 2.0, 3.0, 3.0)), 1e-2
    found = PROPAGATOR.partials(state, [DAY], CRAFT, ("cd", "cr")).sensitivity["cd"]
    high, low = (CHECK(state, [DAY], offset(FULL, "cd", change)[1]).states for change in (step, -step))
    assert relative(found, (high - low) / (2 * step)) < 1e-3


def test_auto_takes_fehlbergs_pair_for_a_force_that_cannot_be_given_many_nodes():
    class FromHost(jo.Force):
        def acceleration(self, position, velocity, at):
            return jax.pure_callback(lambda _: np.array([1e-3, 0, 0]), jnp.zeros(3), position.x)

    found = jo.Propagator([FromHost()], EPOCH, 100)(ISS, [100]).states
    np.testing.assert_allclose(found[0, :3], ISS[:3] + 100 * ISS[3:] + [5, 0, 0], rtol=0, atol=1e-6)


def test_a_propagation_goes_through_the_four_modules_of_the_manual():
    modules = set()

    class Witness(jo.Force):
        elementwise = True

        def acceleration(self, position, velocity, at):
            if jnp.ndim(position.x):
                modules.update(frame.f_globals["__name__"] for frame, _ in traceback.walk_stack(None))
            return position * 0.0

    states = jo.Propagator([*POINT_MASS, Witness()], EPOCH, 600, method="collocation")(ISS, [600.0]).states
    assert distance(states, kepler(ISS, 600.0)) < 1e-4
    ours = {name for name in modules if name.startswith("jaxorb.") and "_backend" not in name}
    manual = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    named = re.findall(r"^\d\. `(\w+)/(\w+)\.py`", manual, re.MULTILINE)
    assert ours == {f"jaxorb.{package}.{module}" for package, module in named}
    assert len(ours) == 4

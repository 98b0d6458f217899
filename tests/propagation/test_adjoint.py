"""With more than 16 parameters, `grad` runs the adjoint and `jvp` one column."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxorb as jo
from jaxorb.propagation import linear_map
from tests.support import CRAFT, EPOCH, ISS, POINT_MASS, relative

RNG = np.random.default_rng(0)
T = np.array([9000.0, 0.0, -2500.0, 4000.0, 4001.0])
WEIGHTS = RNG.normal(size=(len(T), 6)) * [[1, 1, 1, 1e3, 1e3, 1e3]]


class Network(jo.Force):
    inner: jax.Array
    outer: jax.Array

    def acceleration(self, position, velocity, at):
        features = jnp.concatenate([position.to_array() / 7e6, velocity.to_array() / 7e3])
        return 1e-4 * self.outer @ jnp.tanh(self.inner @ features)


POINT = {
    "inner": RNG.normal(size=(5, 6)),
    "outer": RNG.normal(size=(3, 5)),
    "state": ISS,
    "burn": np.array(3000.0),
    "cr": np.array(1.3),
}
STEPS = {"inner": 1e-3, "outer": 1e-3, "state": 1e-2, "burn": 1e-1, "cr": 1e-1}


def loss_for(method, forces):
    def loss(point):
        model = [*forces, Network(point["inner"], point["outer"]), jo.Impulse(point["burn"], [0.0, 1.0, 0.5])]
        propagator = jo.Propagator(model, EPOCH, (-2500, 9000), method=method)
        return (propagator(point["state"], T, jo.Spacecraft(500.0, 4.0, cr=point["cr"])).states * WEIGHTS).sum()

    return loss


def assert_gives_the_finite_differences(loss, gradient):
    for name, step in STEPS.items():
        change = step * np.random.default_rng(1).normal(size=POINT[name].shape)
        high, low = (loss(POINT | {name: POINT[name] + sign * change}) for sign in (1, -1))
        assert float((gradient[name] * change).sum()) == pytest.approx(float(high - low) / 2, rel=1e-4), name


@pytest.mark.parametrize("method", ["collocation", pytest.param("fehlberg", marks=pytest.mark.slow)])
def test_the_gradient_through_a_burn_and_a_shadow_both_ways_in_time(method):
    loss = loss_for(method, [*POINT_MASS, jo.SolarPressure()])
    gradient = jax.jit(jax.grad(loss))
    assert "jaxorb_change_in_states" in str(gradient.trace(POINT).jaxpr)
    assert_gives_the_finite_differences(jax.jit(loss), gradient(POINT))


def final_state(inner):
    propagator = jo.Propagator([*POINT_MASS, Network(inner, POINT["outer"])], EPOCH, 30000)
    return propagator(ISS, 30000.0).states


@pytest.mark.slow
def test_forward_mode_and_a_run_with_more_steps_than_are_recorded(monkeypatch):
    monkeypatch.setattr(linear_map, "_NODES_RECORDED", 8)
    inner, change = POINT["inner"], POINT["outer"].T @ WEIGHTS[:3] * 1e-6
    _, forward = jax.jvp(final_state, (inner,), (change,))
    assert relative(forward, (final_state(inner + change) - final_state(inner - change)) / 2) < 1e-5
    gradient = jax.grad(lambda inner: final_state(inner) @ WEIGHTS[0])(inner)
    assert float((gradient * change).sum()) == pytest.approx(float(forward @ WEIGHTS[0]), rel=1e-9)


@pytest.mark.slow
def test_both_jacobians_and_a_second_derivative():
    inner, change = POINT["inner"], POINT["outer"].T @ WEIGHTS[:3] * 1e-6
    assert relative(jax.jacrev(final_state)(inner), jax.jacfwd(final_state)(inner)) < 1e-9
    gradient = jax.jit(jax.grad(lambda inner: final_state(inner) @ WEIGHTS[0]))
    expected = (gradient(inner + change) - gradient(inner - change)) / 2
    assert relative(jax.jvp(gradient, (inner,), (change,))[1], expected) < 1e-4


@pytest.mark.slow
def test_the_gradient_by_a_whole_gravity_field():
    propagator = jo.Propagator([jo.Gravity(12, 12)], EPOCH, 6000)
    field = jnp.asarray(jo.ParameterSet.of(propagator.forces)["gravity.c"])
    gradient = jax.grad(lambda c: propagator.replace(parameters={"gravity.c": c})(ISS, 6000.0, CRAFT).states[0])(field)
    names = {(2, 0): "gravity.c[2,0]", (11, 7): "gravity.c[11,7]"}
    expected = propagator.partials(ISS, 6000.0, CRAFT, list(names.values())).sensitivity
    for index, name in names.items():
        assert float(gradient[index]) == pytest.approx(float(expected[name][0]), rel=1e-7)

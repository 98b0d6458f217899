from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxorb as jo
from tests.support import CRAFT, EPOCH, FULL, ISS, POINT_MASS, offset, orekit, relative

# This orbit enters the Earth's shadow at 45 s, and is in sunlight again from 2182 s.
T = np.array([30.0, 1000.0, 6000.0])
PROPAGATOR = jo.Propagator(FULL, EPOCH, (-6000, 6000), 1e-13)
STEPS = np.diag([10.0, 10.0, 10.0, 0.01, 0.01, 0.01])


def final_x(state, propagator=PROPAGATOR):
    return propagator(state, T, CRAFT).states[-1, 0]


def differences(function):
    return np.stack([(function(ISS + step) - function(ISS - step)) / (2 * step.sum()) for step in STEPS], axis=-1)


def test_every_mode_agrees_with_differences():
    expected = differences(final_x)
    assert relative(jax.jacfwd(final_x)(ISS) / expected, np.ones(6)) < 1e-4
    assert relative(jax.grad(final_x)(ISS) / expected, np.ones(6)) < 1e-4


@pytest.mark.parametrize("forces", [POINT_MASS, pytest.param(FULL, marks=pytest.mark.slow)], ids=["two-body", "full"])
def test_the_hessian_agrees_with_differences(forces):
    function = partial(final_x, propagator=PROPAGATOR.replace(forces=forces))
    hessian = jax.hessian(function)(ISS)
    assert relative(hessian, differences(jax.grad(function)), axis=0) < 1e-4
    assert relative(hessian, hessian.T) < 1e-9


@pytest.mark.slow
def test_the_gradient_by_the_craft_in_sunlight_and_in_umbra():
    gradient = jax.jit(jax.grad(lambda craft, state, row: PROPAGATOR(state, T, craft).states[row, 0]))
    assert gradient(CRAFT, ISS, 0).cr != 0
    # Starting in the umbra, sunlight has had no effect by the first output.
    dark = gradient(CRAFT, np.array(PROPAGATOR(ISS, [1000.0], CRAFT).states[0]), 0)
    assert dark.cr == 0
    assert np.isfinite(jax.tree.leaves(dark)).all()
    assert dark.cd * CRAFT.cd == pytest.approx(-dark.mass * CRAFT.mass)


@pytest.mark.slow
def test_sensitivities_against_differences():
    steps = {"bstar": 1e-4, "cr": 1.0, "mass": 1.0, "moon.gm": 1e12, "gravity.c[2,0]": 1e-8, "drag.exponent": 0.02}
    t = np.array([-5000.0, 6000.0])
    partials = PROPAGATOR.partials(ISS, t, CRAFT, wrt=list(steps))

    def states(name, change):
        forces, craft = offset(FULL, name, change)
        return jo.Propagator(forces, EPOCH, PROPAGATOR.span, 1e-13)(ISS, t, craft).states

    for name, step in steps.items():
        expected = (states(name, step) - states(name, -step)) / (2 * step)
        assert relative(partials.sensitivity[name], expected, axis=1) < 1e-3, name


def test_the_derivative_by_time_is_the_motion():
    propagator, t = jo.Propagator(POINT_MASS, EPOCH, (-100, 100)), np.array([50.0, -70.0, 0.0])
    states, rates = jax.jvp(lambda t: propagator(ISS, t).states, (t,), (np.ones(3),))
    pull = (
        -orekit("accelerations")["constants"]["mu"]
        * states[:, :3]
        / jnp.linalg.norm(states[:, :3], axis=1)[:, None] ** 3
    )
    np.testing.assert_allclose(rates, np.hstack([states[:, 3:], pull]), rtol=1e-10)


def test_a_propagator_can_be_built_and_differentiated_under_jit():
    def final(gm):
        return jo.Propagator([jo.Gravity(0, 0, gm=gm)], EPOCH, 600)(ISS, [600.0]).states[0, 2]

    gm = 3.986e14
    assert jax.jit(jax.grad(final))(gm) == pytest.approx(float(final(gm + 1e9) - final(gm - 1e9)) / 2e9, rel=1e-6)


def test_vmap_and_batch_under_jit():
    propagator, states = jo.Propagator(POINT_MASS, EPOCH, 6000), np.stack([ISS, 1.01 * ISS, ISS / 1000])
    expected = [propagator(state, T).states for state in states[:2]]
    for mapped in (jax.vmap(lambda state: propagator(state, T)), jax.jit(lambda states: propagator.batch(states, T))):
        result = mapped(states)
        np.testing.assert_allclose(result.states[:2], expected, rtol=0, atol=1e-6)
        assert result.status.tolist() == [jo.Status.OK, jo.Status.OK, jo.Status.UNDERGROUND]


@pytest.mark.slow
def test_the_stm_can_itself_be_differentiated_in_reverse():
    propagator = jo.Propagator(POINT_MASS, EPOCH, 6000, 1e-14)

    def entry(state):
        return propagator.partials(state, T).stm[-1, 0, 3]

    assert relative(jax.grad(entry)(ISS), differences(entry)) < 1e-6


def test_the_derivative_of_a_state_never_reached_is_nan_and_spoils_no_other():
    propagator, falling = jo.Propagator(POINT_MASS, EPOCH, 6000), ISS * [1, 1, 1, 0.9, 0.9, 0.9]

    def outputs(state):
        trajectory = propagator(state, [100.0, 3000.0])
        return jnp.append(trajectory.states[:, 0], trajectory.reentry_time)

    expected = propagator.partials(falling, [100.0, 3000.0]).stm[0, 0]
    for mode in (jax.jit(jax.jacrev(outputs)), jax.jit(jax.jacfwd(outputs))):
        reached, *undefined = mode(falling)
        np.testing.assert_allclose(reached, expected, rtol=1e-9)
        assert np.isnan(undefined).all()
        assert np.isnan(mode(ISS / 1000)).all()


@pytest.mark.parametrize(
    ("spelling", "name"), [("b_star", "bstar"), ("B*", "bstar"), ("B-Star", "bstar"), ("C_D", "cd")]
)
def test_every_spelling_means_one_parameter(spelling, name):
    found = PROPAGATOR.partials(ISS, T, CRAFT, [spelling, "cr"]).sensitivity[spelling]
    by_cd = PROPAGATOR.partials(ISS, T, CRAFT, ["cd", "cr"]).sensitivity["cd"]
    np.testing.assert_allclose(found, by_cd * (CRAFT.cd / CRAFT.bstar if name == "bstar" else 1), rtol=1e-12)

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxorb as jo
from jaxorb.constants import GM_EARTH, STANDARD_GRAVITY
from tests.support import CRAFT, EPOCH, ISS, POINT_MASS, distance, kepler, offset, relative

BURNS = (
    jo.Impulse(700.0, (3, 40, -20), isp=300),
    jo.FiniteBurn(1500.0, 400.0, thrust=50.0, isp=200, direction=(1, 0.2, 0.1), frame="VNB"),
    jo.Impulse(-900.0, (10, -30, 5), isp=250),
)
T = np.array([0.0, 1700.0, 4000.0, -2000.0])


def propagator(*burns, span=(-2000, 4000), epoch=EPOCH):
    return jo.Propagator([*POINT_MASS, *burns], epoch, span, 1e-13)


def test_the_lageos_burn_of_alventosa():
    """With that thesis's GM. Its propellant, 6.99031 kg, is for a g0 of 9.81."""
    gm, craft = 398583.224e9, jo.Spacecraft(mass=406.965)
    position = [843.3979054738516, 11392.52816099018, 4625.360099492756]
    state = 1000 * np.array([*position, 2.207532373984499, 1.831438744379734, -4.896873467934014])
    burn = jo.Impulse("199h", (10, 50, 0), "inertial", isp=300 * 9.81 / STANDARD_GRAVITY)
    run = jo.Propagator([jo.Gravity(0, 0, gm=gm), burn], "2021-05-01", "743h")
    elements = jo.elements.to_classical(run(state, 743 * 3600.0, craft).states, gm)
    assert float(elements.semi_major_axis) == pytest.approx(12432545, abs=1)
    assert float(elements.eccentricity) == pytest.approx(0.0129078, abs=1e-7)
    assert np.degrees(elements[2:5]) == pytest.approx([109.7163, 257.4276, 90.5739], abs=2e-4)
    assert float(run.propellant(craft)["impulse"]) == pytest.approx(6.99031, abs=1e-5)


@pytest.mark.parametrize("time", [0.0, 700.0, 9000.0])
def test_an_impulse_joins_two_conics(time):
    before = kepler(ISS, time)
    after = before + np.append([0, 0, 0], np.array([3, 40, -20]) @ jo.frames.rtn_matrix(before))
    states = propagator(jo.Impulse(time, (3, 40, -20)), span=20000)(ISS, [time, 20000]).states
    np.testing.assert_allclose(states, [before, kepler(after, 20000 - time)], rtol=0, atol=1e-4)


@pytest.mark.parametrize("time", [0.0, 700.0, -900.0, 9000.0, -1800.0])
def test_the_state_at_an_impulses_time_is_the_one_before_it_whichever_way_the_run_goes(time):
    run, t = propagator(jo.Impulse(time, (0, 10, 0)), span=(-2000, 20000)), time + np.array([-1e-6, 0, 1e-6])
    alone = np.array([run(ISS, each).states for each in t])
    for states in (alone, run(ISS, t).states, run.batch([ISS], t).states[0], run.dense(ISS)(t).states):
        assert np.linalg.norm(np.diff(states[:, 3:], axis=0), axis=1) == pytest.approx([0, 10], abs=1e-4)
    assert (np.asarray(run(ISS, [-5.0, 0.0, 5.0]).states[1]) == ISS).all()


def test_burns_may_be_given_dates():
    epoch = jo.Epoch(EPOCH)
    dated = (
        jo.Impulse((epoch + 700).iso(), (3, 40, -20), isp=300),
        jo.FiniteBurn(epoch + 1500, 400.0, thrust=50.0, isp=200, direction=(1, 0.2, 0.1), frame="VNB"),
        jo.Impulse(np.datetime64("2023-03-15T06:15"), (10, -30, 5), isp=250),
    )
    assert distance(propagator(*dated)(ISS, T, CRAFT).states, propagator(*BURNS)(ISS, T, CRAFT).states) < 1e-6
    assert propagator(*dated, epoch=epoch + 100).forces[1].time == pytest.approx(600)


def test_the_mass_with_impulses_inside_a_burn():
    burns = (
        jo.FiniteBurn(-100, 1000, 30, 200),
        jo.Impulse(300, (0, 90, 0), isp=100),
        jo.Impulse(300, (50, 0, 0), isp=80),
    )
    run, flow, ratio = propagator(*burns), 30 / 200 / STANDARD_GRAVITY, np.exp(-(0.9 + 50 / 80) / STANDARD_GRAVITY)
    expected = [500 + 100 * flow, 500 - 300 * flow, (500 - 300 * flow) * ratio - 600 * flow]
    np.testing.assert_allclose(run.mass([-500, 300, 2000], CRAFT), expected, rtol=1e-13)
    assert float(sum(run.propellant(CRAFT).values())) == pytest.approx(expected[0] - expected[2])


@pytest.mark.slow
def test_a_short_burn_tends_to_the_impulse():
    impulse = propagator(jo.Impulse(700.0, (0, 40, 0), isp=300))
    fuel, errors = float(impulse.propellant(CRAFT)["impulse"]), []
    for length in (10.0, 1.0, 0.1):
        finite = propagator(jo.FiniteBurn(700 - length / 2, length, fuel * STANDARD_GRAVITY * 300 / length, 300))
        errors.append(distance(finite(ISS, T, CRAFT).states, impulse(ISS, T, CRAFT).states))
        assert float(finite.mass(4000, CRAFT)) == pytest.approx(float(impulse.mass(4000, CRAFT)))
    assert errors[0] > 5 * errors[1] > 25 * errors[2]
    assert errors[2] < 0.2


def test_a_backward_run_undoes_burns_and_regains_their_mass():
    ahead = propagator(*BURNS)
    states, mass = ahead(ISS, T, CRAFT).states, ahead.mass(T, CRAFT)
    assert float(mass[3] - mass[2]) == pytest.approx(float(sum(ahead.propellant(CRAFT).values())))
    times = {"impulse.time": 700.0 - 4000, "finite_burn.start": 1500.0 - 4000, "impulse_2.time": -900.0 - 4000}
    back = propagator(*jo.ParameterSet.of(BURNS).with_values(times).forces, span=-6000, epoch=jo.Epoch(EPOCH) + 4000)
    assert distance(back(states[2], T - 4000, jo.Spacecraft(mass=mass[2])).states, states) < 1e-4


@pytest.mark.slow
def test_partials_by_size_direction_and_time():
    steps = {
        **{"impulse.time": 0.1, "impulse.delta_v[1]": 0.01, "impulse.isp": 1, "impulse_2.time": 0.1, "mass": 0.1},
        **{f"finite_burn.{name}": 0.1 for name in ("start", "duration", "thrust")},
        "finite_burn.direction[2]": 1e-3,
    }
    partials = propagator(*BURNS).partials(ISS, T, CRAFT, list(steps))

    def states(name, change):
        burns, craft = offset(BURNS, name, change)
        return propagator(*burns)(ISS, T, craft).states

    for name, step in steps.items():
        assert relative(partials.sensitivity[name], (states(name, step) - states(name, -step)) / (2 * step)) < 1e-4, (
            name
        )
    change = np.array([0, 0, 0, 0.01, 0, 0])
    ends = [propagator(*BURNS)(ISS + sign * change, T, CRAFT).states for sign in (1, -1)]
    assert relative(partials.stm[..., 3], (ends[0] - ends[1]) / 0.02) < 1e-6


@pytest.mark.slow
def test_burns_in_a_batch():
    many = propagator(*BURNS).batch([ISS, 1.1 * ISS], T, jo.Spacecraft(mass=[100, 500]))
    for member, (state, mass) in enumerate([(ISS, 100), (1.1 * ISS, 500)]):
        assert distance(many.states[member], propagator(*BURNS)(state, T, jo.Spacecraft(mass=mass)).states) < 1e-4


def test_running_out_of_mass_is_no_orbit():
    assert not propagator(*BURNS)(ISS, T, jo.Spacecraft(mass=5.0)).ok


@pytest.mark.slow
def test_gradient_descent_finds_the_hohmann_transfer():
    low, high = 7e6, 8e6
    start, axis = np.array([low, 0, 0, 0, np.sqrt(GM_EARTH / low), 0]), (low + high) / 2
    expected = [start[4] * (np.sqrt(high / axis) - 1), np.sqrt(GM_EARTH / high) * (1 - np.sqrt(low / axis))]

    def miss(x):
        burns = jo.Impulse(0.0, jnp.array([0, 100 * x[0], 0])), jo.Impulse(1000 * x[2], jnp.array([0, 100 * x[1], 0]))
        orbit = jo.elements.to_equinoctial(propagator(*burns, span=5000)(start, 5000.0).states)
        return 1e4 * ((orbit.p / high - 1) ** 2 + orbit.f**2 + orbit.g**2)

    optimiser, gradient = optax.sgd(0.03, momentum=0.7), jax.jit(jax.grad(miss))
    x = np.array([1.5, 1.5, 2.7])
    memory = optimiser.init(x)
    for _ in range(300):
        update, memory = optimiser.update(gradient(x), memory)
        x = x + update
    np.testing.assert_allclose(
        x * np.array([100, 100, 1000]), [*expected, np.pi * np.sqrt(axis**3 / GM_EARTH)], rtol=1e-4
    )

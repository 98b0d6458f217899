"""Derivatives across every kind of discontinuity, against finite differences.

Each family of forces is one compiled program, and its random members differ only in their numbers.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxorb as jo
from tests.support import CRAFT, EPOCH, ISS, POINT_MASS, distance, kepler, relative

SPAN = (-3000.0, 4000.0)
T = np.array([-2950.0, -450.0, 1750.0, 3950.0])
STATE_STEPS = np.array([3.0, 3.0, 3.0, 3e-3, 3e-3, 3e-3])


class Vent(jo.Force):
    """Declares its time by `breaks`, and compares `at.t` with it."""

    start: float
    size: float = 2e-3

    @property
    def breaks(self):
        return (self.start,)

    def acceleration(self, position, velocity, at):
        return velocity.unit() * jnp.where(at.t >= self.start, self.size, 0.0)


class Northern(jo.Force):
    """Jumps at a `Kink`."""

    plane: float = 1e6
    size: float = 5e-3

    def kinks(self, position, velocity, at):
        return (jo.Kink(position.z - self.plane, (0.0,)),)

    def acceleration(self, position, velocity, at):
        return jnp.where(position.z > self.plane, self.size, 0.0) * velocity.unit().to_array()


class Kick(jo.Force):
    """An impulse where a function of the velocity and the time rises, and a thrust while it is positive."""

    speed: float = 500.0
    size: float = 2.0

    def rising(self, position, velocity, at):
        return velocity.y + 0.1 * at.t - self.speed

    @property
    def discontinuities(self):
        return (
            jo.Discontinuity(
                self.rising, lambda position, velocity, at: position.cross(jo.Vector(0, 1, 0)).unit() * self.size
            ),
        )

    def acceleration(self, position, velocity, at):
        return position.unit() * jnp.where(self.rising(position, velocity, at) > 0, 1e-3 * self.size, 0.0)


def burns(rng):
    """Each time is drawn from a few, so that burns touch, overlap, nest, and fall on the epoch or a table's end."""
    starts, lengths = rng.choice([-1200, -600, 0, 600, 1200, 1800], 3), rng.choice([600, 1200], 2)
    # Where an impulse meets another's time the derivative depends on their order, which a later test covers.
    free = np.setdiff1d([-1200, -900, 0, 300, 600, 900], [*starts, *(starts[:2] + lengths)])
    drawn = [
        *(
            jo.FiniteBurn(*pair, rng.uniform(2, 20), 200, rng.normal(size=3), "VNB")
            for pair in zip(starts, lengths, strict=False)
        ),
        jo.Impulse(rng.choice(free), 10 * rng.normal(size=3), isp=100),
        Vent(float(starts[2])),
    ]
    steps = {f"finite_burn{n}.{name}": 0.05 for n in ("", "_2") for name in ("start", "duration", "thrust")}
    return [*POINT_MASS, *drawn], {
        **steps,
        "impulse.time": 0.05,
        "impulse.delta_v[1]": 0.01,
        "vent.start": 0.05,
        "mass": 0.1,
    }


def users(rng):
    drawn = Northern(rng.uniform(-3e6, 3e6), rng.uniform(-1e-2, 1e-2)), Kick(rng.uniform(-2e3, 2e3), rng.uniform(-5, 5))
    steps = {"northern.plane": 300.0, "northern.size": 1e-5, "kick.speed": 0.3, "kick.size": 3e-3}
    return [*POINT_MASS, *drawn], steps


def natural(rng):
    """Each force is switched on or off at random, by a number."""
    on = rng.random(4) < 0.7
    forces = [
        jo.Gravity(2, 0),
        jo.ThirdBody("moon", gm=4.9e12 * on[0]),
        jo.SolarPressure("cylindrical", pressure=1e-2 * on[1]),
        jo.Drag("ussa76", scale=1e3 * rng.random(3) * on[2], breaks=np.sort(rng.uniform(*SPAN, 2))),
        jo.Empirical(constant=1e-4 * rng.normal(size=3) * on[3]),
    ]
    steps = {"moon.gm": 1e14, "solar_pressure.pressure": 1e-3, "drag.scale[1]": 10.0, "empirical.sine[0]": 1e-5}
    return forces, {**steps, "gravity.c[2,0]": 1e-7}


def forward_difference(function, step):
    """One-sided and of second order, since at a tie of two times there is no derivative from both sides."""
    return (4 * function(step) - function(2 * step) - 3 * function(0.0)) / (2 * step)


@pytest.mark.parametrize("family", [burns, users, pytest.param(natural, marks=pytest.mark.slow)])
def test_partials_agree_with_differences(family):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        (forces, steps), state = family(rng), kepler(ISS, rng.uniform(0, 5000))
        propagator, parameters = jo.Propagator(forces, EPOCH, SPAN, 1e-13), jo.ParameterSet.of(forces, CRAFT)

        def states(name, change, propagator=propagator, parameters=parameters, state=state):
            changed = parameters.with_values({name: parameters[name] + change})
            return np.asarray(propagator.replace(forces=changed.forces)(state, T, changed.craft).states)

        partials = propagator.partials(state, T, CRAFT, list(steps)).require_ok()
        assert distance(partials.states, states("mass", 0.0)) < 1e-4
        for name, step in steps.items():
            found = partials.sensitivity[name]
            expected = forward_difference(lambda change, name=name: states(name, change), step)
            assert np.linalg.norm(found - expected) <= 2e-4 * np.linalg.norm(expected) + 1e-9 / step, (seed, name)
        for column, step in enumerate(np.diag(STATE_STEPS)):
            ends = [propagator(state + sign * step, T, CRAFT).states for sign in (1, -1)]
            assert relative(partials.stm[..., column], (ends[0] - ends[1]) / (2 * step.sum())) < 2e-5, (seed, column)


def drawn(family, seed):
    forces, _ = family(np.random.default_rng(seed))
    return jo.Propagator(forces, EPOCH, SPAN, 1e-13)


@pytest.mark.parametrize("family", [pytest.param(burns, marks=pytest.mark.slow), users])
def test_a_block_crosses_them_as_one_satellite_does(family):
    states = kepler(ISS, np.linspace(0, 4000, 5))
    for seed in range(3):
        wrt, propagator = list(family(np.random.default_rng(seed))[1]), drawn(family, seed)
        many = propagator.partials(states, T, CRAFT, wrt)
        for member, state in enumerate(states):
            one = propagator.partials(state, T, CRAFT, wrt)
            assert distance(many.states[member], one.states) < 1e-4
            for found, expected in zip(
                *map(jax.tree.leaves, [(many.stm, many.sensitivity), (one.stm, one.sensitivity)]), strict=True
            ):
                np.testing.assert_allclose(found[member], expected, rtol=0, atol=1e-6 * np.abs(expected).max() + 1e-9)


@pytest.mark.slow
def test_gradients_and_hessians_across_touching_burns_and_a_users_jump():
    forces = [*POINT_MASS, jo.FiniteBurn(1000, 600, 10), jo.FiniteBurn(1600, 600, 10), Northern()]
    propagator, scales = jo.Propagator(forces, EPOCH, 4000, 1e-13), np.array([10.0, 1e4, 1.0])

    def final(x):
        duration, plane, speed = x * scales
        changed = propagator.replace(parameters={"finite_burn.duration": 600 + duration, "northern.plane": 1e6 + plane})
        return changed(ISS + speed * np.eye(6)[5], [4000.0], CRAFT).states[0, 0]

    def differences(function, step):
        return np.array([function(step * row) - function(-step * row) for row in np.eye(3)]) / (2 * step)

    gradient = jax.jit(jax.grad(final))
    np.testing.assert_allclose(gradient(np.zeros(3)), differences(final, 0.01), rtol=1e-4)
    np.testing.assert_allclose(
        jax.jit(jax.hessian(final))(np.zeros(3)), differences(gradient, 0.1), rtol=2e-3, atol=1e-5
    )


@pytest.mark.slow
def test_an_impulse_at_the_end_of_a_burn_has_the_derivative_for_a_later_impulse():
    def flying(time):
        return jo.Propagator(
            [*POINT_MASS, jo.FiniteBurn(400, 600, 20, 200), jo.Impulse(time, (5, 40, 0), isp=50)], EPOCH, SPAN, 1e-13
        )

    expected = forward_difference(lambda change: flying(1000 + change)(ISS, T, CRAFT).states, 0.05)
    assert relative(flying(1000).partials(ISS, T, CRAFT, "impulse.time").sensitivity["impulse.time"], expected) < 1e-5


def test_a_jump_in_space_and_its_impulse_are_placed_exactly():
    """With no gravity the path is made of parabolas."""
    start, size, plane = np.array([7e6, 0, 0, 0, 0, 1000.0]), 0.5, 1e6
    end = jo.Propagator([Northern(plane, size)], EPOCH, 3000)(start, 3000.0).states
    np.testing.assert_allclose(end, [7e6, 0, 3e6 + size * 2000**2 / 2, 0, 0, 1000 + size * 2000], rtol=0, atol=2e-3)


def test_a_backward_run_undoes_a_users_impulses():
    ahead = jo.Propagator(users(np.random.default_rng(0))[0], EPOCH, 9000)
    # `Kick` reads the time, so the run back keeps the epoch and starts late.
    end = ahead(ISS, [9000.0], CRAFT).states
    assert distance(end, kepler(ISS, 9000.0)) > 1000
    assert distance(ahead.batch(end, [0.0], CRAFT, t0=9000.0).states, ISS) < 1e-3

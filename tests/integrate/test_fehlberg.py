import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jaxorb.integrate.step import Motion, Path, take_step

import jaxorb as jo
from jaxorb._support.vector import join_state, split_state
from jaxorb.constants import GM_EARTH
from jaxorb.forces.gravity import point_mass
from jaxorb.integrate.fehlberg import Fehlberg78
from tests.support import CRAFT, DAY, EPOCH, FULL, ISS, POINT_MASS, distance, kepler, orekit

ECCENTRIC = np.asarray(jo.elements.from_classical((1e7, 0.3, 1.0, 2.0, 3.0, 0.5)))
TWO_BODY = diffrax.ODETerm(lambda t, y, args: jnp.concatenate([y[3:], -GM_EARTH * y[:3] / (y[:3] @ y[:3]) ** 1.5]))


def test_the_tableau_is_of_order_eight():
    def error(steps):
        solution = diffrax.diffeqsolve(TWO_BODY, Fehlberg78(), 0.0, 8000.0, jnp.asarray(8000.0 / steps), ECCENTRIC)
        return distance(solution.ys, kepler(ECCENTRIC, 8000.0))

    assert np.log2(error(32) / error(64)) == pytest.approx(8, abs=0.4)


def test_the_solver_adapts_and_interpolates_in_plain_diffrax():
    t, controller = np.linspace(0, 8000, 101), diffrax.PIDController(rtol=1e-13, atol=1e-9)
    options = {"saveat": diffrax.SaveAt(ts=t), "stepsize_controller": controller}
    solution = diffrax.diffeqsolve(TWO_BODY, Fehlberg78(), 0.0, 8000.0, None, ECCENTRIC, **options)
    assert distance(solution.ys, kepler(ECCENTRIC, t)) < 0.1


def test_the_orbit_form_has_a_local_error_of_order_nine():
    class TwoBody:
        gm = GM_EARTH

        def __call__(self, t, motion):
            return Path(point_mass(motion.position.value, self.gm), None), (jo.Kink(1 + 0 * t, (0.0,)),)

        def restart(self, t, motion):
            return motion

    @jax.jit
    def step(length):
        end, _, _ = take_step(TwoBody(), 0.0, length, Motion(*(Path(part, None) for part in split_state(ECCENTRIC))))
        return join_state(end.position.value, end.velocity.value)

    coarse, fine = (distance(step(length), kepler(ECCENTRIC, length)) for length in (300.0, 150.0))
    assert np.log2(coarse / fine) == pytest.approx(9, abs=0.5)


@pytest.mark.parametrize("state", [ISS, ECCENTRIC], ids=["circular", "eccentric"])
def test_energy_holds_for_thirty_days(state):
    states = np.asarray(jo.Propagator(POINT_MASS, EPOCH, "30d", 1e-14)(state, np.linspace(0, 30 * DAY, 500)).states)
    energy = (states[:, 3:] ** 2).sum(axis=1) / 2 - GM_EARTH / np.linalg.norm(states[:, :3], axis=1)
    assert np.abs(energy / energy[0] - 1).max() < 1e-10


def test_output_between_steps_is_as_good_as_the_steps():
    t = np.arange(0.0, 6000.0, 7.0)
    assert distance(jo.Propagator(POINT_MASS, EPOCH, "1d")(ISS, t).states, kepler(ISS, t)) < 1e-4


def test_output_across_a_shadow_entry_equals_stopping_there():
    case = next(case for case in orekit("trajectories")["cases"] if case["name"] == "iss/srp")
    t = np.arange(-10, 20) + round(case["penumbra_intervals_t"][2][0])
    propagator, sail = jo.Propagator(FULL, EPOCH, "1d"), jo.Spacecraft(mass=1.0, area=1.0, cd=0.0)
    dense = np.asarray(propagator(ISS, [*t, 7000.0], sail).states)[:-1]
    stopped = np.array([propagator(ISS, [time], sail).states[0] for time in t])
    assert distance(dense, stopped) < 1e-4
    assert np.abs(dense - stopped)[:, 3:].max() < 1e-7


def test_a_tighter_tolerance_gives_a_smaller_error_far_out():
    state = [-130142373.66, 120626187.87, 126520497.16, -308.744, -1402.994, -61.625]
    ends = [
        jo.Propagator(FULL, "2023-05-16T20:00", "30d", rtol)(state, [30 * DAY], CRAFT).require_ok().states
        for rtol in (1e-9, 1e-12, 1e-14, 1e-16)
    ]
    errors = [distance(end, ends[-1]) for end in ends[:-1]]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.01


def test_a_hyperbola():
    state, t = np.array([7e6, 1e6, -2e6, 1e3, 12e3, 3e3]), np.linspace(0, DAY, 9)
    assert distance(jo.Propagator(POINT_MASS, EPOCH, "1d")(state, t).states, kepler(state, t)) < 0.01

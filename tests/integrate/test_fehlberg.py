import dataclasses
import inspect
import re
import traceback
from functools import partial
from pathlib import Path
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxorb as jo
from jaxorb.constants import GM_EARTH
from jaxorb.forces.gravity import point_mass
from jaxorb.integrate.fehlberg import Fehlberg78
from jaxorb.integrate.stepper import WithPartials
from jaxorb.propagation.kernel import from_leg, to_leg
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


class TwoBody(NamedTuple):
    """`gm` is that of the reference motion alone."""

    gm: float

    def __call__(self, t, state):
        return WithPartials(point_mass(state.position.value, GM_EARTH), None), ()


def fused_step(solver, gm, length):
    step = solver.advance(TwoBody(gm), jnp.zeros(()), jnp.asarray(length), to_leg(jnp.asarray(ECCENTRIC), None, 1.0))
    return from_leg(step.end, 1.0)[0]


def test_the_orbit_form_has_a_local_error_of_order_nine():
    step = jax.jit(lambda length: fused_step(Fehlberg78(), GM_EARTH, length))
    coarse, fine = (distance(step(length), kepler(ECCENTRIC, length)) for length in (300.0, 150.0))
    assert np.log2(coarse / fine) == pytest.approx(9, abs=0.5)


def test_the_fused_step_is_diffraxs_own_and_reads_the_solvers_tableau():
    class SeventhOrder(Fehlberg78):
        tableau = dataclasses.replace(Fehlberg78.tableau, b_sol=Fehlberg78.tableau.b_sol - Fehlberg78.tableau.b_error)

    ends = []
    for solver in (Fehlberg78(), SeventhOrder()):
        plain = solver.step(TWO_BODY, 0.0, 600.0, jnp.asarray(ECCENTRIC), None, None, False)[0]
        # With no reference motion, Encke's form is the plain one.
        ends.append(jax.jit(partial(fused_step, solver))(0.0, 600.0))
        np.testing.assert_allclose(ends[-1], plain, rtol=1e-13)
    assert distance(*ends) > 0.1


def test_a_propagation_goes_through_diffeqsolve_and_the_four_modules_of_the_manual(monkeypatch):
    solvers, modules, solve = [], set(), diffrax.diffeqsolve

    class Witness(jo.Force):
        elementwise = True

        def acceleration(self, position, velocity, at):
            modules.update(frame.f_globals["__name__"] for frame, _ in traceback.walk_stack(None))
            return position * 0.0

    def watched(terms, solver, **rest):
        solvers.append(solver)
        return solve(terms, solver, **rest)

    step = Fehlberg78.step

    def stepped(*arguments):
        modules.update(frame.f_globals["__name__"] for frame, _ in traceback.walk_stack(inspect.currentframe()))
        modules.add(step.__module__)
        return step(*arguments)

    monkeypatch.setattr(diffrax, "diffeqsolve", watched)
    monkeypatch.setattr(Fehlberg78, "step", stepped)
    states = jo.Propagator([*POINT_MASS, Witness()], EPOCH, 600, 1e-12, "fehlberg")(ISS, [600.0]).states
    assert distance(states, kepler(ISS, 600.0)) < 1e-4
    assert [type(solver) for solver in solvers] == [Fehlberg78]
    ours = {name for name in modules if name.startswith("jaxorb.") and "_backend" not in name}
    manual = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    named = re.findall(r"^\d\. `(\w+)/(\w+)\.py`", manual, re.MULTILINE)
    assert ours == {f"jaxorb.{package}.{module}" for package, module in named}
    assert len(ours) == 4


@pytest.mark.parametrize("radius", [6.7e6, 7e6, 12e6, 42164e3])
@pytest.mark.parametrize("eccentricity", [0, 1e-12, 1e-7, 1e-3])
def test_a_circular_orbit_is_as_accurate_as_any(radius, eccentricity):
    state = np.asarray(jo.elements.from_classical((radius, eccentricity, 1.0, 2.0, 3.0, 0.5)))
    t = np.linspace(0, DAY, 200)
    assert distance(jo.Propagator(POINT_MASS, EPOCH, DAY)(state, t).states, kepler(state, t)) < 1e-3


def test_the_stm_of_a_circular_orbit_is_hills():
    radius, t = 7e6, np.linspace(0, DAY, 200)
    motion = np.sqrt(GM_EARTH / radius**3)
    stm = jo.Propagator(POINT_MASS, EPOCH, DAY).partials([radius, 0, 0, 0, radius * motion, 0], t).stm
    phase = motion * t
    along = -np.sin(phase) * stm[:, 0, 4] + np.cos(phase) * stm[:, 1, 4]
    np.testing.assert_allclose(along * motion, 4 * np.sin(phase) - 3 * phase, rtol=1e-6, atol=1e-5)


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

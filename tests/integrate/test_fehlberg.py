import dataclasses
from functools import partial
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
from tests.support import ECCENTRIC, EPOCH, ISS, POINT_MASS, distance, kepler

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


def test_a_propagation_that_asks_for_it_goes_through_diffeqsolve(monkeypatch):
    solvers, solve = [], diffrax.diffeqsolve

    class Unseen(jo.Force):
        """No program is stored for a force of this class, so one is traced."""

        def acceleration(self, position, velocity, at):
            return position * 0.0

    def watched(terms, solver, **rest):
        solvers.append(solver)
        return solve(terms, solver, **rest)

    monkeypatch.setattr(diffrax, "diffeqsolve", watched)
    states = jo.Propagator([*POINT_MASS, Unseen()], EPOCH, 600, 1e-12, "fehlberg")(ISS, [600.0]).states
    assert distance(states, kepler(ISS, 600.0)) < 1e-4
    assert [type(solver) for solver in solvers] == [Fehlberg78]

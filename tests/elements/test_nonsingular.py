import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxorb import elements as el
from jaxorb.constants import GM_EARTH
from jaxorb.frames import equinoctial_matrix, rtn_matrix

ANGLE = st.floats(0, 2 * np.pi)
ORBITS = st.tuples(st.floats(7e6, 1e8), st.floats(0, 0.9), st.floats(0, 2.8), ANGLE, ANGLE, ANGLE)
CASES = np.array([[42165765.0, 0, 0, 0, 0, 2.0], [2.6e7, 0.3, -0.5, 0.4, 0.7, 5.0], [7e6, -0.01, 0.02, -1.5, 0.2, 0.3]])


def wrapped(angle):
    return (np.asarray(angle) + np.pi) % (2 * np.pi) - np.pi


@jax.jit
def conversions(orbit):
    state = el.from_classical(orbit)
    elements = el.to_nonsingular(state)
    mean = el.true_to_mean(orbit[5], orbit[1])
    return state, elements, el.from_nonsingular(elements), mean, equinoctial_matrix(state)


@given(ORBITS)
def test_elements_and_frame_follow_their_definitions(orbit):
    a, e, i, node, perigee, anomaly = orbit
    state, found, back, mean, axes = jax.tree.map(np.asarray, conversions(orbit))
    apse, tilt, true = e * np.exp(1j * (node + perigee)), np.tan(i / 2) * np.exp(1j * node), node + perigee + anomaly
    assert found.semi_major_axis == pytest.approx(a, rel=1e-12)
    np.testing.assert_allclose(found[1:5], [apse.real, apse.imag, tilt.real, tilt.imag], atol=1e-12)
    assert abs(wrapped(found.mean_longitude - node - perigee - mean)) < 1e-11
    np.testing.assert_allclose(back, state, atol=1e-3)
    np.testing.assert_allclose(axes @ axes.T, np.eye(3), atol=1e-13)
    direction = axes @ state[:3] / np.linalg.norm(state[:3])
    np.testing.assert_allclose(direction, [np.cos(true), np.sin(true), 0], atol=1e-12)


def test_newton_solves_the_equinoctial_equation():
    mean, e, perigee = np.random.default_rng(1).uniform([-20, 0, 0], [20, 0.99, 7], (500, 3)).T
    ex, ey = e * np.cos(perigee), e * np.sin(perigee)
    found = np.asarray(el.solve_equinoctial_kepler(mean, ex, ey))
    np.testing.assert_allclose(found - ex * np.sin(found) + ey * np.cos(found), mean, atol=1e-13)
    assert np.isnan(el.solve_equinoctial_kepler(mean, ex + 3, ey)).all()


def test_hulls_series_has_the_first_two_derivatives_of_the_exact_solution_of_a_circle():
    def errors(apse):
        exact = el.Nonsingular(1.0, *apse, 0.0, 0.0, 0.8)
        hull = jnp.stack([el.hull_eccentric(0.8, *apse), el.hull_true(0.8, *apse)])
        return hull - jnp.stack([exact.eccentric_longitude, exact.true_longitude])

    for derivative in jax.jit(lambda apse: (jax.jacrev(errors)(apse), jax.hessian(errors)(apse)))(np.zeros(2)):
        np.testing.assert_allclose(derivative, 0, atol=1e-14)


@pytest.mark.parametrize("e", [1e-4, 1e-2])
def test_hulls_series_errs_by_the_third_order_term(e):
    mean = np.linspace(0, 2 * np.pi, 500)
    assert np.abs(el.hull_eccentric(mean, e) - el.solve_kepler(mean, e)).max() / e**3 == pytest.approx(1 / 2, rel=0.01)
    assert np.abs(el.hull_true(mean, e) - el.mean_to_true(mean, e)).max() / e**3 == pytest.approx(4 / 3, rel=0.01)


def test_gauss_matrix_is_the_derivative_of_the_elements_by_the_velocity():
    def both(elements):
        state = el.from_nonsingular(elements)
        by_state = jax.jacfwd(lambda y: jnp.stack(el.to_nonsingular(y)))(state)
        return el.gauss_matrix(elements), by_state[:, 3:] @ rtn_matrix(state).T

    found, expected = map(np.array, jax.jit(jax.vmap(both))(CASES))
    for matrix in (found, expected):
        matrix[:, 0] /= CASES[:, :1]
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-17)


def test_lagrange_and_gauss_give_the_same_rates():
    def potential(position):
        x, y, z = position / 1e7
        return 100 * (x * y + jnp.sin(z + x))

    def both(elements):
        state = el.from_nonsingular(elements)
        push = rtn_matrix(state) @ jax.grad(potential)(state[:3])
        return el.lagrange_rates(elements, potential), el.gauss_rates(elements, push)

    lagrange, gauss = map(np.array, jax.jit(jax.vmap(both))(CASES))
    for rates in (lagrange, gauss):
        rates[:, 5] -= np.sqrt(GM_EARTH / CASES[:, 0] ** 3)
    assert np.all(np.abs(gauss) > 1e-11)
    np.testing.assert_allclose(lagrange, gauss, rtol=1e-8)

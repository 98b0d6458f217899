import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from jaxorb.integrate import gauss_jackson
from jaxorb.integrate.gauss_jackson import START_POINTS, WINDOW


def _state_at(second_sums, point, step):
    row = int(point) + 1 - WINDOW // 2
    return gauss_jackson.interpolation(np.array([point % 1]), step)[0] @ second_sums[row : row + WINDOW]


@given(st.lists(st.floats(-1, 1), min_size=10, max_size=10), st.floats(0, 0.999))
def test_interpolation_is_exact_for_polynomials(coefficients, fraction):
    """The second difference of the second sum is h² times the acceleration, which is that of its double integral."""
    step, second_sum = 0.2, Polynomial(coefficients, [0, 2.2])
    integral = second_sum.convert().integ(2)
    position = sum(weight * integral(Polynomial([shift * step, 1])) for shift, weight in ((-1, 1), (0, -2), (1, 1)))
    t = (5 + fraction) * step
    expected = np.array([position(t), position.deriv()(t)]) / step**2
    np.testing.assert_allclose(_state_at(second_sum(step * np.arange(WINDOW)), 5 + fraction, step), expected, atol=1e-8)


def _error_of_a_damped_oscillator(step, rate=1j - 0.01):
    """It depends on the velocity too, and its solution is exp(rate·t)."""
    count, accelerations = round(60 / step), np.real(rate**2 * np.exp(rate * step * START_POINTS))[:, None]
    sums = gauss_jackson.started(np.ones(1), np.full(1, rate.real), accelerations, step)
    kept = gauss_jackson.advance(
        lambda _, position, velocity, last: 2 * rate.real * velocity - abs(rate) ** 2 * position,
        gauss_jackson.Sums(*map(jnp.asarray, sums)),
        step,
        count,
    )[1]
    point = 55.03 / step
    expected = np.real(np.array([1, rate]) * np.exp(rate * point * step))
    return np.abs(_state_at(np.asarray(kept), point, step)[:, 0] - expected).max()


def test_an_oscillator_is_followed_to_high_order():
    coarse, fine = map(_error_of_a_damped_oscillator, (0.1, 0.05))
    assert coarse < 1e-9
    assert np.log2(coarse / fine) == pytest.approx(10, abs=1.5)

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from jaxorb.constants import GM_EARTH
from jaxorb.elements import from_classical
from jaxorb.elements.orbital_parameters import orbital_parameters

parameters = jax.jit(orbital_parameters)
state_of = jax.jit(from_classical)


def seconds_from_perigee(rectum, e, anomaly):
    """Kepler's second law by quadrature, which needs no anomaly but the true one."""
    return quad(lambda angle: (1 + e * np.cos(angle)) ** -2, 0, anomaly)[0] * np.sqrt(rectum**3 / GM_EARTH)


@given(st.floats(7e6, 4e7), st.floats(1e-3, 0.9), st.floats(0.01, 6.27))
def test_an_ellipse_meets_its_closed_forms(axis, e, anomaly):
    state = np.asarray(state_of((axis, e, 1.0, 2.0, 3.0, anomaly)))
    found, rectum = parameters(state), axis * (1 - e**2)
    speed = np.sqrt(GM_EARTH / rectum)
    expected = {
        "energy": -GM_EARTH / (2 * axis),
        "angular_momentum": speed * rectum,
        "perigee_radius": axis * (1 - e),
        "apogee_radius": axis * (1 + e),
        "semi_latus_rectum": rectum,
        "transverse_velocity": speed * (1 + e * np.cos(anomaly)),
        "radial_velocity": speed * e * np.sin(anomaly),
        "flight_path_angle": np.arctan2(e * np.sin(anomaly), 1 + e * np.cos(anomaly)),
        "eccentric_anomaly": np.arctan2(np.sqrt(1 - e**2) * np.sin(anomaly), e + np.cos(anomaly)) % (2 * np.pi),
        "period": seconds_from_perigee(rectum, e, 2 * np.pi),
        "time_from_perigee": seconds_from_perigee(rectum, e, anomaly),
    }
    assert {name: float(getattr(found, name)) for name in expected} == pytest.approx(expected, rel=1e-8, abs=1e-9)
    assert found.mean_motion * found.period == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("anomaly", [-1.0, 1.5])
def test_a_hyperbola_has_a_signed_time_and_no_apogee(anomaly):
    found = parameters(np.asarray(state_of((-2e7, 1.5, 1.0, 2.0, 3.0, anomaly))))
    assert found.perigee_radius == pytest.approx(1e7)
    assert found.time_from_perigee == pytest.approx(seconds_from_perigee(2.5e7, 1.5, anomaly))
    assert np.tanh(found.eccentric_anomaly / 2) == pytest.approx(np.tan(anomaly / 2) / np.sqrt(5))
    assert np.isnan([found.apogee_radius, found.period]).all()


def test_arrays_and_derivatives_on_a_circular_equatorial_orbit():
    state = np.array([7e6, 0, 0, 0, np.sqrt(GM_EARTH / 7e6), 0])
    assert {value.shape for value in parameters(np.tile(state, (2, 3, 1)))} == {(2, 3)}
    slopes = jax.jit(jax.jacfwd(orbital_parameters))(state)
    assert np.isfinite(slopes).all()
    assert slopes.energy[4] == pytest.approx(state[4])

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxorb.constants import GM_EARTH
from jaxorb.elements import (
    from_classical,
    from_equinoctial,
    mean_to_true,
    solve_kepler,
    to_classical,
    to_equinoctial,
    true_to_mean,
)

CIRCULAR = np.sqrt(GM_EARTH / 7e6)
AWKWARD = {
    "equatorial": [9946.2e3, 1035.4e3, 0, 7e3, -100, 0],
    "retrograde equatorial": [1e7, 0, 0, 0, -8e3, 0],
    "circular equatorial": [7e6, 0, 0, 0, CIRCULAR, 0],
    "circular polar": [0, 0, 7e6, CIRCULAR, 0, 0],
    "hyperbolic": [7e6, 1e6, -2e6, 1e3, 12e3, 3e3],
}
eccentricities = st.floats(0, 0.999) | st.floats(1.001, 20)
angles = st.floats(0, 6.28)


@jax.jit
def round_trips(state):
    return from_classical(to_classical(state)), from_equinoctial(to_equinoctial(state))


def test_against_vallado():
    """Example 2-5 of Fundamentals of Astrodynamics and Applications."""
    elements = to_classical(1000 * np.array([6524.834, 6862.875, 6448.296, 4.901327, 5.533756, -1.976341]))
    assert elements[:2] == pytest.approx((36127343, 0.832853), rel=1e-6)
    assert np.degrees(elements[2:]) == pytest.approx([87.870, 227.898, 53.38, 92.335], abs=6e-3)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_orbits_round_trip_with_finite_derivatives(name):
    state = np.array(AWKWARD[name], float)
    np.testing.assert_allclose(round_trips(state), [state, state], atol=1e-6)
    classical, equinoctial = jax.jacrev(round_trips)(state)
    assert np.isfinite(classical).all()
    np.testing.assert_allclose(equinoctial, np.eye(6), atol=1e-9)


@given(eccentricities, st.floats(0, np.pi), angles, angles, st.floats(-1.5, 1.5))
def test_any_orbit_round_trips(e, inclination, raan, perigee, anomaly):
    state = np.asarray(from_classical((7e6 / (1 - e), e, inclination, raan, perigee, anomaly)))
    for back in round_trips(state):
        np.testing.assert_allclose(back, state, atol=1e-11 * np.linalg.norm(state))


@given(st.floats(-100, 100), eccentricities)
def test_keplers_equation(mean, e):
    anomaly = float(solve_kepler(mean, e))
    assert (e * np.sinh(anomaly) - anomaly if e > 1 else anomaly - e * np.sin(anomaly)) == pytest.approx(
        mean, abs=1e-12
    )
    assert true_to_mean(mean_to_true(mean, e), e) == pytest.approx(mean, abs=1e-7)


@pytest.mark.parametrize("e", [0.0, 0.7, 3.0])
def test_anomaly_derivatives_against_differences(e):
    by_mean, by_e = jax.grad(mean_to_true, argnums=(0, 1))(0.8, e)
    assert by_mean == pytest.approx(float(mean_to_true(0.8 + 1e-7, e) - mean_to_true(0.8, e)) / 1e-7, rel=1e-5)
    assert by_e == pytest.approx(float(mean_to_true(0.8, e + 1e-7) - mean_to_true(0.8, e)) / 1e-7, rel=1e-5)

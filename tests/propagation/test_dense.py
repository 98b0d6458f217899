import jax
import numpy as np
import pytest

import jaxorb as jo
from tests.support import DAY, EPOCH, ISS, POINT_MASS, distance, kepler, relative

PROPAGATOR = jo.Propagator(POINT_MASS, EPOCH, (-DAY, 6 * DAY))
T = np.append(np.random.default_rng(0).uniform(-DAY, 6 * DAY, 700), [0, -DAY, 6 * DAY])


@pytest.mark.parametrize("method", ["collocation", "fehlberg"])
def test_it_is_read_at_any_time_with_no_more_integration(monkeypatch, method):
    dense = PROPAGATOR.replace(method=method).dense(ISS)
    monkeypatch.setattr("jaxorb.propagation.dense.integrate_now", None)
    # This is more steps than the kernel stores at once.
    assert dense(T).steps > 300
    assert distance(dense(T).require_ok().states, kepler(ISS, T)) < 5e-3
    assert (np.asarray(dense(0.0).states) == ISS).all()
    assert dense([]).states.shape == (0, 6)


def test_it_is_a_jax_function_of_time():
    dense, t = PROPAGATOR.dense(ISS), np.array([-777.0, 0.0, 31234.5])
    states, rates = jax.jit(lambda t: jax.jvp(lambda t: dense(t).states, (t,), (np.ones(3),)))(t)
    np.testing.assert_allclose(states, kepler(ISS, t), rtol=0, atol=1e-3)
    np.testing.assert_allclose(rates[:, :3], states[:, 3:], rtol=0, atol=1e-5)


@pytest.mark.slow
def test_it_keeps_the_partials():
    found, expected = PROPAGATOR.dense(ISS, wrt="gravity.gm")(T), PROPAGATOR.partials(ISS, T, wrt="gravity.gm")
    assert relative(found.stm, expected.stm, axis=(1, 2)) < 1e-8
    assert relative(found.sensitivity["gravity.gm"], expected.sensitivity["gravity.gm"]) < 1e-8


def test_it_ends_where_the_run_failed():
    falling = ISS * [1, 1, 1, 0.9, 0.9, 0.9]
    dense = PROPAGATOR.dense(falling)
    assert dense.status == jo.Status.REENTRY
    assert dense.reached == pytest.approx([float(PROPAGATOR(falling, [t]).end_time) for t in (-DAY, DAY)], abs=1e-3)
    assert dense([100.0]).ok
    assert dense([100.0, 3000.0]).status == jo.Status.REENTRY
    assert np.isfinite(dense([100.0, 3000.0, -3000.0]).states).all(axis=1).tolist() == [True, False, False]
    assert np.isnan(PROPAGATOR.dense(ISS * np.nan)([0.0, 5.0]).states).all()
    assert PROPAGATOR.replace(max_steps=200).dense(ISS).status == jo.Status.STEP_BUDGET

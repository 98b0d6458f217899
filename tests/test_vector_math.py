import jax
import numpy as np

from jaxorb._backend import vector_math

RNG = np.random.default_rng(0)


def test_log_against_the_c_library():
    values = np.concatenate([10 ** RNG.uniform(-300, 300, 5000), 1 + RNG.normal(size=5000) * 0.1, [1, 2, 0.5, 2**0.5]])
    np.testing.assert_allclose(vector_math.log(values), np.log(values), rtol=6e-16)
    assert np.isnan(vector_math.log(np.array([0.0, -1.0, np.nan, np.inf]))).all()
    assert jax.grad(jax.grad(vector_math.log))(4.0) == -1 / 16


def test_arctan2_against_the_c_library():
    sine, cosine = RNG.normal(size=(2, 10000)) * 10 ** RNG.uniform(-3, 3, (2, 10000))
    sine[:6], cosine[:6] = [0, 0, 1, -1, 1, -1], [1, -1, 0, 0, 1, -1]
    np.testing.assert_allclose(vector_math.arctan2(sine, cosine), np.arctan2(sine, cosine), rtol=6e-16)
    assert np.isnan(vector_math.arctan2(np.array([np.nan, 1.0]), np.array([1.0, np.nan]))).all()
    np.testing.assert_allclose(jax.grad(vector_math.arctan2, (0, 1))(3.0, -4.0), [-4 / 25, -3 / 25])

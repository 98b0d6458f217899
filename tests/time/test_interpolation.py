import numpy as np

from jaxorb.time.interpolation import cached_at_nodes, through_grid


def powers(x):
    return np.stack([x**3, x**7], axis=-1)


def test_a_polynomial_is_interpolated_exactly_at_times_of_any_shape():
    for x in np.float64(0.3), np.array([[9.7, -3.2], [1.0, 9.6]]), np.zeros(0):
        np.testing.assert_allclose(through_grid(powers, x, 0.5), powers(x), rtol=1e-9)


def test_cached_nodes_are_computed_once_and_cannot_be_changed_or_pile_up():
    counts = []
    cached = cached_at_nodes(lambda x: (counts.append(len(x)), powers(x))[1])
    cached(np.arange(8.0))[:] = np.nan
    np.testing.assert_array_equal(cached(np.arange(4.0, 10.0)), powers(np.arange(4.0, 10.0)))
    assert counts == [8, 2]
    for nodes in np.arange(3000.0), np.arange(2000.0, 5000.0), np.arange(8.0):
        np.testing.assert_array_equal(cached(nodes), powers(nodes))
    assert counts[2:] == [2990, 2000, 8]

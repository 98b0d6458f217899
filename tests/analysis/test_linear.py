import numpy as np
import pytest
from scipy.linalg import expm

import jaxorb as jo
from jaxorb.analysis import UncertainOrbit
from jaxorb.constants import GM_EARTH
from jaxorb.propagation.process_noise import Quadrature
from tests.support import DAY, EPOCH, ISS, POINT_MASS, kepler

RADIUS = 7000e3
MOTION = np.sqrt(GM_EARTH / RADIUS**3)
CIRCULAR = np.array([RADIUS, 0, 0, 0, 0.6 * MOTION * RADIUS, 0.8 * MOTION * RADIUS])
EXACT = np.zeros((6, 6))


@pytest.fixture(scope="module")
def two_body():
    return jo.Propagator(POINT_MASS, EPOCH, (-DAY, DAY), rtol=1e-14)


def hill_variances(t, density):
    """The integrals of the squared responses to an impulse, by the Clohessy-Wiltshire solution."""
    x = MOTION * np.abs(t)
    sine = x / 2 - np.sin(2 * x) / 4
    versine = 4 * (1.5 * x - 2 * np.sin(x) + np.sin(2 * x) / 4)
    drift = 16 * sine - 24 * (np.sin(x) - x * np.cos(x)) + 3 * x**3
    r, along, n = density
    return np.stack([r * sine + along * versine, r * versine + along * drift, n * sine], axis=1) / MOTION**3


@pytest.mark.parametrize("density", [(1e-9, 0, 0), (0, 1e-9, 0), (3e-9, 1e-12, 2e-9)])
def test_process_noise_against_hills_equations(two_body, density):
    t = np.array([DAY, 600.0, -7000.0, 4000.0, -300.0, 600.0])
    linear = UncertainOrbit(two_body, CIRCULAR, EXACT).linear(t, process_noise=density)
    np.testing.assert_allclose(linear.sigma**2, hill_variances(t, density), rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(linear.budget["process noise"], linear.sigma, atol=1e-5)


def test_process_noise_keeps_its_digits_over_a_thousand_turns():
    # The exact transition matrix leaves only the error of the sum.
    t = np.array([70 * DAY])
    grid = Quadrature.of(t, CIRCULAR, [])
    x = MOTION * np.append(grid.nodes, t)
    c, s, zero, one = np.cos(x), np.sin(x), 0 * x, 0 * x + 1
    stm = np.array(
        [
            [4 - 3 * c, zero, zero, s, 2 - 2 * c, zero],
            [6 * (s - x), one, zero, 2 * c - 2, 4 * s - 3 * x, zero],
            [zero, zero, c, zero, zero, s],
            [3 * s, zero, zero, c, 2 * s, zero],
            [6 * (c - 1), zero, zero, -2 * s, 4 * c - 3, zero],
            [zero, zero, -s, zero, zero, c],
        ]
    ).transpose(2, 0, 1)
    units = np.repeat([1.0, MOTION], 3)
    stm = units[:, None] * stm / units
    on_the_axes = np.tile([RADIUS, 0, 0, 0, 1, 0], (len(x) - 1, 1))
    root = stm[-1] @ grid.roots(on_the_axes, stm[:-1], np.full(3, 1e-9))[0]
    np.testing.assert_allclose((root[:3] ** 2).sum(axis=1), hill_variances(t, [1e-9] * 3)[0], rtol=1e-6)


def test_the_whole_matrix_against_van_loans_method(two_body):
    n, t, density = MOTION, 9000.0, np.array([1e-7, 2e-8, 3e-7])
    start = np.diag([4.0, 100.0, 9.0, 1e-4, 4e-6, 1e-5])
    start[1, 3] = start[3, 1] = -0.08
    # Hill's equations with the velocity left inertial.
    spin = np.array([[0, n, 0], [-n, 0, 0], [0, 0, 0]])
    rates = np.block([[spin, np.eye(3)], [n**2 * np.diag([2.0, -1, -1]), spin]])
    both = expm(t * np.block([[-rates, np.diag([0, 0, 0, *density])], [EXACT, rates.T]]))
    transition = both[6:, 6:].T
    expected = transition @ start @ transition.T + transition @ both[:6, 6:]

    linear = UncertainOrbit(two_body, CIRCULAR, start, frame="rtn").linear([0, t], process_noise=density)
    scale = np.outer(*[np.sqrt(np.diag(expected))] * 2)
    assert np.abs((linear.rtn_covariance[1] - expected) / scale).max() < 1e-5
    np.testing.assert_allclose(linear.rtn_covariance[0], start, atol=1e-12)
    np.testing.assert_allclose(sum(part**2 for part in linear.budget.values()), linear.sigma**2, rtol=1e-9)


def test_process_noise_resolves_a_quick_perigee(two_body):
    state = np.asarray(jo.elements.from_classical((26600e3, 0.74, 1.1, 0.3, 4.7, 2.0)))
    orbit = UncertainOrbit(two_body, state, EXACT)
    sparse, dense = (orbit.linear(np.linspace(0, DAY / 2, count), process_noise=1e-9) for count in (2, 250))
    np.testing.assert_allclose(sparse.sigma[-1], dense.sigma[-1], rtol=1e-5)


def test_a_singular_covariance_moves_as_its_one_error_does(two_body):
    error, t = np.array([1.0, -2, 0.5, 1e-3, 0, 2e-3]), np.array([-3000.0, 20000.0])
    moved = (kepler(ISS + error, t) - kepler(ISS - error, t)) / 2
    linear = UncertainOrbit(two_body, ISS, np.outer(error, error)).linear(t)
    np.testing.assert_allclose(linear.covariance, moved[:, :, None] * moved[:, None, :], rtol=1e-4)


def test_there_is_no_covariance_after_a_reentry(two_body):
    falling = ISS * [1, 1, 1, 0.9, 0.9, 0.9]
    linear = UncertainOrbit(two_body, falling, np.eye(6)).linear([100, 5000], process_noise=1e-9)
    assert linear.nominal.status == jo.Status.REENTRY
    assert np.isfinite(linear.sigma).tolist() == [[True] * 3, [False] * 3]


@pytest.mark.parametrize(
    ("covariance", "options", "message"),
    [
        (np.eye(7), {}, "must be 6x6"),
        (np.eye(6), {"parameters": ["cd"]}, "must be 7x7"),
        (-np.eye(6), {}, "no negative variance"),
        (np.full((6, 6), np.nan), {}, "finite"),
        (np.triu(np.ones((6, 6))), {}, "symmetric"),
        (2 - np.eye(6), {}, "semi-definite"),
        (1 - np.eye(6), {}, "semi-definite"),
        (np.eye(6), {"frame": "ITRF"}, "GCRF, RTN"),
        (np.eye(6), {"consider": {"drag.f107_offset": 1}}, "not a known parameter"),
        (np.eye(6), {"consider": {"cd": -1}}, "not negative"),
        (np.eye(6), {"consider": {"gravity.c": 1}}, r"gravity.c\[0,0\]"),
        (np.eye(7), {"parameters": ["bstar"], "consider": {"cd": 1}}, "twice"),
    ],
)
def test_bad_uncertainties_are_refused(two_body, covariance, options, message):
    with pytest.raises(jo.InputError, match=message):
        UncertainOrbit(two_body, ISS, covariance, **options)


def test_bad_requests_are_refused(two_body):
    orbit = UncertainOrbit(two_body, ISS, np.eye(6))
    for call, message in [
        (lambda: orbit.linear([60], process_noise=-1), "Process noise"),
        (lambda: orbit.linear([60], process_noise=(1, 2)), "Process noise"),
        (lambda: orbit.linear([1e12], process_noise=1), "outside the span"),
        (lambda: orbit.linear([]), "list of seconds"),
        (lambda: orbit.monte_carlo([60], 1), "from 2 to"),
        (lambda: UncertainOrbit(two_body, ISS, EXACT, consider={"mass": 900}).monte_carlo([60]), "mass"),
    ]:
        with pytest.raises(jo.InputError, match=message):
            call()

"""The closed forms of Gazzino 2017, section 5.

Its Lagrange matrix is that of a potential energy but is given the disturbing function, so each perturbation has the
wrong sign. It also takes the true longitude to be the mean one (eq. 249), which spoils some entries of ex and ey.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy import cos, sin

import jaxorb as jo
from jaxorb.analysis import geo

EPOCH, T, LONGITUDE = "2024-05-20T03:00:00", 40000.0, np.radians(19.2)
AXIS, FIELD = geo.STATION_AXIS, jo.Gravity(2, 2)
THETA = float(jo.time.gast(jo.Epoch(EPOCH) + T))
KAPPA = LONGITUDE + THETA
ALPHA = {"C20": FIELD.c[2, 0] * 5**0.5 / 2, "C22": FIELD.c[2, 2] * 15**0.5 / 2, "S22": FIELD.s[2, 2] * 15**0.5 / 2}
# The paper has no polar motion, which tips the field by 2e-6 rad.
CLOSE = {"rtol": 0, "atol": 5e-5}

c, s, c2, s2 = cos(KAPPA), sin(KAPPA), cos(2 * LONGITUDE), sin(2 * LONGITUDE)
ck, sk = cos(KAPPA - 2 * THETA), sin(KAPPA - 2 * THETA)


@pytest.fixture(scope="module")
def model():
    return geo.LinearModel(LONGITUDE, EPOCH, "1d")


def in_paper_units(slope, drift, term):
    """With the station's axis as the unit of length, and without the factor −α/(a³√(μa))."""
    lengths = np.array([AXIS, 1, 1, 1, 1, 1])
    unit = -ALPHA[term] * FIELD.gm * FIELD.radius**2 / (AXIS**3 * np.sqrt(FIELD.gm * AXIS))
    return slope * lengths / lengths[:, None] / unit, drift / lengths / unit


def test_kepler_is_equation_61(model):
    slope, drift, _ = model.matrices(T, "kepler")
    expected = np.zeros((6, 6))
    expected[5, 0] = -1.5 * np.sqrt(FIELD.gm / AXIS**5)
    np.testing.assert_allclose(slope, expected, rtol=1e-13)
    np.testing.assert_allclose(drift, [0, 0, 0, 0, 0, np.sqrt(FIELD.gm / AXIS**3) - 7.2921151467e-5], rtol=1e-7)


def test_c20_is_equations_67_to_69(model):
    slope, drift = in_paper_units(*model.matrices(T, "C20")[:2], "C20")
    printed = np.array(
        [
            [0, -6 * s, 6 * c, 0, 0, 0],
            [10.5 * s, -6 * c * s, -6 * (1 + s * s), 0, 0, -3 * c],
            [-10.5 * c, 6 * (1 + c * c), 6 * c * s, 0, 0, -3 * s],
            [0, 0, 0, -6 * c * s, 6 * c * c, 0],
            [0, 0, 0, -6 * s * s, 6 * c * s, 0],
            [-21, 19.5 * c, 19.5 * s, 0, 0, 0],
        ]
    )
    # The second-order part of (a/r)³ is 3e²(1 + 3 cos 2M)/2, and eq. 249 makes it 3e²(3 + cos 2M)/2.
    lost = np.zeros((6, 6))
    lost[1:3, 1:3] = 12 * np.array([[-c * s, c * c], [-s * s, c * s]])
    np.testing.assert_allclose(slope, printed + lost, **CLOSE)
    np.testing.assert_allclose(drift, [0, -3 * s, 3 * c, 0, 0, 6], **CLOSE)


@pytest.mark.parametrize(
    ("term", "printed_slope", "printed_drift"),
    [
        (
            "C22",
            [
                [-10 * s2, 0, 0, 8 * c2],
                [0, -2 * c * sk, -2 * c * ck, 0],
                [0, -2 * s * sk, -2 * s * ck, 0],
                [-21 * c2, 0, 0, 12 * s2],
            ],
            [4 * s2, 3 * s * c2, -3 * c * c2, 0, 0, -6 * c2],
        ),
        (
            "S22",
            [
                [10 * c2, 0, 0, 8 * s2],
                [0, 2 * c * ck, -2 * c * sk, 0],
                [0, 2 * s * ck, -2 * s * sk, 0],
                [-21 * s2, 0, 0, -12 * c2],
            ],
            [-4 * c2, 3 * s * s2, -3 * c * s2, 0, 0, -6 * s2],
        ),
    ],
)
def test_c22_and_s22_are_equations_79_to_85(model, term, printed_slope, printed_drift):
    slope, drift = in_paper_units(*model.matrices(T, term)[:2], term)
    expected = np.array(printed_slope)
    # D6 falls as the axis to the power 3.5, so A61 cannot have the same sign, as it has in print.
    expected[3, 0] *= -1
    np.testing.assert_allclose(slope[np.ix_([0, 3, 4, 5], [0, 3, 4, 5])], expected, **CLOSE)
    # The pull along the track that changes the axis changes the eccentricity too, which eq. 249 loses.
    lost = printed_drift[0] * np.array([0, c, s, 0, 0, 0])
    np.testing.assert_allclose(drift, printed_drift + lost, **CLOSE)


def test_every_entry_follows_from_the_papers_potentials_by_lagranges_equations(model):
    def rates(offset, alphas):
        def potential(position):
            x, y, z = position
            x, y = x * cos(THETA) + y * sin(THETA), y * cos(THETA) - x * sin(THETA)
            shapes = jnp.stack([2 * z * z - x * x - y * y, x * x - y * y, 2 * x * y])
            return FIELD.gm * FIELD.radius**2 * (alphas @ shapes) / (position @ position) ** 2.5

        elements = offset + np.array([AXIS, 0, 0, 0, 0, KAPPA])
        return (jo.elements.lagrange_rates(elements, potential),) * 2

    linearised = jax.jit(jax.jacfwd(rates, has_aux=True))
    kepler = linearised(np.zeros(6), np.zeros(3))
    for term, alphas in zip(ALPHA, np.diag(list(ALPHA.values())), strict=True):
        expected = map(np.subtract, linearised(np.zeros(6), alphas), kepler)
        found = in_paper_units(*model.matrices(T, term)[:2], term)
        for ours, theirs in zip(found, in_paper_units(*expected, term), strict=True):
            np.testing.assert_allclose(ours, theirs, **CLOSE)

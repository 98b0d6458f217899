import jax
import numpy as np
import pytest
from scipy.special import sph_legendre_p_all

import jaxorb as jo
from jaxorb.environment import body_position, harmonics, sunlit_fraction
from jaxorb.environment.gravity_field import gravity_field
from jaxorb.environment.shadow import mean_sunlit_fraction, shadow_depth
from tests.support import distance, orekit, relative

POINTS = orekit("accelerations")["points"]


def potential(c, s, position):
    radius = np.linalg.norm(position)
    n, m = np.indices(c.shape)
    legendre = sph_legendre_p_all(len(c) - 1, c.shape[1] - 1, np.arccos(position[2] / radius))[0][:, : c.shape[1]]
    normalised = legendre * (-1.0) ** m * np.sqrt(4 * np.pi * np.where(m, 2, 1))
    angle = m * np.arctan2(position[1], position[0])
    return (normalised * (c * np.cos(angle) + s * np.sin(angle)) / radius ** (n + 1)).sum()


@pytest.mark.parametrize(("degree", "order"), [(2, 0), (3, 2), (10, 10), (11, 11), (30, 0), (45, 17), (180, 180)])
def test_gradient_and_hessian_against_scipy(degree, order):
    c, s = np.tril(np.random.default_rng(degree).normal(size=(2, degree + 1, order + 1)))
    position, steps = np.array([0.5, -0.6, 0.65]), 2e-7 * np.eye(3)
    series = jax.jit(harmonics.differentiate)(c, s)

    @jax.jit
    def gradient(position):
        return harmonics.gradient(series, jo.Vector.of(position)).to_array()

    expected = [(potential(c, s, position + step) - potential(c, s, position - step)) / 4e-7 for step in steps]
    assert relative(gradient(position), expected) < 1e-7
    expected = [(gradient(position + step) - gradient(position - step)) / 4e-7 for step in steps]
    assert relative(jax.jacfwd(gradient)(position), expected) < 1e-7


def test_the_bundled_field_has_the_earths_j2():
    assert gravity_field("egm2008").degree >= 120
    assert -np.sqrt(5) * gravity_field("egm2008").c[2, 0] == pytest.approx(1.082626e-3, rel=1e-6)


@pytest.mark.parametrize("body", ["sun", "moon", "venus", "jupiter"])
def test_bodies_against_orekit(body):
    """Orekit's two-term TDB differs by up to 40 µs, in which a planet moves two metres."""
    found = body_position(body, [point["epoch_utc"] for point in POINTS])
    assert distance(found, [point[f"{body}_position"] for point in POINTS]) < (0.1 if body == "moon" else 3)


@pytest.mark.parametrize(("body", "limit"), [("sun", 15e3), ("moon", 35e3), ("mars", 1e8), ("neptune", 1e9)])
def test_the_analytic_series_follow_de440_from_1990_to_2060(body, limit):
    epochs = jo.Epoch("1990-01-01 TT") + np.linspace(0, 71 * 365.25 * 86400, 200)
    assert 0 < distance(body_position(body, epochs), body_position(body, epochs, "analytic")) < limit


def test_beyond_de440_the_series_stand_in():
    with pytest.warns(jo.DataRangeWarning, match="1990 to 2060"):
        found = body_position("moon", "1980-01-01")
    assert distance(found, body_position("moon", "1980-01-01", "analytic")) == 0


@pytest.mark.parametrize("point", POINTS, ids=lambda point: point["name"])
def test_shadow_against_orekit(point):
    def light(position):
        return sunlit_fraction(jo.Vector.of(position), jo.Vector.of(np.array(point["sun_position"])))

    fraction, gradient = jax.value_and_grad(light)(np.array(point["state"][:3]))
    assert fraction == pytest.approx(point["lighting_ratio"], abs=1e-7)
    assert np.isfinite(gradient).all()


@pytest.mark.parametrize("model", ["conical", "on-off"])
def test_the_mean_of_the_shadow_function_over_a_step_against_quadrature(model):
    """Steps of 45 s in low orbit: in sunlight, across the edge at many phases, and in the umbra."""
    angles = np.linspace(1.85, 2.1, 40)[:, None] + np.linspace(0, 0.05, 2001)[None]
    position, sun = jo.Vector(7e6 * np.cos(angles), 7e6 * np.sin(angles), 0 * angles), jo.Vector(1.496e11, 0.0, 0.0)
    expected, depth = np.mean(sunlit_fraction(position, sun, model), axis=1), shadow_depth(position, sun, model)
    assert (expected[0], expected[-1]) == (1, 0)
    np.testing.assert_allclose(mean_sunlit_fraction(depth[:, 0], depth[:, -1]), expected, atol=0.004)

import itertools

import erfa
import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxorb as jo
from jaxorb.frames import FRAMES, from_geodetic, from_rtn, to_geodetic, to_rtn, transform_matrix
from tests.support import EPOCH, ISS, distance, kepler, orekit

MAS = np.radians(1 / 3.6e6)
cases = pytest.mark.parametrize("case", orekit("frames")["cases"], ids=lambda case: case["epoch_utc"])


@cases
@pytest.mark.parametrize(
    ("frame", "model", "orekit_name", "limit"),
    [
        ("ITRF", "IAU2006", "ITRF", 0.5),
        ("EME2000", "IAU2006", "EME2000", 0.001),
        ("MOD", "IAU2006", "MOD", 0.01),
        ("TOD", "IAU2006", "TOD", 1.1),
        ("TEME", "IAU2006", "TEME_via_gmst82", 0.5),
        ("TEME", "IAU1976", "TEME", 0.05),
    ],
)
def test_against_orekit(case, frame, model, orekit_name, limit):
    """Limits are in milliarcseconds. Orekit carries the observed pole offsets into TOD in another way."""
    state, expected = np.array(case["states"]["GCRF"]), case["states"][orekit_name]
    found = np.asarray(jo.transform(state, case["epoch_utc"], "GCRF", frame, model=model))
    assert distance(found, expected) < limit * MAS * np.linalg.norm(state[:3])
    # The reference's TEME_via_gmst82 leaves out the rate of precession and nutation.
    unmodelled = 1e-11 * np.linalg.norm(state[:3]) if orekit_name == "TEME_via_gmst82" else 0.0
    assert np.linalg.norm(found[3:] - expected[3:]) < 3e-5 + unmodelled


@cases
def test_the_1976_chain_differs_only_by_its_known_errors(case):
    """Its precession drifts by 3 mas a year, and it has no pole offsets."""
    old, new = (transform_matrix(case["epoch_utc"], "GCRF", "ITRF", model=m)[:3, :3] for m in ("IAU1976", "IAU2006"))
    assert 1 * MAS < np.abs(old - new).max() < 80 * MAS


@cases
def test_geodetic_against_orekit(case):
    found = to_geodetic(np.array(case["states"]["ITRF"]))
    assert found[:2] == pytest.approx((case["geodetic"]["latitude"], case["geodetic"]["longitude"]), abs=1e-12)
    assert found.height == pytest.approx(case["geodetic"]["height"], abs=1e-6)


@given(st.floats(-np.pi / 2, np.pi / 2), st.floats(-3.14, 3.14), st.floats(-1e4, 4e8))
def test_geodetic_against_erfa(latitude, longitude, height):
    position = erfa.gd2gc(1, longitude, latitude, height)
    assert distance(from_geodetic(latitude, longitude, height), position) < 1e-6
    assert distance(from_geodetic(*to_geodetic(position)), position) < 1e-6


def test_geodetic_derivatives_are_finite_over_the_pole():
    jacobian = jax.jacrev(to_geodetic)(np.array([0.0, 0.0, 7e6]))
    assert np.isfinite(jacobian).all()
    assert jacobian.height == pytest.approx([0, 0, 1])


@pytest.mark.parametrize(("source", "target"), list(itertools.combinations(FRAMES, 2)))
def test_round_trip(source, target):
    there = jo.transform(ISS, EPOCH, source, target)
    np.testing.assert_allclose(jo.transform(there, EPOCH, target, source), ISS, rtol=0, atol=1e-8)


@pytest.mark.parametrize("model", ["IAU2006", "IAU1976"])
def test_velocity_is_the_rate_of_position(model):
    t = np.array([-0.05, 0.0, 0.05])
    states = np.asarray(jo.transform(kepler(ISS, t), jo.Epoch(EPOCH) + t, "GCRF", "ITRF", model=model))
    np.testing.assert_allclose((states[2, :3] - states[0, :3]) / 0.1, states[1, 3:], atol=2e-5)


def test_transform_under_jit_vmap_and_grad():
    def to_itrf(state):
        return jo.transform(state, EPOCH, "GCRF", "ITRF")

    np.testing.assert_allclose(jax.jit(jax.vmap(to_itrf))(np.stack([ISS, ISS]))[1], to_itrf(ISS), rtol=1e-14)
    np.testing.assert_allclose(jax.jacrev(to_itrf)(ISS), transform_matrix(EPOCH, "GCRF", "ITRF"), atol=1e-15)


def test_frames_as_a_function_of_time():
    frames, t = jo.Frames(EPOCH, "2d"), np.array([0.0, 12345.6, 172800.0, 172801.0])
    found = jax.jit(jax.vmap(lambda t: frames.transform(ISS, t, "TEME", "ITRF")))(t)
    np.testing.assert_allclose(found[:3], jo.transform(ISS, jo.Epoch(EPOCH) + t[:3], "TEME", "ITRF"), rtol=0, atol=3e-5)
    assert np.isnan(found[3]).all()


def test_a_neighbour_on_the_same_circle_stands_still_in_rtn():
    leader, follower = (jo.elements.from_classical((7e6, 0, 1, 2, 0, angle)) for angle in (1.001, 1.0))
    relative = to_rtn(leader, follower)
    np.testing.assert_allclose(relative, [-3.5, 7000, 0, 0, 0, 0], atol=2e-3)
    np.testing.assert_allclose(from_rtn(relative, follower), leader, atol=1e-8)


@pytest.mark.parametrize("year", [1960, 2035])
def test_beyond_the_tables(year):
    with pytest.warns(jo.DataRangeWarning) as caught:
        state = jo.transform(ISS, f"{year}-06-01", "GCRF", "ITRF")
    assert any("covers 1962-01-01 to 20" in str(w.message) and "keep their values" in str(w.message) for w in caught)
    assert np.linalg.norm(state[:3]) == pytest.approx(np.linalg.norm(ISS[:3]))
    with jo.strict(), pytest.raises(jo.DataRangeError, match="covers"):
        jo.transform(ISS, f"{year}-06-01", "GCRF", "ITRF")


def test_bad_arguments():
    with pytest.raises(jo.InputError, match="Did you mean ITRF"):
        jo.transform(ISS, EPOCH, "GCRF", "ITFR")
    with pytest.raises(jo.InputError, match="6 numbers"):
        jo.transform(ISS[:5], EPOCH, "GCRF", "ITRF")

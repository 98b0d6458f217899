import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxorb as jo
from jaxorb.analysis import geo
from jaxorb.analysis.geo.station import longitude_text, read_longitude

DAY, YEAR = 86400.0, 365.25 * 86400
LENGTHS = np.array([geo.STATION_AXIS, 1, 1, 1, 1, 1])
NEAR = np.array([500.0, 1e-4, -1e-4, 2e-4, 1e-4, 3e-4])
# Rates agree to 1e-15 a second, but the IERS length of day is the slope of its UT1 only to tens of microseconds.
RATE_ERRORS = np.array([1e-15] * 5 + [3e-14])


@pytest.fixture(scope="module")
def model():
    # The Earth's shadow falls on the ring in March.
    return geo.LinearModel("105W", "2025-03-10T05:00:00", "14d", craft=jo.Spacecraft(2000, 60))


def flown(model, offset, t, burns=()):
    """With as many impulses as station keeping has, to share its compiled program."""
    slots = [*burns, *[jo.Impulse(0.0, (0, 0, 0), isp=300)] * (5 - len(burns))]
    propagator = jo.Propagator([*model.propagator.forces, *slots], model.propagator.epoch, model.propagator.span)
    return np.asarray(propagator(model.to_state(offset), t, model.craft).states)


@pytest.mark.parametrize("term", [None, "kepler", "frame", "gravity", "sun", "moon", "solar_pressure", "S31", "C33"])
def test_a_is_the_finite_difference_of_the_rates(model, term):
    steps = np.diag(4e-4 * LENGTHS)
    expected = (model.rates(steps, 5e4, term) - model.rates(-steps, 5e4, term)).T / 8e-4 / LENGTHS[:, None]
    found = model.matrices(5e4, term).A * LENGTHS / LENGTHS[:, None]
    assert abs(found - expected).max() < 1e-5 * abs(expected).max()


@pytest.mark.slow
def test_a_and_d_are_finite_differences_of_the_full_propagator(model):
    def rates(offset):
        t = np.array([0.0, 60.0, 120.0, 180.0, 240.0])
        return np.array([-25, 48, -36, 16, -3]) @ model.from_state(flown(model, offset, t), t) / (12 * 60) / LENGTHS

    slope, drift, _ = model.matrices(0.0)
    np.testing.assert_array_less(abs(drift / LENGTHS - rates(np.zeros(6))), RATE_ERRORS)
    expected = np.array([rates(step) - rates(-step) for step in np.diag(3e-4 * LENGTHS)]).T / 6e-4
    # The perturbations' entries are of the order of 1e-8 a second, and Kepler's is 1e-4.
    np.testing.assert_allclose(slope * LENGTHS / LENGTHS[:, None], expected, rtol=1e-6, atol=1e-12)


def test_the_frame_term_is_how_a_fixed_state_seems_to_move(model):
    offset, t = np.array([0, 0.1, 0.2, 0.3, -0.4, 0]), 5e4 + np.array([-300.0, 300.0])
    expected = np.diff(model.from_state(model.to_state(offset, 5e4), t), axis=0)[0] / 600
    expected[5] += jo.constants.EARTH_SPIN
    np.testing.assert_array_less(abs(model.rates(offset, 5e4, "frame") - expected) / LENGTHS, RATE_ERRORS)


def test_the_terms_add_up():
    field = jo.Gravity(8, 8)
    names = [f"{kind}{n}{m}" for n in (2, 3) for m in range(n + 1) for kind in "CS"[: 1 + (m > 0)]]
    forces = [field.only(*names), jo.ThirdBody("sun"), jo.ThirdBody("moon"), jo.SolarPressure()]
    model, t = geo.LinearModel(1.0, "2025-01-01", "1d", forces), np.array([[0.0, 3e4], [6e4, DAY]])
    parts = [model.matrices(t, term) for term in (*names, *set(model.terms) - {"gravity"})]
    whole = model.matrices(t)
    assert whole.A.shape == (2, 2, 6, 6)
    np.testing.assert_allclose(sum(part.D for part in parts) / LENGTHS, whole.D / LENGTHS, rtol=0, atol=1e-17)
    np.testing.assert_allclose(sum(part.A for part in parts), whole.A, rtol=1e-6, atol=1e-18)


@pytest.mark.parametrize("offset", [np.zeros(6), NEAR])
def test_fourteen_days_stay_within_0_005_degrees_of_the_full_model(model, offset):
    t = np.linspace(0, 14 * DAY, 500)
    burns = [jo.Impulse("20h", (0.1, -0.05, 0), isp=300), jo.Impulse("3.3d", (0, 0, 1.0), isp=300)]
    full = model.place(flown(model, offset, t, burns), t)
    linear = model.place(model.to_state(model.propagate(offset, t, burns), t), t)
    assert np.degrees(abs(full).max(axis=0)).min() > 3 * 0.005
    assert np.degrees(abs(linear - full).max()) < 0.005


def test_the_place_is_the_earth_fixed_one(model):
    state = model.to_state(NEAR, 7e4)
    x, y, z = np.asarray(jo.transform(state, model.propagator.epoch + 7e4, "GCRF", "ITRF"))[:3]
    expected = [np.arctan2(y, x) + np.radians(105), np.arctan2(z, np.hypot(x, y))]
    np.testing.assert_allclose(model.place(state, 7e4), expected, rtol=0, atol=1e-13)
    np.testing.assert_allclose(model.from_state(state, 7e4), NEAR, rtol=1e-9)


def test_equilibria_and_their_pull_are_the_textbook_ones():
    longitudes, stable = zip(*geo.equilibria(), strict=True)
    np.testing.assert_allclose(np.degrees(longitudes), [-105, -11.5, 75, 162], atol=0.25)
    assert stable == (True, False, True, False)
    strongest = np.abs(geo.longitude_acceleration(np.linspace(-np.pi, np.pi, 3600))).max()
    assert 1.7 < strongest * geo.STATION_AXIS / 3 * YEAR < 2.1
    assert geo.equilibria(jo.Gravity(8, 8).only("J2", "J3")) == []


def test_the_pull_along_the_ring_is_the_linear_models():
    model = geo.LinearModel("19.2E", "2025-01-01", "1d")
    expected = model.matrices(0.0, "kepler").A[5, 0] * model.matrices(0.0, "gravity").D[0]
    assert geo.longitude_acceleration(model.longitude) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("year", [2015, 2020, 2025])
def test_the_inclination_drifts_at_the_textbook_rate(year):
    model = geo.LinearModel("75E", f"{year}-01-01", "1y")
    assert 0.75 < np.degrees(2 * np.hypot(*model.propagate(np.zeros(6), YEAR)[3:5])) < 0.95


@given(st.integers(-1799, 1800))
def test_longitudes_read_as_written(tenths):
    degrees = tenths / 10
    expected = pytest.approx(np.radians(degrees), abs=1e-14)
    for form in (f"{degrees}", f"{degrees % 360:.1f} e", f"{-degrees % 360:.1f}°W", np.radians(degrees)):
        assert read_longitude(form) == expected
    assert read_longitude(longitude_text(np.radians(degrees))) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: geo.LinearModel(19.2, "2025-01-01", "1d"), "radians"),
        (lambda model: geo.LinearModel("-19.2W", "2025-01-01", "1d"), "not a longitude"),
        (lambda model: geo.LinearModel("19E", "2025-01-01", "-1d"), "above zero"),
        (lambda model: geo.LinearModel("19E", "2025-01-01", "1d", [jo.ThirdBody("sun")]), "Earth's attraction"),
        (lambda model: geo.LinearModel("19E", "2025-01-01", "1d", craft=jo.Spacecraft([1, 2])), "one Spacecraft"),
        (lambda model: model.matrices(0.0, "mon"), "Did you mean moon"),
        (lambda model: model.matrices(0.0, "C99"), "not a term"),
        (lambda model: model.matrices(15 * DAY), "outside the span"),
        (lambda model: model.propagate(NEAR, -1.0), "outside the span"),
        (lambda model: model.propagate(NEAR, 9.0, [jo.Impulse(1.0, (0, 1, 0), "GCRF")]), "in RTN"),
        (lambda model: model.to_state(np.zeros((3, 6)), [0.0, 1.0]), "rows of six"),
    ],
)
def test_bad_input(model, call, message):
    with pytest.raises(jo.InputError, match=message):
        call(model)

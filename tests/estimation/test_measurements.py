"""A user's own measurements, simulated with NumPy from a known orbit."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxorb as jo
from jaxorb.estimation import residual_summary
from jaxorb.measurements import ElementSetsAtEpoch, Noise, Positions, ProjectedPositions
from jaxorb.plot import fit_report
from tests.support import DAY, EPOCH, FULL, distance

CRAFT = jo.Spacecraft(mass=100.0, area=4.0, cd=2.6, cr=1.6)
STATE = np.asarray(jo.elements.from_classical((7.0e6, 0.002, 1.0, 0.3, 0.2, 0.1)))
GUESS = STATE + np.array([900, -400, 600, 0.5, -0.7, 0.3])
T = np.linspace(-DAY / 2, 0, 90)
EPOCHS = jo.Epoch(EPOCH) + T
# Three beacons that stand still in GCRF take turns.
BEACONS = np.resize(2e7 * np.eye(3), (len(T), 3))


def truth(t):
    states = jo.Propagator(FULL, EPOCH, (-DAY, DAY))(STATE, np.ravel(t), CRAFT).states
    return np.array(states).reshape(*np.shape(t), 6)


def fitted(data, **options):
    return jo.fit(data, **{"forces": FULL, "craft": CRAFT, "guess": GUESS, **options})


def chi_square(fit):
    """Of the state, with six degrees of freedom: 22.5 is passed once in a thousand trials."""
    scaled = (fit.state - STATE) / np.sqrt(np.diag(fit.covariance))[:6]
    return scaled @ np.linalg.solve(fit.correlation[:6, :6], scaled)


class Range(jo.Measurement):
    @staticmethod
    def predict(states, inputs, parameters):
        bias = parameters["bias"]
        return jnp.linalg.norm(states[0, :3] - inputs["beacon"]) + (bias[inputs["which"]] if bias.ndim else bias)


def ranges(seed=0, bias=30.0, sigma=2.0, kind=Range, **options):
    observed = np.linalg.norm(truth(T)[:, :3] - BEACONS, axis=1) + np.resize(bias, len(T))
    observed += np.random.default_rng(seed).normal(0, 2.0, len(T))
    inputs = {"beacon": BEACONS, "which": np.arange(len(T)) % 3}
    return kind(EPOCHS, observed, sigma, inputs=inputs, parameters={"bias": jo.Prior(0 * bias)}, **options)


class Direction(jo.Measurement):
    units, components = "rad", ("right ascension", "declination")

    def predict(self, states, inputs, parameters):
        x, y, z = states[0, :3]
        return jnp.array([jnp.arctan2(y, x) + self.shift, jnp.arctan2(z, jnp.hypot(x, y))])

    @staticmethod
    def residual(observed, computed):
        return (observed - computed + jnp.pi) % (2 * jnp.pi) - jnp.pi


def directions():
    x, y, z = truth(T[:-5])[:, :3].T
    angles = np.c_[np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))]
    measurement = Direction(EPOCHS[:-5], angles + np.random.default_rng(1).normal(0, 1e-6, angles.shape), 1e-6)
    measurement.shift = 0.0
    return measurement


@pytest.fixture(scope="module")
def fit():
    return fitted([ranges(), directions()])


def test_two_kinds_give_the_true_orbit_and_bias(fit):
    bias = fit.parameters["range.bias"]
    assert abs(bias.value - 30) < 3 * bias.sigma < 2
    assert chi_square(fit) < 22.5
    assert (fit.records, fit.start, fit.epoch) == (175, EPOCHS[0], EPOCHS[-1])
    assert fit.measurement_residuals["range"].rms == pytest.approx([2.0], rel=0.2)
    assert fit.measurement_residuals["direction"].rms == pytest.approx([1e-6, 1e-6], rel=0.2)


def test_the_covariance_matches_the_scatter():
    fits = [fitted(ranges(seed)) for seed in range(12)]
    # The mean of twelve chi-squares with six degrees of freedom has a standard deviation of 1.
    assert np.mean([chi_square(fit) for fit in fits]) == pytest.approx(6, abs=3)


def test_the_result_is_predicted_summarised_and_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded, times = jo.Fit.load(tmp_path / "fit.json"), [fit.epoch + DAY / 4]
    ahead = loaded.predict(times)
    assert distance(ahead.states, truth([DAY / 4])) < 3 * np.sqrt(np.trace(ahead.covariance[0, :3, :3])) < 30
    np.testing.assert_array_equal(ahead.covariance, fit.predict(times).covariance)
    assert loaded.orbit_parameters == ("bstar", "cr") and loaded.parameters == fit.parameters
    np.testing.assert_array_equal(*(one.measurement_residuals["direction"].values for one in (fit, loaded)))
    assert json.loads((tmp_path / "fit.json").read_text())["rms"] is None
    row = next(row for row in residual_summary.rows(loaded.measurement_residuals, {}) if row[0] == "direction")
    assert (row[2], row[-1]) == ("85", "arcsec")
    page = fit_report(loaded)
    assert "range.bias" in page and "declination (arcsec)" in page


def test_an_observation_may_span_many_times_and_pass_the_last_epoch():
    offsets, t = np.linspace(-0.3 * DAY, 0.3 * DAY, 40), T[::10] - T[-10]
    projection = np.random.default_rng(2).normal(size=(len(t), 4, 40, 3)) / np.sqrt(120)
    reference = truth(t[:, None] + offsets)
    reference[..., :3] += np.random.default_rng(3).normal(0, 3.0, (len(t), 40, 3))
    spans = ProjectedPositions(jo.Epoch(EPOCH) + t, offsets, reference, projection, 3.0)
    fit = fitted(spans, guess=None)
    assert chi_square(fit) < 22.5
    assert distance(fit.state, STATE) < 20
    assert fit.residuals.rtn.shape == (360, 3)


def test_each_series_and_each_element_has_its_own_parameter():
    biases = np.array([10.0, -20.0, 40.0])
    fit = fitted([ranges(0, biases), ranges(1, -5.0), ranges(2, 7.0, name="C")], estimate={"c.BIAS": jo.Prior(7, 0)})
    expected = {**{f"range.bias[{i}]": x for i, x in enumerate(biases)}, "range_2.bias": -5.0}
    for name, value in expected.items():
        assert abs(fit.parameters[name].value - value) < 3.5 * fit.parameters[name].sigma < 3
    assert fit.parameters["C.bias"] == (7, 0, 7, 0, False)


def test_a_parameter_need_not_enter_linearly():
    class Squared(Range):
        @staticmethod
        def predict(states, inputs, parameters):
            return Range.predict(states, inputs, {"bias": (parameters["bias"] + 1) ** 2})

    assert fitted(ranges(bias=100.0, kind=Squared), guess=STATE).parameters["squared.bias"].value == pytest.approx(
        9, abs=0.1
    )


@pytest.mark.slow
def test_the_noise_of_each_measurement_is_its_own():
    class Unweighted(Range):
        def noise(self, rows):
            return Noise.white(self.sigma[rows], estimate_scale=True)

    positions = Positions(jo.Ephemeris(EPOCHS, truth(T) + np.random.default_rng(4).normal(0, 50, (90, 6))), 50.0)
    known, estimated = (
        fitted([positions, measurement], guess=None, variable_drag=False)
        for measurement in (ranges(), ranges(sigma=0.5, kind=Unweighted))
    )
    np.testing.assert_allclose(np.diag(estimated.covariance)[:6], np.diag(known.covariance)[:6], rtol=0.3)
    with pytest.warns(jo.JaxorbWarning, match=r"range are 1\d\.\d times its sigma"):
        fitted(ranges(sigma=0.1))


def test_any_kind_of_guess_leads_to_the_same_orbit(fit):
    elements = fit.element_set("6h")[0]
    early = jo.Ephemeris(EPOCHS[:1], truth(T[:1]) + np.array([0, 0, 0, 10, -10, 5]), id="7").to_frame("ITRF")
    for guess in (elements, early, fit, list(GUESS)):
        again = fitted([ranges(), directions()], guess=guess)
        assert distance(again.state, fit.state) < 0.1
    assert fitted(ranges(), guess=early).object == "7"


def test_a_window_selects_observations():
    fit = fitted(ranges(), start=EPOCHS[10] - 1, end=EPOCHS[79] + 1, guess=truth(T[79]))
    assert (fit.records, fit.start, fit.epoch) == (70, EPOCHS[10], EPOCHS[79])
    assert distance(fit.state, truth(T[79])) < 10


def test_a_method_sees_an_attribute_that_has_changed():
    measurement = directions()
    before = fitted(measurement, guess=truth(T[-6])).state
    measurement.shift = 1e-4
    after = fitted(measurement, guess=truth(T[-6])).state
    assert np.arctan2(before[1], before[0]) - np.arctan2(after[1], after[0]) == pytest.approx(1e-4, rel=0.02)


def test_new_observations_compile_nothing(fit, caplog):
    with jax.log_compiles():
        fitted(ranges(5), start=EPOCHS[7])
    assert "Compiling" not in caplog.text


@pytest.mark.slow
def test_element_sets_can_be_given_as_a_measurement():
    sets = jo.read(jo.data.sample("iss")).select(end="2023-01-03")
    assert distance(jo.fit(ElementSetsAtEpoch(sets, 500.0), guess=sets).state, jo.fit(sets, sigma=500.0).state) < 1
    assert distance(jo.fit(ElementSetsAtEpoch(sets), guess=sets).state, sets[-1].state()) < 2000


@pytest.mark.slow
def test_optax_takes_any_measurement(fit):
    assert distance(fitted([ranges(), directions()], solver="optax").state, fit.state) < 0.1


class Constant(jo.Measurement):
    @staticmethod
    def predict(states, inputs, parameters):
        return inputs["value"]


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Range(EPOCHS, T[1:], 1.0), "takes n epochs"),
        (lambda: Range(EPOCHS, T * np.nan, 1.0), "`observed` of range must be finite"),
        (lambda: Range(EPOCHS, T, 0.0), "must be positive"),
        (lambda: Range(EPOCHS, T, [1.0, 2.0]), "must be positive"),
        (lambda: Range(EPOCHS, T, 1.0, offsets=np.zeros((3, 2))), "offsets"),
        (lambda: Range(EPOCHS, T, 1.0, inputs={"beacon": [1, 2, 3]}), "a row for each"),
        (lambda: Range(EPOCHS, T, 1.0, parameters={"bias": 0.0}), "takes a Prior"),
        (lambda: fitted(ranges(), guess=None), "guess="),
        (lambda: fitted(ranges(), guess=STATE / 1000), "in m and m/s"),
        (lambda: fitted(ranges(), sigma=1.0), "its own sigma"),
        (lambda: fitted([ranges(), "iss.tle"]), "nothing else"),
        (lambda: fitted(ranges(), end="2020-01-01"), "No observation"),
        (lambda: fitted(ranges(), estimate="range.bais"), "Did you mean range.bias"),
        (lambda: fitted(Constant(EPOCHS, T, 1.0, inputs={"value": BEACONS})), r"returns the shape \(3,\)"),
        (lambda: fitted(Constant(EPOCHS, T, 1.0, inputs={"value": T * np.nan})), "is not finite"),
    ],
)
def test_bad_input_is_named(attempt, cause):
    with pytest.raises(jo.InputError, match=cause):
        attempt()


def test_too_few_observations_cannot_determine_an_orbit():
    with pytest.raises(jo.FitError, match="cannot determine the orbit"):
        fitted(ranges(), start=EPOCHS[-4], estimate={"range.bias": jo.Prior(0, 100)})

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import jaxorb as jo
from jaxorb import plot
from jaxorb.analysis import UncertainOrbit, sampling
from jaxorb.constants import EARTH_RADIUS, GM_EARTH
from jaxorb.estimation import defaults
from tests.support import CRAFT, DAY, EPOCH, ISS, POINT_MASS

# The manual's model and parameters, which share its compiled programs.
FORCES = (jo.Gravity(2, 0), jo.SolarPressure(), jo.Drag("nrlmsise00"))
NAMES = ("cd", "cr", "drag.f107_offset")
PIECEWISE = (jo.Gravity(0, 0), jo.Drag("ussa76", scale=[1, 1, 1], breaks=[3000, 6000]))
INTERVALS = [f"drag.scale[{interval}]" for interval in range(3)]
SAMPLES = 10_000
# The chance that a correct program fails one of the comparisons below.
FALSE_ALARM = 1e-3


def uncertain(state_sigma, sigmas, state=ISS, span=DAY, craft=CRAFT):
    covariance, consider = np.diag(np.square(state_sigma)), dict(zip(NAMES, sigmas, strict=True))
    return UncertainOrbit(jo.Propagator(FORCES, EPOCH, span), state, covariance, craft, consider=consider, frame="RTN")


def disagreement(linear, cloud):
    """At each time, the worst of the six means and the 21 covariances, over the limit that sampling error sets.

    Whitened by a true covariance, the samples are standard normal: a mean or a covariance then has a
    variance of 1/N, and a variance has 2/N. Each limit takes an equal share of the false alarms.
    """
    errors = np.asarray(cloud.samples.states - linear.nominal.states).swapaxes(0, 1)
    whiten, count = np.linalg.inv(np.linalg.cholesky(linear.covariance)), errors.shape[1]
    means = np.abs(whiten @ errors.mean(axis=1)[..., None]) * np.sqrt(count)
    moments = np.abs(whiten @ cloud.covariance @ whiten.mT - np.eye(6)) / np.sqrt((1 + np.eye(6)) / count)
    limit = stats.norm.isf(FALSE_ALARM / (2 * 27 * len(errors)))
    return np.maximum(means.max(axis=(1, 2)), moments.max(axis=(1, 2))) / limit


@pytest.fixture(scope="module")
def small():
    """Errors so small that the linear theory must hold, and so balanced that each source shows."""
    orbit, t = uncertain([0.02, 0.1, 0.05, 2e-5, 2e-5, 5e-5], (0.02, 0.1, 1.0)), np.array([0, 1800, 3600, 7200.0])
    return orbit.linear(t), orbit.monte_carlo(t, SAMPLES)


def test_ten_thousand_samples_agree_with_the_linear_covariance(small):
    linear, cloud = small
    assert disagreement(linear, cloud).max() < 1
    low, high = stats.binom.interval(1 - FALSE_ALARM / len(linear.t), SAMPLES, 0.95)
    for curved in (False, True):
        inside = SAMPLES * cloud.coverage(linear, curved=curved)
        assert low <= inside.min() <= inside.max() <= high
    np.testing.assert_allclose(cloud.offsets().std(axis=0, ddof=1), cloud.sigma, rtol=1e-6)


@pytest.mark.parametrize("missing", NAMES)
def test_the_comparison_would_notice_a_missing_source(small, missing):
    sigmas = [0 if name == missing else sigma for name, sigma in zip(NAMES, (0.02, 0.1, 1.0), strict=True)]
    partial = uncertain([0.02, 0.1, 0.05, 2e-5, 2e-5, 5e-5], sigmas).linear(small[0].t)
    assert disagreement(partial, small[1]).max() > 1
    np.testing.assert_allclose(small[0].sigma ** 2 - partial.sigma**2, small[0].budget[missing] ** 2, atol=1e-9)


def test_a_long_cloud_bends_out_of_the_ellipsoid_but_not_on_curved_axes():
    orbit, t = uncertain([100, 100, 100, 0.1, 0.1, 0.1], (0, 0, 0)), np.array([600, DAY])
    linear, cloud = orbit.linear(t), orbit.monte_carlo(t, 512)
    low = stats.binom.ppf(FALSE_ALARM, 512, 0.95) / 512
    assert disagreement(linear, cloud)[0] < 1 < disagreement(linear, cloud)[1]
    assert cloud.coverage(linear)[1] < low <= cloud.coverage(linear, curved=True)[1]
    # On average an arc s falls s²/2r below its tangent.
    sag = (cloud.offsets() - cloud.offsets(curved=True))[:, 1, 0].mean()
    assert sag == pytest.approx(-(cloud.sigma[1, 1] ** 2) / (2 * np.linalg.norm(ISS[:3])), rel=0.02)


@pytest.mark.slow
def test_a_decay_is_that_of_single_runs_and_shortens_as_drag_rises():
    radius, propagator = EARTH_RADIUS + 170e3, jo.Propagator(FORCES, EPOCH, 3 * DAY)
    state = np.array([radius, 0, 0, 0, *np.sqrt(GM_EARTH / radius) * np.array([0.6, 0.8])])
    cloud = uncertain([0] * 6, (0.2, 0, 0), state, 3 * DAY).monte_carlo([3 * DAY], 40)
    cd, times = cloud.parameters["cd"], cloud.reentry_times
    assert times[7] == pytest.approx(
        float(propagator(state, [3 * DAY], replace(CRAFT, cd=cd[7])).reentry_time), abs=0.1
    )
    assert (np.diff(times[np.argsort(cd)]) < 0).all()
    # A lifetime goes as the inverse of the drag, but for the last turn and the daytime bulge.
    assert np.std(np.log(times)) == pytest.approx(np.std(np.log(cd)), rel=0.2)


def test_reentry_times_against_keplers_equation():
    # Dropped from apogee over the equator, where the ground is a circle.
    state = np.array([EARTH_RADIUS + 300e3, 0, 0, 0, 7000, 0])
    orbit = UncertainOrbit(jo.Propagator(POINT_MASS, EPOCH, 3000), state, np.diag([0, 0, 0, 0, 50.0**2, 0]))
    cloud = orbit.monte_carlo([3000], 40)
    axis = 1 / (2 / state[0] - cloud.initial_states[:, 4] ** 2 / GM_EARTH)
    eccentricity = state[0] / axis - 1
    anomaly = np.arccos((EARTH_RADIUS / axis - 1) / eccentricity)
    expected = (anomaly + eccentricity * np.sin(anomaly)) * np.sqrt(axis**3 / GM_EARTH)
    np.testing.assert_allclose(cloud.reentry_times, expected, atol=0.01)
    np.testing.assert_allclose(cloud.reentry_quantiles([0.025, 0.5, 1]), np.sort(expected)[[0, 19, 39]], atol=0.01)
    assert np.isnan(cloud.sigma).all()

    early = orbit.monte_carlo([0, 100, np.median(expected)], 40)
    assert np.isinf(early.reentry_times).sum() == 20
    assert np.isfinite(early.reentry_quantiles()).tolist() == [True, True, False]
    page = plot.uncertainty_report(cloud=early, title="<i>Debris</i>")
    assert all(words in page for words in ("20 of 40 samples", "after the run", "&lt;i&gt;Debris"))


def test_the_figures_show_the_results(small):
    linear, cloud = small
    lines = plot.sigma_figure(linear, cloud).data
    np.testing.assert_array_equal([lines[2].y, lines[3].y], [cloud.sigma[:, 1], linear.sigma[:, 1]])
    points, ellipse = plot.cloud_figure(cloud, linear).data
    assert 1000 * np.std(points.x) == pytest.approx(linear.sigma[-1, 1], rel=0.05)
    assert 1000 * max(ellipse.y) == pytest.approx(np.sqrt(stats.chi2.ppf(0.95, 2)) * linear.sigma[-1, 0], rel=1e-3)
    assert "<td>drag.f107_offset</td>" in plot.uncertainty_report(linear, cloud)
    for call in (lambda: plot.reentry_figure(cloud), lambda: plot.sigma_figure(cloud), plot.uncertainty_report):
        with pytest.raises(jo.InputError):
            call()


def test_a_flat_ellipsoid_has_no_coverage():
    orbit = uncertain([0] * 6, (0.1, 0, 0))
    assert np.isnan(orbit.monte_carlo([0, 600], 8).coverage(orbit.linear([0, 600]))).all()


def test_results_for_other_times_are_not_compared(small):
    with pytest.raises(jo.InputError, match="same epoch and times"):
        small[1].coverage(uncertain([1] * 6, (0, 0, 0)).linear(small[1].t + 1))


def test_a_seed_repeats_and_a_gaussian_past_zero_warns():
    orbit = uncertain([1] * 6, (0, 1.0, 0))
    with pytest.warns(jo.JaxorbWarning, match="cr is negative in"):
        first, again, other = (orbit.monte_carlo([60], 64, seed=seed).covariance for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_draws_keep_the_energy_and_the_drag_that_a_fit_pins_down():
    # A lead along the track changes no energy, and B* up with the scale down changes no drag.
    lead = np.r_[ISS[3:], -GM_EARTH * ISS[:3] / np.linalg.norm(ISS[:3]) ** 3, 1e-4, -0.2]
    root = np.c_[lead, np.zeros((8, 7))]
    states, values = sampling.draw(np.r_[ISS, 5e-4, 1.0], root, ("bstar", "drag.scale[0]"), 100, 0)
    assert states[:, 0].std() > 5000
    assert np.ptp((states[:, 3:] ** 2).sum(axis=1) / 2 - GM_EARTH / np.linalg.norm(states[:, :3], axis=1)) < 1e-6
    np.testing.assert_allclose(values["bstar"] * values["drag.scale[0]"], 5e-4, rtol=1e-12)


@pytest.mark.slow
def test_a_fit_is_sampled_as_it_predicts(monkeypatch):
    fit = jo.fit(jo.read(jo.data.sample("iss")), start="2023-01-01", end="2023-01-04")
    orbit, t = UncertainOrbit.from_fit(fit, "2d"), np.array([0, DAY, 2 * DAY])
    linear, cloud = orbit.linear(t), orbit.monte_carlo(t, 2000)
    # A prediction's partials are the approximate ones, which are good to a per cent.
    np.testing.assert_allclose(linear.covariance, fit.predict(fit.epoch + t).covariance, rtol=0.01)
    monkeypatch.setattr(defaults, "has_approximate_partials", lambda *_: False)
    np.testing.assert_allclose(linear.covariance, fit.predict(fit.epoch + t).covariance, rtol=1e-6)
    assert np.abs(cloud.sigma / linear.sigma - 1).max() < stats.norm.isf(FALSE_ALARM / 18) / np.sqrt(2 * 2000)
    own = {name: values[:3] for name, values in cloud.parameters.items()}
    singly = orbit.propagator.batch(cloud.initial_states[:3], t, fit.craft, parameters=own)
    np.testing.assert_allclose(cloud.samples.states[:3], singly.states, atol=1e-2)


@pytest.mark.slow
def test_each_sample_has_its_own_drag_intervals():
    t = [3000, 6000, 9000]
    scales = {name: np.array([1, 2, 1, 1 + (name == INTERVALS[1])]) for name in INTERVALS}
    values = scales | {"bstar": CRAFT.bstar * np.array([2, 1, 1, 1])}
    states = sampling.run(jo.Propagator(PIECEWISE, EPOCH, 9000), np.tile(ISS, (4, 1)), t, CRAFT, values).states
    gaps = np.linalg.norm(np.asarray(states - states[2:3])[..., :3], axis=-1)
    np.testing.assert_allclose(gaps[0], gaps[1], rtol=1e-6)
    assert gaps[3, 0] < 1e-6 < 1 < gaps[3, 1] < gaps[1, 1]

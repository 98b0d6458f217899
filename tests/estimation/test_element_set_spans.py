"""Element sets that SciPy has fitted to a known orbit over a known span, and what a fit recovers from them."""

import json
from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares

import jaxorb as jo
from jaxorb.elements.nonsingular import from_nonsingular, to_nonsingular
from jaxorb.estimation import defaults
from jaxorb.estimation.comparison import compare
from jaxorb.measurements.sgp4_partials import mean_element_partials, projection, sampling_interval, with_offsets
from tests.support import DAY, distance

TEMPLATE = jo.read(jo.data.sample("lageos-1"))[0]
FORCES = jo.Gravity(8), jo.ThirdBody("sun"), jo.ThirdBody("moon"), jo.SolarPressure()
CRAFT = jo.Spacecraft(mass=400.0, area=1.0, cr=1.2)
ELEMENTS = "mean_motion", "eccentricity", "inclination", "raan", "argument_of_perigee", "mean_anomaly"
STEP = 1800.0
BURN = jo.Impulse(23.3 * DAY, [0.0, 0.05, 0.0])
EPOCH_DAYS = range(12, 34, 2)


@cache
def truth(is_before_burn=False):
    """A free orbit, or the one that the `BURN` turns into it."""
    t, state = np.arange(0, 50 * DAY, STEP), TEMPLATE.state()
    propagator = jo.Propagator(FORCES, TEMPLATE.epoch, t[-1])
    if is_before_burn:
        at_burn = np.array(propagator(state, [BURN.time], CRAFT).states[0])
        at_burn[3:] *= 1 - BURN.delta_v[1] / np.linalg.norm(at_burn[3:])
        propagator, state = jo.Propagator(FORCES, TEMPLATE.epoch + BURN.time, (-BURN.time, t[-1])), at_burn
    run = propagator(state, t - is_before_burn * BURN.time, CRAFT).to_frame("TEME")
    return jo.Ephemeris(TEMPLATE.epoch + t, np.asarray(run.states), "TEME")


@cache
def published(day, before, after, is_before_burn=False):
    orbit = truth(is_before_burn)
    row, rows = int(day * DAY / STEP), np.arange(-before * DAY / STEP, after * DAY / STEP + 1, dtype=int)
    _, eccentricity, *angles, _ = osculating = jo.elements.to_classical(orbit.states[row])
    guess = np.array([TEMPLATE.mean_motion, eccentricity, *np.degrees([*angles, osculating.mean_anomaly])])

    def elements(values):
        values = [*values[:3], *values[3:] % 360]
        return replace(TEMPLATE, epoch=orbit.epochs[row], **dict(zip(ELEMENTS, values, strict=True)))

    def miss(values):
        return np.ravel(elements(values).teme_states(rows * STEP)[0][:, :3] - orbit.states[row + rows, :3])

    return elements(least_squares(miss, guess, method="lm", x_scale="jac").x)


def history(before=12, after=12):
    return [published(day, before, after) for day in EPOCH_DAYS]


def errors(fit, last):
    """The largest of the fit and of SGP4, over the rest of the true orbit."""
    ahead = truth()[np.flatnonzero(truth().epochs > last.epoch)]
    orbits = fit.predict(ahead.epochs, "TEME"), last.sgp4(ahead.epochs, "TEME")
    return [distance(orbit.states, ahead.states) for orbit in orbits]


@pytest.mark.parametrize(("before", "after"), [(12, 12), (5, 5), (12, 0)])
def test_a_history_gives_its_span_and_the_orbit_behind_it(before, after):
    sets = history(before, after)
    fit = jo.fit(sets)
    assert any(f"from {before} days before its epoch to {after} days after" in note for note in fit.notes)
    ours, sgp4 = errors(fit, sets[-1])
    assert ours < 30 < 300 < sgp4
    assert abs(fit.cr_area_over_mass - 1.2 / 400) < 3e-4


def test_one_set_gives_the_orbit_behind_it():
    last = history()[-1]
    ours, sgp4 = errors(jo.fit(last), last)
    assert ours < sgp4 / 3


def test_a_plane_that_thrust_turns_steadily_is_not_fitted_as_free_flight():
    # Each set is 2 km further out of the plane, which is too little to be seen as a burn.
    sets = [replace(one, inclination=one.inclination + 0.01 * i) for i, one in enumerate(history())]
    fit = jo.fit(sets)
    assert any("No one orbit in free flight" in note for note in fit.notes)
    assert distance(fit.state, sets[-1].state()) < 1000


def test_a_bad_newest_set_is_left_out_but_two_are_followed():
    *sets, one, other = history()
    moved = [replace(each, mean_anomaly=each.mean_anomaly + 0.1) for each in (one, other)]
    assert distance(jo.fit([*sets, one, moved[1]]).state, other.state()) < 1000
    assert distance(jo.fit([*sets, *moved]).state, moved[1].state()) < 1000


def test_a_newest_set_that_is_far_from_the_others_is_followed():
    *sets, newest = history()
    # A day after a burn of about 1 m/s.
    newest = replace(newest, mean_motion=newest.mean_motion * (1 - 5e-4), mean_anomaly=newest.mean_anomaly - 1.15)
    fit = jo.fit([*sets, newest])
    assert fit.records == 1 and distance(fit.state, newest.state()) < 1000


def across_the_burn(days):
    return [published(day, 12, 12, day * DAY < BURN.time) for day in days]


def test_a_burn_is_estimated_and_the_sets_before_it_count(tmp_path):
    sets = across_the_burn(EPOCH_DAYS)
    fit = jo.fit(sets)
    (burn,) = fit.burns
    assert fit.records == len(sets)
    assert abs(burn.along_track - 0.05) < 3 * burn.along_track_sigma < 1e-3
    assert abs(burn.epoch - (TEMPLATE.epoch + BURN.time)) < 3 * burn.epoch_sigma < 3600
    assert burn.cross_track < 3 * burn.cross_track_sigma
    assert errors(fit, sets[-1])[0] < 30 and fit.rms < 500 and fit.residuals.epochs[0] > burn.epoch
    fit.save(tmp_path / "fit.json")
    (saved,) = jo.Fit.load(tmp_path / "fit.json").burns
    assert saved[1:] == burn[1:] and abs(saved.epoch - burn.epoch) < 1e-3


def test_known_and_planned_burns_are_flown_and_do_not_spoil_the_fit(jaxorb_command):
    # One set after a burn is too few for it to be detected.
    sets = across_the_burn(range(12, 26, 2))
    known, planned = (TEMPLATE.epoch + BURN.time).iso(), "2d,0,-0.02,0"
    jo.write("sets.tle", sets)
    options = "--impulse", f"{known},0,0.05,0", "--impulse", planned, "--backtest", 0
    code, printed, _ = jaxorb_command("fit", "sets.tle", *options, "-o", "fit.json")
    fit = jo.Fit.load("fit.json")
    assert code == 0 and "fitted manoeuvre" in printed and fit.records == len(sets)
    assert distance(fit.state, truth().to_frame("GCRF").states[int(24 * DAY / STEP)]) < 50
    flown = [(force.time, force.delta_v[1]) for force in fit.forces if isinstance(force, jo.Impulse)]
    np.testing.assert_allclose(flown, [(BURN.time - 24 * DAY, 0.05), (2 * DAY, -0.02)], rtol=1e-6)


def test_a_fits_own_forces_give_its_uncertainty_again():
    first = jo.fit(history())
    again = jo.fit(history(), forces=first.forces)
    assert set(again.labels) == set(first.labels) and distance(again.state, first.state) < 5
    ahead = [np.diag(one.predict([one.epoch + 10 * DAY]).covariance[0]) for one in (again, first)]
    np.testing.assert_allclose(*ahead, rtol=0.5)


@pytest.mark.parametrize("changes", [{}, {"inclination": 98.0}, {"mean_motion": 13.0, "eccentricity": 0.1}])
def test_mean_elements_give_the_projection_that_sgp4s_positions_do(changes):
    elements = replace(jo.read(jo.data.sample("iss"))[0], **changes)
    t = np.arange(-4 * DAY, 3 * DAY, sampling_interval(elements))
    offsets = np.array([30.0, 20.0, -25.0, 15.0, 10.0, -20.0, 5.0])
    states, moved = (one.teme_states(t)[0] for one in (elements, with_offsets(elements, offsets)))
    to_position = jax.vmap(jax.jacfwd(lambda one: from_nonsingular(one)[:3]))
    partials = jax.jit(lambda y: to_position(jnp.stack(to_nonsingular(y), axis=-1)))(states)
    weights = projection(np.asarray(partials) @ mean_element_partials(elements, t, with_drag=True))
    np.testing.assert_allclose(np.tensordot(weights, (moved - states)[:, :3]), offsets, atol=0.2)


def test_a_later_set_judges_by_its_elements():
    later = history()[-1]
    (error,) = compare(None, replace(later, mean_anomaly=later.mean_anomaly + 0.01), [later]).sgp4
    assert error == pytest.approx(np.radians(0.01) * later.semi_major_axis, rel=0.01)


def test_a_backtest_against_a_precise_orbit(jaxorb_command):
    sets = history()
    (window,) = (result := jo.backtest(sets, horizon="10d", truth=truth(), last=1, stride="10d")).windows
    assert (result.judge, window.end) == ("precise orbit", sets[-1].epoch)
    judges = truth()[np.flatnonzero(np.abs(truth().epochs - window.end - 8.75 * DAY) <= 1.25 * DAY)]
    misses = np.linalg.norm((sets[-1].sgp4(judges.epochs, "TEME").states - judges.states)[:, :3], axis=1)
    assert window.sgp4_error == pytest.approx(np.median(misses), rel=0.02)
    assert window.error < 30

    jo.write("sets.tle", jo.OrbitData(tuple(sets)))
    jo.write("truth.oem", truth())
    options = "--truth", "truth.oem", "--window", "19d", "--horizon", "10d", "--stride", "30d", "--json"
    printed = json.loads(jaxorb_command("backtest", "sets.tle", *options)[1])
    assert printed["judge"] == "precise orbit" and printed["median_ratio"] > 3
    with pytest.raises(jo.InputError, match="table of states"):
        jo.backtest(sets, truth=sets)


def test_an_along_track_acceleration_acts_in_its_own_interval():
    state = np.array([7e6, 0, 0, 0, 7.5e3, 0])
    force = jo.AlongTrack(np.arange(12) * 1e-9, np.arange(11) * 100.0)
    propagator = jo.Propagator([force], TEMPLATE.epoch, (-DAY, DAY))
    for t, expected in (-50, 0), (250, 3e-9), (5000, 11e-9):
        np.testing.assert_allclose(propagator.accelerations(state, t)["along_track"], [0, expected, 0], atol=1e-20)
    with pytest.raises(jo.InputError, match="2 breaks go with 3"):
        jo.AlongTrack([1, 2], [0, 1])


def test_a_y_bias_leaves_c_r_to_be_estimated():
    assert set(defaults.priors_for([jo.SolarPressure(), jo.Ecom("y-bias")])) == {"ecom.y0"}
    assert defaults.priors_for([jo.SolarPressure(), jo.Ecom()])["cr"].sigma == 0

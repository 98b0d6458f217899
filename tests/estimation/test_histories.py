"""Fits to element sets, through the library and the commands."""

import gzip
import json
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sgp4.api import Satrec

import jaxorb as jo
from jaxorb.estimation import backtesting, defaults
from jaxorb.estimation.comparison import compare
from jaxorb.estimation.element_sets import differential_correction, estimator
from jaxorb.estimation.model import OrbitModel
from tests.support import DAY, distance

ISS = jo.read(jo.data.sample("iss")).select()
STEADY = jo.Gravity(8), jo.Drag("ussa76")


def test_three_days_of_the_bundled_iss(fit):
    assert fit.rms < 1000
    assert fit.parameters["bstar"].estimated and not fit.parameters["cr"].estimated
    # The station's C_D·A/m is about 0.007 m²/kg.
    assert 0.003 < fit.cd_area_over_mass < 0.012


def test_an_outlying_set_is_left_out(fit):
    sets = list(ISS.select(end="2023-01-04"))
    sets[6] = replace(sets[6], mean_anomaly=sets[6].mean_anomaly + 0.5)
    spoilt = jo.fit(sets)
    assert any(sets[6].epoch.iso(digits=0) in note for note in spoilt.notes)
    assert distance(spoilt.state, fit.state) < 300


def test_a_fit_spans_a_reboost():
    across = jo.fit(ISS, start="2023-01-14", end="2023-01-22")
    (burn,) = across.burns
    since = jo.fit(ISS, start=burn.epoch + DAY / 2, end="2023-01-22")
    assert across.start < jo.Epoch("2023-01-15") and across.records > since.records and not since.burns
    assert distance(across.state, since.state) < 2 * np.sqrt((across.covariance + since.covariance)[:3, :3].trace())
    # A set from before the burn would be hundreds of kilometres off.
    assert across.rms < 2 * since.rms
    # By Gauss's equation, from the sets' own rise.
    before, after = (ISS.select(end=burn.epoch + days * DAY)[-1] for days in (-0.5, 1.5))
    rise = after.semi_major_axis - before.semi_major_axis
    assert burn.along_track == pytest.approx(np.pi * rise / after.period, rel=0.2)


def test_a_reboost_is_the_one_planned_in_nasas_ephemeris(real_data):
    plan = gzip.decompress((real_data / "precise/iss/ISS.OEM_J2K_EPH_20230329.txt.gz").read_bytes()).decode()
    day, time, size = re.search(r"Reb +(\d+):(\S+) +(\S+)", plan).groups()
    (burn,) = jo.fit(real_data / "history/2023/ISS.tle", end="2023-04-02", free_drift=True).burns
    assert abs(burn.epoch - jo.Epoch(f"2023-01-01T{time}") - (int(day) - 1) * DAY) < 2 * 3600
    assert burn.along_track == pytest.approx(float(size), rel=0.2)


@pytest.mark.slow
def test_the_drag_before_a_burn_does_not_set_the_drag_after_it(real_data):
    # The station's drag was a third higher after its reboost of 19 February than in the weeks before.
    iss = jo.read(real_data / "history/population/leo_active/25544.tle").select()
    last = iss.select(end="2026-02-22T18:00")[-1]
    across = jo.fit(iss, end=last.epoch, free_drift=True)
    errors = compare(across, last, iss.select(None, last.epoch + 2.5 * DAY, last.epoch + 3.2 * DAY).element_sets)
    assert across.burns and np.median(errors.fit) < np.median(errors.sgp4)


def test_one_set_of_a_satellite_on_station_beats_sgp4(real_data):
    sets = jo.read(real_data / "history/population/geo_active/67302.tle").select().element_sets
    scores = [compare(jo.fit(sets[row]), sets[row], [sets[row + 4]]) for row in range(0, 100, 20)]
    assert np.median([one.sgp4 / one.fit for one in scores]) > 1.5


def test_station_keeping_is_expected_to_go_on(real_data):
    galaxy = jo.read(real_data / "history/2023/GALAXY_18.tle", checksum=False).select()
    later = galaxy.select(end="2023-04-25")[-1]
    kept, free = (jo.fit(galaxy, end="2023-04-01", free_drift=option) for option in (False, True))
    assert "station keeping goes on" in kept.notes[0] and not any("station" in note for note in free.notes)
    ahead, drifted = (fit.predict(later.epoch) for fit in (kept, free))
    miss = distance(ahead.states, later.state())
    assert miss < distance(drifted.states, later.state()) / 3
    assert miss < 2 * np.sqrt(ahead.covariance[0, :3, :3].trace())


@pytest.mark.parametrize("name", ["GALAXY_18", "TDRS-3", "TDRS-5"])
def test_satellites_that_keep_their_station_have_backtests(real_data, name):
    history = jo.read(real_data / f"history/2023/{name}.tle", checksum=False)
    result = jo.backtest(history, last=2)
    assert len(result.windows) == 2 and all(window.error < 150e3 for window in result.windows)


def test_a_single_set_keeps_its_priors():
    alone = jo.fit(ISS[0])
    assert not alone.parameters["cr"].estimated
    assert distance(alone.state, ISS[0].state()) < 1000


@pytest.mark.slow
def test_a_set_from_the_last_hours_before_a_reentry():
    last = replace(ISS[0], mean_motion=16.52, bstar=1.3e-4)
    falling = jo.fit(last)
    assert distance(falling.state, last.state()) < 10e3
    assert 0 < falling.predict(last.epoch + DAY).reentry_time < DAY / 2


def test_one_sets_drag_is_not_pulled_to_a_prior():
    # Near 580 km, SGP4's B* is about an eighth of the physical one.
    light = replace(ISS[0], mean_motion=14.97, bstar=2e-3)
    bstar = jo.fit(light).parameters["bstar"]
    free = jo.fit(light, estimate={"bstar": jo.Prior(bstar.value, 1.0)}).parameters["bstar"]
    assert bstar.value == pytest.approx(free.value, rel=0.02)


def test_a_lone_negative_bstar_where_drag_is_weak_is_an_error_of_the_set():
    # Near 1,050 km, this B* would need a C_D·A/m of about -0.2 m²/kg.
    high = replace(ISS[0], mean_motion=13.55, bstar=-1e-3)
    with warnings.catch_warnings(action="error", category=jo.JaxorbWarning):
        bstar = jo.fit(high, forces=defaults.forces_for(high.state()), empirical=False).parameters["bstar"]
    assert 0 < bstar.value < bstar.sigma


@pytest.mark.slow
def test_a_drag_with_no_intervals_gives_the_same_orbit_and_an_honest_bound(fit):
    # A force of the user's own has none either.
    steady = jo.fit(ISS, end="2023-01-04", forces=STEADY, variable_drag=False)
    assert distance(steady.state, fit.state) < 500
    assert compare(
        steady, ISS.select(end=fit.epoch)[-1], ISS.select(None, "2023-01-05", "2023-01-08").element_sets
    ).inside.all()


def test_a_climb_is_fitted_as_thrust_and_not_as_negative_drag():
    first, thrust = replace(ISS[0], bstar=0.0), 1e-5

    def climbed(t):
        # Gauss's equations for a circular orbit, with the node and the perigee as SGP4 turns them.
        record, slowing = first.to_satrec(), 3 * thrust * t / first.semi_major_axis
        rates = np.degrees([record.nodedot, record.argpdot, record.mdot - 60 * slowing / 2]) * t / 60
        angles = (np.array([first.raan, first.argument_of_perigee, first.mean_anomaly]) + rates) % 360
        changes = dict(zip(("raan", "argument_of_perigee", "mean_anomaly"), angles.tolist(), strict=True))
        return replace(
            first, epoch=first.epoch + t, mean_motion=first.mean_motion - slowing * DAY / np.pi / 2, **changes
        )

    raised = jo.fit([climbed(t) for t in DAY * np.arange(0, 3.1, 0.5)], forces=STEADY, variable_drag=False)
    assert any("thrust of 1e-05" in note for note in raised.notes) and raised.craft.bstar > 0
    later = climbed(5 * DAY)
    assert distance(raised.predict(later.epoch).states, later.state()) < 0.2 * 1.5 * thrust * (2 * DAY) ** 2


@pytest.mark.parametrize(
    "options",
    [{"forces": STEADY, "variable_drag": False}, pytest.param({}, marks=pytest.mark.slow)],
    ids=["8x8", "defaults"],
)
def test_weeks_of_electric_orbit_raising(options):
    # These sets were made from an orbit with a thrust of 1.05e-5 m/s².
    raised = jo.fit(Path(__file__).with_name("raising.tle"), **options)
    thrust = [one.value for name, one in raised.parameters.items() if name.startswith("along_track")]
    assert thrust == pytest.approx([1.05e-5] * len(thrust), rel=0.03) and raised.records > 30
    assert raised.craft.bstar > 0 and raised.iterations < 6 and any("thrust" in note for note in raised.notes)


@pytest.mark.parametrize("area_over_mass", [0.01, 0.3])
def test_a_trial_orbit_that_steps_over_the_shadows_edges_keeps_the_effect_of_sunlight(fit, area_over_mass):
    craft, t = jo.Spacecraft(1.0, area_over_mass, 0.007 / area_over_mass), DAY * np.linspace(0, 3, 50)
    names = fit.orbit_parameters
    model = OrbitModel(jo.Propagator(fit.forces, fit.epoch, t[-1], fit.rtol), craft, tuple(names), None, True, True)
    unknowns = np.append(fit.state, jo.ParameterSet.of(fit.forces, craft).to_vector(names))
    lit, dark = (np.asarray(model.propagator(fit.state, t, x).states) for x in (craft, replace(craft, cr=0.0)))
    states, jacobian = model.linearised(unknowns, t)
    effect = distance(lit, dark)
    assert 0 < distance(states, lit) < 0.01 * effect
    assert distance(craft.cr * jacobian[..., 6 + names.index("cr")], lit - dark) < 0.03 * effect


def test_only_low_round_orbits_under_a_large_field_step_over_the_shadows_edges():
    state, forces = ISS[0].state(), defaults.forces_for(ISS[0].state())
    assert defaults.has_averaged_shadow(state, forces)
    assert not defaults.has_averaged_shadow(state * np.repeat([1, 1.05], 3), forces)
    assert not defaults.has_averaged_shadow(state * np.repeat([4, 0.5], 3), forces)
    assert not defaults.has_averaged_shadow(state, STEADY)


def test_a_long_last_step_on_old_partials_reaches_the_same_orbit(fit, monkeypatch):
    monkeypatch.setattr(estimator, "_CONVERGED_NEAR_EARTH", 1e-5)
    converged = jo.fit(ISS, end="2023-01-04")
    assert converged.iterations > fit.iterations
    ours, theirs = (one.predict(fit.epoch + DAY * np.array([0, 7])) for one in (fit, converged))
    sigma = np.sqrt(theirs.covariance[:, :3, :3].trace(axis1=1, axis2=2))
    assert (np.linalg.norm((ours.states - theirs.states)[:, :3], axis=1) < 0.1 * sigma).all()
    assert fit.rms == pytest.approx(converged.rms, rel=0.02)


def test_a_fit_that_does_not_converge_gives_no_answer(monkeypatch):
    monkeypatch.setattr(differential_correction, "_MAX_ITERATIONS", 0)
    with pytest.raises(jo.FitError, match="did not converge"):
        jo.fit(ISS, end="2023-01-04")


def test_freeing_the_drags_scale_keeps_the_prior_that_ties_its_intervals(fit):
    assert jo.fit(ISS, end="2023-01-04", estimate="drag.scale").parameters == fit.parameters


@pytest.mark.slow
def test_optax_finds_the_same_orbit(monkeypatch):
    # Only the default solver may end on a long linear step, which has its own test.
    monkeypatch.setattr(estimator, "_CONVERGED_NEAR_EARTH", estimator._CONVERGED)
    assert distance(*(jo.fit(ISS, end="2023-01-04", solver=solver).state for solver in ("optax", "lm"))) < 1


def test_the_command_exports_a_tle_an_oem_and_a_report(fit, jaxorb_command):
    name = "<script>alert(1)</script>"
    Path("iss.tle").write_text(jo.data.sample("iss").read_text().replace("ISS (ZARYA)", name))
    window = ("fit", "iss.tle", "--to", "2023-01-04", "--predict", "2d")
    code, out, _ = jaxorb_command(*window, "--json", "-o", "new.tle", "--report", "fit.html")
    assert (code, json.loads(out)["rms"]) == (0, pytest.approx(fit.rms))
    assert name not in Path("fit.html").read_text() and "&lt;script&gt;alert" in Path("fit.html").read_text()
    position = Satrec.twoline2rv(*Path("new.tle").read_text().splitlines()[1:]).sgp4_tsince(1440)[1]
    assert distance(1000 * np.array(position), fit.predict([fit.epoch + DAY], "TEME").states[:, :3]) < 1500

    assert jaxorb_command(*window, "--step", "1d", "-o", "fit.oem")[0] == 0
    (table,) = jo.read("fit.oem").ephemerides
    np.testing.assert_allclose(table.covariance, fit.predict(table.epochs).covariance, rtol=1e-4)

    Path("fit.json").write_text(out)
    assert jaxorb_command("propagate", "fit.json", "--for", "2d", "--step", "1d", "-o", "again.csv")[0] == 0
    assert distance(jo.read("again.csv").ephemerides[0].states, table.states) < 20


def test_no_later_set_reaches_a_backtests_fit(monkeypatch):
    seen = []

    def spy(data, **options):
        seen.append(data[-1].epoch)
        return jo.fit(data, **options)

    monkeypatch.setattr(backtesting, "fit", spy)
    result = jo.backtest(ISS.select(end="2023-01-26"), "4d", "3d", stride="6d", forecast_weather=True)
    assert seen == [window.end for window in result.windows]
    assert (len(seen), result.skipped_for_manoeuvres, result.weather) == (2, 1, "forecast")
    assert all(0 < window.error < 50e3 for window in result.windows)


def test_a_window_whose_fit_fails_has_sgp4s_real_error(monkeypatch, jaxorb_command):
    monkeypatch.setattr(differential_correction, "_MAX_ITERATIONS", 0)
    history = ISS.select(end="2023-01-09")
    (window,) = jo.backtest(history, "4d", "3d").windows
    later = history.select(start=window.end + 2.25 * DAY, end=window.end + 3 * DAY).element_sets
    assert (window.error, window.ratio, window.judges) == (np.inf, 0, len(later))
    # Kilometres along the track are much the same at a later set's epoch as over its span.
    last = history.select(end=window.end)[-1]
    misses = [distance(last.sgp4(elements.epoch).states, elements.state()) for elements in later]
    assert window.sgp4_error == pytest.approx(np.median(misses), rel=0.25)
    printed = jaxorb_command("backtest", jo.data.sample("iss"), "--to=2023-01-09", "--window=4d", "--horizon=3d")[1]
    assert "failed" in printed and f"{window.sgp4_error / 1000:.2f} km" in printed


def test_the_backtest_command(real_data, jaxorb_command):
    path = real_data / "history/2023/SIRIUS_3.tle"
    result = json.loads(jaxorb_command("backtest", path, "--window", "30d", "--horizon", "14d", "--json")[1])
    assert result["median_ratio"] > 2.5
    assert result["observed_space_weather"] is False

import json
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jaxorb as jo
from experiments.accuracy import tracking as study
from jaxorb.analysis import UncertainOrbit
from jaxorb.frames.rtn import rtn_rotation
from tests.support import EPOCH
from tests.tracking.support import (
    FORCES,
    SIGMAS,
    SITES_CSV,
    STATE,
    STATIONS,
    TIMES,
    T,
    chi_square,
    error_of,
    fitted,
    observe,
    truth,
)

UNBIASED = {"bias": jo.Prior(0.0, 0.0)}
# The 99.99% point of chi-squared with six degrees of freedom.
LIMIT = 27.9


@cache
def ranges():
    return observe(["range"])


def sigmas_off(fit, name, value):
    return abs(fit.parameters[name].value - value) / fit.parameters[name].sigma


@pytest.mark.parametrize("kind", SIGMAS)
def test_each_kind_alone_gives_the_orbit(kind):
    tracks = [replace(track, sigma=None, frequency=None) for track in observe([kind])]
    fit = fitted(tracks)
    assert chi_square(error_of(fit), fit.covariance) < LIMIT and np.linalg.norm(error_of(fit)[:3]) < 300
    assert np.sqrt(np.mean(study.every_residual(fit, kind) ** 2)) == pytest.approx(SIGMAS[kind], rel=0.2)
    assert (fit.object, fit.name) == ("90001", "KITE")
    assert kind != "doppler" or sigmas_off(fit, "frequency", 2.2e9) < 4


def test_outliers_are_found_listed_and_left_out():
    first, *others = ranges()
    wrong = np.isin(np.arange(len(first)), [0, 1, 2, 3, 11])
    spoiled = [replace(first, values=first.values + wrong * np.geomspace(30, 3e5, len(first))), *others]
    fit = fitted(spoiled)
    assert list(fit.rejected) == ["north.range"] and np.all(fit.rejected["north.range"].epochs == first.epochs[wrong])
    assert np.linalg.norm(fit.state[:3] - fitted([first[~wrong], *others]).state[:3]) < 0.1
    assert f"Left out 5 of the {sum(map(len, spoiled))} observations as outliers." in fit.notes
    assert not fitted(spoiled, outlier_threshold=np.inf).rejected


def test_a_bias_far_beyond_its_default_prior_is_found():
    biased = [replace(track, values=track.values + 5e3 * index) for index, track in enumerate(ranges())]
    fit = fitted(biased)
    assert max(sigmas_off(fit, f"{track.station}.range.bias", 5e3 * i) for i, track in enumerate(biased)) < 4
    assert chi_square(error_of(fit), fit.covariance) < LIMIT and not fit.rejected
    assert fitted(ranges()).parameters["north.range.bias"].prior_sigma == SIGMAS["range"]


def test_parameters_by_pass_and_by_station():
    clock = observe(["range", "azel"], sites=["south"], parameters={"time_offset": 0.05, "position": [30, 0, 0]})
    (north,) = observe(["range"], sites=["north"], seed=1)
    passes = jo.measurements.Range(north, STATIONS["north"]).passes
    tracks = [
        *clock,
        replace(north, values=north.values + 40.0 * passes),
        *observe(["range"], 2, sites=["west", "cape"]),
    ]
    fit = fitted(
        tracks,
        estimate={
            "SOUTH.time_offset": jo.Prior(),
            "south.position": jo.Prior(0, 100),
            "north.pass_bias": jo.Prior(0, 500),
        },
    )
    expected = {"south.time_offset": 0.05, "south.position[0]": 30} | {
        f"north.range.pass_bias[{i}]": 40.0 * i for i in set(passes)
    }
    assert passes.max() > 0 and max(sigmas_off(fit, *pair) for pair in expected.items()) < 4
    assert fit.parameters["south.time_offset"].sigma < 0.01 and fit.orbit_parameters == ("bstar", "cr")
    assert "south.time_offset" in fit.measurement_residuals["south.azel"].parameters


@pytest.mark.parametrize("method", ["batch", "filter"])
def test_a_consider_parameter_adds_what_its_error_would_do(method):
    options = {"sigma": 2.0, "outlier_threshold": np.inf, "method": method}
    held, shifted = (
        fitted(ranges(), estimate=UNBIASED | {"north.range.bias": jo.Prior(x, 0)}, **options) for x in (0, 0.5)
    )
    fit = fitted(ranges(), estimate=UNBIASED, consider={"north.range.bias": jo.Prior(0, 5.0)}, **options)
    effect = 10 * (shifted.state - held.state)
    assert np.abs(fit.state - held.state).max() < 0.01 and not fit.parameters["north.range.bias"].estimated
    assert np.diag(fit.covariance - held.covariance)[:6] == pytest.approx(effect**2, rel=0.1)


def test_with_no_process_noise_the_filter_ends_where_the_batch_fit_does():
    tracks = observe(["range", "azel"])
    batch, sequential = fitted(tracks), fitted(tracks, method="filter")
    assert chi_square(sequential.state - batch.state, batch.covariance) < 1e-3
    assert np.diag(sequential.covariance) == pytest.approx(np.diag(batch.covariance), rel=1e-4)
    assert sequential.filtered.states[-1] == pytest.approx(sequential.state, abs=1e-6)
    along_the_arc = batch.predict(sequential.smoothed.epochs)
    assert np.abs(sequential.smoothed.states - along_the_arc.states).max() < 0.05
    assert sequential.smoothed.covariance[:, 0, 0] == pytest.approx(along_the_arc.covariance[:, 0, 0], rel=1e-3)
    # Half-way, the filter has what a batch fit of the first half has.
    middle = len(sequential.filtered) // 2
    options = {"sigma": SIGMAS["range"], "estimate": UNBIASED}
    whole = fitted(ranges(), method="filter", **options).filtered
    half = fitted(ranges(), end=whole.epochs[middle := min(middle, len(whole) - 20)], **options)
    assert chi_square(whole.states[middle] - half.state, half.covariance) < 1e-3


@cache
def transitions():
    return np.asarray(jo.Propagator(FORCES, EPOCH, T[-1]).partials(STATE, T, wrt=["bstar", "cr"]).stm)


def wandering(density, seed):
    """The true orbit with a random impulse at each step, which stands for a white acceleration."""
    impulses = (
        np.random.default_rng(seed).normal(size=(len(T), 1, 3)) * np.sqrt(60 * density) @ rtn_rotation(truth().states)
    )
    kicks = np.linalg.solve(transitions(), np.pad(impulses, [(0, 0), (0, 0), (3, 0)]).mT)
    return jo.Ephemeris(TIMES, truth().states + (transitions() @ (np.cumsum(kicks, axis=0) - kicks / 2))[..., 0])


@pytest.mark.parametrize("trials", [12, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.parametrize("density", [None, np.array([1e-8, 4e-8, 2e-8])], ids=["batch", "filter"])
def test_the_covariances_pass_a_chi_squared_test(density, trials):
    options = {} if density is None else {"method": "filter", "process_noise": density}
    found = []
    for seed in range(trials):
        orbit = truth() if density is None else wandering(density, seed)
        fit = fitted(observe(["range"], seed, orbit), estimate=UNBIASED, **options)
        squares = [chi_square(error_of(fit, orbit), fit.covariance)]
        for table in (fit.smoothed, fit.ephemeris(TIMES[[-1] * 60])) if options else ():
            true = orbit.states[round((table.epochs[50] - TIMES[0]) / 60)]
            squares.append(chi_square(table.states[50] - true, table.covariance[50]))
        found.append(squares)
    low, high = stats.chi2.interval(0.999, 6 * trials)
    assert np.all((low < np.sum(found, axis=0)) & (np.sum(found, axis=0) < high)), np.mean(found, axis=0)


@pytest.mark.parametrize(("kinds", "sites"), [(["radec"], ["north"]), (["range", "azel"], ["south"])])
def test_a_first_orbit_needs_no_guess(kinds, sites):
    fit = fitted(observe(kinds, sites=sites), guess=None)
    assert chi_square(error_of(fit), fit.covariance) < LIMIT and "The first orbit is from the angles." in fit.notes


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_a_first_orbit_of_any_kind(seed):
    random, t = np.random.default_rng(seed), np.arange(0.0, 86401.0, 30.0)
    perigee, apogee = np.sort(np.exp(random.uniform(*np.log([6.9e6, 4.3e7]), 2)))
    apogee = perigee * 1.01 if seed % 2 else apogee
    shape = (perigee + apogee) / 2, (apogee - perigee) / (apogee + perigee), random.uniform(0.7, 2.4)
    state = jo.elements.from_classical((*shape, *random.uniform(0, 6.28, 3)))
    run = jo.Propagator(FORCES, EPOCH, t[-1])(state, t[::2])
    orbit = jo.Ephemeris(run.epochs, run.states)
    (track,) = observe(["radec"], seed, orbit, ["north"], run.epochs[1:-1])
    # Four minutes in each of a few hours.
    since = track.epochs - track.epochs[0]
    fit = fitted(track[since % 7200 < 240 if perigee > 1e7 else slice(None, None, 2)], guess=None)
    assert chi_square(error_of(fit, orbit), fit.covariance) < LIMIT


def test_a_stale_element_set_is_moved_along_its_orbit_and_the_right_one_is_picked():
    elements = fitted(ranges()).element_set("-8h")[0]
    stale, rival = (
        replace(elements, mean_anomaly=(elements.mean_anomaly + 100) % 360),
        replace(elements, id=2, raan=5.0),
    )
    fit = fitted(ranges(), guess=stale)
    assert chi_square(error_of(fit), fit.covariance) < LIMIT and any("moved along its orbit" in x for x in fit.notes)
    nameless = [replace(track, name="", id="") for track in ranges()]
    assert fitted(nameless, guess=[rival, elements]).object == "90001"


@pytest.mark.parametrize(
    ("change", "options", "error", "words"),
    [
        (lambda x: [replace(x[0], station="9999"), *x[1:]], {}, jo.InputError, "Unknown station 9999"),
        (lambda x: x, {"stations": None}, jo.InputError, "need their stations"),
        (lambda x: x, {"guess": None}, jo.InputError, "no first orbit"),
        (lambda x: x[0][:4], {}, jo.FitError, "cannot determine the orbit"),
        (lambda x: x[0][:9], {}, jo.FitError, "cannot determine the orbit"),
        (lambda x: observe(["radec"])[0][:2], {"guess": None}, jo.FitError, "cannot determine the orbit"),
        (lambda x: [replace(y, values=2 * y.values) for y in x], {}, jo.InputError, "round trip"),
        (lambda x: [*x, replace(x[0], id="2")], {}, jo.InputError, "2 objects"),
        (lambda x: [*x, truth()], {}, jo.InputError, "tracking data alone"),
        (lambda x: x, {"estimate": "east.range.bias"}, jo.InputError, "not a known parameter"),
        (lambda x: x, {"consider": {"time_offset": jo.Prior()}}, jo.InputError, "needs a sigma"),
        (lambda x: x, {"process_noise": 1e-9}, jo.InputError, "for the filter"),
        (lambda x: x, {"sigma": {"azel": 1e-4}}, jo.InputError, "kind in these data"),
    ],
)
def test_refusals(change, options, error, words):
    with pytest.raises(error, match=words):
        fitted(change(ranges()), **options)


def test_data_of_a_misplaced_station_are_not_fitted_in_silence():
    moved = STATIONS | {
        name: replace(STATIONS[name], latitude=STATIONS[name].latitude + 1e-3) for name in ("north", "west")
    }
    with pytest.warns(jo.JaxorbWarning, match="far larger than such data have|are outliers"):
        fitted(ranges(), stations=moved)


def test_a_filter_over_a_table_of_states():
    noisy = truth().states[::5] + np.pad(np.random.default_rng(0).normal(0, 3.0, (101, 3)), [(0, 0), (0, 3)])
    fit = jo.fit(jo.Ephemeris(TIMES[::5], noisy), forces=FORCES, method="filter", process_noise=1e-12)
    assert np.std((fit.smoothed.states - truth().states[::5])[:, :3]) < 1 < fit.rms / np.sqrt(3) < 3.5


def test_a_saved_fit_of_version_3_opens_whole(tmp_path):
    sample = Path(__file__).with_name("fit_version_3.json")
    fit = jo.Fit.load(sample)
    assert len(fit.rejected["north.range"].values) == 1 and fit.process_noise == (1e-10,) * 3
    assert fit.smoothed.states[-1] == pytest.approx(fit.state) and len(fit.filtered) < len(fit.smoothed)
    fit.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(sample.read_text())


def test_an_uncertain_orbit_keeps_a_fits_process_noise_outside_its_arc():
    fit = jo.Fit.load(Path(__file__).with_name("fit_version_3.json"))
    t = np.array([fit.start - fit.epoch - 6000, fit.start - fit.epoch + 600, 0, 9000])
    orbit, quiet = (UncertainOrbit.from_fit(x, (t[0], t[-1])) for x in (fit, replace(fit, process_noise=(0.0,) * 3)))
    found, expected = orbit.linear(t), fit.predict(fit.epoch + t).covariance
    np.testing.assert_allclose(np.diagonal(found.covariance, 0, 1, 2), np.diagonal(expected, 0, 1, 2), rtol=0.01)
    assert list(found.budget["process noise"].all(axis=1)) == [True, False, False, True]
    assert found.sigma[-1, 1] > 1.1 * quiet.linear(t).sigma[-1, 1]
    np.testing.assert_array_equal(*(x.linear(t, process_noise=1e-9).covariance for x in (orbit, quiet)))
    with warnings.catch_warnings(action="error"), pytest.raises(jo.JaxorbWarning, match="lack the fit's process noise"):
        orbit.monte_carlo(t)


def test_the_commands(jaxorb_command):
    first, *others = [replace(track, sigma=None, id="<b>1</b>") for track in observe(["range", "azel"])]
    jo.write("data.tdm", [replace(first, values=first.values + 500.0 * (np.arange(len(first)) == 3)), *others])
    jo.write("truth.oem", truth())
    Path("sites.csv").write_text(SITES_CSV)
    model = "--gravity", "2x0", "--bodies", "moon", "--set", "solar_pressure=false", "--drag", "none", "--no-empirical"
    files = "--smoothed", "smoothed.oem", "-o", "fit.json", "--report", "fit.html"
    options = (
        "--stations",
        "sites.csv",
        "--method",
        "filter",
        "--sigma",
        "range=200cm",
        "--estimate",
        "north.time_offset",
    )
    code, output, messages = jaxorb_command("fit", "data.tdm", "--guess", "truth.oem", *options, *model, *files)
    assert code == 0, messages
    page = Path("fit.html").read_text()
    for words in ("south.azel", "arcsec", "north.time_offset (s)", first.epochs[3].iso(digits=3)):
        assert words in output and words in page
    assert "<b>1" not in page[page.index("<body>") :]
    assert np.linalg.norm(error_of(jo.Fit.load("fit.json"))[:3]) < 20 and len(jo.read("smoothed.oem")) > 50

    code, output, _ = jaxorb_command("identify", "data.tdm", "--stations", "sites.csv", "--candidates", "truth.oem")
    assert code == 0 and "Against KITE (90001)" in output
    code, output, _ = jaxorb_command("passes", "truth.oem", "--site", "-29,115.3,245", "--for", "8h", "--json")
    expected = STATIONS["south"].passes(truth(), TIMES[0], TIMES[480])
    assert [one["rise"] for one in json.loads(output)["passes"]] == [one.rise.iso(digits=3) for one in expected] != []
    words = "passes", "truth.oem", "--site", "south", "--stations", "sites.csv", "--for", "8h", "--report", "sky.html"
    assert (
        expected[0].rise.iso(digits=0) in jaxorb_command(*words)[1] and "scatterpolar" in Path("sky.html").read_text()
    )
    for bad in (("--site", "115,-29,245"), ("--site", "north"), ("--site", "1,2,3", "--for", "-1d")):
        assert jaxorb_command("passes", "truth.oem", *bad)[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", list(study.LASER_ARCS)[:4])
def test_five_days_of_lageos_from_an_element_set(name, real_data):
    arc = study.laser_arc(real_data, name, jo.read(real_data / study.CATALOGUE))
    assert arc.core < 0.03 and arc.from_ilrs < 0.12 and arc.outliers < 0.02 * arc.points


@pytest.mark.slow
@pytest.mark.parametrize("satellite", ["lageos1", "lageos2"])
def test_a_prediction_of_the_next_week_is_about_as_good_as_it_says(satellite, real_data):
    errors, sigmas = study.next_week(real_data, satellite, jo.read(real_data / study.CATALOGUE))
    assert np.all((errors < 2.5 * sigmas) & (errors > sigmas / 10))


@pytest.mark.slow
def test_lageos_2_in_2016_against_the_ilrs_prediction(real_data):
    folder = real_data / "tracking"
    sites = [folder / "stations" / name for name in ("SLRF2014_POS+VEL_2030.0_200428.snx", "ecc_une.snx")]
    fit = jo.fit(folder / "slr/lageos2_20160214.npt", stations=sites, guess=folder / "slr/lageos2_cpf_160213_5441.sgf")
    position = fit.predict(["2016-02-13T16:00"], "EME2000").states[0, :3]
    # Orekit's own test allows these.
    assert np.linalg.norm(position - np.array([7526994.072, -9646309.832, 1464110.239])) < 0.62
    assert study.every_residual(fit, "range").std() < 0.261


@pytest.mark.slow
def test_w3b_leaves_residuals_no_larger_than_orekits(real_data):
    assert all(ours <= orekits for ours, orekits in study.w3b(real_data).values())


@pytest.mark.slow
def test_amateurs_angles(real_data):
    fit, rms = study.optical(real_data, "37386_201905.iod", "37386_20190426.tle")
    unguided = study.optical(real_data, "37386_201905.iod")[0]
    assert rms < 30 and chi_square(unguided.state - fit.state, fit.covariance) < 1
    fit, rms = study.optical(real_data, "23908_20200316.iod")
    # It is one of a trio at the critical inclination, with a period of 107.4 minutes.
    elements = jo.elements.to_classical(fit.state)
    assert rms < 30 and abs(np.degrees(elements.inclination) - 63.4) < 0.2 and abs(elements.period() / 60 - 107.4) < 0.3

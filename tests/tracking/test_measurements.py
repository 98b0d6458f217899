from dataclasses import replace

import erfa
import numpy as np
import pytest

import jaxorb as jo
from experiments.accuracy import tracking as study
from jaxorb.constants import ARCSECOND, SPEED_OF_LIGHT
from jaxorb.measurements import troposphere
from tests.support import kepler, orekit
from tests.tracking.support import STATIONS, TIMES, truth

GEOMETRIC = "troposphere", "aberration", "tides"
NORTH = STATIONS["north"]


def computed(kind, times=TIMES[1:-1], **options):
    return jo.simulate(truth(), NORTH, kind, times, **options)


def test_each_kind_matches_orekit():
    reference, t = orekit("measurements"), np.linspace(-30, 30, 7)
    for case in reference["cases"]:
        site, epoch = jo.Station("x", **reference["stations"][case["station"]]), jo.Epoch(case["epoch"])
        orbit = jo.Ephemeris(epoch + t, kepler(np.array(case["position_gcrf"] + case["velocity_gcrf"]), t))

        def value(kind, site=site, orbit=orbit, **options):
            return jo.simulate(orbit, site, kind, orbit.epochs[3:4], mask=0.0, corrected=GEOMETRIC, **options).values[0]

        # The reference has no Shapiro delay.
        radii, length = (
            np.linalg.norm([case["position_gcrf"], case["station_position_gcrf"]], axis=1).sum(),
            case["range_two_way"],
        )
        shapiro = 0.008870 * np.log((radii + length) / (radii - length))
        assert value("range") - shapiro == pytest.approx(case["range_two_way"], abs=0.002)
        assert value("range", two_way=False) - shapiro == pytest.approx(case["range_one_way"], abs=0.002)
        assert value("range_rate") == pytest.approx(case["range_two_way_derivative"], abs=1e-4)
        assert value("azel") == pytest.approx([case["azimuth"], case["elevation"]], abs=1e-8)
        assert value("radec") == pytest.approx([case["right_ascension"], case["declination"]], abs=1e-8)


def test_mendes_pavlis_matches_orekit():
    for case in orekit("mendes_pavlis")["cases"]:
        weather = np.array([[case["pressure"], case["temperature"], 1.0]])
        weather[0, 2] = case["water_vapour_pressure"] / troposphere.vapour_pressure(weather)[0]
        terms = troposphere.mendes_pavlis(case["latitude"], case["height"], weather, case["wavelength"])[0]
        assert troposphere.mapped(terms, np.sin(case["elevation"])) == pytest.approx(case["delay"], abs=2e-5)


@pytest.mark.parametrize(("latitude", "height"), [(0.8, 0.0), (-0.5, 2000.0), (1.4, 500.0)])
def test_the_radio_delay_is_that_of_light_without_its_dispersion(latitude, height):
    weather = troposphere.standard_weather(height)[None] * [1, 1, 0]
    radio = troposphere.saastamoinen_niell(latitude, height, weather, np.array([60050.0]))[0]
    infrared = troposphere.mendes_pavlis(latitude, height, weather, 1e-5)[0]
    for sine in (0.1, 0.3, 1.0):
        assert abs(troposphere.mapped(radio, sine) / troposphere.mapped(infrared, sine) - 1) < 0.006


@pytest.mark.parametrize("wavelength", [0.0, 5.5e-7])
def test_refraction_matches_erfa(wavelength):
    terms = troposphere.refraction(0.8, 0.0, np.array([[1e5, 290.0, 0.6]]), np.array([60050.0]), wavelength)[0]
    a, b = erfa.refco(1000.0, 16.85, 0.6, 1e6 * wavelength or 1e5)
    for seen in np.radians([12.0, 30.0, 70.0]):
        expected = a / np.tan(seen) + b / np.tan(seen) ** 3
        found = troposphere.mapped(terms, np.sin(seen - expected)) * np.cos(seen - expected)
        assert found == pytest.approx(expected, rel=0.01)
    lifted = computed("azel", wavelength=wavelength or None).values - computed("azel", corrected="troposphere").values
    assert lifted[:, 1].min() > 0 and 250 < lifted[:, 1].max() / ARCSECOND < 350


def test_astrometric_angles_differ_from_geometric_ones_by_the_annual_aberration():
    astrometric, geometric = (computed("radec", corrected=x) for x in ("troposphere", ("troposphere", "aberration")))
    velocity = erfa.epv00(*astrometric.epochs.jd_parts("TT"))[1]["v"] / erfa.DC
    apparent = erfa.ab(erfa.s2c(*astrometric.values.T), velocity, 1.0, np.sqrt(1 - erfa.pm(velocity) ** 2))
    assert erfa.sepp(apparent, erfa.s2c(*geometric.values.T)).max() < 0.01 * ARCSECOND
    assert erfa.seps(*astrometric.values.T, *geometric.values.T).max() > 15 * ARCSECOND


@pytest.mark.parametrize("two_way", [True, False])
def test_rates_and_frequencies_are_differences_of_ranges(two_way):
    times = computed("range", mask=0.3).epochs
    for interval, step in ((0.0, 0.02), (30.0, 30.0)):
        before, after = (
            computed("range", times + side * step / 2, mask=0.0, two_way=two_way).values for side in (-1, 1)
        )
        options = {"two_way": two_way, "count_interval": interval}
        assert computed("range_rate", times, **options).values == pytest.approx((after - before) / step, abs=1e-4)
        cycles = 1e9 * (step - (1 + two_way) * (after - before) / SPEED_OF_LIGHT)
        assert computed("doppler", times, frequency=1e9, **options).values == pytest.approx(cycles / step, abs=1e-3)


def test_time_tags_ambiguity_and_parameters_mean_what_they_say():
    track = computed("range")
    flight = track.values / SPEED_OF_LIGHT
    alike = [
        replace(track, epochs=track.epochs - 2 * flight, time_tag="transmit"),
        replace(track, epochs=track.epochs - flight, time_tag="bounce"),
        replace(track, values=track.values % 1e5, modulus=1e5),
    ]
    assert all(jo.residuals(one, NORTH, truth()).rms["range"] < 1e-3 for one in alike)

    raised = jo.Station("north", NORTH.latitude, NORTH.longitude, NORTH.height + 2)
    outward = (
        truth().states
        * np.repeat([1 + 3 / np.linalg.norm(truth().states[:, :3], axis=1), 1 + 0 * TIMES.mjd()], 3, axis=0).T
    )
    sine = np.sin(
        NORTH.look(
            truth().states[np.isin(np.round(TIMES - TIMES[0]), np.round(track.epochs - TIMES[0]))], track.epochs
        ).elevation
    )
    for parameters, expected, limit in (
        ({"time_offset": 0.2}, computed("range", track.epochs + 0.2, mask=0.0).values, 2e-3),
        ({"position": [0, 0, 2]}, jo.simulate(truth(), raised, "range", track.epochs, mask=0.0).values, 5e-3),
        (
            {"antenna_offset": [3, 0, 0]},
            jo.simulate(jo.Ephemeris(TIMES, outward), NORTH, "range", track.epochs, mask=0.0).values,
            1e-3,
        ),
        ({"centre_of_mass": 0.25, "bias": 1.0, "pass_bias": 2.0}, track.values + 2.75, 1e-6),
        ({"zenith_delay": 0.1}, track.values + 0.1 / sine, 0.02),
    ):
        assert computed("range", parameters=parameters).values == pytest.approx(expected, abs=limit, rel=0)


def test_the_noise_has_its_sigma_on_the_sky_and_repeats_with_its_seed():
    times = TIMES[1] + np.arange(0.0, 29000.0, 5.0)
    noisy = computed("radec", times, sigma=1e-5, seed=1)
    assert np.array_equal(noisy.values, computed("radec", times, sigma=1e-5, seed=1).values)
    (series,) = jo.residuals(noisy, NORTH, truth()).series.values()
    assert series.rms == pytest.approx(1e-5, rel=4 / np.sqrt(2 * len(noisy)))
    assert len(computed("range", mask=np.pi / 2)) == 0
    with pytest.raises(jo.InputError, match="does not reach"):
        computed("range", TIMES + 1e4)


@pytest.mark.parametrize("arc", orekit("slr_residuals")["arcs"][:5], ids=lambda arc: arc["arc"][:17])
def test_real_laser_ranges_against_the_ilrs_orbit(arc, real_data):
    (orbit,) = real_data.glob(f"*/slr/{arc['orbit']}")
    series = jo.residuals(real_data / "tracking/slr" / arc["arc"], study.stations(real_data), orbit).series
    assert sum(len(one.values) for one in series.values()) == arc["points"]
    # The reference has no pole tide.
    for name, expected in arc["stations"].items():
        assert np.median(series[f"{name}.range"].values) == pytest.approx(expected["median"], abs=0.003)


def test_real_angles_of_a_gps_satellite(real_data):
    folder, sites = real_data / "tracking/optical", real_data / "tracking/sites.csv"
    angles, orbit = jo.read(list(folder.glob("*.tdm"))), jo.read(folder / "COD21234.EPH_M.gz").select("G16")
    (plain,) = jo.residuals(angles, sites, orbit).series.values()
    assert plain.values.mean(axis=0) / ARCSECOND == pytest.approx([7.4, 3.0], abs=0.1)
    timed = jo.residuals(angles, sites, orbit, "time_offset")
    assert timed.parameters["UTA-ASTRIANet-02.time_offset"].value == pytest.approx(0.221, abs=0.002)
    assert timed.series["UTA-ASTRIANet-02.radec"].rms / ARCSECOND == pytest.approx([0.68, 0.49], abs=0.02)


def test_real_doppler_picks_the_object_that_smog_p_is(real_data):
    ranking = study.smog_p(real_data)
    assert [one.object for one in ranking] == ["44832", "44831", "44830", "44829", "44828", "44827"]
    # The observers' figures count five repeated lines twice.
    assert [one.rms["doppler"] for one in ranking] == pytest.approx([155, 253, 324, 359, 889, 1122], rel=0.01)
    assert ranking[0].parameters["frequency"].value == pytest.approx(437.150083e6, abs=2)

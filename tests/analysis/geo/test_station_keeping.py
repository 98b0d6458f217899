import csv
import json
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.optimize import linprog

import jaxorb as jo
from jaxorb.analysis import geo
from jaxorb.analysis.geo.linear_program import Programme

DAY, YEAR = 86400.0, 365.25 * 86400
SAMPLES = Path(__file__).parent


def earth_fixed_reach(flight):
    """The largest longitude and latitude from the station in degrees, without the planner's own geometry."""
    x, y, z = np.asarray(jo.transform(flight.states, flight.epoch + flight.t, "GCRF", "ITRF")).T[:3]
    east = np.angle((x + 1j * y) * np.exp(-1j * flight.longitude))
    return np.degrees([abs(east).max(), abs(np.arctan2(z, np.hypot(x, y))).max()])


@pytest.fixture(scope="module")
def flight():
    return geo.keep_station("19.2E", "2025-01-01", "56d")


def test_the_box_is_held_and_used(flight):
    reach = earth_fixed_reach(flight)
    assert np.all((reach > 0.04) & (reach < 0.05))
    np.testing.assert_allclose(np.degrees(flight.excursion), reach, rtol=1e-9)
    assert (flight.cycle, flight.t[-1]) == (14 * DAY, 56 * DAY)
    assert np.diff(flight.t).max() <= 600
    assert all(burn.t % flight.cycle < DAY for burn in flight.burns)


def test_the_cost_is_that_of_the_drift_less_what_the_box_absorbs(flight):
    speed = jo.constants.EARTH_SPIN * geo.STATION_AXIS
    # The latitude's last peak can come half a day before the end.
    free = geo.LinearModel("19.2E", flight.epoch, "56d").propagate(flight.offsets[0], 55.5 * DAY)
    least = speed * (2 * np.hypot(*free[3:5]) - flight.box[1])
    assert least < flight.north_south < 1.05 * least
    assert 0.3 < flight.east_west / (geo.longitude_acceleration(flight.longitude) * geo.STATION_AXIS / 3 * 56 * DAY) < 1
    assert flight.propellant == pytest.approx(1000 * -np.expm1(-flight.delta_v / (9.80665 * 300)))


def test_the_burns_fly_the_same_path_in_one_run_across_cycles(flight):
    burns = [*flight.impulses, *[jo.Impulse(0.0, (0, 0, 0), isp=300)] * 5][:5]
    until = np.searchsorted(flight.t, flight.burns[5].t if len(flight.burns) > 5 else flight.t[-1])
    assert flight.t[until] > 2 * flight.cycle
    run = jo.Propagator([*flight.forces, *burns], flight.epoch, flight.t[until])
    found = run(flight.states[0], flight.t[:until:10], flight.craft).states
    np.testing.assert_allclose(found[:, :3], flight.states[:until:10, :3], rtol=0, atol=1.0)


def test_another_station_box_and_craft_compile_nothing(flight, caplog):
    craft, box = jo.Spacecraft(2000, 80, cr=1.4), np.radians([0.03, 0.06])
    with jax.log_compiles():
        other = geo.keep_station("180", "2016-12-20T07:13:00", "30d", box=box, cycle="7d", craft=craft, isp=1500)
    assert "Compiling" not in caplog.text
    assert np.all(earth_fixed_reach(other) < [0.03, 0.06])


def test_an_inclined_orbit_is_held_in_longitude_alone():
    # Here the linear model errs by more than the margin, so the plan must be corrected from a first flight.
    state = geo.LinearModel("19.2E", "2025-01-01", "1d").to_state([0, 0, 0, 0, np.tan(np.radians(1.35)), 0])
    inclined = geo.keep_station("19.2E", "2025-01-01", "70d", box=np.radians([0.06, 3]), cycle="14d", state=state)
    assert inclined.north_south == 0
    assert np.all(earth_fixed_reach(inclined) < [0.06, 3])
    assert earth_fixed_reach(inclined)[1] > 2.7


def test_a_tight_box_shortens_the_cycle_unless_that_is_fixed():
    case = {"longitude": "-11.5", "start": "2025-01-01", "span": "15d", "box": np.radians(0.015)}
    assert geo.keep_station(**case).cycle == 7 * DAY
    with pytest.raises(geo.BoxError, match=r"11.5°W cannot be held with a cycle of 14 days.* in latitude") as caught:
        geo.keep_station(**case, cycle="14d")
    assert earth_fixed_reach(caught.value.flight)[1] > 0.015


@pytest.mark.parametrize("seed", range(3))
def test_adding_limits_as_they_break_solves_the_whole_programme(seed):
    t, burns = np.linspace(0, 40, 801), np.arange(0, 39, 0.5)
    free = 0.02 * t**2 + np.random.default_rng(seed).uniform(0.3, 0.8) * np.sin(2 * np.pi * t)
    effect = -np.maximum(t[:, None] - burns, 0)
    whole = linprog(np.ones(2 * len(burns)), np.block([[effect, -effect], [-effect, effect]]), 1 - np.r_[free, -free])
    everywhere = np.ones(len(burns), bool)
    found = Programme(free, effect, (t // 10).astype(int), 1e4).sparsest(everywhere, ~everywhere, 0)
    assert abs(found).sum() == pytest.approx(whole.fun, rel=1e-3)
    assert abs(free + effect @ found).max() < 1.002


def test_the_command_writes_the_burns_and_the_page(jaxorb_command):
    words = ["geo", "--longitude", "19.2E", "--start", "2025-01-01", "--for", "28d", "--mass", 2000, "--area", 30]
    code, output, _ = jaxorb_command(*words, "--json", "-o", "burns.csv")
    found, sample = json.loads(output), json.loads((SAMPLES / "plan-1.json").read_text())
    assert (code, found["version"], found["held"], found["craft"]["mass"]) == (0, 1, True, 2000)
    for key, value in sample.items():
        assert type(found[key]) is type(value)
        assert not isinstance(value, dict) or value.keys() <= found[key].keys()
    rows = list(csv.DictReader(Path("burns.csv").read_text().splitlines()))
    assert list(rows[0]) == list(sample["burns"][0])
    assert rows == [{key: str(value) for key, value in burn.items()} for burn in found["burns"]]
    assert f"{found['delta_v']['total']:.2f} m/s, using" in Path("jaxorb-geo.html").read_text()


def test_the_command_says_when_the_box_cannot_be_held(jaxorb_command):
    words = ["geo", "--longitude", "75E", "--start", "2025-01-01", "--for", "2d", "--box", "0.0005,0.05"]
    code, output, messages = jaxorb_command(*words, "-o", "burns.json", "--no-report")
    assert code == 1
    assert "NOT held" in output
    assert "cannot be held even with burns every day" in messages
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--longitude", "19.2N"], "not a longitude"),
        (["--box", "wide"], "--box takes"),
        (["--box", "nan"], "half-width in longitude"),
        (["--box", "0.05,9"], "half-width in latitude"),
        (["--for", "0d"], "above zero"),
        (["--cycle", "2h"], "from 1 to 60 days"),
        (["--isp", "0"], "specific impulse"),
        (["--cr", "nan"], "finite"),
        (["--set", "rtol=1e-9"], "does not take rtol"),
        (["--set", "impulse={time=1, delta_v=[0,1,0]}"], "jumps in time"),
        (["-o", "burns.oem"], ".csv or .json"),
        (["--report", "missing/page.html"], "cannot be written"),
    ],
)
def test_bad_options(jaxorb_command, words, message):
    code, output, messages = jaxorb_command("geo", "--longitude", "19.2E", "--start", "2025-01-01", *words)
    assert (code, output) == (2, "")
    assert message in messages


def test_a_state_outside_the_box_is_refused(flight):
    with pytest.raises(jo.InputError, match=r"outside the box, -1\.000° in longitude"):
        geo.keep_station(
            "20.2E", flight.epoch, "14d", state=geo.LinearModel("19.2E", flight.epoch, 1).to_state([0] * 6)
        )


@pytest.mark.slow
@pytest.mark.parametrize(("longitude", "year"), [("19.2E", 2025), ("105W", 2023), ("118E", 2021), ("161.9E", 2020)])
def test_a_year_holds_the_box_at_the_textbook_cost(longitude, year):
    flight = geo.keep_station(longitude, f"{year}-01-01", "1y")
    assert (flight.t[-1], flight.cycle) == (YEAR, 14 * DAY)
    assert np.all(earth_fixed_reach(flight) < 0.05)
    assert 41 < flight.north_south < 51
    assert flight.east_west < 2.1

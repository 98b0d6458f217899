import json
import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import jaxorb as jo
from experiments.accuracy import manoeuvres as study
from jaxorb.constants import DAY, GM_EARTH
from jaxorb.errors import InputError
from jaxorb.estimation.manoeuvres.habit import Habit
from jaxorb.formats import ElementSet, Ephemeris

START = jo.Epoch("2023-03-01")
FIRST = ElementSet(1, START, 14.3, 0.001, 98.0, 10.0, 20.0, 30.0)
MOTION = 2 * math.pi / FIRST.period
SPEED = (GM_EARTH * MOTION) ** (1 / 3)

detect_manoeuvres = partial(jo.detect_manoeuvres, quick=True)


def advanced(elements, day):
    """The same SGP4 orbit with a later epoch."""
    record, epoch = elements.to_satrec(), START + day * DAY
    turn = (epoch - elements.epoch) / 60 * 180 / math.pi
    rates = {"raan": record.nodedot, "argument_of_perigee": record.argpdot, "mean_anomaly": record.mdot}
    angles = {name: (getattr(elements, name) + rate * turn) % 360 for name, rate in rates.items()}
    return replace(elements, epoch=epoch, **angles)


def burnt(elements, along=0.0, across=0.0):
    motion, tilt = elements.mean_motion * (1 - 3 * along / SPEED), math.degrees(across / SPEED)
    return replace(elements, mean_motion=motion, inclination=elements.inclination + tilt)


def history(count, burns=(), lag=1e-9):
    """A set a day, good to 0.4 m in size and 30 m along the track. A burn enters the mean motion over `lag` days."""
    random, sets = np.random.default_rng(count), []
    for day in np.arange(count) + random.uniform(0, 0.3, count):
        orbit, unseen = FIRST, 0.0
        for time, along, across in burns:
            if time < day:
                orbit = burnt(advanced(orbit, time), along, across)
                unseen += along * max(1 - (day - time) / lag, 0.0)
        seen = burnt(advanced(orbit, day), random.normal(0, 2e-4) - unseen, random.normal(0, 0.02))
        sets.append(replace(seen, mean_anomaly=(seen.mean_anomaly + random.normal(0, 2.4e-4)) % 360))
    return sets


def day_of(epoch):
    return (epoch - START) / DAY


@pytest.mark.parametrize("count", [10, 30, 200])
@pytest.mark.parametrize("along", [0.02, -0.5])
def test_a_burn_along_the_track_has_its_time_and_size(count, along):
    day = count / 2 + 0.6
    (found,) = detect_manoeuvres(history(count, [(day, along, 0.0)]))
    assert day_of(found.epoch) == pytest.approx(day, abs=0.1)
    assert found.rtn == pytest.approx((0, along, 0), abs=0.002)
    assert day - 2 < day_of(found.before) < day < day_of(found.after) < day + 2


def test_burns_in_and_out_of_the_plane_are_told_apart():
    first, second = detect_manoeuvres(history(60, [(20.5, 0.0, 2.0), (40.5, 0.1, 0.0)]))
    assert [day_of(first.epoch), day_of(second.epoch)] == pytest.approx([20.5, 40.5], abs=0.5)
    assert first.rtn == pytest.approx((0, 0, 2.0), abs=0.1)
    assert second.delta_v == pytest.approx(0.1, rel=0.02)


def test_a_small_burn_that_the_mean_motion_takes_up_slowly_is_dated_by_the_phase():
    (found,) = detect_manoeuvres(history(100, [(50.5, 0.004, 0.0)], lag=10.0))
    assert day_of(found.epoch) == pytest.approx(50.5, abs=1.0)
    assert found.delta_v == pytest.approx(0.004, rel=0.2)
    assert day_of(found.after) > 55


@pytest.mark.parametrize("strays", [[], [0], [1], [15], [15, 16], [28], [29]])
@pytest.mark.parametrize("error", [{"mean_motion": 14.301}, {"inclination": 98.1}, {"mean_anomaly": 0.0}])
def test_stray_sets_are_not_burns(strays, error):
    sets = [replace(elements, **error) if index in strays else elements for index, elements in enumerate(history(30))]
    assert detect_manoeuvres(sets) == []


def test_two_sets_confirm_a_burn_and_one_does_not():
    sets = history(20, [(17.5, 0.5, 0.0)])
    assert [len(detect_manoeuvres(sets[:count])) for count in (1, 5, 19, 20)] == [0, 0, 0, 1]


def test_burns_on_either_side_of_a_level_stretch_are_told_apart():
    burns = [(20.5, 0.3, 0.0), (23.5, 0.02, 0.0), (26.5, 1.0, 0.0)]
    found = detect_manoeuvres(history(60, burns))
    assert [day_of(one.epoch) for one in found] == pytest.approx([day for day, *_ in burns], abs=0.5)
    assert [one.delta_v for one in found] == pytest.approx([size for _, size, _ in burns], rel=0.1)


def test_a_jump_of_the_phase_alone_is_no_burn():
    sets = history(60)
    assert (
        detect_manoeuvres(sets[:30] + [replace(one, mean_anomaly=one.mean_anomaly + 0.02) for one in sets[30:]]) == []
    )


@pytest.mark.slow
def test_the_residuals_show_a_burn_that_the_moons_terms_hide(real_data):
    sets = jo.read(real_data / "history/2026/19751_Etalon-1.tle").select().element_sets[:100]
    epoch, along = sets[50].epoch + 0.5 * (sets[51].epoch - sets[50].epoch), 1.5e-3

    def burnt_then(one):
        # Gauss's equation for a circular orbit.
        change = -3 * along * one.period / (math.tau * one.semi_major_axis) * one.mean_motion
        lag = 360 * change * (one.epoch - epoch) / DAY
        return replace(one, mean_motion=one.mean_motion + change, mean_anomaly=(one.mean_anomaly + lag) % 360)

    assert jo.detect_manoeuvres(sets) == []
    sets = [*sets[:51], *map(burnt_then, sets[51:])]
    (found,) = jo.detect_manoeuvres(sets)
    assert abs(found.epoch - epoch) < 2 * DAY and found.rtn == pytest.approx((0, along, 0), abs=0.2 * along)
    assert detect_manoeuvres(sets) == []


def test_a_habit_covers_the_burns_to_come():
    # The phase runs to and fro at 5 km a day, turning every sixth day.
    burns = [(3.5 + 6 * i, 0.04 * (-1) ** i if i else 0.02, 0.0) for i in range(11)]
    sets = history(70, burns)
    habit = Habit.of(sets, len(detect_manoeuvres(sets)))
    # Within a day a burn comes one time in six, and within three days one time in two.
    day, days = np.sqrt(np.mean(habit.surprises[:, [1, 5]] ** 2, axis=0))
    assert (day, days) == pytest.approx([3 * 0.04 * DAY * math.sqrt(lead**3 / 18) for lead in (1, 3)], rel=0.4)
    assert Habit.of(history(70), 0) is None


def test_one_reboost_is_no_habit():
    iss = jo.read(jo.data.sample("iss")).select()
    assert not any(Habit.of(iss.select(end=f"2023-01-{day}").element_sets, 1) for day in range(21, 32))


@pytest.mark.parametrize("name", ["Starlette", "LAGEOS-1", "SIRIUS_3", "NUTSAT", "GRACE-FO-1"])
def test_free_orbits_show_no_habit(real_data, name):
    sets = jo.read(next(real_data.glob(f"history/20*/*{name}.tle"))).select().element_sets
    for past in (sets[:count] for count in range(20, len(sets), 40)):
        assert Habit.of(past, len(detect_manoeuvres(past))) is None


def test_a_table_of_states_is_refused():
    epochs = START + 60.0 * np.arange(10)
    table = Ephemeris(epochs=epochs, states=np.asarray(FIRST.sgp4(epochs, "TEME").states), frame="TEME")
    with pytest.raises(InputError, match="table of states"):
        detect_manoeuvres(table)


def test_the_iss_reboost_is_found_in_any_window_that_holds_it():
    iss = jo.read(jo.data.sample("iss"))
    for start, end in [(None, None), ("2023-01-10", "2023-01-20"), ("2023-01-17", "2023-01-27")]:
        (found,) = detect_manoeuvres(iss, "ISS", start, end)
        assert str(found.epoch).startswith("2023-01-18") and 0.7 < found.delta_v < 1.1
    assert detect_manoeuvres(iss, end="2023-01-18") == []


def test_the_command_prints_a_table_or_json(jaxorb_command):
    iss = jo.data.sample("iss")
    (found,) = json.loads(jaxorb_command("manoeuvres", iss, "--quick", "--json")[1])["manoeuvres"]
    assert found["before"] < found["epoch"] < found["after"]
    assert f"{found['delta_v']:.4f}" in jaxorb_command("manoeuvres", iss, "--quick")[1]
    assert "no manoeuvres" in jaxorb_command("manoeuvres", iss, "--quick", "--to", "2023-01-15")[1]
    code, _, err = jaxorb_command("manoeuvres", iss, "--quick", "--to", "2023-01-01T12:00")
    assert code == 2 and "at least 6" in err


def test_each_log_entry_is_matched_once():
    assert study.match([0.0, DAY, 20 * DAY], [0.5 * DAY, 10 * DAY]) == (3, 2, 1)
    assert study.match([0.0, 4 * DAY], [2.5 * DAY, 6 * DAY]).f1 == 1


@pytest.mark.slow
def test_against_the_operators_logs(real_data):
    assert np.mean([study.scores(real_data, satellite)[0].f1 for satellite in study.BASELINE]) >= 0.83


@pytest.mark.parametrize(
    "name", ["LCS-1", "Starlette", "Stella", "Ajisai", "LAGEOS-1", "LAGEOS-2", "Etalon-1", "SIRIUS_3", "NUTSAT"]
)
def test_objects_that_never_manoeuvre_raise_no_alarm(real_data, name):
    sets = jo.read(next(real_data.glob(f"history/20*/*{name}.tle"))).select().element_sets
    windows = [sets, *(sets[first : first + count] for count in (10, 25, 60) for first in range(0, len(sets), 7))]
    assert [found for window in windows for found in detect_manoeuvres(window)] == []


def test_geostationary_station_keeping_is_found(real_data):
    east_west = detect_manoeuvres(real_data / "history/2023/TDRS-3.tle")
    assert [manoeuvre.rtn[1] for manoeuvre in east_west] == pytest.approx([-0.19, -0.19], abs=0.03)
    # Holding the inclination takes 40 to 50 m/s a year, and the history covers a third of one.
    galaxy = jo.read(real_data / "history/2023/GALAXY_18.tle", checksum=False)
    north_south = sum(abs(found.rtn[2]) for found in detect_manoeuvres(galaxy))
    assert 10 < north_south < 20

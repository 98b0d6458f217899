import csv
import itertools
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

import jaxorb as jo
from jaxorb.catalogue.screening import screen, search
from jaxorb.frames.rtn import rtn_rotation
from tests.conjunctions.cases import SAMPLES
from tests.support import DECAYING_TLE, FULL, ISS_TLE, POINT_MASS, kepler

ISS = jo.read(ISS_TLE)[0]
START = jo.Epoch("2023-03-17T01:00:00")


def shell(count):
    """Orbits of one height in all planes. Every fifth is a transfer orbit with its perigee there, and so is fast."""
    rng = np.random.default_rng(1)
    return [
        replace(
            ISS,
            id=number,
            name=f"OBJECT {number}",
            designator="",
            **{name: rng.uniform(0, 360) for name in ("raan", "argument_of_perigee")},
            inclination=rng.uniform(0, 180),
            mean_anomaly=rng.uniform(0, 360) if number % 5 else rng.uniform(310, 335),
            **({} if number % 5 else {"mean_motion": 2.2, "eccentricity": 0.728}),
        )
        for number in range(1, count + 1)
    ]


def brute_force(paths, span, within):
    """Every pair at every second, and then a minimiser on the orbits themselves. `paths` maps ids to functions."""
    t, ids, found = np.arange(-1.0, span + 2), sorted(paths), []
    grid = np.array([paths[number](t)[:, :3] for number in ids])
    for row, first in enumerate(ids):
        offsets = grid[row + 1 :] - grid[row]
        gaps = np.einsum("ntk,ntk->nt", offsets, offsets)
        middle = gaps[:, 1:-1]
        is_least = (middle < gaps[:, :-2]) & (middle <= gaps[:, 2:]) & (middle < (within + 12e3) ** 2)
        for other, column in zip(*np.nonzero(is_least), strict=True):
            pair, near = (first, ids[row + 1 + other]), t[column + 1]

            def squared(shift, pair=pair, near=near):
                return (np.diff([paths[number](np.array([near + shift]))[0, :3] for number in pair], axis=0) ** 2).sum()

            best = minimize_scalar(squared, bounds=(-1, 1), method="bounded", options={"xatol": 1e-6})
            if best.fun <= within**2 and 0 <= near + best.x <= span:
                found.append((*pair, near + best.x, best.fun**0.5))
    return np.array(sorted(found))


def by_sgp4(sets, start):
    return {one.id: lambda t, one=one, t0=float(start - one.epoch): one.teme_states(t + t0)[0] for one in sets}


def table(found, start, labels=("",)):
    rows = np.column_stack([found.ids, found.tca - start, found.miss])[np.isin(found.labels, labels)]
    return np.array(sorted(map(tuple, rows)))


def assert_equal(found, expected, seconds=1e-3, metres=0.02):
    assert len(expected) > 20 and np.array_equal(found[:, :2], expected[:, :2])
    assert (np.abs(found - expected)[:, 2:].max(axis=0) < [seconds, metres]).all()


@pytest.fixture(scope="module")
def sets():
    return shell(200)


@pytest.fixture(scope="module")
def everything(sets):
    return screen(sets, START, 4000.5, 60e3, sgp4=True)


def test_the_screen_equals_a_brute_force_search(sets, everything):
    assert_equal(table(everything, START), brute_force(by_sgp4(sets, START), 4000.5, 60e3))
    assert (everything.ids % 5 == 0).any() and (np.diff(everything.tca - START) >= 0).all()
    first, second = (np.asarray(sets[number - 1].sgp4(everything.tca[5]).states) for number in everything.ids[5])
    assert everything.miss_rtn[5] == pytest.approx(rtn_rotation(first) @ (second - first)[:3], abs=0.05)
    assert everything.speed[5] == pytest.approx(np.linalg.norm((second - first)[3:]), abs=2)


def test_some_against_all_is_a_part_of_all_against_all(sets, everything):
    found, rows = (
        table(screen(sets[100:150], START, 4000.5, 60e3, against=sets, sgp4=True), START),
        table(everything, START),
    )
    assert ((found[:, 0] > 100) & (found[:, 0] <= 150)).all()
    found[:, :2].sort(axis=1)
    expected = rows[((rows[:, :2] > 100) & (rows[:, :2] <= 150)).any(axis=1)]
    assert_equal(np.array(sorted(map(tuple, found))), expected, 1e-6, 1e-6)


@pytest.mark.parametrize("tca", [0.001, 10.0, 20.0, 59.9999, 60.0, 119.999])
@pytest.mark.parametrize(("speed", "pull"), [(7.8e3, 9.0), (11e3, 9.0), (50e3, 400.0)])
def test_no_approach_slips_between_the_samples(tca, speed, pull):
    """Head on, and curving towards each other, so that their chords are further apart than they are."""
    t = 60.0 * np.arange(-3, 6) - tca
    one = np.column_stack([7e6 - pull * t**2 / 2, speed * t, 0 * t])
    other = np.column_stack([7e6 + 0.99 + pull * t**2 / 2, -speed * t, 0 * t])
    found = search.approaches(np.stack([one, other], axis=1), 0, 120.0, 1.0, search.Sides(*np.ones((2, 2), bool)))
    assert len(found) and np.abs(found["t"] - tca).max() < 1e-6


def test_docked_objects_duplicates_and_formations_are_labelled():
    module = replace(ISS, id=2, designator="2021-066A")
    follower = replace(ISS, id=4, designator="2020-001A", mean_anomaly=ISS.mean_anomaly - 0.01)
    found = screen([ISS, module, replace(ISS, id=3), follower], START, "5h", sgp4=True)
    rows = [(*pair, label) for pair, label in zip(found.ids.tolist(), found.labels, strict=True)]
    assert [row for row in rows if 4 not in row] == [(2, 3, "docked"), (2, 25544, "docked"), (3, 25544, "duplicate")]
    assert {row[2] for row in rows if 4 in row} == {"co-orbiting"} and rows.count((4, 25544, "co-orbiting")) >= 3


def test_a_pair_that_is_close_only_as_the_window_opens_is_reported(sets, everything):
    row = np.flatnonzero(everything.labels == "")[0]
    pair, start = [sets[number - 1] for number in everything.ids[row]], everything.tca[row] + 0.01
    found = screen(pair, start, 100, 61e3, sgp4=True)
    assert list(found.labels) == ["edge"] and found.tca[0] == start


def test_a_decayed_object_meets_nothing():
    fallen = jo.read(DECAYING_TLE)[0]
    found = screen([fallen, replace(fallen, id=7)], fallen.epoch + 21.8 * 86400, "1h", sgp4=True)
    assert not len(found) and [row[0] for row in found.left_out] == [7, 55897]


def test_integrated_orbits_equal_a_brute_force_search_of_kepler_s(sets):
    found = screen(sets[:60], START, 3700, 200e3, forces=POINT_MASS, start_state="sgp4")
    grid = np.arange(-10.0, 3710)

    def path(one):
        return CubicSpline(grid, kepler(one.state(), grid + float(START - one.epoch)))

    assert_equal(table(found, START), brute_force({one.id: path(one) for one in sets[:60]}, 3700, 200e3), metres=0.1)


@pytest.mark.parametrize(("step", "metres"), [(1.0, 0.5), (60.0, 0.5), (300.0, 5.0)])
def test_a_table_of_states_takes_the_place_of_its_element_set(sets, step, metres):
    """SGP4's velocity is not quite the derivative of its position, which limits the agreement."""
    own, times = replace(sets[0], designator="2020-001A"), START + np.append(np.arange(0, 4000, step), 4000.5)
    given = jo.Ephemeris(times, own.sgp4(times, "ITRF").states, "ITRF", "OURS", "2020-001A")
    outdated = [replace(own, mean_anomaly=own.mean_anomaly + 0.3), *sets[1:]]
    found = screen(
        [given[: len(given) // 2 + 1], given[len(given) // 2 :]], START, 4000.5, 1000e3, against=outdated, sgp4=True
    )
    assert_equal(
        table(found, START), table(screen([own], START, 4000.5, 1000e3, against=sets, sgp4=True), START), 0.01, metres
    )
    assert set(found.names[:, 0]) == {"OURS"} and not found.left_out


def test_tables_alone_are_screened_only_where_they_have_states(sets, everything):
    row = np.flatnonzero(everything.labels == "")[0]
    tca, pair = everything.tca[row], [sets[number - 1] for number in everything.ids[row]]

    def found(t):
        tables = [jo.Ephemeris(tca + t, one.sgp4(tca + t).states, name=one.name) for one in pair]
        return screen(tables, tca - 1000, 2000, 60e3)

    short = found(np.arange(-600.0, 40, 30))
    assert short.ids.tolist() == [[-1, -2]] and short.miss == pytest.approx(everything.miss[row], abs=0.5)
    for t in (np.arange(-900.0, -60, 30), np.arange(-3000.0, 3001, 1000), np.zeros(1)):
        assert not len(found(t)) and len(found(t).left_out) == 2


class Stop(Exception):
    pass


def stop_at(count):
    def progress(done, total):
        if done == count:
            raise Stop

    return progress


def test_an_interrupted_run_resumes_and_refuses_other_settings(sets, everything, tmp_path):
    def run(within=60e3, **options):
        return screen(sets, START, 4000.5, within, sgp4=True, folder=tmp_path, **options)

    with pytest.raises(Stop):
        run(progress=stop_at(1))
    with pytest.raises(jo.InputError, match="other settings: within"):
        run(50e3)
    found = run()
    assert found.resumed == 1 and found.columns() == everything.columns()
    (part := tmp_path / "parts" / "hour-000001.npz").write_bytes(part.read_bytes()[:-30])
    with pytest.raises(jo.FileFormatError, match="damaged"):
        run()


def test_a_folder_of_version_1_is_resumed(tmp_path):
    shutil.copytree(SAMPLES / "screen-1", tmp_path / "run")
    manifest = json.loads((path := tmp_path / "run" / "manifest.json").read_text())
    manifest["settings"]["jaxorb version"] = jo.__version__
    path.write_text(json.dumps(manifest))
    found = screen(SAMPLES / "shell.tle", START, "2h", 300e3, sgp4=True, folder=tmp_path / "run")
    found.save(tmp_path / "events.csv")
    assert found.resumed == 1
    ours, stored = (
        list(csv.reader(x.read_text().splitlines())) for x in (tmp_path / "events.csv", SAMPLES / "events.csv")
    )
    assert ours[0] == stored[0] and [row[:2] for row in ours] == [row[:2] for row in stored]
    assert found.miss == pytest.approx([float(row[3]) for row in stored[1:]], abs=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"span": "-1h"}, "forward"),
        ({"within": 0.0}, "above zero"),
        ({"data": [ISS]}, "no pair"),
        ({"max_age": "1s"}, "no pair.*days from the start"),
        ({"forces": POINT_MASS}, "takes no forces"),
    ],
)
def test_refusals(sets, options, cause):
    with pytest.raises(jo.InputError, match=cause):
        screen(**{"data": sets[:3], "start": START, "sgp4": True} | options)


def test_socrates_s_events_and_the_collision_of_2009(real_data):
    events = json.loads((real_data / "conjunctions" / "socrates" / "events_20260309.json").read_text())["conjunctions"]
    assert len(events) == 13
    for event in events:
        tca = jo.Epoch(event["tca"])
        found = screen(event["elements"], tca - 437.3, "15min", sgp4=True)
        assert np.abs(found.tca - tca) < 1e-3 and np.abs(found.miss - 1000 * event["min_range_km"]) < 1
    found = screen(real_data / "conjunctions" / "iridium33_cosmos2251.tle", "2009-02-10T16:00", "1h", sgp4=True)
    assert found.tca.iso(digits=3) == ["2009-02-10T16:55:59.796"] and found.miss == pytest.approx(698, abs=0.5)


@pytest.mark.slow
def test_real_objects_drawn_at_random_equal_a_brute_force_search(real_data):
    catalogue, start = (
        list(jo.read(real_data / "catalog" / "celestrak_active_2026-08-22.tle.gz")),
        jo.Epoch("2026-08-23"),
    )
    sets = [catalogue[row] for row in np.random.default_rng(0).choice(len(catalogue), 400, replace=False)]
    expected = brute_force(by_sgp4(sets, start), 4 * 3600, 50e3)
    assert_equal(table(screen(sets, start, "4h", 50e3, sgp4=True), start, ("", "co-orbiting")), expected, 0.02)


@pytest.mark.slow
def test_the_default_orbits_are_those_of_a_batch(sets, tmp_path):
    import pyarrow.parquet as pq

    found = screen(sets[:60], START, "2h", 200e3, forces=FULL)
    jo.propagate_catalogue(sets[:60], tmp_path / "batch", START, found.tca, forces=FULL)
    states = pq.read_table(tmp_path / "batch" / "states").to_pandas().set_index(["object_id", "elapsed_s"])
    assert len(found) > 20
    for pair, t, miss in zip(found.ids, found.tca - START, found.miss, strict=True):
        first, second = (
            states.loc[(number, t), ["x_gcrf_m", "y_gcrf_m", "z_gcrf_m"]].to_numpy(float) for number in pair
        )
        assert np.linalg.norm(second - first) == pytest.approx(miss, abs=0.5)


@pytest.mark.slow
def test_a_cluster_gives_the_same_approaches(sets):
    import distributed

    runs = [{"sgp4": True}, {"forces": POINT_MASS, "start_state": "sgp4"}]
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        found = [
            screen(sets[:60], START, 3700, 200e3, scheduler=scheduler, **run).columns()
            for run, scheduler in itertools.product(runs, (None, cluster.scheduler_address))
        ]
    assert found[0] == found[1] != found[2] == found[3]

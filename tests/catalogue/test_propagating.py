import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import distributed
import filelock
import numpy as np
import pyarrow.parquet as pq
import pytest

import jaxorb as jo
from jaxorb.formats.state_csv import state_names
from tests.catalogue.conftest import START
from tests.support import DAY, FULL, distance

T = np.arange(37) * 600.0
WORDS = ["--start", START, "--for", "6h", "--step", "10min", "--drag", "harris-priester", "--part-size", "4"]
WORDS += ["--start-state", "sgp4"]


def run(catalogue, folder, start=START, t=T, **options):
    options = {"forces": FULL, "part_size": 4, "start_state": "sgp4"} | options
    return jo.propagate_catalogue(catalogue, folder, start, t, **options)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


def outcomes(folder):
    return {row["object_id"]: row for row in pq.read_table(folder / "objects").to_pylist()}


def states_of(folder, number, frame="GCRF"):
    table = pq.read_table(folder / "states", filters=[("object_id", "=", number)])
    return np.column_stack([table[name] for name in state_names(frame)])


@pytest.fixture(scope="module")
def finished(catalogue, tmp_path_factory):
    return run(catalogue, tmp_path_factory.mktemp("finished"))


def test_each_object_follows_its_own_run_from_its_own_epoch(catalogue, finished):
    for elements in [jo.read(catalogue)[1], *jo.read(catalogue)[3::4]]:
        t = jo.Epoch(START) + T - elements.epoch
        craft = jo.Spacecraft().with_bstar(max(elements.bstar, 0))
        alone = jo.Propagator(FULL, elements.epoch, (t[0], t[-1]))(elements.state(), t, craft)
        assert distance(states_of(finished.folder, elements.id), alone.states) < 0.1


@pytest.mark.slow
def test_light_debris_sinks_all_the_way_to_the_ground(catalogue, tmp_path):
    flake = replace(jo.read(catalogue)[3], epoch=jo.Epoch(START), mean_motion=15.9, eccentricity=1e-3, bstar=2.0)
    forces = [jo.Gravity(2, 0), jo.Drag()]
    alone = jo.Propagator(forces, START, DAY, 1e-12, "fehlberg")
    assert alone(flake.state(), [DAY], jo.Spacecraft().with_bstar(2.0)).status == jo.Status.STEP_BUDGET
    assert run(jo.OrbitData((flake,)), tmp_path, t=[0.0, DAY], forces=forces).counts == {"reentry": 1}


@pytest.mark.slow
def test_a_fitted_start_stays_with_sgp4_where_its_own_state_drifts_away(catalogue, tmp_path):
    sets, t = [replace(one, bstar=abs(one.bstar)) for one in jo.read(catalogue)[3:23]], DAY * np.linspace(2, 3, 37)
    sets += [replace(sets[0], id=91, mean_motion=1.0027, inclination=0.003, eccentricity=1e-4, bstar=0.0)]
    sets += [replace(sets[0], id=92, mean_motion=2.2, eccentricity=0.7, bstar=1e-4)]
    folders = [run(sets, tmp_path / kind, t=t, start_state=kind, part_size=64).folder for kind in ("fitted", "sgp4")]
    fitted, old = (
        np.array([distance(states_of(folder, one.id), one.sgp4(jo.Epoch(START) + t).states) for one in sets])
        for folder in folders
    )
    sizes = np.array([one.semi_major_axis / (1 - one.eccentricity) for one in sets])
    assert (fitted < 4e-4 * sizes).all() and np.median(old / fitted) > 5
    assert [{row["start_state"] for row in outcomes(folder).values()} for folder in folders] == [{"fitted"}, {"sgp4"}]

    alone = run(sets[:3], tmp_path / "alone", t=t, start_state="fitted").folder
    for one in sets[:3]:
        assert distance(states_of(alone, one.id), states_of(folders[0], one.id)) < 0.01


def test_a_scale_on_drag_is_not_fitted_out_again(catalogue, tmp_path):
    elements, scaled = jo.read(catalogue)[1], [*FULL[:-1], jo.Drag("harris-priester", scale=2.0)]
    once, twice = (
        run([elements], tmp_path / name, forces=forces, start_state="fitted").folder
        for name, forces in (("once", FULL), ("twice", scaled))
    )
    assert outcomes(once)[2]["fitted_bstar"] == outcomes(twice)[2]["fitted_bstar"] != elements.bstar
    assert distance(states_of(once, 2), states_of(twice, 2)) > 1000


def test_forces_that_cannot_produce_a_set_leave_sgp4s_state(catalogue, tmp_path):
    elements, forces = jo.read(catalogue)[1], [FULL[0].without("J2"), *FULL[1:]]
    folder = run([elements], tmp_path, elements.epoch, forces=forces, start_state="fitted").folder
    assert (outcomes(folder)[2]["start_state"], outcomes(folder)[2]["fitted_bstar"]) == ("sgp4", None)
    assert distance(states_of(folder, 2)[0], elements.state()) < 1e-3


@pytest.mark.parametrize("name", ["lageos1", "starlette"])
def test_a_fitted_start_is_nearer_than_sgp4_to_a_laser_orbit(real_data, tmp_path, name):
    folder = real_data / "history" / "paired" / f"{name}_2026"
    truth = jo.read(next(folder.glob("*260425*"))).ephemerides[0][::50].to_frame("GCRF")
    elements = jo.read(folder / "history.tle").select(end=truth.epochs[0])[-1]
    run([elements], tmp_path, truth.epochs[0], truth.epochs - truth.epochs[0], start_state="fitted")
    ours, sgp4 = states_of(tmp_path, elements.id), elements.sgp4(truth.epochs).states
    assert np.linalg.norm((sgp4 - truth.states)[:, :3]) > 1.5 * np.linalg.norm((ours - truth.states)[:, :3])


def test_an_old_eccentric_set_is_as_good_as_its_own_run(catalogue, tmp_path):
    old = replace(jo.read(catalogue)[3], epoch=jo.Epoch(START) - "12d", mean_motion=2.2, eccentricity=0.7, bstar=1e-4)
    t = jo.Epoch(START) + T - old.epoch
    alone = jo.Propagator(FULL, old.epoch, t[-1])(old.state(), t, jo.Spacecraft().with_bstar(old.bstar))
    suited, loose = run([old], tmp_path / "suited"), run([old], tmp_path / "loose", rtol=1e-10)
    assert distance(states_of(suited.folder, old.id), alone.states) < 1
    assert distance(states_of(loose.folder, old.id), alone.states) > 1


def test_every_object_is_accounted_for(finished):
    rows = outcomes(finished.folder)
    assert finished.counts == {"ok": 88, "reentry": 1, "no_state": 1}
    assert sorted(rows) == list(range(1, 91))
    assert "SGP4" in rows[3]["reason"]
    assert rows[1]["status"] == "reentry"
    fell = jo.Epoch(rows[1]["end_utc"]) - jo.Epoch(START)
    assert rows[1]["states"] == len(states_of(finished.folder, 1)) == np.count_nonzero(fell > T) < len(T)
    assert pq.read_table(finished.folder / "states").num_rows == sum(row["states"] for row in rows.values())
    assert all(("negative" in row["reason"]) == ((row["bstar"] or 0) < 0) for row in rows.values())


def test_bad_repeated_and_stale_records(catalogue, finished, tmp_path):
    sets = jo.read(catalogue)[3:9]
    older, stale = replace(sets[0], epoch=sets[0].epoch - 9e4), replace(sets[1], id=500, epoch=sets[1].epoch - 9e6)
    jo.write(tmp_path / "mixed.tle", [*sets, older, stale])
    lines = (tmp_path / "mixed.tle").read_text().splitlines()
    lines[8] = lines[8].replace("6151", "6152")
    (tmp_path / "mixed.tle").write_text("\n".join(lines))
    with pytest.warns(jo.JaxorbWarning, match="Skipped 1"):
        result = run(tmp_path / "mixed.tle", tmp_path / "out", max_age="10d", frame="ITRF")
    assert result.counts == {"ok": 5, "stale": 1, "unreadable": 1}
    assert "mixed.tle, line 9" in outcomes(result.folder)[None]["reason"]
    expected = jo.transform(states_of(finished.folder, 4), jo.Epoch(START) + T, "GCRF", "ITRF")
    np.testing.assert_allclose(states_of(result.folder, 4, "ITRF"), expected, atol=1e-3)


def test_a_killed_run_goes_on_to_the_same_files(catalogue, finished, tmp_path, jaxorb_command):
    out = tmp_path / "out"
    # The run stops itself after its third part, in the middle of its fourth, so that the kill is sure to land there.
    script = """
import os, signal, sys
from jaxorb.cli import main
calls, fsync = [], os.fsync
def stopping(file):
    calls.append(file)
    os.kill(os.getpid(), signal.SIGKILL) if len(calls) == 10 else fsync(file)
os.fsync = stopping
main(sys.argv[1:])
"""
    killed = subprocess.run([sys.executable, "-c", script, "batch", catalogue, *WORDS, "-o", out], capture_output=True)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert list(out.glob("objects/.*.part"))
    assert not json.loads((out / "manifest.json").read_text())["complete"]
    before = {path: path.stat().st_mtime_ns for path in out.glob("objects/part*")}
    assert len(before) == 3
    # Parts differ in size and finish in any order.
    done = sum(pq.read_metadata(path).num_rows for path in before)

    code, table, messages = jaxorb_command("batch", catalogue, *WORDS, "-o", out)
    assert code == 0, messages
    assert f"Objects already done: {done}." in messages
    assert table.split()[3:5] == ["ok", "88"]
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert contents(out) == contents(finished.folder)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"start": "2023-03-17T13:00"}, "start"),
        ({"t": T[::2]}, "times"),
        ({"frame": "TEME"}, "frame"),
        ({"rtol": 1e-9}, "rtol"),
        ({"craft": jo.Spacecraft(cr=1.4)}, "craft"),
        ({"part_size": 8}, "part size"),
        ({"start_state": "fitted"}, "start state"),
        ({"ephemeris": "analytic"}, "tables"),
        ({"forces": [FULL[0].without("J3"), *FULL[1:]]}, "forces"),
    ],
)
def test_other_settings_are_refused(catalogue, finished, change, named):
    before = contents(finished.folder)
    with pytest.raises(jo.InputError, match=f"other settings:.*{named}"):
        run(catalogue, finished.folder, **change)
    assert contents(finished.folder) == before


def test_the_catalogue_counts_by_its_content(catalogue, finished, tmp_path):
    assert run(shutil.copy(catalogue, tmp_path / "moved.txt"), finished.folder).resumed == 89
    sets = list(jo.read(catalogue))
    with pytest.raises(jo.InputError, match="other settings: catalogue"):
        run([*sets[:-1], replace(sets[-1], raan=1.0)], finished.folder)


def test_a_folder_in_other_use_is_refused(catalogue, finished, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(jo.InputError, match="holds other files"):
        run(catalogue, tmp_path)
    with pytest.raises(jo.InputError, match="cannot be the output folder"):
        run(catalogue, tmp_path / "notes.txt")
    assert list(tmp_path.iterdir()) == [tmp_path / "notes.txt"]
    with filelock.FileLock(finished.folder / ".lock"), pytest.raises(jo.InputError, match="Another run"):
        run(catalogue, finished.folder)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "craft.cd=2"], "follows each object's B*"),
        (["--set", "impulse={time='1h', delta_v=[0, 1, 0]}"], "A burn belongs to one satellite"),
        (["--step", "0.1s"], "100,000 output times"),
        (["--device", "abacus"], "not a known device"),
        (["--part-size", "0"], "at least one object"),
        (["--start-state", "mean"], "start state"),
        (["--scheduler", "nonsense://x"], "No Dask scheduler answers"),
    ],
)
def test_bad_options_write_nothing(catalogue, jaxorb_command, words, message):
    code, _, messages = jaxorb_command("batch", catalogue, *WORDS, "-o", "out", *words)
    assert (code, Path("out").exists()) == (2, False)
    assert message in messages


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_files(catalogue, finished, tmp_path, jaxorb_command):
    def kill_once(done, total):
        if 10 < done < total - 20 and not killed:
            killed.append(next(iter(client.run(os.getpid).values())))
            os.kill(killed[0], signal.SIGKILL)

    killed = []
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        run(catalogue, tmp_path / "client", scheduler=client, progress=kill_once)
        assert killed[0] not in client.run(os.getpid).values()
        code, _, messages = jaxorb_command(
            "batch", catalogue, *WORDS, "-o", "address", "--scheduler", cluster.scheduler_address
        )
        assert code == 0, messages
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 23
    assert contents(tmp_path / "client") == contents(tmp_path / "address") == contents(finished.folder)


def test_version_1_opens():
    folder = Path(__file__).parent / "samples" / "batch-1"
    assert json.loads((folder / "manifest.json").read_text())["version"] == 1
    assert {number: row["status"] for number, row in outcomes(folder).items()} == {25544: "ok"}
    (table,) = jo.read(folder / "states" / "part-000000.parquet").ephemerides
    assert (table.id, table.frame, len(table)) == ("25544", "GCRF", 3)
    np.testing.assert_array_equal(table.states, states_of(folder, 25544))


@pytest.mark.slow
def test_a_real_catalogue_with_debris_and_decayed_objects(real_data, tmp_path):
    path = real_data / "catalog" / "spacetrack_3le_2022-01-22.txt.gz"
    result = jo.propagate_catalogue(path, tmp_path, "2022-01-23", [0.0, 86400.0])
    assert sum(result.counts.values()) == len(outcomes(tmp_path)) == 23939
    assert set(result.counts) == {"ok", "reentry", "no_state"}

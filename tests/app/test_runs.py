import io
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxorb as jo
from jaxorb.app import command, passes, views
from jaxorb.app.form import Form, Mistakes
from jaxorb.app.scenario import DRAG, OTHERS, PLANETS, ZONALS
from tests.support import DECAYING_TLE, ISS_TLE, distance, kepler

TWO_BODY = {"zonals": [], "drag": "none", "bodies": []}
AWKWARD = 'it\'s $(touch made) `touch made`; <b>%s\\n "x"'


@pytest.fixture
def run(scenario, workspace):
    return lambda **changes: workspace.run(scenario(**changes))


@pytest.fixture
def repeat(jaxorb_command, monkeypatch):
    """Let a real shell read a run's command, and return what jaxorb prints for the words and the input so given."""

    def repeated(found, frame="GCRF", *more):
        script = "jaxorb() { printf '%s\\0' \"$@\"; cat; }\n" + command.propagation(found.scenario, frame)
        printed = subprocess.run(["sh", "-c", script], input=b"", capture_output=True, check=True).stdout
        *words, piped = printed.split(b"\0")
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
        code, _, messages = jaxorb_command(*(word.decode() for word in words), *more, "-o", "again.csv")
        assert code == 0, messages
        assert not Path("made").exists()
        return Path("again.csv")

    return repeated


def assert_same(path, ephemeris):
    (again,) = jo.read(path).ephemerides
    assert again.frame == ephemeris.frame
    assert np.abs(again.epochs - ephemeris.epochs).max() < 1e-6
    assert distance(again.states, ephemeris.states) < 1e-3


def test_with_nothing_ticked_the_orbit_is_keplers(run):
    track = run(**TWO_BODY).track
    assert distance(track.gcrf, kepler(track.gcrf[0], track.t)) < 1e-3


def test_every_tick_moves_the_satellite_and_none_compiles(run, caplog):
    opening = {"span": "2h", **TWO_BODY}
    ticks = [{"zonals": [name]} for name in ZONALS] + [{"drag": name} for name in DRAG] + [{"full": ["full"]}]
    ticks += [{"bodies": [name]} for name in ("sun", "moon")] + [{"others": [name]} for name in OTHERS]
    ticks += [{"impulses": {1: {"time": "1h", "1": "1", "frame": frame}}} for frame in ("RTN", "VNB", "GCRF")]
    run(**opening | ticks[-1])
    with jax.log_compiles():
        ends = np.array([run(**opening | tick).track.gcrf[-1, :3] for tick in [{}, *ticks]])
        run(sample="galileo-20", span="-30d", planets=PLANETS)
        assert not caplog.records
        jax.jit(lambda x: x + 1)(1.0)
        assert caplog.records
    gaps = np.linalg.norm(ends[:, None] - ends, axis=-1)
    assert gaps[np.triu_indices(len(ends), 1)].min() > 1e-3


def test_a_run_from_the_fitted_orbit_and_its_command(run, repeat):
    found = run(sample="lageos-1", span="3h", **{"start-state": "fitted"})
    assert distance(found.track.gcrf[0], jo.fit(jo.read(jo.data.sample("lageos-1")).select()[0]).state) < 1e-3
    assert_same(repeat(found), found.ephemeris("GCRF"))


@pytest.mark.slow
def test_the_command_repeats_a_run_with_everything_in_it(run, repeat):
    burns = {
        1: {"time": "100min", "1": "10", "2": "-5", "isp": "300", "frame": "GCRF"},
        2: {"time": "0.5h", "2": "1.5", "frame": "RTN"},
    }
    forces = {"zonals": ["J2", "J5"], "drag": "harris-priester", "planets": ["jupiter"], "others": list(OTHERS)}
    found = run(span="3h", step="7min", area="1500", impulses=burns, **forces)
    assert_same(repeat(found, "ITRF"), found.ephemeris("ITRF"))


@pytest.mark.parametrize("source", ["paste", "state", "file"])
def test_the_command_repeats_each_source_and_keeps_users_text_as_text(run, repeat, dropped, source):
    name, text = f"-{AWKWARD}.tle", f"{AWKWARD}\n{ISS_TLE}"
    Path(name).write_text(text + DECAYING_TLE)
    fields = {
        "paste": text,
        "state-frame": "TEME",
        "file": dropped(name, Path(name).read_bytes()),
        "file-object": "25544",
    }
    found = run(source=source, span="-20min", **fields, **TWO_BODY)
    assert found.scenario.name == ("Satellite" if source == "state" else AWKWARD)
    assert_same(repeat(found), found.ephemeris("GCRF"))
    assert "<b>" not in views.ground([found]).figure.data[2].name


def test_the_extremes_are_those_of_the_event_search(run, repeat):
    found = run(sample="sirius-3", span="15h", **TWO_BODY)
    rows = [line.split(",") for line in repeat(found, "GCRF", "--events", "extremes").read_text().splitlines()[1:]]
    expected = {name: float(height) for _, name, height in rows}
    heights = found.track.ground.height[list(found.extremes)]
    assert heights == pytest.approx([expected["lowest"], expected["highest"]], abs=0.1)


def test_the_error_against_sgp4_and_the_other_sets(run):
    found, history = run(), jo.read(jo.data.sample("iss")).select()
    track, second = found.track, history[1]
    gap = track.gcrf[-1] - history[0].sgp4(track.epoch + 86400).states
    assert found.error.size[-1] == pytest.approx(np.linalg.norm(gap.reshape(2, 3), axis=1))
    assert found.later.size[0, 0] == pytest.approx(distance(found.states(found.later.t[:1]), second.state()))
    assert found.later.t[0] == pytest.approx(second.epoch - track.epoch)


def test_the_error_against_a_table_in_another_frame(run, dropped, tmp_path):
    track, t = run(source="state", span="1h", **TWO_BODY).track, np.arange(-600.0, 7200, 300)
    states = kepler(track.gcrf[0], t)
    lowered = states - 25 * np.pad(states[:, :3], ((0, 0), (0, 3))) / np.linalg.norm(states[:, :3], axis=1)[:, None]
    jo.write(tmp_path / "truth.csv", jo.Ephemeris(track.epoch + t, lowered).to_frame("ITRF"))
    reference = dropped("truth.csv", (tmp_path / "truth.csv").read_bytes())
    error = run(source="state", span="1h", reference=reference, **TWO_BODY).error
    assert error.t == pytest.approx(np.arange(0, 3601, 300))
    assert error.rtn[:, 0] == pytest.approx(np.tile([25, 0, 0], (13, 1)), abs=1e-3)


def test_a_re_entry_is_drawn_to_the_ground_and_spends_nothing_after(run):
    late = {1: {"time": "19d", "2": "10", "isp": "300", "frame": "RTN"}}
    found = run(source="paste", paste=DECAYING_TLE, span="20d", step="1h", impulses=late)
    assert "re-entered" in found.failure
    assert abs(found.track.ground.height[found.extremes[0]]) < 1
    assert len(found.ephemeris("GCRF")) == found.track.t[-1] // 3600 + 1
    assert "propellant (kg)" not in str(views.propellant([found]).facts)


def test_no_text_is_drawn_over_the_globe(run):
    """A scene's annotations are drawn in front of everything, wherever their points are."""
    found = run(span="2h", impulses={1: {"time": "1h", "2": "1", "frame": "RTN"}})
    figure = views.orbit([found], "GCRF").figure
    marks = {trace.name: [*trace.x, *trace.y, *trace.z] for trace in figure.data[1:] if trace.mode == "markers"}
    assert not figure.layout.scene.annotations
    assert list(marks) == ["start", "end", "Δv"]
    assert marks["end"] == pytest.approx(found.track.gcrf[-1, :3] / 1000, abs=1e-3)


SITE = {"latitude": "40.4", "longitude": "-3.7", "height": "650", "mask": "15"}


@pytest.mark.parametrize("span", ["1d", "-1d"])
def test_the_passes_of_a_run_are_those_of_sgp4_to_seconds(run, span):
    found = run(span=span)
    table = passes.view(found, *Form(SITE, None).site()).facts[0]
    rises = jo.Epoch([row.children[0].children for row in table.children[1].children])
    station, ends = jo.Station("Madrid", *np.radians([40.4, -3.7]), 650), found.track.epoch + found.track.t[[0, -1]]
    expected = station.passes(found.scenario.start.elements, *sorted(ends), np.radians(15), cut=True)
    assert len(rises) == len(expected) > 2
    assert np.abs(rises - jo.Epoch([one.rise for one in expected])).max() < 10


def test_a_long_run_says_which_passes_it_leaves_out(run, monkeypatch):
    monkeypatch.setattr(passes, "MOST_DAYS", 1)
    monkeypatch.setattr(passes, "MOST_DRAWN", 2)
    figure, (searched, drawn, table, _) = passes.view(run(span="3d"), *Form(SITE, None).site())
    assert "first 1 days" in searched.children
    assert f"first 2 of these {len(table.children[1].children)} passes" in drawn.children
    assert len(table.children[1].children) < 7
    assert len({trace.name for trace in figure.data[1:]}) == 2


def test_each_mistake_in_a_site_is_told():
    with pytest.raises(Mistakes) as found:
        Form({"latitude": "91", "longitude": "3 W", "height": "", "mask": "0"}, None).site()
    assert list(found.value.by_field) == ["latitude", "longitude", "height"]


def test_a_ground_track_never_crosses_the_map(run):
    found = run()
    east = np.array(views.ground([found]).figure.data[2].x)
    assert np.nanmax(np.abs(np.diff(east))) < 10 < np.isnan(east).sum()

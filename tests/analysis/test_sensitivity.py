import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.analysis import Effect, sensitivity, summary
from jaxorb.constants import EARTH_RADIUS, GM_EARTH
from jaxorb.plot import sensitivity_figure
from tests.support import CRAFT, DAY, DECAYING_TLE, EPOCH, FULL, ISS, ISS_TLE

# The manual's model, in the order that the command builds it, so that all three share their compiled programs.
OPTIONS = ("--gravity", "4", "--bodies", "moon", "--drag", "ussa76", "--set", "solar_pressure=false")
OPTIONS += ("--start-state", "sgp4")
GRAVITY, DRAG, MOON = FORCES = (jo.Gravity(4, 4), jo.Drag("ussa76"), jo.ThirdBody("moon"))
TIMES = np.linspace(0, 4 * DAY, 600)


def study_of(forces=FORCES, t=TIMES, state=ISS, craft=CRAFT, **vary):
    return sensitivity(jo.Propagator(forces, EPOCH, t[-1]), state, t, craft, vary)


def run(forces=FORCES, t=TIMES, state=ISS, craft=CRAFT):
    return np.asarray(jo.Propagator(forces, EPOCH, t[-1])(state, t, craft).require_ok().states)


def offsets(changed, nominal):
    return np.asarray(jo.frames.to_rtn(changed, nominal))[:, :3]


def worst(vectors):
    return np.linalg.norm(vectors, axis=1).max()


@pytest.fixture(scope="module")
def study():
    return study_of()


@pytest.fixture(scope="module")
def nominal():
    return run()


@pytest.mark.parametrize(
    ("name", "forces"),
    [
        ("gravity.j2", (GRAVITY.without("J2"), DRAG, MOON)),
        ("gravity.zonals", (GRAVITY.without("J3", "J4"), DRAG, MOON)),
        ("gravity.tesserals", (GRAVITY.only("J2", "J3", "J4"), DRAG, MOON)),
        ("drag", (GRAVITY, jo.Drag("ussa76", scale=0.0), MOON)),
        ("moon", (GRAVITY, DRAG, jo.ThirdBody("moon", gm=0.0))),
    ],
)
def test_each_force_against_a_plain_run_without_it(study, nominal, name, forces):
    expected, effect = offsets(run(forces), nominal), study.forces[name]
    assert worst(effect.actual - expected) < 1e-4 * worst(expected)
    assert effect.distance[-1] == pytest.approx(worst(expected), rel=1e-4)
    # The second-order terms are of the size of the distance squared over the orbit's radius.
    assert worst(effect.linear - expected) < worst(expected) * (0.005 + worst(expected) / EARTH_RADIUS)
    assert (effect.linear_until is None) == (name != "gravity.j2")


def test_the_derivative_fails_for_j2_when_the_track_has_curved_away(study):
    # An arc s leaves its tangent by s²/2r, which is a tenth of s at a fifth of the radius.
    effect = study.forces["gravity.j2"]
    assert effect.distance[np.searchsorted(TIMES, effect.linear_until)] == pytest.approx(0.2 * 6.8e6, rel=0.3)


def test_parameters_against_plain_runs(study, nominal):
    along = np.asarray(jo.frames.rtn_matrix(ISS))[1]
    for name, changed in [
        ("cd", run(craft=jo.Spacecraft(500.0, 4.0, 2.42, 1.3))),
        ("velocity.t", run(state=ISS + np.r_[0, 0, 0, 1e-3 * along])),
    ]:
        expected, effect = offsets(changed, nominal), study.parameters[name]
        assert worst(effect.actual - expected) < 1e-4 * worst(expected)
        assert worst(effect.linear - expected) < 0.01 * worst(expected)
    assert study.parameters["velocity.t"].distance[-1] == pytest.approx(3e-3 * TIMES[-1], rel=0.02)
    assert study.parameters["cd"].step == pytest.approx(0.22)
    assert "cr" not in study.parameters


def test_effects_are_ranked(study):
    assert next(iter(study.forces)) == "gravity.j2"
    for effects in (study.forces, study.parameters):
        assert (np.diff([effect.distance[-1] for effect in effects.values()]) <= 0).all()


def test_a_step_too_small_for_a_run_is_taken_from_the_derivative():
    study = study_of(t=-TIMES[:100], bstar="1e-9%", CD="1e-9%", **{"position.n": 1e-9})
    effect = study.parameters["position.n"]
    assert not effect.resolved[-1]
    assert 1e-9 <= effect.distance[-1] < 3e-9
    assert summary.rows([effect])[0][-3:] == ["~<0.001 mm", "<0.001 mm", "unchecked"]
    assert study.parameters["bstar"].distance[-1] == pytest.approx(study.parameters["cd"].distance[-1], rel=1e-9)


def test_a_change_that_brings_the_satellite_down_ranks_first():
    radius = EARTH_RADIUS + 220e3
    low = np.array([radius, 0, 0, 0, np.sqrt(GM_EARTH / radius) * 1.001, 0])
    study = study_of(t=TIMES[:150], state=low, cd=40.0)
    effect = next(iter(study.parameters.values()))
    assert (effect.name, summary.rows([effect])[0][-3]) == ("cd", "re-entered")
    assert 0 < effect.linear_until < TIMES[np.isnan(effect.distance).argmax()]
    assert any("derivative" in trace.name for trace in sensitivity_figure(study.parameters).data)


def test_the_limit_of_the_derivative_is_its_first_miss_of_a_tenth():
    t = np.arange(1.0, 20)
    line = t[:, None] * [0, 1, 0]
    effect = Effect("a", "force", "left out", None, t, line, line * (1 + t[:, None] / 100), 0 * t)
    assert effect.linear_until == 12
    assert [row[-1] for row in summary.rows([effect, replace(effect, actual=2 * line)])] == ["until 0.2 min", "never"]


@pytest.mark.slow
def test_burns_and_a_users_force_against_runs_with_them_off_the_list():
    class Leak(jo.Force):
        size: float = 1e-7

        def acceleration(self, position, velocity, at):
            return self.size * velocity.unit().to_array()

    extras = [jo.Relativity(), Leak(), jo.Impulse("1h", (0, 0.1, 0.1)), jo.FiniteBurn("2h", "10min", 0.1)]
    forces, t = [FULL[0], *FULL[3:], *extras], TIMES[:150]
    study, nominal = sensitivity(jo.Propagator(forces, EPOCH, t[-1]), ISS, t, CRAFT), run(forces, t)
    for force in forces[1:]:
        expected = offsets(run([other for other in forces if other is not force], t), nominal)
        assert worst(study.forces[force.name].actual - expected) < 2e-3 * worst(expected)
        assert worst(study.forces[force.name].linear - expected) < 0.02 * worst(expected)
    assert {"leak.size", "impulse.time", "impulse.delta_v", "finite_burn.thrust"} <= set(study.parameters)
    assert all(effect.linear_until is None for name, effect in study.parameters.items() if name.endswith("delta_v"))


@pytest.mark.parametrize("t", [[0.0], [60.0, 30.0], [-60.0, 60.0]])
def test_times_must_lead_away_from_the_epoch(t):
    with pytest.raises(jo.InputError, match="lead away"):
        sensitivity(jo.Propagator(FORCES, EPOCH, (-60, 60)), ISS, t)


def test_the_command_gives_one_answer_as_a_table_json_and_a_page(jaxorb_command):
    Path("iss.tle").write_text("<b>ISS</b>\n" + ISS_TLE)
    words = ("sensitivity", "iss.tle", "--for", "2d", "--vary", "cd=25%", *OPTIONS)
    code, table, _ = jaxorb_command(*words, "--report", "page.html")
    document = json.loads(jaxorb_command(*words, "--json")[1])
    assert (code, document["format"], document["version"], document["t"][-1]) == (0, "jaxorb-sensitivity", 1, 2 * DAY)

    sample = json.loads((Path(__file__).parent / "sensitivity_version_1.json").read_text())
    assert document.keys() >= sample.keys()
    assert document["forces"][0].keys() >= sample["forces"][0].keys()

    entries = {entry["name"]: entry for entry in document["forces"] + document["parameters"]}
    assert entries["cd"]["distance"] == pytest.approx(entries["drag"]["distance"] / 4, rel=0.01)
    page = Path("page.html").read_text()
    for name, entry in entries.items():
        assert summary.length(entry["distance"]) in next(row for row in table.splitlines() if row.startswith(name))
        assert f"<td>{summary.length(entry['distance'])}</td>" in page
    assert "&lt;b&gt;ISS" in page
    assert "<b>ISS" not in page


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--for", "0s"), "not zero"),
        (("--vary", "cd"), "NAME=STEP"),
        (("--vary", "cd=much"), "a number or a percentage"),
        (("--vary", "cdd=1"), "Did you mean cd?"),
        (("--vary", "position.r=1%"), "cannot be a percentage"),
        (("--vary", "mass=-100%"), "no mass"),
        (("--vary", "cd=1%", "--cd", "0"), "is zero"),
        (("--report", "plot.png"), ".html"),
    ],
)
def test_the_command_refuses_bad_input(jaxorb_command, words, message):
    Path("iss.tle").write_text(ISS_TLE)
    code, out, messages = jaxorb_command("sensitivity", "iss.tle", *OPTIONS, *words)
    assert (code, out) == (2, "")
    assert message in messages


def test_the_command_says_when_the_orbit_ends_within_the_span(jaxorb_command):
    Path("low.tle").write_text(DECAYING_TLE)
    code, out, messages = jaxorb_command("sensitivity", "low.tle", *OPTIONS)
    assert (code, out) == (1, "")
    assert "re-entered" in messages
    assert "ends before then" in messages

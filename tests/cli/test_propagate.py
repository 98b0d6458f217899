import io
from pathlib import Path

import numpy as np
import pytest

import jaxorb as jo
from jaxorb._support.text_input import Source
from jaxorb.estimation.start import load
from tests.support import DECAYING_TLE, ISS_TLE, distance, kepler, relative

TWO_BODY = ("--gravity", "0", "--drag", "none", "--bodies", "none", "--set", "solar_pressure=false")


@pytest.fixture
def propagate(jaxorb_command):
    Path("iss.tle").write_text(ISS_TLE)
    return lambda *words: jaxorb_command("propagate", "iss.tle", "--start-state", "sgp4", *words)


def numbers(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", skip_header=1)[:, 1:]


def test_csv_names_its_frame_scale_and_units_and_ends_on_time(propagate):
    code, out, _ = propagate("--for", "-150s", *TWO_BODY)
    assert code == 0
    assert out.startswith("time_utc,x_gcrf_m,y_gcrf_m,z_gcrf_m,vx_gcrf_m_s,")
    assert distance(numbers(out), kepler(jo.read("iss.tle")[0].state(), [0, -60, -120, -150])) < 1e-5


def test_the_stm_is_in_the_output_frame(propagate):
    table = numbers(propagate("--for", "10min", "--step", "10min", "--stm", "--frame", "itrf", *TWO_BODY)[1])
    epoch, change = jo.read("iss.tle")[0].epoch, np.array([1.0, 2, 3, 0.01, 0, 0])
    moved = kepler(jo.transform(table[0, :6] + change, epoch, "ITRF", "GCRF"), 600)
    assert (
        relative(table[1, 6:].reshape(6, 6) @ change, jo.transform(moved, epoch + 600, "GCRF", "ITRF") - table[1, :6])
        < 1e-5
    )


def test_a_model_file_and_options_say_the_same(propagate):
    Path("burn.toml").write_text('craft.mass = 500\n[[impulse]]\ntime = "1min"\ndelta_v = [0, 10, 0]\nisp = 300\n')
    by_file = propagate("--for", "5min", "--model", "burn.toml", *TWO_BODY)
    assert by_file == propagate("--for", "5min", "--mass", "500", "--impulse", "1min,0,10,0,300", *TWO_BODY)
    assert f"{500 * -np.expm1(-10 / 300 / 9.80665):.6g} kg" in by_file[2]
    assert 2000 < distance(numbers(by_file[1]), numbers(propagate("--for", "5min", *TWO_BODY)[1])) < 2600


def test_two_body_leaves_only_the_forces_named(propagate):
    assert propagate("--for", "5min", "--two-body") == propagate("--for", "5min", *TWO_BODY)


@pytest.mark.parametrize(("record", "row"), [("last", -1), ("First", 0), ("2025-03-03T12:00", None)])
def test_a_sample_starts_from_the_record_named(jaxorb_command, record, row):
    history = jo.read(jo.data.sample("lageos-1")).select()
    elements = min(history, key=lambda found: abs(found.epoch - jo.Epoch(record))) if row is None else history[row]
    assert (elements in (history[0], history[-1])) == (row is not None)
    words = "--record", record, "--start-state", "sgp4", "--for", "1min", "--two-body"
    out = jaxorb_command("propagate", "--sample", "lageos-1", *words)[1]
    assert distance(numbers(out)[0], elements.state()) < 1e-5


@pytest.mark.parametrize(("record", "table", "row"), [("first", 0, 0), ("last", -1, -1)])
def test_a_table_starts_from_either_end_of_its_segments(jaxorb_command, record, table, row):
    path = Path(__file__).parents[1] / "formats" / "samples" / "two-segments.oem"
    out = jaxorb_command("propagate", path, "--record", record, "--for", "1min", "--two-body")[1]
    assert distance(numbers(out)[0], jo.read(path).select().ephemerides[table].to_frame("GCRF").states[row]) < 1e-5


def test_a_new_mass_keeps_a_measured_bstar_and_otherwise_the_drag_coefficient(propagate, jaxorb_command):
    halved = jo.Spacecraft().with_bstar(jo.read("iss.tle")[0].bstar).cd / 2
    assert f"C_D {halved:.3g}," in propagate("--for", "1min", "--two-body", "--mass", "500", "-o", "states.csv")[2]
    assert "C_D 2.2," in jaxorb_command("propagate", "states.csv", "--for", "1min", "--two-body", "--mass", "500")[2]


def test_events(propagate):
    rows = propagate("--for", "3h", "--events", "nodes,extremes", *TWO_BODY)[1].splitlines()
    assert {row.split(",")[1] for row in rows} == {"event", "ascending node", "descending node", "lowest", "highest"}


@pytest.mark.slow
def test_a_re_entry_keeps_its_states_and_fails(propagate):
    Path("iss.tle").write_text(DECAYING_TLE)
    code, _, messages = propagate("--for", "22d", "--step", "1h", "-o", "fall.csv")
    assert (code, "re-entered" in messages) == (1, True)
    assert 1 < len(jo.read("fall.csv")) < 120


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--for", "7"], "not a duration"),
        (["--step", "0s"], "cannot be 0s"),
        (["--frame", "mars"], "not a known frame"),
        (["--object", "hubble"], "No object matches"),
        (["--sample", "iss"], "one of the two"),
        (["--record", "newest"], "first, last or a UTC time"),
        (["-o", "iss.tle"], "already an input"),
        (["-o", "missing/out.csv"], "cannot be written"),
        (["-o", "new.tle"], "jaxorb fit"),
        (["--set", "drag.f10=150"], "Did you mean f107"),
        (["--set", "relativity.de_sitter=no"], "true or false"),
        (["--impulse", "1h,2"], "--impulse takes"),
        (["--model", "bad.toml"], "bad.toml, line 2: 'degre' is not a known setting"),
        (["--for", "30y", "--step", "1y", "--strict"], "covers"),
    ],
    ids=str,
)
def test_bad_input_exits_2_and_writes_nothing(propagate, words, cause):
    Path("bad.toml").write_text("relativity = true\n[gravity]\ndegre = 4\n")
    code, out, messages = propagate(*words)
    assert (code, out) == (2, "")
    assert cause in messages and "Traceback" not in messages
    assert sorted(path.name for path in Path().iterdir()) == ["bad.toml", "iss.tle"]
    assert Path("iss.tle").read_text() == ISS_TLE


def test_kept_programs_tell_options_apart(propagate):
    shadows = (f"solar_pressure.shadow={name}" for name in ("none", "on-off"))
    lit, shaded = (numbers(propagate("--for", "3h", *TWO_BODY, "--set", line)[1]) for line in shadows)
    assert distance(lit, shaded) > 0.05


def test_the_burn_of_an_opm_is_flown_unless_the_options_give_burns(jaxorb_command):
    path = Path(__file__).parents[1] / "formats" / "samples" / "burn.opm"
    (table,) = jo.read(path).ephemerides
    burn = table.manoeuvres[0]
    end = float(burn.epoch - table.epochs[0] + burn.duration + 1)
    words = "propagate", path, "--two-body", "--for", f"{end}s", "--step", f"{end}s"
    coasting = kepler(table.to_frame("GCRF").states[0], end)
    gained = np.linalg.norm((numbers(jaxorb_command(*words)[1])[-1] - coasting)[3:])
    assert gained == pytest.approx(np.linalg.norm(burn.delta_v), rel=0.02)
    _, out, messages = jaxorb_command(*words, "--impulse", "0.5s,0,0,0")
    assert distance(numbers(out)[-1], coasting) < 1e-3 and "manoeuvres are not flown" in messages


def test_a_parquet_table_is_a_start_like_any_other():
    assert len(load([Source.load(Path(__file__).parents[1] / "formats/samples/states-1.parquet")]).ephemerides) > 0

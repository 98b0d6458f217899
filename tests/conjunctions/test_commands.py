import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.analysis import read_cdm
from tests.conjunctions.cases import SAMPLES, crossing, curved
from tests.support import DAY

KITE, SHELL = SAMPLES / "kite.cdm", SAMPLES / "shell.tle"
WINDOW = ("--start", "2023-03-17T01:00", "--for", "2h", "--within", "300km", "--sgp4")


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_trend_the_burn_and_the_report(jaxorb_command):
    early = crossing(miss=(150, 100))
    secondary = replace(early.secondary, name="<script>alert(1)</script>")
    replace(early, created=early.tca - 3 * DAY).save("early.xml")
    replace(crossing(), secondary=replace(secondary, state=crossing().secondary.state)).save("late.cdm")
    words = ("conjunction", "late.cdm", "early.xml", "--radius", "0.02km", "--avoid", "1e-5", "--lead", "50min")
    code, output, messages = jaxorb_command(*words, "--monte-carlo", 2000, "--json", "--report", "risk.html")
    assert code == 0, messages
    found = json.loads(output)
    assert [(one["file"], one["trend"]) for one in found["conjunctions"]] == [
        ("early.xml", None),
        ("late.cdm", "rising"),
    ]
    latest = found["conjunctions"][1]
    assert latest["probability"] == pytest.approx(crossing().probability(20.0), rel=1e-9)
    assert found["monte_carlo"]["probability"] == pytest.approx(latest["probability"], rel=0.15)
    burns = found["avoidance"]["burns"]
    assert len(burns) == 4 and all(0.98e-5 < burn["probability_after"] <= 1e-5 for burn in burns)
    assert found["avoidance"]["smallest"] == min(burns, key=lambda burn: burn["delta_v_m_s"])
    page = Path("risk.html").read_text()
    assert all(f"<h2>{title}</h2>" in page for title in ("Encounter plane", "Trend", "Avoidance"))
    assert "alert(1)" in page and "<script>alert" not in page and "\\u003cscript\\u003ealert" not in page


def test_the_tables_say_which_method_to_go_by(jaxorb_command):
    slow = curved()
    replace(slow, tca=slow.tca + DAY).save("curved.cdm")
    code, output, messages = jaxorb_command("conjunction", KITE, "curved.cdm", "--report", "two.html")
    assert code == 0 and "104.4 m" in output and f"{crossing().probability():.4e} (2D)" in output
    assert f"{slow.probability(method='3d'):.4e} (3D)" in output and "curved.cdm: The covariance curves" in messages
    assert "2 conjunctions" in Path("two.html").read_text()
    assert jaxorb_command("conjunction", KITE, "curved.cdm", "--avoid", 1e-6)[0] == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("conjunction", KITE, "--radius", "ten"), "like 10m"),
        (("conjunction", KITE, "--radius", "0m"), "above zero"),
        (("conjunction", KITE, "--lead", "1h"), "goes with --avoid"),
        (("conjunction", KITE, "-o", KITE), "already an input"),
        (("conjunction", SHELL), "not a conjunction data message"),
        (("conjunction", SHELL, "--near", "2023-03-17"), "--radius"),
        (("conjunction", SHELL, "--near", "2023-03-17", "--radius", "5m"), "--objects"),
        (("screen", SHELL, *WINDOW, "-o", "a.txt"), ".csv"),
        (("screen", SHELL, *WINDOW, "--within", "5", "-o", "a.csv"), "with its unit"),
        (("screen", SHELL, *WINDOW, "--gravity", "2x0", "-o", "a.csv"), "its own model"),
    ],
)
def test_bad_input(jaxorb_command, words, cause):
    code, output, messages = jaxorb_command(*words)
    assert (code, output) == (2, "") and cause in messages and not list(Path().iterdir())


def test_a_screen_writes_one_file_whose_names_stay_text(jaxorb_command):
    sets, expected = list(jo.read(SHELL)), rows(SAMPLES / "events.csv")
    number = int(expected[0]["id_2"])
    jo.write("one.tle", [replace(sets[number - 1], name="=1+1,x")])
    code, output, messages = jaxorb_command("screen", "one.tle", "--against", SHELL, *WINDOW, "-o", "one.csv")
    assert code == 0 and "2 of 2" in messages and "one.csv" in output
    assert sorted(path.name for path in Path().iterdir()) == ["one.csv", "one.tle"]
    assert jaxorb_command("screen", SHELL, "--object", number, *WINDOW, "-o", "same.csv")[0] == 0
    times = [row["tca_utc"][:22] for row in expected if str(number) in (row["id_1"], row["id_2"])]
    for name in ("one.csv", "same.csv"):
        assert [(row["id_1"], row["tca_utc"][:22]) for row in rows(name)] == [(str(number), time) for time in times]
    assert {row["name_1"] for row in rows("one.csv")} == {"'=1+1,x"}


def test_a_screen_that_finds_nothing_writes_the_header(jaxorb_command):
    assert jaxorb_command("screen", SHELL, *WINDOW, "--within", "1m", "-o", "none.csv")[0] == 0
    assert Path("none.csv").read_text().startswith("id_1,id_2,tca_utc,miss_m,") and not rows("none.csv")


@pytest.mark.slow
def test_from_the_element_sets_of_2009_to_a_message_and_a_burn(real_data, jaxorb_command):
    path = real_data / "conjunctions" / "iridium33_cosmos2251.tle"
    words = ("--near", "2009-02-10T16:56", "--radius", "10m", "--avoid", 1e-20, "--lead", "1h", "--json")
    code, output, messages = jaxorb_command("conjunction", path, *words, "-o", "iridium.cdm")
    assert code == 0, messages
    found = read_cdm("iridium.cdm")
    assert abs(found.tca - jo.Epoch("2009-02-10T16:55:59.8")) < 0.2
    assert abs(np.dot(*found.relative_rtn.reshape(2, 3))) / found.relative_speed < 0.02
    prediction = jo.fit(path, 24946).predict([found.tca])
    assert found.primary.state == pytest.approx(np.asarray(prediction.states[0]), abs=1e-3)
    assert found.primary.covariance == pytest.approx(prediction.covariance[0], rel=1e-6)
    assert found.miss_distance < 1000
    assert json.loads(output)["avoidance"]["smallest"]["probability_after"] <= 1e-20

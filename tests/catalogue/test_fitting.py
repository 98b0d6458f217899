import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jaxorb as jo
from jaxorb.environment import space_weather
from jaxorb.time import iers

WINDOW = ["--from", "2023-01-01", "--to", "2023-01-04"]


@pytest.fixture
def histories(tmp_path):
    """The ISS, a twin in another plane with an awkward name, and an object with nothing in the window."""
    iss = jo.read(jo.data.sample("iss")).select(None, "2023-01-01", "2023-01-04")
    twin = [replace(elements, id=7, name="=1+1", raan=(elements.raan + 90) % 360) for elements in iss]
    jo.write(tmp_path / "many.json", [*iss, *twin, *jo.read(jo.data.sample("lageos-1"))])
    return tmp_path / "many.json"


def test_every_object_is_fitted_as_it_would_be_alone(histories, jaxorb_command):
    code, _, messages = jaxorb_command("fit", histories, "--all", *WINDOW, "-o", "out")
    assert code == 0, messages
    rows = {row["object_id"]: row for row in csv.DictReader(Path("out/parameters.csv").read_text().splitlines())}
    assert {key: row["status"] for key, row in rows.items()} == {"25544": "ok", "7": "ok", "8820": "failed"}
    assert "Nothing lies between" in rows["8820"]["reason"]
    assert rows["7"]["object_name"] == "'=1+1"
    alone, saved = jo.fit(histories, 7, "2023-01-01", "2023-01-04"), jo.Fit.load(Path("out", rows["7"]["file"]))
    np.testing.assert_allclose(saved.state, alone.state, rtol=1e-12)
    assert float(rows["7"]["bstar_sigma"]) == pytest.approx(alone.parameters["bstar"].sigma)

    table, kept = Path("out/parameters.csv").read_text(), Path("out/fits/25544.json").stat().st_mtime_ns
    Path("out/fits/7.json").unlink()
    code, printed, _ = jaxorb_command("fit", histories, "--all", *WINDOW, "-o", "out", "--json")
    assert [row["status"] for row in json.loads(printed)] == ["ok", "ok", "failed"]
    assert (Path("out/parameters.csv").read_text(), Path("out/fits/25544.json").stat().st_mtime_ns) == (table, kept)
    for change in (["--gravity", "8x8"], ["--cr", "1.1"], ["--to", "2023-01-03"]):
        code, _, messages = jaxorb_command("fit", histories, "--all", *WINDOW, "-o", "out", *change)
        assert (code, "other settings" in messages) == (2, True)


def _weather(flux, last_observed=60000):
    return jo.environment.SpaceWeather(59900, last_observed, np.full((200, 3), [flux, flux, 10.0]))


def _ecom_shadow(shadow):
    return lambda forces: [jo.Ecom(shadow=shadow) if isinstance(force, jo.Ecom) else force for force in forces]


@pytest.mark.parametrize(
    ("option", "first", "second"),
    [
        ("forces", [jo.Drag(space_weather=_weather(150))], [jo.Drag(space_weather=_weather(170))]),
        ("forces", *(lambda _, flux=flux: [jo.Drag(space_weather=_weather(flux))] for flux in (150, 170))),
        ("forces", [jo.Drag(space_weather=_weather(150))], [jo.Drag(space_weather=_weather(150, 59950))]),
        ("forces", [jo.Drag()], [jo.Drag(space_weather=_weather(150))]),
        ("forces", [jo.Gravity(4)], [jo.Gravity(4).without("J3")]),
        ("forces", _ecom_shadow("conical"), _ecom_shadow("none")),
        ("estimate", {"cr": jo.Prior(1.2, 0.1)}, {"cr": jo.Prior(1.2, 0.2)}),
        ("craft", jo.Spacecraft(area=3), jo.Spacecraft(area=4)),
        ("variable_drag", True, False),
    ],
)
def test_a_run_is_not_resumed_with_another_input(tmp_path, option, first, second):
    table = jo.Ephemeris(["2023-01-01"], [[7e6, 0, 0, 0, 7.5e3, 0]], id="G01")
    assert [jo.fit_catalogue(table, tmp_path, **{option: first}).resumed for _ in range(2)] == [0, 1]
    with pytest.raises(jo.InputError, match="other settings"):
        jo.fit_catalogue(table, tmp_path, **{option: second})


@pytest.mark.parametrize("changed", ["space weather", "Earth orientation"])
def test_a_run_is_not_resumed_with_other_installed_tables(tmp_path, monkeypatch, changed):
    table, finals = jo.Ephemeris(["2023-01-01"], [[7e6, 0, 0, 0, 7.5e3, 0]]), iers.finals()
    jo.fit_catalogue(table, tmp_path)
    if changed == "space weather":
        monkeypatch.setattr(space_weather, "current", lambda: _weather(150))
    else:
        monkeypatch.setattr(iers, "finals", lambda: finals._replace(rows=finals.rows + np.eye(7)[1] * 1e-9))
    with pytest.raises(jo.InputError, match="other settings"):
        jo.fit_catalogue(table, tmp_path)


def test_with_no_folder_the_table_is_printed(histories, jaxorb_command):
    code, printed, messages = jaxorb_command("fit", histories, "--all", "--to", "2020-01-01")
    assert [row["status"] for row in csv.DictReader(printed.splitlines())] == ["failed"] * 3
    assert (code, "No object could be fitted" in messages) == (1, True)


def test_an_id_cannot_lead_out_of_the_folder(tmp_path):
    table = jo.Ephemeris(["2023-01-01"], [[7e6, 0, 0, 0, 7.5e3, 0]], "GCRF", "name", "../../escape")
    jo.fit_catalogue(table, tmp_path / "out", end="2020-01-01")
    assert [path.parent for path in tmp_path.rglob("*escape*")] == [tmp_path / "out" / "failures"]


def test_version_1_opens():
    folder = Path(__file__).parent / "samples" / "fits-1"
    (row,) = csv.DictReader((folder / "parameters.csv").read_text().splitlines())
    assert json.loads((folder / "manifest.json").read_text())["version"] == 1
    assert jo.Fit.load(folder / row["file"]).parameters["bstar"].value == float(row["bstar"])

import datetime as dt
import json
import re
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest

import jaxorb as jo
from jaxorb import data
from jaxorb.constants import ARCSECOND
from jaxorb.environment import space_weather
from jaxorb.errors import JaxorbWarning
from jaxorb.remote.tables import TABLES, reload
from jaxorb.time import iers, leap_seconds
from jaxorb.time.calendar import date_text, day_number
from tests.manual import ROOT, commands, run_commands

PATHS = ("/iers/bul/bulc/Leap_Second.dat", "/data/9/finals2000A.all", "/SpaceData/SW-All.csv")


@pytest.fixture
def newer():
    """Files that each reach further than the bundled table, in the order of TABLES."""
    year = int(date_text(leap_seconds.bundled().expires)[:4]) + 2
    leaps = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text()
    leaps = re.sub(r"expires on.*", f"expires on 28 June {year}", leaps).rstrip()
    leaps += f"\n {day_number(dt.date(year, 1, 1))}.0 1 1 {year} {leap_seconds.bundled().offsets[-1] + 1:.0f}\n"
    days = iers.finals().last_observed + np.arange(-5, 21)
    finals = "".join(f"26 1 1 {day}.00 I  0.123456 0.000020  0.300000 0.000020  I 0.0100000\n" for day in days)
    days = space_weather.current().last_observed + np.arange(-5, 21)
    weather = "".join(f"{date_text(day)},7,222.0,OBS,150.0\n" for day in days)
    return leaps, finals, "DATE,AP_AVG,F10.7_OBS,F10.7_DATA_TYPE,F10.7_OBS_CENTER81\n" + weather


@pytest.fixture
def served(service, newer):
    service.replies.update({path: (200, text) for path, text in zip(PATHS, newer, strict=True)})


def status(jaxorb_command):
    return json.loads(jaxorb_command("data", "status", "--json")[1])["tables"]


def test_status_needs_no_connection_and_writes_nothing(service, jaxorb_command):
    code, out, _ = jaxorb_command("data", "status")
    assert code == 0 and date_text(iers.finals().last_observed) in out and out.count("bundled") == 3
    assert not service.requests and not data.user_folder().exists()


def test_an_update_is_laid_over_the_bundled_tables(served, jaxorb_command):
    before, old = [table.reach() for table in TABLES], iers.finals().rows
    assert jaxorb_command("data", "update")[0] == 0
    assert [row["copy"] for row in status(jaxorb_command)] == ["updated"] * 3

    leap = leap_seconds.leap_seconds().days[-1]
    assert leap > before[0].known
    assert jo.Epoch(date_text(leap)) - jo.Epoch(f"{date_text(leap - 1)}T23:59:59") == 2
    assert iers.earth_orientation(np.array(before[1].known + 10.0)).xp == pytest.approx(0.123456 * ARCSECOND)
    assert iers.finals().last_observed == before[1].known + 20
    np.testing.assert_array_equal(iers.finals().rows[:, 0], old[:, 0])
    np.testing.assert_array_equal(iers.finals().rows[:1000], old[:1000])
    assert space_weather.current().on(np.array(before[2].known + 10)).tolist() == [222, 150, 7]


def test_the_manuals_online_examples(service, served, newer, jaxorb_command, monkeypatch):
    monkeypatch.setenv("SPACETRACK_IDENTITY", "someone@example.org")
    monkeypatch.setenv("SPACETRACK_PASSWORD", "made up")
    service.replies["/ajaxauth/login"] = 200, '""'
    service.replies["/NORAD/elements"] = service.replies["/basicspacedata"] = 200, service.omm("2024-01-05T12:00:00")
    Path("finals2000A.daily").write_text(newer[1])
    Path("SW-All.csv").write_text(newer[2])
    run_commands(commands(ROOT / "docs" / "data.md", ["online"]), jaxorb_command)
    assert len(jo.read(["iss.tle", "stations.csv", "iss.json"])) == 3
    assert [row["copy"] for row in status(jaxorb_command)] == ["updated"] * 3


def test_celestrak_is_asked_once(service, served, jaxorb_command):
    jaxorb_command("data", "update")
    code, out, _ = jaxorb_command("data", "update")
    assert code == 0 and out.count("kept") == 3
    assert [request.path for request in service.requests].count(PATHS[2]) == 1


@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize("fault", ["status", "error page", "empty", "cut off"])
def test_a_failed_download_spoils_neither_its_table_nor_the_others(
    service, served, newer, jaxorb_command, index, fault
):
    faults = {"status": (503, ""), "error page": (200, "<html>Down</html>"), "empty": (200, "")}
    service.replies[PATHS[index]] = faults.get(fault, (200, newer[index][: -8 if index else -3]))
    code, _, err = jaxorb_command("data", "update")
    assert code == 1 and f"left as before: {TABLES[index].title}." in err
    assert [row["copy"] == "bundled" for row in status(jaxorb_command)] == [each == index for each in range(3)]


@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_local_file_is_told_by_content_and_a_bad_one_changes_nothing(service, newer, jaxorb_command, index, encoding):
    Path("download").write_text(newer[index], encoding=encoding, newline="\r\n")
    assert jaxorb_command("data", "update", "download")[0] == 0
    Path("download").write_text(newer[index] + "x" * 70)
    assert jaxorb_command("data", "update", "download")[0] == 2
    assert (data.user_folder() / TABLES[index].file_name).read_text() == newer[index]
    assert not service.requests


def test_an_older_table_is_not_taken(jaxorb_command):
    Path("old").write_text("".join(Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines(True)[:100]))
    code, out, _ = jaxorb_command("data", "update", "old")
    assert code == 0 and "kept" in out and not data.user_folder().exists()


def test_a_leap_second_that_the_table_lacks_is_refused(newer, jaxorb_command):
    Path("finals").write_text(newer[1].replace("I 0.0100000", "I-0.9900000", 10))
    code, _, err = jaxorb_command("data", "update", "finals")
    assert code == 2 and "leap second" in err


def test_an_orbit_file_is_not_a_table(jaxorb_command):
    code, _, err = jaxorb_command("data", "update", data.sample("iss"))
    assert code == 2 and "any of the data tables" in err


@pytest.mark.parametrize("table", TABLES[:2], ids=lambda table: table.title)
def test_a_damaged_copy_gives_way_to_the_bundled_one(table):
    bundled = table.reach()
    data.user_folder().mkdir()
    (data.user_folder() / table.file_name).write_text("damaged")
    reload()
    with pytest.warns(JaxorbWarning, match="bundled"):
        assert table.reach() == bundled


@pytest.mark.filterwarnings("ignore::jaxorb.errors.JaxorbWarning")
def test_an_update_repairs_damaged_copies(served, jaxorb_command):
    data.user_folder().mkdir()
    for table in TABLES:
        (data.user_folder() / table.file_name).write_text("damaged")
    reload()
    assert jaxorb_command("data", "update")[0] == 0
    assert all(table.is_updated() for table in TABLES)

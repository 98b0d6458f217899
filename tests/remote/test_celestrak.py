import json
import subprocess
import sys
from urllib.parse import parse_qs, urlsplit

import pytest

import jaxorb as jo
from jaxorb.remote import connection

ELEMENTS, EPOCH = "/NORAD/elements/gp.php", "2024-01-05T12:00:00"


@pytest.fixture(autouse=True)
def iss(service):
    service.replies[ELEMENTS] = 200, service.omm(EPOCH)


def test_a_repeat_within_two_hours_comes_from_the_cache(service, jaxorb_command):
    first = jaxorb_command("fetch", 25544)
    service.replies[ELEMENTS] = 403, "GP data has not updated since your last successful download"
    service.let_pass(7100)
    assert jaxorb_command("fetch", "025544") == first
    assert json.loads(first[1])[0]["NORAD_CAT_ID"] == 25544
    assert [request.path for request in service.requests] == [f"{ELEMENTS}?CATNR=25544&FORMAT=JSON"]


def test_after_two_hours_it_asks_again(service, jaxorb_command):
    jaxorb_command("fetch", 25544)
    service.replies[ELEMENTS] = 200, service.omm("2024-01-06")
    service.let_pass(7201)
    assert jaxorb_command("fetch", 25544, "-o", "iss.tle")[0] == 0
    assert jo.read("iss.tle")[0].epoch == jo.Epoch("2024-01-06")


def test_a_refusal_falls_back_on_the_cache_and_is_not_retried(service, jaxorb_command):
    fresh = jaxorb_command("fetch", 25544)[1]
    service.replies[ELEMENTS] = 403, "Forbidden"
    service.let_pass(7201)
    for _ in range(2):
        code, out, err = jaxorb_command("fetch", 25544)
        assert (code, out) == (0, fresh)
        assert "403" in err and "cached reply from 2.0 hours ago" in err
    assert len(service.requests) == 2


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((301, "", ("Location", "/elsewhere")), "301"),
        ((500, "Oops"), "500"),
        ((200, "No GP data found"), "No GP data found"),
        ((200, '[{"OBJECT_NAME": "IS'), "CelesTrak's reply"),
        ((200, "[", ("Content-Length", 99)), "broke off"),
    ],
)
def test_any_other_reply_is_reported_and_not_retried(service, jaxorb_command, tmp_path, reply, cause):
    service.replies[ELEMENTS] = reply
    for _ in range(2):
        code, _, err = jaxorb_command("fetch", 25544, "-o", "iss.tle")
        assert code == 1 and cause in err
    assert len(service.requests) == 1
    assert not (tmp_path / "iss.tle").exists()


def test_an_endless_reply_is_cut_short(jaxorb_command, monkeypatch):
    monkeypatch.setattr(connection, "_LARGEST_REPLY", 100)
    assert "too large" in jaxorb_command("fetch", 25544)[2]


def test_a_request_that_never_arrived_may_be_made_again(service, jaxorb_command):
    service.shutdown()
    service.server_close()
    for _ in range(2):
        code, _, err = jaxorb_command("fetch", 25544)
        assert code == 1 and "cannot be reached" in err and "bans" not in err


@pytest.mark.parametrize(
    ("words", "field", "value"),
    [
        (["A1234"], "CATNR", "101234"),
        (["799501299"], "CATNR", "799501299"),
        (["1998-067a"], "INTDES", "1998-067"),
        (["stations", "--group"], "GROUP", "stations"),
        (["../a b&FORMAT=TLE#é"], "NAME", "../A B&FORMAT=TLE#É"),
    ],
)
def test_what_is_typed_becomes_one_field_of_the_query(service, jaxorb_command, words, field, value):
    assert jaxorb_command("fetch", *words)[0] == 0
    sent = urlsplit(service.requests[0].path)
    assert (sent.path, parse_qs(sent.query)) == (ELEMENTS, {field: [value], "FORMAT": ["JSON"]})


@pytest.mark.parametrize(
    "words", [[" "], ["1", "-o", "a.oem"], ["1", "-o", "a.doc"], ["1", "-o", "no/a.tle"], ["1", "--to", "2024-01-01"]]
)
def test_bad_input_costs_no_request(service, jaxorb_command, words):
    assert jaxorb_command("fetch", *words)[0] == 2
    assert not service.requests


def test_without_a_cache_nothing_is_asked(service, jaxorb_command):
    service.cache.write_text("a file in the folder's place")
    code, _, err = jaxorb_command("fetch", 25544)
    assert code == 2 and "JAXORB_CACHE" in err
    assert not service.requests


def test_processes_that_start_together_make_one_request(service):
    command = [sys.executable, "-m", "jaxorb", "fetch", "25544"]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    assert [len(json.loads(process.communicate()[0])) for process in processes] == [1, 1]
    assert len(service.requests) == 1


def test_the_commands_start_without_httpx():
    check = "import sys, jaxorb.cli; sys.exit('httpx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0

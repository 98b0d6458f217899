import datetime as dt
import json
import logging
import time
import traceback
from types import SimpleNamespace
from urllib.parse import parse_qs, quote_plus

import numpy as np
import pytest

from jaxorb.errors import InputError
from jaxorb.remote import ServiceError, history, space_track

LOGIN, QUERY = "/ajaxauth/login", "/basicspacedata"
IDENTITY, PASSWORD = "someone@example.org", "tr0ub4dor&3 horse"
JANUARY = ("fetch", 25544, "--from", "2024-01-01", "--to", "2024-02-01")


@pytest.fixture(autouse=True)
def account(service, monkeypatch):
    monkeypatch.setenv("SPACETRACK_IDENTITY", IDENTITY)
    monkeypatch.setenv("SPACETRACK_PASSWORD", PASSWORD)
    service.replies[LOGIN] = 200, '""', ("Set-Cookie", "session=abc; Path=/")
    service.replies[QUERY] = 200, service.omm("2024-01-05T06:00:00", "2024-01-20T06:00:00")


def test_it_logs_in_and_asks_for_the_range(service, jaxorb_command):
    code, out, _ = jaxorb_command(*JANUARY)
    login, query = service.requests
    assert code == 0 and len(json.loads(out)) == 2
    assert parse_qs(login.body) == {"identity": [IDENTITY], "password": [PASSWORD]}
    assert query.cookie == "session=abc"
    assert query.path == (
        f"{QUERY}/query/class/gp_history/NORAD_CAT_ID/25544/EPOCH/2024-01-01--2024-02-01/orderby/EPOCH%20asc/format/json"
    )


def test_a_past_range_is_kept_and_serves_its_parts(service, monkeypatch):
    history(25544, "2024-01-01", "2024-02-01", service.cache)
    service.let_pass(30 * 86400)
    monkeypatch.delenv("SPACETRACK_PASSWORD")
    assert len(history(25544, "2024-01-01", "2024-02-01", service.cache)) == 2
    assert len(history(25544, "2024-01-05T07:00", "2024-01-25", service.cache)) == 1
    assert len(service.requests) == 2


def asked(service):
    return [request.path.split("/EPOCH/")[1][:22] for request in service.requests if request.path.startswith(QUERY)]


def test_a_longer_range_asks_only_for_the_new_days(service):
    history(25544, "2024-01-01", "2024-02-01", service.cache)
    service.replies[QUERY] = 200, service.omm("2023-12-30T06:00:00", "2024-02-01T06:00:00")
    assert len(history(25544, "2024-01-01", "2024-02-02", service.cache)) == 3
    assert len(history(25544, "2023-12-29", "2024-02-02", service.cache)) == 4
    assert len(history(25544, "2023-12-31", "2024-02-02", service.cache)) == 3
    assert asked(service) == ["2024-01-01--2024-02-01", "2024-02-01--2024-02-02", "2023-12-29--2024-01-01"]


def test_an_old_reply_keeps_the_days_that_were_final(service):
    days = [str(dt.datetime.now(dt.UTC).date() + dt.timedelta(lead)) for lead in (-20, -10, -5, 1)]
    service.replies[QUERY] = 200, service.omm(days[1])
    history(25544, days[0], days[3], service.cache)
    service.let_pass(3 * 86400)
    service.replies[QUERY] = 200, "[]"
    assert len(history(25544, days[0], days[3], service.cache)) == 1
    assert asked(service)[1] == f"{days[2]}--{days[3]}"


def test_a_bad_record_loses_no_other_and_is_not_asked_for_again(service, jaxorb_command):
    records = json.loads(service.omm(*(f"2024-01-0{day}T06:00:00" for day in range(1, 10))))
    records[4]["ECCENTRICITY"] = None
    service.replies[QUERY] = 200, json.dumps(records)
    assert jaxorb_command("--strict", *JANUARY)[0] == 1
    code, out, messages = jaxorb_command(*JANUARY)
    assert (code, len(json.loads(out)), len(asked(service))) == (0, 8, 1) and "Skipped 1 of 9" in messages


def test_a_range_up_to_the_present_is_kept_for_an_hour(service):
    service.replies[QUERY] = 200, service.omm(str(dt.date.today() - dt.timedelta(3)))
    start, counts = str(dt.date.today() - dt.timedelta(5)), []
    for seconds in (0, 3000, 1000):
        service.let_pass(seconds)
        history(25544, start, str(dt.date.today() + dt.timedelta(2)), service.cache)
        counts.append(len(service.requests))
    assert counts == [2, 2, 4]


def test_a_failed_login_stops_there(service, jaxorb_command):
    service.replies[LOGIN] = 200, '{"Login":"Failed"}'
    code, _, err = jaxorb_command(*JANUARY)
    assert code == 1 and "refused the login" in err
    assert len(service.requests) == 1


@pytest.mark.parametrize("reply", [(500, "Slow down"), (200, '[{"error": "You have violated your query rate limit"}]')])
def test_throttling_pauses_every_request_and_is_not_kept_as_data(service, jaxorb_command, reply):
    good, service.replies[QUERY] = service.replies[QUERY], reply
    assert "throttling" in jaxorb_command(*JANUARY)[2]
    service.replies[QUERY] = good
    assert jaxorb_command(*JANUARY)[0] == 1
    assert len(service.requests) == 2
    service.let_pass(901)
    assert jaxorb_command(*JANUARY)[0] == 0


def test_requests_stay_under_both_limits(service, monkeypatch):
    now, times = [time.time()], []
    clock = SimpleNamespace(time=lambda: now[0], sleep=lambda seconds: now.__setitem__(0, now[0] + seconds))
    monkeypatch.setattr(space_track, "time", clock)
    service.replies[QUERY] = 200, "[]"
    for number in range(1, 150):
        with pytest.raises(InputError, match="no element sets"):
            history(number, "2024-01-01", "2024-02-01", service.cache)
        times += now * 2
    with pytest.raises(ServiceError, match="allow no request"):
        history(150, "2024-01-01", "2024-02-01", service.cache)
    assert len(service.requests) == len(times) == 298
    assert np.all(np.subtract(times[29:], times[:-29]) >= 60)


@pytest.mark.parametrize("echo", [PASSWORD, quote_plus(PASSWORD), PASSWORD.replace("&", "&amp;")])
def test_the_account_is_never_shown_logged_or_stored(service, caplog, echo):
    caplog.set_level(logging.DEBUG)
    history(25544, "2024-01-01", "2024-02-01", service.cache)
    service.replies[LOGIN] = 400, f"Bad request: {echo}"
    with pytest.raises(ServiceError, match="400") as caught:
        history(25544, "2023-01-01", "2023-02-01", service.cache)
    stored = [path.read_text() for path in service.cache.rglob("*") if path.is_file()]
    everything = "".join([*traceback.format_exception(caught.value), caplog.text, *stored])
    assert "tr0ub4dor" not in everything and "someone" not in everything


def test_a_login_is_not_redirected(service, jaxorb_command):
    service.replies[LOGIN] = 307, "", ("Location", "/elsewhere")
    assert jaxorb_command(*JANUARY)[0] == 1
    assert len(service.requests) == 1


def test_a_proxy_does_not_see_what_is_meant_for_loopback(service, jaxorb_command, monkeypatch):
    for name, value in {"http_proxy": service.url, "no_proxy": "", "NO_PROXY": ""}.items():
        monkeypatch.setenv(name, value)
    jaxorb_command(*JANUARY)
    # A proxy would have been sent the whole address.
    assert service.requests[0].path == LOGIN


def test_plain_http_is_refused_off_loopback(service, jaxorb_command, monkeypatch):
    monkeypatch.setattr(space_track, "is_loopback", lambda url: False)
    code, _, err = jaxorb_command(*JANUARY)
    assert code == 2 and "https://" in err
    assert not service.requests


def test_only_this_machine_counts_as_loopback():
    hosts = ("127.0.0.1:80", "[::1]", "localhost", "127.0.0.1.invalid", "localhost.invalid")
    assert [space_track.is_loopback(f"http://{host}") for host in hosts] == [True, True, True, False, False]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["25544/format/xml", "--from", "2024-01-01"], "catalogue number"),
        (["25544", "--from", "2024-02-01", "--to", "2024-01-01"], "start before"),
        (["25544", "--from", "03/04/2023"], "ambiguous"),
    ],
)
def test_bad_input_costs_no_request(service, jaxorb_command, words, cause):
    code, _, err = jaxorb_command("fetch", *words)
    assert code == 2 and cause in err
    assert not service.requests


def test_a_missing_account_is_explained(service, jaxorb_command, monkeypatch):
    monkeypatch.delenv("SPACETRACK_IDENTITY")
    code, _, err = jaxorb_command(*JANUARY)
    assert code == 2 and "SPACETRACK_IDENTITY" in err
    assert not service.requests

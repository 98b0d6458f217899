import signal
import socket
import subprocess
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from jaxorb.app.server import answers_to
from jaxorb.app.sources import MOST_UPLOADED


def ask(url, path="/", method="GET", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=60)
    connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
    response = connection.getresponse()
    return response.status, response.read().decode()


@pytest.mark.parametrize("path", ["/", "/_dash-layout", "/assets/style.css"])
def test_only_its_own_host_names_are_answered(url, path):
    assert ask(url, path)[0] == ask(url, path, Host="localhost:9000")[0] == 200
    assert ask(url, path, Host="example.invalid")[0] == ask(url, path, Host="127.0.0.1.example.invalid")[0] == 403


@pytest.mark.parametrize(
    ("host", "header", "answered"),
    [
        ("127.0.0.1", "[::1]:8050", True),
        ("127.0.0.1", "192.0.2.7:8050", False),
        ("127.0.0.1", "", False),
        ("127.0.0.1", "[", False),
        ("0.0.0.0", "192.0.2.7:8050", True),
        ("0.0.0.0", "example.invalid:8050", False),
        ("Desk.invalid", "desk.invalid:8050", True),
    ],
)
def test_the_rule_for_host_names(host, header, answered):
    assert answers_to(host, header) == answered


def test_a_request_that_is_too_large_is_refused_unread(url):
    headers = {"Content_Type": "application/json", "Content_Length": str(2 * MOST_UPLOADED)}
    assert ask(url, "/_dash-update-component", "POST", **headers)[0] == 413


def test_a_report_that_is_gone_says_what_to_do(url):
    assert ask(url, "/report/old") == (404, "This report is no longer held. Fit again.")


def test_the_command_serves_on_loopback_until_it_is_interrupted():
    words = [sys.executable, "-m", "jaxorb", "app", "--port", "0", "--no-browser"]
    # A shell's background job inherits a SIGINT that is ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        signal.signal(signal.SIGINT, previous)
        try:
            address = process.stdout.readline().strip()
            assert urlsplit(address).hostname == "127.0.0.1"
            assert "jaxorb orbit explorer" in ask(address)[1]
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_a_port_that_is_taken_is_bad_input(jaxorb_command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, out, messages = jaxorb_command("app", "--no-browser", "--port", taken.getsockname()[1])
    assert (code, out, "Change --host or --port" in messages) == (2, "", True)


def test_without_dash_it_says_what_to_install(jaxorb_command, monkeypatch):
    monkeypatch.setitem(sys.modules, "dash", None)
    code, _, messages = jaxorb_command("app", "--no-browser", "--port", "0")
    assert (code, "pip install dash" in messages) == (1, True)

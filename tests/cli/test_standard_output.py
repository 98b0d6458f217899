"""Standard output as shells really give it: in another encoding, closed early, or on a full disk."""

import io
import os
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import jaxorb as jo
from jaxorb.cli import main
from tests.support import ISS_TLE


@pytest.fixture
def run_into(jaxorb_command, monkeypatch):
    def run(stream, *words):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "stdout", stream)
            main([str(word) for word in words])
        return stop.value.code

    Path("iss.tle").write_text(ISS_TLE)
    return run


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "utf-16"])
@pytest.mark.parametrize("name", ["CAFÉ", "CAFÉ 天"])
@pytest.mark.parametrize("kind", ["xml", "tle"])
def test_it_is_utf_8_whatever_the_locale(run_into, encoding, name, kind):
    jo.write("named.tle", replace(jo.read("iss.tle")[0], name=name))
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    assert run_into(stream, "convert", "named.tle", "--format", kind) == 0
    assert name in stream.buffer.getvalue().decode()


def test_files_are_written_though_the_reader_has_gone(run_into):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w", buffering=1) as stream:
        words = "--backtest", 0, "-o", "x.oem", "--report", "x.html"
        assert run_into(stream, "fit", jo.data.sample("lageos-1"), *words) == 0
    assert len(jo.read("x.oem")) == 433 and Path("x.html").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no device that is always full")
def test_a_full_disk_is_named(run_into, capsys):
    with Path("/dev/full").open("w") as stream:
        assert run_into(stream, "convert", "iss.tle") == 1
    assert "Standard output could not be written, so it is cut short: No space left" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--model", "deep.toml"], "deep.toml: its lists or tables are nested too deeply"),
        (["--set", "bodies=" + "[" * 5000], "nested too deeply"),
        (["--step", "0s"], "cannot be 0s"),
    ],
)
def test_a_refusal_names_its_cause(run_into, jaxorb_command, words, cause):
    Path("deep.toml").write_text("bodies = " + "[" * 5000 + "]" * 5000)
    code, _, messages = jaxorb_command("propagate", "iss.tle", *words)
    assert code == 2 and cause in messages

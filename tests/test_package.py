import os
import re
import shlex
import subprocess
import sys

import pytest
from typer.main import get_command

import jaxorb as jo
from jaxorb.cli.app import app

IMPORT = """
import sys, jax
before = dict(jax.config.values)
def audit(event, arguments):
    writes = event == "open" and isinstance(arguments[1], str) and set(arguments[1]) & set("wax+")
    assert not (writes or event in ("socket.connect", "os.mkdir")), (event, arguments)
sys.addaudithook(audit)
import jaxorb
print([name for name, value in before.items() if jax.config.values[name] != value])
slow = {"dash", "diffrax", "distributed", "httpx", "optax", "plotly", "pyarrow", "scipy", "typer"}
print(sorted((slow | {"astropy", "pandas", "skyfield"}) & set(sys.modules)))
"""

OFFLINE = """
import sys
def audit(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo"), event
sys.addaudithook(audit)
from jaxorb.cli import demo, main
# Two or three windows of each history are enough here.
demo._CASES = [case._replace(stride=stride) for case, stride in zip(demo._CASES, ("12d", "1.5d"))]
try:
    main(["demo"])
finally:
    # The demo borrows the other tests' programs. With no folder for them, one is compiled in memory.
    import os, jaxorb
    del os.environ["JAXORB_CACHE"]
    assert jaxorb.Propagator([jaxorb.Gravity(0, 0)], "2023-01-01", 60)([7e6, 0, 0, 0, 7.5e3, 0], [60.0]).ok
"""


def test_importing_only_turns_on_float64():
    run = subprocess.run([sys.executable, "-B", "-c", IMPORT], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines() == ["['jax_enable_x64']", "[]"]


@pytest.mark.slow
def test_the_demo_needs_no_network_and_no_home(tmp_path):
    # Not even the superuser can make a folder inside a file.
    (tmp_path / "home").touch()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "JAXORB_"))}
    environment |= {"HOME": str(tmp_path / "home"), "JAXORB_CACHE": os.environ["JAXORB_CACHE"]}
    environment["JAXORB_PROGRAM_CACHE_MB"] = os.environ["JAXORB_PROGRAM_CACHE_MB"]
    run = subprocess.run([sys.executable, "-c", OFFLINE], capture_output=True, text=True, env=environment, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "warning" not in run.stderr
    assert all(word in run.stdout for word in ("B*", "1σ", "SGP4", "GCRF", "UTC"))
    assert "Against later TLEs" in (tmp_path / "jaxorb-demo.html").read_text()


def test_every_public_name_exists():
    assert all(hasattr(jo, name) for name in jo.__all__)


def commands(command, words=()):
    yield words, command
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, name))


@pytest.mark.parametrize(
    ("words", "command"), list(commands(get_command(app)))[1:], ids=lambda x: getattr(x, "name", "")
)
def test_each_help_has_an_example_that_its_command_takes(words, command, jaxorb_command):
    code, output, _ = jaxorb_command(*words, "--help")
    (example,) = re.findall(r"Example: (jaxorb .*)", command.help)
    assert code == 0 and "Example: jaxorb" in output
    given = shlex.split(example)[1:]
    assert given[: len(words)] == list(words)
    command.make_context(words[-1], given[len(words) :])

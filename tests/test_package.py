import os
import subprocess
import sys

import jaxorb as jo

IMPORT = """
import sys, jax
before = dict(jax.config.values)
def audit(event, arguments):
    writes = event == "open" and isinstance(arguments[1], str) and set(arguments[1]) & set("wax+")
    assert not (writes or event in ("socket.connect", "os.mkdir")), (event, arguments)
sys.addaudithook(audit)
import jaxorb
print([name for name, value in before.items() if jax.config.values[name] != value])
print(sorted({"diffrax", "optax", "plotly", "httpx", "typer"} & set(sys.modules)))
"""

OFFLINE = """
import sys
def audit(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo"), event
sys.addaudithook(audit)
from jaxorb.cli import main
main(["demo"])
"""


def test_importing_only_turns_on_float64():
    run = subprocess.run([sys.executable, "-B", "-c", IMPORT], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines() == ["['jax_enable_x64']", "[]"]


def test_the_demo_needs_no_network_and_no_home(tmp_path):
    # Not even the superuser can make a folder inside a file.
    (tmp_path / "home").touch()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "JAXORB_"))}
    environment["HOME"] = str(tmp_path / "home")
    run = subprocess.run([sys.executable, "-c", OFFLINE], capture_output=True, text=True, env=environment, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "warning" not in run.stderr
    assert all(word in run.stdout for word in ("B*", "1σ", "SGP4", "GCRF", "UTC"))
    assert "Against later TLEs" in (tmp_path / "jaxorb-demo.html").read_text()


def test_every_public_name_exists():
    assert all(hasattr(jo, name) for name in jo.__all__)

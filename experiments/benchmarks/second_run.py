"""Whole scripts on their first and later runs, beside starting JAX alone. Run this module, or call `measure`."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from experiments.benchmarks import report

_PARTIALS = """
import numpy as np, jaxorb as jo
class Push(jo.Force):
    def acceleration(self, position, velocity, at):
        return velocity * 1e-12
forces = [jo.Gravity(20, 20), jo.ThirdBody("sun"), jo.ThirdBody("moon"), jo.Drag(), jo.SolarPressure()] + {more}
state = [-1413870.284, 3972315.606, 5327452.326, -7218.896975, -2567.222871, -0.626503]
run = jo.Propagator(forces, "2023-01-01", "1d").partials(state, np.linspace(0, 86400, 145), wrt="cd")
assert np.isfinite(run.stm).all()
"""
_BASELINE = "JAX alone: import it, and make one array"
SCRIPTS = {
    _BASELINE: "import jax; jax.device_put(0.0).block_until_ready()",
    "a day with partials at 20x20, with drag and pressure": _PARTIALS.format(more="[]"),
    "the same with a user's force": _PARTIALS.format(more="[Push()]"),
    "a fit to ten days of ISS TLEs": "import jaxorb as jo; jo.fit(jo.data.sample('iss'), end='2023-01-11')",
}


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(rounds: int = 5, scripts: dict[str, str] = SCRIPTS) -> str:
    """The scripts take turns, so that the machine's drift cancels. Times are medians of processor time."""
    with tempfile.TemporaryDirectory() as folder:
        # As in an installed package, bytecode is compiled once.
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        environment.pop("JAXORB_PROGRAM_CACHE_MB", None)
        environment |= {"JAXORB_CACHE": folder, "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode"))}

        def seconds(script: str) -> float:
            before = _processor_seconds()
            subprocess.run([sys.executable, "-c", script], env=environment, check=True)
            return _processor_seconds() - before

        seconds("import jaxorb")
        first, *later = ({name: seconds(script) for name, script in scripts.items()} for _ in range(1 + rounds))
    rows = [
        [
            name,
            f"{first[name]:.1f} s",
            f"{statistics.median(run[name] for run in later):.2f} s",
            f"{statistics.median(run[name] / run[_BASELINE] for run in later):.1f}",
        ]
        for name in scripts
    ]
    return report.markdown(["whole script", "first run", "later runs", "over JAX alone"], rows)


if __name__ == "__main__":
    print(measure())

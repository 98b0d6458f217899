"""Catalogues of low orbits, fitted one at a time and in step by turns: python -m experiments.benchmarks.fits_in_step"""

import os
import resource
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import jaxorb as jo
from experiments.benchmarks.report import markdown
from jaxorb._backend import hardware

_DATA = Path(os.environ.get("JAXORB_TEST_DATA", "../shared/data"))
_ROUNDS, _SINGLE_SETS = 3, 160


def _run(sets: jo.OrbitData, end: str | None, in_step: bool) -> tuple[float, float]:
    """The fits an hour, and the peak memory of the process so far in MB."""
    with warnings.catch_warnings(action="ignore", category=jo.JaxorbWarning), tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        count = jo.fit_catalogue(sets, folder, end=end, in_step=in_step).counts.get("ok", 0)
    return 3600 * count / (time.perf_counter() - began), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _row(name: str, sets: jo.OrbitData, end: str | None) -> list[str]:
    """The first round compiles, and gives only the memory."""
    first, *rounds = np.array([[_run(sets, end, in_step) for in_step in (False, True)] for _ in range(1 + _ROUNDS)])
    rates = np.array(rounds)[..., 0]
    least, median, most = np.quantile(rates[:, 1] / rates[:, 0], [0, 0.5, 1])
    gain, memory = f"{median:.2f} ({least:.2f} to {most:.2f})", f"{first[0, 1]:.0f} and {first[1, 1]:.0f} MB"
    return [f"{len(sets.objects)} {name}", *(f"{rate:,.0f}" for rate in np.median(rates, axis=0)), gain, memory]


def measure(data: Path = _DATA) -> str:
    """The table, as Markdown. `data` is the folder of real orbit files."""
    paths = sorted((data / "history" / "population").glob("leo_*/*.tle"))
    catalogue = data / "catalog" / "celestrak_active_2026-08-22.tle.gz"
    if not (paths and catalogue.exists()):
        return f"The fits in step did not run: {data} lacks the histories or the catalogue.\n"
    low = [elements for elements in jo.read(catalogue) if 11.25 < elements.mean_motion < 16]
    drawn = np.random.default_rng(0).choice(len(low), _SINGLE_SETS, replace=False)
    rows = [
        _row("single sets", jo.OrbitData(tuple(low[index] for index in drawn)), None),
        _row("histories", jo.read(paths), "2026-07-01"),
    ]
    title = f"fits an hour, cores: {hardware.cores()}"
    return markdown([title, "one at a time", "in step", "ratio", "peak memory"], rows)


if __name__ == "__main__":
    print(measure())

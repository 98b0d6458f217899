"""Warm default fits beside satkit's day with drag, and a catalogue's rate: python -m experiments.benchmarks.fits"""

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import jaxorb as jo
from experiments.benchmarks.cases import CASES, ISS
from experiments.benchmarks.measure import GOOD_ENOUGH
from experiments.benchmarks.report import markdown
from jaxorb._backend import hardware

_DATA = Path(os.environ.get("JAXORB_TEST_DATA", "../shared/data"))
_ROUNDS, _OBJECTS_OF_EACH_CLASS = 7, 3
# The end of every window in the real histories.
_END = "2026-07-01"
_RATES = "fits an hour of processor time", f"fits an hour on {hardware.cores()} cores"


def _processor_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _satkits_day() -> Callable[[], object]:
    """At its fastest setting that is good enough."""
    from experiments.benchmarks.tools import with_satkit

    tool = with_satkit.tool(CASES["full"], ISS)
    truth, works = tool.prepare(tool.converged)(), (tool.prepare(one) for ladder in tool.ladders for one in ladder)
    good = [work for work in works if np.linalg.norm(work() - truth) <= GOOD_ENOUGH]
    return min(good, key=lambda work: min(_processor_time(work) for _ in range(_ROUNDS)))


def _histories(data: Path) -> dict[str, jo.OrbitData]:
    iss = jo.read(jo.data.sample("iss"))
    histories = {"ISS, one set": jo.OrbitData((iss[0],)), "ISS, 10 days": iss.select(end="2023-01-11")}
    for name, file in ("GRACE-FO 1, 20 days", "43476_GRACE-FO-1"), ("Starlette, 28 days", "07646_Starlette"):
        if (path := data / "history" / "2026" / f"{file}.tle").exists():
            histories[name] = jo.read(path).select(end=_END)
    return histories


def single_fits(data: Path) -> str:
    """Shared machines drift, so satkit is timed in turns with each fit."""
    day, rows = _satkits_day(), []
    for name, history in _histories(data).items():
        fit = partial(jo.fit, history)
        iterations = fit().iterations
        rounds = [(_processor_time(fit), np.median([_processor_time(day) for _ in range(9)])) for _ in range(_ROUNDS)]
        ours, theirs = np.median(rounds, axis=0)
        rows.append([name, str(iterations), f"{ours:.2f} s", f"{1000 * theirs:.0f} ms", f"{ours / theirs:.0f}"])
    return markdown(["warm default fit", "iterations", "processor time", "satkit's day with drag", "ratio"], rows)


def catalogue(data: Path) -> str:
    """The first run compiles, and the second is timed."""
    classes = sorted(path for path in (data / "history" / "population").glob("*") if path.is_dir())
    if not classes:
        return f"The catalogue's fits did not run: {data} has no histories.\n"
    rng = np.random.default_rng(0)
    drawn = (rng.permutation(sorted(one.glob("*.tle")))[:_OBJECTS_OF_EACH_CLASS] for one in classes)
    histories = jo.read([path for paths in drawn for path in paths])
    with tempfile.TemporaryDirectory() as folder:
        jo.fit_catalogue(histories, Path(folder, "first"), end=_END)
        began, used = time.perf_counter(), time.process_time()
        counts = jo.fit_catalogue(histories, Path(folder, "second"), end=_END).counts
        times = time.process_time() - used, time.perf_counter() - began
    rates = [f"{3600 * counts.get('ok', 0) / seconds:,.0f}" for seconds in times]
    return markdown(["objects", "fitted", *_RATES], [[str(sum(counts.values())), str(counts.get("ok", 0)), *rates]])


def measure(data: Path = _DATA) -> str:
    """The tables, as Markdown. `data` is the folder of real orbit files."""
    with warnings.catch_warnings(action="ignore", category=jo.JaxorbWarning):
        return f"{single_fits(data)}\n{catalogue(data)}"


if __name__ == "__main__":
    print(measure())

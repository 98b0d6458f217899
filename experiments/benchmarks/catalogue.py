"""`jaxorb batch` on a real catalogue, beside a loop over satkit, against single runs, and at ten times the size."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.parquet as pq

import jaxorb as jo
from experiments.benchmarks import report
from jaxorb.catalogue.propagating import default_forces
from jaxorb.elements.shape import perigee_height
from jaxorb.formats.state_csv import state_names

START, OLD_START, T = "2026-08-23T00:00:00", "2022-01-23T00:00:00", 600.0 * np.arange(145)
_SAMPLE = 200
_SATKIT_SETTINGS = [
    *(("gauss_jackson8", step) for step in (120, 60, 30)),
    *(("rkv98", tolerance) for tolerance in (1e-8, 1e-10)),
]


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    objects: int

    def row(self, title: str) -> list[str]:
        each = 1000 * self.seconds / self.objects
        return [title, f"{self.objects:,}", f"{self.seconds:.0f} s", f"{each:.2f} ms", f"{self.megabytes:.0f} MB"]


def run_command(
    catalogue: Path, folder: Path, cache: Path, cores: int, start: str = START, state: str = "sgp4"
) -> Usage:
    chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    words = [
        "batch",
        catalogue,
        "--start",
        start,
        "--for",
        "1d",
        "--step",
        "10min",
        "--start-state",
        state,
        "-o",
        folder,
    ]
    began = time.perf_counter()
    process = subprocess.Popen(
        ["taskset", "-c", chosen, sys.executable, "-m", "jaxorb", *map(str, words)],
        env=os.environ | {"JAXORB_CACHE": str(cache)},
        stdout=sys.stderr,
    )
    _, code, usage = os.wait4(process.pid, 0)
    if code:
        sys.exit(f"jaxorb batch failed on {catalogue}.")
    return Usage(time.perf_counter() - began, usage.ru_maxrss / 1024, pq.read_table(folder / "objects").num_rows)


def gaps_to_single_runs(sets: list[jo.ElementSet], folder: Path, start: str) -> str:
    """Each object from its own epoch, under all the forces, at the single run's tighter default tolerance."""
    table = pq.read_table(folder / "states", filters=[("object_id", "in", [elements.id for elements in sets])])
    ids, found = table["object_id"].to_numpy(), np.column_stack([table[name] for name in state_names("GCRF")[:3]])
    gaps = []
    for elements in sets:
        t, craft = jo.Epoch(start) + T - elements.epoch, jo.Spacecraft().with_bstar(max(elements.bstar, 0.0))
        alone = np.asarray(
            jo.Propagator(default_forces(), elements.epoch, t[[0, -1]])(elements.state(), t, craft).states
        )
        reached = alone[np.isfinite(alone[:, 0]), :3]
        gaps.append(np.linalg.norm(reached - found[ids == elements.id], axis=1).max(initial=0.0))
    worst = sets[np.argmax(gaps)]
    return (
        f"{len(sets)} objects from {start[:10]} against their single runs: median {np.median(gaps):.2f} m, "
        f"{np.count_nonzero(np.greater(gaps, 1))} over 1 m, and at worst {max(gaps):.2f} m, with a perigee of "
        f"{perigee_height(worst.state()) / 1000:.0f} km.\n"
    )


def drawn(sets: list[jo.ElementSet]) -> list[jo.ElementSet]:
    return [sets[index] for index in np.random.default_rng(0).choice(len(sets), _SAMPLE, replace=False)]


def satkit_rows(sets: list[jo.ElementSet], ours: float) -> list[list[str]]:
    """Its tables and the starting states are made beforehand, and are not timed."""
    from experiments.benchmarks.tools.with_satkit import satkit, settings_for

    start = satkit.time(START)
    times = [start + satkit.duration(seconds=t) for t in T]
    epochs = [start + satkit.duration(seconds=float(elements.epoch - jo.Epoch(START))) for elements in sets]
    crafts = [jo.Spacecraft().with_bstar(max(elements.bstar, 0.0)) for elements in sets]
    objects = [
        (elements.state(), epoch, satkit.satproperties(cdaoverm=craft.cd * 0.01, craoverm=craft.cr * 0.01))
        for elements, epoch, craft in zip(sets, epochs, crafts, strict=True)
        if epoch < start
    ]

    def loop(setting: tuple[str, float]) -> tuple[float, np.ndarray]:
        settings = settings_for(setting, degree=8, dense=True)
        settings.precompute_terms(min(epochs), times[-1])
        began = time.perf_counter()
        states = [
            satkit.propagate(state, epoch, times[-1], propsettings=settings, satproperties=craft).interp(times)
            for state, epoch, craft in objects
        ]
        return (time.perf_counter() - began) / len(objects), np.array(states)[..., :3]

    truth, rows = loop(("rkv98", 1e-13))[1], []
    for setting in _SATKIT_SETTINGS:
        seconds, positions = loop(setting)
        errors = np.linalg.norm(positions - truth, axis=-1).max(axis=1)
        figures = [f"{1000 * seconds:.1f} ms", f"{seconds / ours:.1f}", f"{np.median(errors):.2f} m"]
        rows.append([" ".join(map(str, setting)), *figures, f"{np.mean(errors <= 1):.0%}"])
    return rows


def measure(data: Path, with_satkit: bool) -> str:
    path = data / "catalog" / "celestrak_active_2026-08-22.tle.gz"
    if not path.exists():
        return f"The catalogue did not run: {path} is missing.\n"
    warnings.simplefilter("ignore", jo.DataRangeWarning)
    sets = list(jo.read(path))
    sample = drawn(sets)
    with tempfile.TemporaryDirectory() as name:
        folder, cache = Path(name), Path(name, "cache")
        first = run_command(path, folder / "first", cache, cores=2)
        one = run_command(path, folder / "one", cache, cores=1)
        fitted = [run_command(path, folder / f"fitted-{cores}", cache, cores, state="fitted") for cores in (2, 1)]
        peer = satkit_rows(sample, one.seconds / one.objects) if with_satkit else []
        two = run_command(path, folder / "two", cache, cores=2)
        jo.write(folder / "tenfold.tle", [replace(elements, id=n) for n, elements in enumerate(10 * sets, start=1)])
        tenfold = run_command(folder / "tenfold.tle", folder / "tenfold", cache, cores=2)
        old = data / "catalog" / "spacetrack_3le_2022-01-22.txt.gz"
        debris = run_command(old, folder / "debris", cache, cores=2, start=OLD_START)
        gaps = [gaps_to_single_runs(sample, folder / "one", START)]
        gaps.append(gaps_to_single_runs(drawn(list(jo.read(old))), folder / "debris", OLD_START))
    rows = [first.row("first run, 2 cores"), one.row("1 core"), two.row("2 cores")]
    rows += [tenfold.row("ten copies, 2 cores"), debris.row("2022, with debris, 2 cores")]
    rows += [fitted[0].row("fitted start, first run, 2 cores"), fitted[1].row("fitted start, 1 core")]
    header = ["loop over satkit", "each object", "over jaxorb", "median error", "within 1 m"]
    return "\n".join(
        [
            report.markdown(["`jaxorb batch`, whole process", "objects", "time", "each", "peak memory"], rows),
            report.markdown(header, peer) if peer else "",
            *gaps,
        ]
    )

"""`propagate` and `batch` from one element set, against the laser orbits of the week that follows it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxorb as jo
from experiments.benchmarks.report import markdown
from jaxorb.constants import DAY
from jaxorb.estimation.start import start_of

SATELLITES = {
    "LAGEOS-1": "lageos1",
    "LARES-2": "lares2",
    "Etalon-1": "etalon1",
    "Starlette": "starlette",
    "Stella": "stella",
}
_SETS, _AHEAD, _LEAST_COVERED = 10, 7 * DAY, 2.5 * DAY


def cases(folder: Path) -> Iterator[tuple[jo.ElementSet, jo.Ephemeris]]:
    """Sets that are evenly spread over those with enough of a laser orbit after them."""
    arcs = [jo.read(path).ephemerides[0][::10].to_frame("GCRF") for path in sorted(folder.glob("*.sp3.gz"))]
    origin = arcs[0].epochs[0]
    t, rows = np.unique(np.concatenate([arc.epochs - origin for arc in arcs]), return_index=True)
    truth = jo.Ephemeris(origin + t, np.concatenate([arc.states for arc in arcs])[rows])
    history = jo.read(folder / "history.tle").select()
    after = [np.flatnonzero(np.abs(t - (one.epoch - origin) - _AHEAD / 2) < _AHEAD / 2) for one in history]
    usable = [number for number, rows in enumerate(after) if len(rows) * np.median(np.diff(t)) > _LEAST_COVERED]
    for number in np.unique(np.linspace(0, len(usable) - 1, _SETS).round().astype(int)):
        yield history[usable[number]], truth[after[usable[number]]]


def errors(elements: jo.ElementSet, truth: jo.Ephemeris) -> list[float]:
    """The RMS in m of SGP4, of `propagate`, and of `batch` from each start."""
    t, start = truth.epochs - elements.epoch, start_of(jo.OrbitData((elements,)))
    propagator = jo.Propagator(start.forces, elements.epoch, _AHEAD)
    found = [elements.sgp4(truth.epochs).states, propagator(start.orbit.states[0], t, start.craft).states]
    for state in ("fitted", "sgp4"):
        with tempfile.TemporaryDirectory() as folder:
            jo.propagate_catalogue([elements], folder, elements.epoch, t, start_state=state)
            found.append(jo.read(Path(folder, "states", "part-000000.parquet")).ephemerides[0].states)
    return [float(np.linalg.norm((one - truth.states)[:, :3]) / np.sqrt(len(t))) for one in found]


def table(data: Path) -> str:
    found = {
        name: np.array([errors(*case) for case in cases(data / "history" / "paired" / f"{folder}_2026")])
        for name, folder in SATELLITES.items()
    }
    found["all"] = np.concatenate(list(found.values()))
    rows = [
        [name, str(len(rms)), f"{np.median(rms[:, 0]):,.0f} m"]
        + [f"{np.median(gain):.2g} ({np.mean(gain > 1):.0%})" for gain in rms[:, 0] / rms[:, 1:].T]
        for name, rms in found.items()
    ]
    return markdown(["satellite", "sets", "SGP4", "`propagate`", "`batch`", "`batch --start-state sgp4`"], rows)

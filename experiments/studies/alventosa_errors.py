"""The error against a real ephemeris as perturbations are added, with Alventosa's constants and with correct ones."""

from pathlib import Path

import numpy as np
from jaxtyping import Float

import jaxorb as jo
from experiments.studies import alventosa_model as model
from experiments.studies.alventosa_model import ISS, LAGEOS, STEPS, Satellite
from experiments.studies.common import Folders, new_figure, progress, table
from jaxorb.constants import DAY

FULL = "jaxorb's full model"
FILES = {
    name.lower(): f"a Horizons table or other ephemeris of {name}, to judge Alventosa's model by"
    for name in (LAGEOS.name, ISS.name)
}
_MOST_STATES = 2000


def from_file(path: Path, end: str | None = None) -> jo.Ephemeris:
    tables = jo.read(path).select(end=end).ephemerides
    if len(tables) != 1 or len(tables[0]) < 2:
        raise jo.InputError(f"{path} must hold one table of at least two states.")
    return tables[0][:: -(-len(tables[0]) // _MOST_STATES)].to_frame("GCRF")


def real_orbit(satellite: Satellite, folders: Folders) -> tuple[jo.Ephemeris, jo.Spacecraft, str]:
    """GCRF states to judge by, the craft of that time, and where the states come from."""
    if path := folders.files.get(satellite.name.lower()):
        return from_file(path), satellite.craft, "the given ephemeris"
    if folders.data is None:
        history = jo.read(jo.data.sample(satellite.name.lower())).select()
        week = history.select(end=history[0].epoch + 7 * DAY)
        states = jo.Ephemeris([elements.epoch for elements in week], [elements.state() for elements in week])
        return states, satellite.craft, "TLEs"
    if satellite is LAGEOS:
        path = folders.data / "precise" / "slr" / "nsgf.orb.lageos1.260502.v80.sp3.gz"
        return from_file(path), satellite.craft, "the ILRS orbit"
    # The file's comments give the station's mass, area and C_D, and a reboost at 00:21 on the 24th.
    path = folders.data / "precise" / "iss" / "ISS.OEM_J2K_EPH_2024.xml.gz"
    return from_file(path, "2024-02-24"), jo.Spacecraft(452886.0, 1574.2, 2.1, ISS.craft.cr), "NASA's ephemeris"


def errors(forces: list[jo.Force], truth: jo.Ephemeris, craft: jo.Spacecraft) -> Float[np.ndarray, "n 2"]:
    """In position (km) and velocity (m/s), from the ephemeris's first state."""
    t = truth.epochs - truth.epochs[0]
    states = jo.Propagator(forces, truth.epochs[0], t[-1])(truth.states[0], t, craft).require_ok().states
    return np.linalg.norm((np.asarray(states) - truth.states).reshape(-1, 2, 3), axis=-1) / [1e3, 1.0]


def full_model() -> list[jo.Force]:
    bodies = [jo.ThirdBody("sun"), jo.ThirdBody("moon")]
    return [jo.Gravity(70), *bodies, jo.SolarPressure(), jo.Drag(), jo.Relativity(), jo.SolidTides()]


def run(satellite: Satellite, folders: Folders) -> tuple[str, str]:
    """Save the figure, and return the table with its caption."""
    truth, craft, source = real_orbit(satellite, folders)
    progress(f"Alventosa 2021: {satellite.name} against {source}")
    days = (truth.epochs - truth.epochs[0]) / DAY
    paper, correct = (
        {step: errors(model.forces(step, correct=flag), truth, craft) for step in STEPS} for flag in (False, True)
    )
    correct[FULL] = errors(full_model(), truth, craft)

    figure = new_figure(11, 5.5)
    caption = f"{satellite.name} against {source} from {truth.epochs[0].iso(digits=0)} UTC"
    figure.suptitle(caption)
    grid = figure.subplots(2, 2, sharex=True, sharey="row")
    for column, title, curves in zip(
        grid.T, ("The paper's constants", "Correct constants"), (paper, correct), strict=True
    ):
        for name, error in curves.items():
            for axes, values in zip(column, error.T, strict=True):
                axes.semilogy(days[1:], values[1:], linewidth=0.7, label=name, color="black" if name == FULL else None)
        column[0].set_title(title)
        column[1].set_xlabel("days")
    grid[0, 0].set_ylabel("position error, km")
    grid[1, 0].set_ylabel("velocity error, m/s")
    figure.legend(*grid[0, 1].get_legend_handles_labels(), loc="outside right center")
    folders.save_figure(f"alventosa-{satellite.name.lower()}-errors", figure)

    def largest(curves: dict[str, np.ndarray], name: str) -> list[str]:
        return [f"{value:,.3f}" for value in curves[name].max(axis=0)] if name in curves else ["", ""]

    rows = [[name, *largest(paper, name), *largest(correct, name)] for name in correct]
    header = ["forces", "paper's constants, km", "m/s", "correct constants, km", "m/s"]
    return f"{caption}, the largest error in {days[-1]:.1f} days:", table(header, rows)

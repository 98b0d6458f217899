"""jaxorb batch"""

from pathlib import Path
from typing import Annotated

import typer

from jaxorb.catalogue import CatalogueRun, propagate_catalogue, propagating
from jaxorb.cli import console, model, options
from jaxorb.errors import InputError, PropagationError, choose
from jaxorb.estimation.start import SGP4_START, START_STATES
from jaxorb.forces import Spacecraft
from jaxorb.formats import read
from jaxorb.propagation import ParameterSet


def batch(
    files: Annotated[list[str], typer.Argument(metavar="CATALOGUE...", help="TLE or OMM files.")],
    start: Annotated[str, typer.Option("--start", metavar="TIME", help="The first output time (UTC).")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the Parquet files.")],
    span: options.Span = "1d",
    step: options.Step = "10min",
    frame: options.Frame = "GCRF",
    max_age: Annotated[
        str | None, typer.Option("--max-age", metavar="DURATION", help="Leave out sets further from the start.")
    ] = None,
    start_state: options.StartState = "fitted",
    scheduler: options.Scheduler = None,
    device: options.Device = None,
    part_size: Annotated[
        int | None, typer.Option("--part-size", metavar="N", help="Objects in each job and file.")
    ] = None,
    model_file: model.File = None,
    gravity: model.Gravity = None,
    drag: model.Drag = None,
    bodies: model.Bodies = None,
    lines: model.Set = None,
    mass: options.Mass = None,
    area: options.Area = None,
    cr: options.Cr = None,
    rtol: Annotated[
        float | None, typer.Option("--rtol", help="The integrator's tolerance.  [default: suits each object]")
    ] = None,
    no_checksum: options.NoChecksum = False,
    density: model.Density = None,
) -> None:
    """Propagate a whole catalogue to one grid of times. Run it again to resume an interrupted run.

    Example: jaxorb batch active.tle --start 2026-08-23 --for 1d --step 10min -o day
    """
    t = options.output_times(span, step)
    changes = model.Model.of(model_file, gravity, drag, bodies, lines, density)
    changes.add_craft(mass=mass, area=area, cr=cr)
    changes.update({} if rtol is None else {"rtol": rtol})
    forces, craft = changes.forces(propagating.default_forces()), changes.craft(Spacecraft(), keep_bstar=False)
    if "cd" in map(ParameterSet.of(forces, craft).canonical, changes.changes.get("craft", {})):
        raise InputError("A catalogue takes no C_D: drag follows each object's B*. To scale it, set drag.scale.")
    console.log(f"With {', '.join(force.description for force in forces)}.")
    console.log(f"Spacecraft: {craft.mass:g} kg, {craft.area:g} m², C_R {craft.cr:.3g}, and each object's B*.")
    is_fitted = choose("start state", start_state, START_STATES) == "fitted"
    console.log(f"Each starts from {'the orbit fitted to its element set' if is_fitted else SGP4_START}.")
    with console.progress_bar("Propagating") as progress:
        run = propagate_catalogue(
            # Files are read inside, where the records are dropped as soon as they are arrays.
            read(files, checksum=False) if no_checksum else files,
            output,
            start,
            t,
            forces=forces,
            craft=craft,
            frame=frame,
            max_age=max_age,
            start_state=start_state,
            part_size=part_size,
            scheduler=scheduler,
            device=device,
            progress=progress,
            **changes.propagator_options,
        )
    show_counts(run)
    console.print(f"The states are in {run.folder / 'states'}, and each object's status in {run.folder / 'objects'}.")
    if "ok" not in run.counts:
        raise PropagationError("No object reached the last time.")


def show_counts(run: CatalogueRun) -> None:
    if run.resumed:
        console.log(f"Objects already done: {run.resumed:,}.")
    rows = [*run.counts.items(), ("all", sum(run.counts.values()))]
    console.table(("status", "objects"), ((status, f"{count:,}") for status, count in rows), numbers=(1,))

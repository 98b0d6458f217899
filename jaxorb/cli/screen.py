"""jaxorb screen"""

import shutil
from collections import Counter
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from jaxorb.catalogue import propagating, screening
from jaxorb.catalogue.screening import Screening
from jaxorb.cli import console, model, options
from jaxorb.cli.lengths import metres
from jaxorb.errors import InputError
from jaxorb.forces import Spacecraft
from jaxorb.formats import read
from jaxorb.formats.reader import as_orbit_data

_CLOSEST_SHOWN, _LEFT_OUT_SHOWN = 10, 5


def screen(
    files: Annotated[list[str], typer.Argument(metavar="CATALOGUE...", help="TLE or OMM files, or ephemerides.")],
    start: Annotated[str, typer.Option("--start", metavar="TIME", help="The start of the window (UTC).")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The CSV file of close approaches.")],
    span: Annotated[str, typer.Option("--for", metavar="DURATION", help="The length of the window.")] = "1d",
    within: Annotated[str, typer.Option("--within", metavar="LENGTH", help="The largest miss distance.")] = "5km",
    against: Annotated[
        list[str] | None, typer.Option("--against", metavar="FILE", help="Screen the catalogue only against these.")
    ] = None,
    objects: Annotated[
        list[str] | None,
        typer.Option("--object", metavar="ID", help="Screen only this one of the catalogue against the rest."),
    ] = None,
    sgp4: Annotated[bool, typer.Option("--sgp4", help="Use SGP4, which is quicker and less accurate.")] = False,
    max_age: Annotated[
        str | None, typer.Option("--max-age", metavar="DURATION", help="Leave out sets further from the start.")
    ] = None,
    start_state: options.StartState = "fitted",
    scheduler: options.Scheduler = None,
    device: options.Device = None,
    model_file: model.File = None,
    gravity: model.Gravity = None,
    drag: model.Drag = None,
    bodies: model.Bodies = None,
    lines: model.Set = None,
    density: model.Density = None,
    no_checksum: options.NoChecksum = False,
) -> None:
    """Find the close approaches in a catalogue. Run it again to resume an interrupted run.

    Example: jaxorb screen active.tle --start 2026-08-23 --for 1d --within 5km --sgp4 -o events.csv
    """
    distance = metres(within, "--within", needs_unit=True)
    if output.suffix.lower() != ".csv":
        raise InputError(f"The close approaches are written as CSV, so the name must end in .csv, unlike {output}.")
    options.check_outputs([output], [*files, *(against or ()), model_file, density])
    changes = model.Model.of(model_file, gravity, drag, bodies, lines, density)
    if sgp4 and (changes.changes or changes.density):
        raise InputError("SGP4 has its own model, so --sgp4 goes with no option that changes the forces.")
    forces = None if sgp4 else changes.forces(propagating.default_forces())
    data = read(files, checksum=not no_checksum)
    others = read(against, checksum=not no_checksum) if against else None
    if objects:
        data, others = as_orbit_data([data.select(key) for key in objects]), others or data
    console.log(f"With {', '.join(force.description for force in forces) if forces else 'SGP4'}.")

    folder = output.expanduser().with_name(f"{output.name}.parts")
    if folder.exists():
        console.log(f"Resuming from {folder}. Delete it to start afresh.")
    with console.progress_bar("Screening") as progress:
        found = screening.screen(
            data,
            start,
            span,
            distance,
            against=others,
            sgp4=sgp4,
            folder=folder,
            max_age=max_age,
            forces=forces,
            craft=None if sgp4 else changes.craft(Spacecraft(), keep_bstar=False),
            start_state=start_state,
            scheduler=scheduler,
            device=device,
            progress=progress,
            **changes.propagator_options,
        )
    found.save(output)
    # The screen has checked that this folder is its own.
    shutil.rmtree(folder, ignore_errors=True)
    _show(found, within, output)


def _show(found: Screening, within: str, output: Path) -> None:
    if found.resumed:
        console.log(f"Jobs already done: {found.resumed:,}.")
    for number, name, reason in found.left_out[:_LEFT_OUT_SHOWN]:
        console.warn(f"{f'{number} {name}'.strip() if number else 'a record'} is not fully screened: {reason}")
    if len(found.left_out) > _LEFT_OUT_SHOWN:
        console.warn(f"nor are {len(found.left_out) - _LEFT_OUT_SHOWN:,} more.")
    passing = np.flatnonzero(found.labels == "")
    miss = found.miss
    rows = [
        (
            *(f"{number} {name}" for number, name in zip(found.ids[row], found.names[row], strict=True)),
            *(found.tca[row].iso(digits=3), f"{miss[row]:,.1f}", f"{found.speed[row]:,.1f}"),
        )
        for row in passing[np.argsort(miss[passing])[:_CLOSEST_SHOWN]]
    ]
    if rows:
        console.table(("the closest", "passes", "TCA (UTC)", "miss (m)", "speed (m/s)"), rows, numbers=(3, 4))
    labels = ", ".join(f"{count:,} {label}" for label, count in Counter(found.labels.tolist()).most_common() if label)
    console.print(f"Objects screened: {found.objects:,}. Approaches within {within}: {len(found):,}, in {output}.")
    if labels:
        console.print(f"Labelled among them: {labels}.")

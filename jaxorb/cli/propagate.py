"""jaxorb propagate"""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from jaxorb import data
from jaxorb._support.output import write_text
from jaxorb.cli import console, model, options
from jaxorb.cli.starting import set_up
from jaxorb.errors import InputError, choose
from jaxorb.forces import Spacecraft
from jaxorb.formats import write, writer
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.propagation import Partials, Propagator, events
from jaxorb.records import Ephemeris

_EVENTS = {
    "eclipse": [events.ECLIPSE, events.UMBRA],
    "apsides": [events.APSIDES],
    "nodes": [events.NODES],
    "extremes": [],
    "reentry": [],
}


def propagate(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE...", help="Orbit files, or - for standard input.")
    ] = None,
    span: options.Span = "1d",
    step: options.Step = "60s",
    object: options.Object = None,
    sample: Annotated[
        str | None, typer.Option("--sample", metavar="NAME", help=f"In place of a file: {', '.join(data.SAMPLES)}.")
    ] = None,
    record: Annotated[
        str, typer.Option("--record", metavar="WHICH", help="Start from the first, the last, or the nearest to a TIME.")
    ] = "last",
    start_state: options.StartState = "fitted",
    frame: options.Frame = "GCRF",
    stm: Annotated[bool, typer.Option("--stm", help="Add the state transition matrix, in the same frame.")] = False,
    output: options.Output = None,
    wanted: Annotated[
        str | None,
        typer.Option(
            "--events", metavar="LIST", help="List these instead of states: eclipse,apsides,nodes,extremes,300km."
        ),
    ] = None,
    two_body: Annotated[
        bool, typer.Option("--two-body", help="Begin with a point-mass Earth, not the forces that suit the orbit.")
    ] = False,
    model_file: model.File = None,
    gravity: model.Gravity = None,
    drag: model.Drag = None,
    bodies: model.Bodies = None,
    lines: model.Set = None,
    impulses: model.Impulses = None,
    burns: model.Burns = None,
    mass: options.Mass = None,
    area: options.Area = None,
    cd: options.Cd = None,
    cr: options.Cr = None,
    rtol: Annotated[float | None, typer.Option("--rtol", help="The integrator's tolerance.  [default: 1e-12]")] = None,
    no_checksum: options.NoChecksum = False,
    density: model.Density = None,
) -> None:
    """Propagate the orbit of a file's element sets, its last state, or a saved fit. Prints CSV unless given -o.

    Example: jaxorb propagate iss.tle --for 7d --step 60s --frame ITRF -o iss.csv
    """
    files, t, frame = _inputs(files, sample), options.output_times(span, step), frame_name(frame)
    options.check_outputs([output], [*files, model_file, density])
    _check_format(output, wanted is not None, stm)
    changes = model.Model.of(model_file, gravity, drag, bodies, lines, density)
    changes.add_craft(mass=mass, area=area, cd=cd, cr=cr)
    changes.add_burns(impulses, burns)
    changes.update({} if rtol is None else {"rtol": rtol})
    start, propagator, craft = set_up(
        files,
        object,
        changes,
        t[-1],
        checksum=not no_checksum,
        record=record,
        two_body=two_body,
        start_state=start_state,
    )
    orbit, state = start.orbit, start.orbit.states[0]

    if wanted is not None:
        with console.spinner("Finding events"):
            text = _event_table(propagator, state, craft, wanted)
        write_text(output, text) if output else sys.stdout.write(text)
        return
    with console.spinner("Propagating"):
        run = propagator.partials(state, t, craft) if stm else propagator(state, t, craft)
    reached = np.isfinite(np.asarray(run.states)[:, 0])
    if reached.any():
        table = Ephemeris(run.epochs[reached], np.asarray(run.states)[reached], "GCRF", orbit.name, orbit.id)
        matrices = None
        if isinstance(run, Partials):
            first = transform_matrix(run.epoch, frame, "GCRF")
            matrices = transform_matrix(table.epochs, "GCRF", frame) @ np.asarray(run.stm)[reached] @ first
        if output:
            write(output, table.to_frame(frame), stm=matrices)
        else:
            sys.stdout.write(writer.to_text(table.to_frame(frame), "csv", stm=matrices))
    run.require_ok()


def _check_format(output: Path | None, has_events: bool, stm: bool) -> None:
    kind = writer.format_of(output) if output else "csv"
    if has_events and (kind != "csv" or stm):
        raise InputError("Events are written as CSV, and with no --stm.")
    if kind.startswith(("tle", "omm")):
        raise InputError("A propagation gives states. For an element set, run `jaxorb fit FILE -o new.tle`.")


def _inputs(files: list[str] | None, sample: str | None) -> list[str]:
    if bool(files) == bool(sample):
        raise InputError(f"Give orbit files or --sample, one of the two. The samples are {', '.join(data.SAMPLES)}.")
    return files or [str(data.sample(str(sample)))]


def _event_table(propagator: Propagator, state: np.ndarray, craft: Spacecraft, wanted: str) -> str:
    kinds, names = [], [name.strip().lower() for name in wanted.split(",")]
    for name in names:
        height = name.removesuffix("km").strip()
        is_height = name.endswith("km") and height.replace(".", "", 1).isdecimal()
        kinds += [events.altitude(1000 * float(height))] if is_height else _EVENTS[choose("event", name, _EVENTS)]
    found = propagator.events(state, kinds, craft)
    if "extremes" in names:
        lowest, highest = propagator.altitude_range(state, craft)
        found += [lowest._replace(name="lowest"), highest._replace(name="highest")]
    rows = (
        f"{event.epoch.iso(digits=3)},{event.name},{event.height:.1f}\n" for event in sorted(found, key=lambda e: e.t)
    )
    return "".join(["time_utc,event,height_wgs84_m\n", *rows])

"""jaxorb propagate"""

import sys
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import typer

from jaxorb.cli import console, model, options
from jaxorb.errors import InputError, choose
from jaxorb.estimation import Fit, defaults, storage
from jaxorb.forces import Force, Spacecraft
from jaxorb.formats import Ephemeris, OrbitData, reader, write, writer
from jaxorb.formats.output import write_text
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.propagation import Partials, Propagator, events
from jaxorb.source import Source

_EVENTS = {
    "eclipse": [events.ECLIPSE, events.UMBRA],
    "apsides": [events.APSIDES],
    "nodes": [events.NODES],
    "extremes": [],
    "reentry": [],
}


class _Start(NamedTuple):
    orbit: Ephemeris
    forces: list[Force]
    craft: Spacecraft


def propagate(
    files: options.Files,
    span: Annotated[str, typer.Option("--for", metavar="DURATION", help="How far; negative for backward.")] = "1d",
    step: options.Step = "60s",
    object: options.Object = None,
    frame: options.Frame = "GCRF",
    stm: Annotated[bool, typer.Option("--stm", help="Add the state transition matrix, in the same frame.")] = False,
    output: options.Output = None,
    wanted: Annotated[
        str | None,
        typer.Option(
            "--events", metavar="LIST", help="List these instead of states: eclipse,apsides,nodes,extremes,300km."
        ),
    ] = None,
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
) -> None:
    """Propagate from the last element set or state in a file, or from a saved fit. Prints CSV unless given -o.

    Example: jaxorb propagate iss.tle --for 7d --step 60s --frame ITRF -o iss.csv
    """
    t, frame = options.output_times(span, step), frame_name(frame)
    options.check_outputs([output], [*files, *([str(model_file)] if model_file else [])])
    _check_format(output, wanted is not None, stm)
    changes = model.Model.of(model_file, gravity, drag, bodies, lines)
    changes.add_craft(mass=mass, area=area, cd=cd, cr=cr)
    changes.add_burns(impulses, burns)
    changes.update({} if rtol is None else {"rtol": rtol})
    orbit, forces, craft = _start(files, object, not no_checksum)
    propagator = Propagator(changes.forces(forces), orbit.epochs[0], t[-1], **changes.propagator_options)
    state, craft = orbit.states[0], changes.craft(craft)
    _describe(propagator, craft)

    if wanted is not None:
        with console.working("Finding events"):
            text = _event_table(propagator, state, craft, wanted)
        write_text(output, text) if output else sys.stdout.write(text)
        return
    with console.working("Propagating"):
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


def _start(files: list[str], wanted: str | None, checksum: bool) -> _Start:
    sources = [Source.load(file) for file in files]
    if len(sources) == 1 and storage.recognises(sources[0]):
        fit = Fit(**storage.fields(sources[0]))
        return _Start(Ephemeris([fit.epoch], [fit.state], "GCRF", fit.name, fit.object), list(fit.forces), fit.craft)
    chosen = OrbitData.of(record for source in sources for record in reader.parse(source, checksum)).select(wanted)
    if chosen.element_sets:
        elements = chosen[-1]
        orbit = Ephemeris([elements.epoch], [elements.state()], "GCRF", elements.name, str(elements.id))
        if elements.bstar < 0:
            console.tell(f"warning: the element set's B* of {elements.bstar:g} is negative, so there is no drag.")
        craft = Spacecraft().with_bstar(max(elements.bstar, 0.0))
        return _Start(orbit, defaults.forces_for(orbit.states[0]), craft)
    table = max(chosen.ephemerides, key=lambda table: table.epochs.mjd().max())
    orbit = table[[np.argmax(table.epochs.mjd())]].to_frame("GCRF")
    return _Start(orbit, defaults.forces_for(orbit.states[0]), table.craft or Spacecraft())


def _describe(propagator: Propagator, craft: Spacecraft) -> None:
    console.tell(f"From {propagator.epoch} UTC, with {', '.join(force.description for force in propagator.forces)}.")
    console.tell(f"Craft: {craft.mass:g} kg, {craft.area:g} m², C_D {craft.cd:.3g}, C_R {craft.cr:.3g}.")
    first, last = propagator.span
    for force in propagator.forces:
        if force.name in ("impulse", "finite_burn") and not any(first <= time <= last for time in force.breaks):
            console.tell(f"warning: the burn at {force.breaks[0]:g} s neither starts nor ends within the run.")
    for name, mass in propagator.propellant(craft).items():
        console.tell(f"Propellant for {name}: {float(mass):.6g} kg.")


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

"""jaxorb propagate"""

import sys
from typing import Annotated

import numpy as np
import typer

from jaxorb.cli import console, options
from jaxorb.estimation import defaults
from jaxorb.forces import Spacecraft
from jaxorb.formats import Ephemeris, read, state_csv
from jaxorb.formats.output import write_text
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.propagation import Partials, Propagator


def propagate(
    files: options.Files,
    span: Annotated[
        str, typer.Option("--for", metavar="DURATION", help="How far to go; negative for backward.")
    ] = "1d",
    step: options.Step = "60s",
    object: options.Object = None,
    frame: options.Frame = "GCRF",
    stm: Annotated[bool, typer.Option("--stm", help="Add the state transition matrix, in the same frame.")] = False,
    output: options.Output = None,
    rtol: Annotated[float, typer.Option("--rtol", help="The integrator's relative tolerance.")] = 1e-12,
    mass: options.Mass = None,
    area: options.Area = None,
    cd: options.Cd = None,
    cr: options.Cr = None,
    no_checksum: options.NoChecksum = False,
) -> None:
    """Propagate an object from the last element set or state in a file. Prints CSV unless given -o.

    Example: jaxorb propagate iss.tle --for 7d --step 60s --frame ITRF -o iss.csv
    """
    t, frame = options.output_times(span, step), frame_name(frame)
    options.check_outputs([output], files)
    elements = read(files, checksum=not no_checksum).select(object)[-1]
    state = elements.state()
    given = {"mass": mass, "area": area, "cd": cd, "cr": cr}
    craft = Spacecraft(**{name: value for name, value in given.items() if value is not None})
    craft = craft.with_bstar(max(elements.bstar, 0.0)) if cd is None else craft
    propagator = Propagator(defaults.forces_for(state), elements.epoch, t[-1], rtol)
    console.tell(f"Forces: {', '.join(force.description for force in propagator.forces)}.")
    with console.working("Propagating"):
        run = propagator.partials(state, t, craft) if stm else propagator(state, t, craft)
    reached = np.isfinite(np.asarray(run.states)[:, 0])
    table = Ephemeris(run.epochs[reached], np.asarray(run.states)[reached]).to_frame(frame)
    matrices = None
    if isinstance(run, Partials):
        start = transform_matrix(run.epoch, frame, "GCRF")
        matrices = transform_matrix(table.epochs, "GCRF", frame) @ np.asarray(run.stm)[reached] @ start
    text = state_csv.to_text(table, matrices)
    write_text(output, text) if output else sys.stdout.write(text)
    run.require_ok()

"""jaxorb sensitivity"""

import json
import math
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from jaxorb import analysis
from jaxorb._support.output import write_text
from jaxorb._support.types import Json
from jaxorb.analysis import Effect, Sensitivity, summary
from jaxorb.cli import console, model, options
from jaxorb.cli.starting import set_up
from jaxorb.errors import InputError
from jaxorb.time import duration

# With the table's round times, these still fit the smallest size class of outputs.
_TIMES = 2000


def sensitivity(
    files: options.Files,
    span: options.Span = "7d",
    object: options.Object = None,
    start_state: options.StartState = "fitted",
    vary: Annotated[
        list[str] | None,
        typer.Option("--vary", metavar="NAME=STEP", help="A parameter and its step, such as cd=0.5 or moon.gm=1%."),
    ] = None,
    report: Annotated[Path | None, typer.Option("--report", metavar="FILE", help="Write the plots, as HTML.")] = None,
    as_json: options.Json = False,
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
    no_checksum: options.NoChecksum = False,
) -> None:
    """Rank how far each force and each parameter moves the orbit in a file, or in a saved fit.

    Example: jaxorb sensitivity iss.tle --for 7d --vary cd=25% --report sensitivity.html
    """
    length, steps = duration(span), dict(map(_step, vary or ()))
    if not length:
        raise InputError("--for needs a duration that is not zero, such as 7d.")
    options.check_report(report)
    options.check_outputs([report], [*files, model_file])
    changes = model.Model.of(model_file, gravity, drag, bodies, lines)
    changes.add_craft(mass=mass, area=area, cd=cd, cr=cr)
    changes.add_burns(impulses, burns)
    start, propagator, craft = set_up(files, object, changes, length, checksum=not no_checksum, start_state=start_state)
    orbit = start.orbit
    with console.spinner("Varying the forces and the parameters") as progress:
        t = summary.study_times(length, _TIMES)
        study = analysis.sensitivity(propagator, orbit.states[0], t, craft, steps, progress=progress)

    title = f"Sensitivity of {orbit.name or orbit.id or 'the orbit'} over {summary.elapsed(length)}"
    described = [force.description for force in propagator.forces]
    if report:
        from jaxorb.plot import sensitivity_report

        body = f"{craft.mass:g} kg and {craft.area:g} m², with C_D {craft.cd:.3g} and C_R {craft.cr:.3g}"
        notes = [
            f"The start is {start.source}.",
            f"The forces are {', '.join(described)}.",
            f"The spacecraft has {body}.",
        ]
        write_text(report, sensitivity_report(study, title, notes))
        console.log(f"Wrote {report}.")
    if as_json:
        about: dict[str, Json] = {"object": orbit.id, "name": orbit.name, "model": described, "craft": vars(craft)}
        print(json.dumps(_document(study, about | {"start_state": start.start_state}), default=float, allow_nan=False))
        return
    console.print(f"{title}, from {study.epoch} UTC\n")
    for kind, effects in (("force", study.forces), ("parameter", study.parameters)):
        if effects:
            header = summary.header(study, kind)
            console.table(header, summary.rows(effects.values()), numbers=range(2, len(header) - 1))
    console.print("\n".join(summary.NOTES))


def _step(text: str) -> tuple[str, str]:
    name, equals, step = text.partition("=")
    if not equals:
        raise InputError(f"--vary takes NAME=STEP, like cd=0.5 or cd=25%, not {text!r}.")
    return name.strip(), step


def _document(study: Sensitivity, about: dict[str, Json]) -> dict[str, Json]:
    shown = np.unique(np.linspace(0, len(study.t) - 1, 101).round().astype(int))

    def numbers(values: np.ndarray) -> list[float | None]:
        return [value if math.isfinite(value) else None for value in values.tolist()]

    def entry(effect: Effect) -> dict[str, Json]:
        return {
            "name": effect.name,
            "change": effect.change,
            "step": effect.step,
            "distance": numbers(effect.distance)[-1],
            "linear_distance": numbers(effect.linear_distance)[-1],
            "linear_until": effect.linear_until,
            "resolved": bool(effect.resolved[-1]),
            "final_rtn": numbers(effect.actual[-1]),
            "distances": numbers(effect.distance[shown]),
            "linear_distances": numbers(effect.linear_distance[shown]),
        }

    return {
        "format": "jaxorb-sensitivity",
        "version": 1,
        "units": "SI: metres, and seconds from the epoch",
        "time_scale": "UTC",
        "frame": "RTN",
        "epoch": str(study.epoch),
        **about,
        "t": study.t[shown].tolist(),
        "forces": [entry(effect) for effect in study.forces.values()],
        "parameters": [entry(effect) for effect in study.parameters.values()],
    }

"""jaxorb geo"""

import datetime as dt
import json
import math
from pathlib import Path
from typing import Annotated

import typer

from jaxorb._support.output import write_text
from jaxorb.analysis.geo import BoxError, StationKeeping, keep_station, summary
from jaxorb.analysis.geo.linear import default_forces
from jaxorb.cli import console, model, options
from jaxorb.errors import InputError
from jaxorb.forces import Spacecraft
from jaxorb.formats import delimited


def geo(
    longitude: Annotated[str, typer.Option("--longitude", metavar="DEGREES", help="Such as 19.2E, 105W or -11.5.")],
    start: Annotated[str | None, typer.Option("--start", metavar="TIME", help="In UTC.  [default: today]")] = None,
    span: Annotated[str, typer.Option("--for", metavar="DURATION", help="How long to keep station.")] = "1y",
    box: Annotated[
        str, typer.Option("--box", metavar="DEGREES", help="The half-width, or LONGITUDE,LATITUDE.")
    ] = "0.05",
    cycle: Annotated[
        str | None,
        typer.Option(
            "--cycle", metavar="DURATION", help="The time between days of burns.  [default: 14d, less if need be]"
        ),
    ] = None,
    mass: options.Mass = None,
    area: options.Area = None,
    cr: options.Cr = None,
    isp: Annotated[float, typer.Option("--isp", metavar="SECONDS", help="The specific impulse.")] = 300.0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the burns, as .csv or .json.")
    ] = None,
    report: Annotated[Path, typer.Option("--report", metavar="FILE", help="The page of plots.")] = Path(
        "jaxorb-geo.html"
    ),
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no page.")] = False,
    as_json: options.Json = False,
    model_file: model.File = None,
    gravity: model.Gravity = None,
    bodies: model.Bodies = None,
    lines: model.Set = None,
) -> None:
    """Plan the burns that hold a geostationary box at least Δv, and fly them in the full propagator.

    Example: jaxorb geo --longitude 19.2E --start 2025-01-01 --for 1y -o burns.csv
    """
    if output and output.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"The burns are written as .csv or .json, unlike {output}.")
    options.check_report(report)
    options.check_outputs([output, None if no_report else report], [model_file])
    changes = model.Model.of(model_file, gravity, None, bodies, lines)
    changes.add_craft(mass=mass, area=area, cr=cr)
    if fixed := sorted(changes.propagator_options.keys() - {"ephemeris"}):
        raise InputError(f"Station keeping does not take {' or '.join(fixed)}.")

    failure = None
    try:
        with console.spinner("Planning and flying") as progress:
            flight = keep_station(
                longitude,
                dt.datetime.now(dt.UTC).date().isoformat() if start is None else start,
                span,
                box=_box(box),
                cycle=cycle,
                craft=changes.craft(Spacecraft(), keep_bstar=False),
                isp=isp,
                forces=changes.forces(default_forces()),
                progress=progress,
                **changes.propagator_options,
            )
    except BoxError as error:
        flight, failure = error.flight, error

    if output and not failure:
        as_csv = output.suffix.lower() == ".csv"
        write_text(output, delimited.to_text(summary.burn_columns(flight)) if as_csv else _json(flight) + "\n")
        console.log(f"Wrote {output}.")
    if not no_report:
        from jaxorb.plot.geo import station_report

        write_text(report, station_report(flight))
        console.log(f"Wrote {report}.")
    if as_json:
        print(_json(flight))
    else:
        console.print(summary.title(flight))
        console.table((), summary.overview(flight))
    if failure:
        raise failure


def _box(text: str) -> tuple[float, float]:
    try:
        halves = [math.radians(float(word.strip(" ±°"))) for word in text.split(",")]
    except ValueError:
        halves = []
    if len(halves) not in (1, 2):
        raise InputError(f"--box takes a half-width in degrees, like 0.05, or two, like 0.05,0.1, not {text!r}.")
    return halves[0], halves[-1]


def _json(flight: StationKeeping) -> str:
    return json.dumps(summary.document(flight), indent=1, allow_nan=False)

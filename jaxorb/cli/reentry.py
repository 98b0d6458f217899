"""jaxorb reentry"""

import json
from pathlib import Path
from typing import Annotated

import typer

from jaxorb import estimation
from jaxorb._support.output import write_text
from jaxorb._support.text_input import Source
from jaxorb.cli import console, model, options
from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.estimation import Fit, summary
from jaxorb.estimation.reentry import HEIGHT, checked_reach
from jaxorb.estimation.start import load
from jaxorb.records import OrbitData


def reentry(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Element sets, states or a saved fit.")],
    object: options.Object = None,
    start: options.From = None,
    end: options.To = None,
    within: Annotated[str, typer.Option("--within", metavar="DURATION", help="How far ahead to look.")] = "365d",
    density: model.Density = None,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE", help="Write an HTML page, with the ground track.")
    ] = None,
    as_json: options.Json = False,
    no_checksum: options.NoChecksum = False,
) -> None:
    """Predict when an object re-enters, with a 95% window.

    Example: jaxorb reentry history.tle --report reentry.html
    """
    reach = checked_reach(within)
    options.check_report(report)
    options.check_outputs([report], [*files, density])
    loaded = load([Source.load(file) for file in files], not no_checksum)
    if isinstance(loaded, Fit) and (object or start or end or density):
        raise InputError("--object, --from, --to and --density are for making a fit, and this one is already made.")
    with console.spinner("Predicting") as progress:
        if isinstance(loaded, OrbitData):
            loaded = loaded.select(object)
            fit = estimation.fit(loaded, None, start, end, density=density, free_drift=True, progress=progress)
        else:
            fit = loaded
        found = fit.reentry(reach)
    if report and found:
        from jaxorb.plot import reentry_report

        write_text(report, reentry_report(fit, found, loaded.element_sets if isinstance(loaded, OrbitData) else ()))
    elif report:
        console.warn(f"{report} is not written, since there is no re-entry to report.")

    if as_json:
        times = {name: found and str(getattr(found, name)) for name in ("epoch", "earliest", "latest")}
        about = {"id": fit.object, "name": fit.name, "time_scale": "UTC", "fit_epoch": str(fit.epoch)}
        print(json.dumps({**about, **times, "height_m": HEIGHT, "within_s": reach, "notes": fit.notes}, indent=2))
        return
    if found:
        console.print(f"Re-entry of {summary.title(fit)}\n")
        console.table((), summary.reentry_rows(fit, found))
    else:
        console.print(f"{summary.title(fit)} stays up for {reach / DAY:g} days after {fit.epoch.iso(digits=0)} UTC.\n")
    for note in fit.notes:
        console.print(note)

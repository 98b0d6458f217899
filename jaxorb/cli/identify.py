"""jaxorb identify"""

import json
from typing import Annotated

import typer

from jaxorb import estimation
from jaxorb.cli import console, options, tracking_options
from jaxorb.estimation import residual_summary, summary
from jaxorb.formats import read

_SHOWN = 10


def identify(
    files: Annotated[list[str], typer.Argument(metavar="TRACKING...", help="Angles, Doppler or ranges of one object.")],
    candidates: Annotated[str, typer.Option("--candidates", metavar="FILE", help="The orbits that it might have.")],
    stations: tracking_options.Stations = None,
    estimate: tracking_options.Estimate = None,
    corrected: tracking_options.Corrected = None,
    round_trip: tracking_options.RoundTrip = False,
    as_json: options.Json = False,
    no_checksum: options.NoChecksum = False,
) -> None:
    """Rank orbits by how well they explain some tracking data, and show the best one's residuals.

    Example: jaxorb identify curves.dat --stations sites.csv --candidates launch.tle
    """
    data = tracking_options.described(read(files), corrected, round_trip)
    orbits, priors = read(candidates, checksum=not no_checksum), tracking_options.priors(estimate)
    with console.progress_bar("Comparing") as progress:
        ranking = estimation.identify(data, stations, orbits, priors, progress)  # type: ignore[arg-type]
    if as_json:
        rows = [
            {"id": one.object, "name": one.name, "score": one.score, "rms": one.rms}
            | {"parameters": {name: {"value": x.value, "sigma": x.sigma} for name, x in one.parameters.items()}}
            for one in ranking
        ]
        print(json.dumps({"units": "SI", "candidates": rows}, indent=2))
        return
    best = ranking[0]
    rms = [[residual_summary.with_unit(value, kind) for kind, value in one.rms.items()] for one in ranking[:_SHOWN]]
    table = [(summary.title_of(one.object, one.name), *own) for one, own in zip(ranking, rms, strict=False)]
    console.table(("candidate", *(f"RMS of {kind}" for kind in best.rms)), table, numbers=range(1, 6))
    console.print(f"Against {summary.title_of(best.object, best.name)}:")
    console.table(residual_summary.HEADER, residual_summary.rows(best.series, {}), numbers=(2, 3, 4, 5))
    if best.parameters:
        console.table(summary.PARAMETER_HEADER, summary.measurement_rows(best.parameters, best.series), numbers=(1, 2))

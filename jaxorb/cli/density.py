"""jaxorb density"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from jaxorb._support.output import write_text
from jaxorb.cli import console, options
from jaxorb.environment.density_correction import HEIGHTS
from jaxorb.errors import InputError
from jaxorb.estimation import fit_density
from jaxorb.formats import read
from jaxorb.time.calendar import date_text


def density(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="TLE or OMM histories of many objects.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The correction, as JSON.")],
    start: options.From = None,
    end: options.To = None,
    report: Annotated[Path | None, typer.Option("--report", metavar="FILE", help="Plot it, as an HTML page.")] = None,
    no_checksum: options.NoChecksum = False,
) -> None:
    """Fit a correction of NRLMSISE-00's density to the decay of many passive objects.

    Example: jaxorb density histories/*.tle -o density.json --report density.html
    """
    if output.suffix.lower() != ".json":
        raise InputError(f"A density correction is JSON, so its name must end in .json, unlike {output}.")
    options.check_report(report)
    options.check_outputs([output, report], files)
    data = read(files, checksum=not no_checksum)
    with console.progress_bar("Measuring decay") as progress:
        correction = fit_density(data, start, end, progress=progress)
    correction.save(output)
    if report:
        from jaxorb.plot.density import density_report

        write_text(report, density_report(correction))
    days = f"{date_text(correction.first_day)} to {date_text(correction.last_day)} UTC"
    console.print(
        f"The density over NRLMSISE-00's, {days}, from {len(correction.objects)} of {len(data.objects)} objects\n"
    )
    columns = zip(HEIGHTS, np.exp(correction.logarithms.T), correction.sigmas[-1], strict=True)
    rows = [
        (
            f"{height / 1000:.0f}",
            f"{factors.min():.2f}",
            f"{factors.max():.2f}",
            f"{factors[-1]:.2f} ± {sigma * factors[-1]:.2f}",
        )
        for height, factors, sigma in columns
    ]
    console.table(("height (km)", "least", "most", "last day"), rows, numbers=range(4))

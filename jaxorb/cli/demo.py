"""jaxorb demo"""

import os
import tempfile
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from jaxorb import data, estimation
from jaxorb.cli import console, options
from jaxorb.cli.fit import show
from jaxorb.constants import DAY
from jaxorb.estimation.comparison import compare
from jaxorb.estimation.summary import distance
from jaxorb.formats import read
from jaxorb.formats.output import write_text

# The first week of the bundled history is fitted, and the second judges the prediction.
_START, _END, _DAYS = "2023-01-01", "2023-01-08", 7


def demo(
    report: Annotated[
        Path | None,
        typer.Option("--report", "-o", metavar="FILE", help="The page to write.  [default: jaxorb-demo.html]"),
    ] = None,
) -> None:
    """Fit a week of bundled ISS TLEs, predict the next, compare with SGP4, and write a report.

    Example: jaxorb demo --report iss.html
    """
    from jaxorb.plot import fit_report

    options.check_outputs([report], [])
    history = read(data.sample("iss")).select()
    with console.spinner("Fitting the ISS") as progress:
        result = estimation.fit(history, start=_START, end=_END, progress=progress)
    show(result)

    later = [elements for elements in history if 0 < elements.epoch - result.epoch <= _DAYS * DAY]
    errors = compare(result, history.select(end=result.epoch)[-1], later)
    rows = []
    for day in np.unique(np.ceil(errors.days)):
        chosen = np.ceil(errors.days) == day
        rows.append((f"{day:.0f}", chosen.sum(), *(distance(np.median(e[chosen])) for e in (errors.fit, errors.sgp4))))
    console.print("\nMedian distance from the next week's TLEs, which the fit has not seen:")
    console.table(("day", "TLEs", "jaxorb", "SGP4"), rows, numbers=range(4))

    if report is None:
        folder = Path() if os.access(".", os.W_OK) else Path(tempfile.mkdtemp(prefix="jaxorb-"))
        report = folder / "jaxorb-demo.html"
    write_text(report, fit_report(result, history.element_sets, _DAYS * DAY))
    console.print(f"The figures are in {report}")

"""jaxorb demo"""

import os
import tempfile
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from jaxorb import data, estimation
from jaxorb._support.output import write_text
from jaxorb.cli import console, fit_display, options
from jaxorb.constants import DAY
from jaxorb.estimation import summary
from jaxorb.formats import read


class _Case(NamedTuple):
    """A bundled history, the end of the fit that is shown, and the backtest over all of it."""

    sample: str
    end: str | None
    horizon: str
    stride: str


# Drag shows B* on the ISS. Galaxy 9 drifts above the geostationary belt, where solar radiation pressure shows C_R.
# The ISS's last week is kept out of the fit that is shown, to set its prediction against.
_CASES = _Case("iss", "2023-01-25", "3d", "2d"), _Case("galaxy-9", None, "3d", "12h")


def demo(
    report: Annotated[
        Path | None,
        typer.Option("--report", "-o", metavar="FILE", help="The page to write.  [default: jaxorb-demo.html]"),
    ] = None,
) -> None:
    """Fit B* to the ISS's bundled TLEs and C_R to a high satellite's, score both against SGP4, and write a report.

    Example: jaxorb demo --report iss.html
    """
    from jaxorb.plot.page import Block, page
    from jaxorb.plot.report import fit_sections

    options.check_outputs([report], [])
    sections: dict[str, list[Block]] = {}
    found = []
    for case in _CASES:
        history = read(data.sample(case.sample)).select()
        with console.spinner(f"Fitting {history[0].name}") as progress:
            result = estimation.fit(history, end=case.end, progress=progress)
        with console.spinner("Scoring predictions against later TLEs") as progress:
            record = estimation.backtest(history, horizon=case.horizon, stride=case.stride, progress=progress)
        found.append((result, record))
        for heading, blocks in fit_sections(result, history.element_sets, 7 * DAY, record).items():
            sections[f"{summary.title(result)}: {heading}"] = blocks

    if report is None:
        folder = Path() if os.access(".", os.W_OK) else Path(tempfile.mkdtemp(prefix="jaxorb-"))
        report = folder / "jaxorb-demo.html"
    write_text(report, page("jaxorb on real TLEs", sections))
    for result, record in found:
        fit_display.show_answer(result, 7 * DAY)
        fit_display.show_record(record)
    console.print(f"The figures are in {report}")

"""Options that several commands share."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from jaxtyping import Float

from jaxorb.errors import InputError
from jaxorb.time import duration
from jaxorb.time.calendar import stepped

_MOST_ROWS = 5_000_000

Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Orbit files, or - for standard input.")]
Object = Annotated[str | None, typer.Option("--object", metavar="ID", help="An id or a name, where there are several.")]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Leave out data before this (UTC).")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Leave out data after this (UTC).")]
Span = Annotated[str, typer.Option("--for", metavar="DURATION", help="How far; negative for backward.")]
Step = Annotated[str, typer.Option("--step", metavar="DURATION", help="The time between states.")]
Frame = Annotated[str, typer.Option("--frame", metavar="FRAME", help="GCRF, EME2000, MOD, TOD, TEME or ITRF.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Its ending picks the format.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
NoChecksum = Annotated[bool, typer.Option("--no-checksum", help="Read TLE lines whose checksum is wrong.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
Device = Annotated[
    str | None, typer.Option("--device", metavar="KIND", help="cpu or gpu.  [default: a GPU if JAX finds one]")
]
StartState = Annotated[
    str,
    typer.Option(
        "--start-state", metavar="fitted|sgp4", help="From element sets: the orbit fitted to them, or SGP4's state."
    ),
]
Mass = Annotated[float | None, typer.Option("--mass", metavar="KG", help="The mass.  [default: 1000]")]
Area = Annotated[float | None, typer.Option("--area", metavar="M2", help="The cross-section.  [default: 10]")]
Cd = Annotated[float | None, typer.Option("--cd", metavar="C_D", help="The drag coefficient.  [default: from B*]")]
Cr = Annotated[float | None, typer.Option("--cr", metavar="C_R", help="The reflectivity coefficient.  [default: 1.3]")]


def output_times(span: str, step: str) -> Float[np.ndarray, "times"]:
    length, spacing = duration(span), abs(duration(step))
    if spacing == 0:
        raise InputError(f"--step is the time between states, and cannot be {step}.")
    if abs(length) / spacing > _MOST_ROWS:
        raise InputError(f"A step of {step} over {span} is more than {_MOST_ROWS:,} states. Take a longer --step.")
    return stepped(length, spacing)


def check_report(report: Path | None) -> None:
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is an HTML page, so its name must end in .html, unlike {report}.")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | Path | None]) -> None:
    """Refuse, before any long work, an output that has no folder or would replace an input."""
    taken = [Path(name).expanduser().resolve() for name in inputs if name]
    for path in filter(None, outputs):
        target = path.expanduser().resolve()
        if target in taken:
            raise InputError(f"{path} is already an input or an output of this command. Choose another name.")
        if target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
            raise InputError(f"{path} cannot be written: it is a folder, or its folder is missing or read-only.")
        taken.append(target)

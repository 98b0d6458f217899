"""jaxorb fit"""

import json
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from jaxorb import estimation
from jaxorb.cli import console, options
from jaxorb.constants import DAY
from jaxorb.estimation import Fit, summary
from jaxorb.forces import Spacecraft
from jaxorb.formats import Ephemeris, read, state_csv
from jaxorb.formats.output import write_text


def fit(
    files: options.Files,
    object: options.Object = None,
    start: options.From = None,
    end: options.To = None,
    as_json: options.Json = False,
) -> None:
    """x"""


def show(result: Fit) -> None:
    console.say(summary.title(result))
    console.table((), summary.overview(result))
    console.table(("parameter", "value", "± 1σ", ""), summary.parameter_rows(result), numbers=(1, 2))
    for note in result.notes:
        console.say(note)

"""jaxorb fit"""

from jaxorb.cli import console, options
from jaxorb.estimation import Fit, summary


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

"""A fit on the terminal: the answer first, and then the diagnostics."""

from contextlib import suppress

from jaxorb.cli import console
from jaxorb.errors import DataRangeError
from jaxorb.estimation import Backtest, Fit, summary, track_record
from jaxorb.estimation.result import Prediction


def show_answer(fit: Fit, span: float, prediction: Prediction | None = None) -> None:
    """A `prediction` that has the `summary.uncertainty_times` saves making one."""
    console.print(summary.title(fit))
    console.table((), summary.orbit_rows(fit))
    _show_parameters(fit, surface=True)
    # In strict mode a fit stands, even where the tables do not reach over its prediction.
    with suppress(DataRangeError):
        prediction = prediction or fit.predict(fit.epoch + summary.uncertainty_times(span))
        console.table(summary.UNCERTAINTY_HEADER, summary.uncertainty_rows(prediction, span), numbers=(1, 2, 3))


def show_record(record: Backtest | None) -> None:
    console.print(track_record.verdict(record) if record else track_record.TOO_SHORT)
    console.table(track_record.HEADER, track_record.rows(record), numbers=(1, 2, 3)) if record else console.print()


def show_diagnostics(fit: Fit) -> None:
    console.table((), summary.overview(fit))
    _show_parameters(fit, surface=False)
    if fit.burns:
        console.table(summary.BURN_HEADER, summary.burn_rows(fit), numbers=(1, 2, 3))
    for note in fit.notes:
        console.print(note)


def _show_parameters(fit: Fit, surface: bool) -> None:
    if rows := summary.parameter_rows(fit, surface):
        console.table(summary.PARAMETER_HEADER, rows, numbers=(1, 2))

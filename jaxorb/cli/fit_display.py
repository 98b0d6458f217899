"""A fit on the terminal: the answer first, and then the diagnostics."""

from contextlib import suppress

from jaxorb.cli import console
from jaxorb.errors import DataRangeError
from jaxorb.estimation import Backtest, Fit, residual_summary, summary, track_record
from jaxorb.estimation.result import Prediction

_OUTLIERS_SHOWN = 10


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
    if summary.by_measurement(fit):
        rows = residual_summary.rows(fit.measurement_residuals, fit.rejected)
        console.table(residual_summary.HEADER, rows, numbers=(2, 3, 4, 5))
    if outliers := residual_summary.outlier_rows(fit.rejected):
        more = [(f"and {len(outliers) - _OUTLIERS_SHOWN} more", "", "")] * (len(outliers) > _OUTLIERS_SHOWN)
        console.table(residual_summary.OUTLIER_HEADER, outliers[:_OUTLIERS_SHOWN] + more, numbers=(2,))
    _show_parameters(fit, surface=False)
    if fit.burns:
        console.table(summary.BURN_HEADER, summary.burn_rows(fit), numbers=(1, 2, 3))
    for note in fit.notes:
        console.print(note)


def _show_parameters(fit: Fit, surface: bool) -> None:
    if rows := summary.parameter_rows(fit, surface):
        console.table(summary.PARAMETER_HEADER, rows, numbers=(1, 2))

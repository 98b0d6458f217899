"""A fit as one HTML page that needs no network."""

from collections.abc import Sequence

import numpy as np

from jaxorb._support.units import converts
from jaxorb.constants import DAY
from jaxorb.estimation import Backtest, Fit, residual_summary, summary, track_record
from jaxorb.estimation.comparison import compare
from jaxorb.plot import fit_figures
from jaxorb.plot.page import Block, Bullets, Table, page
from jaxorb.records import ElementSet
from jaxorb.time.arguments import as_duration

_OUTLIERS_SHOWN = 200


@converts(span=as_duration)
def fit_report(
    fit: Fit, history: Sequence[ElementSet] = (), span: float = 7 * DAY, backtest: Backtest | None = None
) -> str:
    """Report a fit: the orbit and how far to trust it, and then the diagnostics.

    Args:
        fit: The fitted orbit.
        history: The object's element sets in time order. The prediction is compared with those after the fit.
        span: How far to predict, in seconds.
        backtest: The object's record against SGP4, from `backtest`.

    Returns:
        The text of one HTML page that needs no network.
    """
    return page(f"Orbit fit: {summary.title(fit)}", fit_sections(fit, history, span, backtest))


def fit_sections(
    fit: Fit, history: Sequence[ElementSet], span: float, backtest: Backtest | None
) -> dict[str, list[Block]]:
    last = next((elements for elements in reversed(history) if elements.epoch <= fit.epoch), None)
    later = [elements for elements in history if 0 < elements.epoch - fit.epoch <= span]
    predicted = fit.predict(fit.epoch + np.union1d(np.linspace(0, span, 1500), summary.uncertainty_times(span)))
    sections: dict[str, list[Block]] = {
        "Orbit": [Table(summary.orbit_rows(fit)), *_parameters(fit, surface=True)],
        "Prediction and its uncertainty": [
            Table(summary.uncertainty_rows(predicted, span), summary.UNCERTAINTY_HEADER),
            fit_figures.prediction(predicted, last),
        ],
    }
    if backtest is not None:
        table = Table(track_record.rows(backtest), track_record.HEADER)
        sections["Record against SGP4"] = [track_record.verdict(backtest), table]
    if last is not None and later:
        sections["Against later TLEs"] = [fit_figures.against_later_sets(compare(fit, last, later))]
    sections["Data and model"] = [Table(summary.overview(fit)), *_parameters(fit, surface=False), Bullets(fit.notes)]
    if history:
        burns = [(str(epoch.iso(digits=0)), f"{size:.2g}") for epoch, size in fit.manoeuvres]
        found = Table(burns, ("detected (UTC)", "Δv (m/s)")) if burns else "None was found in the window."
        sections["Manoeuvres"] = [found, *[Table(summary.burn_rows(fit), summary.BURN_HEADER)] * bool(fit.burns)]
    by_station = Table(residual_summary.rows(fit.measurement_residuals, fit.rejected), residual_summary.HEADER)
    sections["Residuals, observed less fitted"] = [
        fit_figures.residuals(fit),
        *[by_station] * summary.by_measurement(fit),
    ]
    if outliers := residual_summary.outlier_rows(fit.rejected):
        more = [f"There are {len(outliers) - _OUTLIERS_SHOWN:,} more in the saved fit."] * (
            len(outliers) > _OUTLIERS_SHOWN
        )
        sections["Outliers that were left out"] = [
            Table(outliers[:_OUTLIERS_SHOWN], residual_summary.OUTLIER_HEADER),
            *more,
        ]
    return sections | {"Correlations": [fit_figures.correlations(fit)]}


def _parameters(fit: Fit, surface: bool) -> list[Block]:
    rows = summary.parameter_rows(fit, surface)
    return [Table(rows, summary.PARAMETER_HEADER)] if rows else []

"""A fit as one HTML page that needs no network."""

from collections.abc import Sequence

from jaxorb.constants import DAY
from jaxorb.estimation import Fit, summary
from jaxorb.estimation.comparison import compare
from jaxorb.plot import fit_figures
from jaxorb.plot.page import Block, Bullets, Table, page
from jaxorb.records import ElementSet


def fit_report(fit: Fit, history: Sequence[ElementSet] = (), span: float = 7 * DAY) -> str:
    """Report a fit: its parameters, residuals, correlations and prediction.

    Args:
        fit: The fitted orbit.
        history: The object's element sets in time order. The prediction is compared with those after the fit.
        span: How far to predict, in seconds.

    Returns:
        The text of one HTML page that needs no network.
    """
    last = next((elements for elements in reversed(history) if elements.epoch <= fit.epoch), None)
    later = [elements for elements in history if 0 < elements.epoch - fit.epoch <= span]
    sections: dict[str, list[Block]] = {
        "Model and result": [Table(summary.overview(fit))],
        "Parameters": [Table(summary.parameter_rows(fit), ("parameter", "value", "1σ", "")), Bullets(fit.notes)],
    }
    if history:
        burns = [(str(epoch.iso(digits=0)), f"{size:.2g}") for epoch, size in fit.manoeuvres]
        sections["Manoeuvres"] = [Table(burns, ("UTC", "Δv (m/s)")) if burns else "None was found in the window."]
    if last is not None and later:
        sections["Against later TLEs"] = [fit_figures.against_later_sets(compare(fit, last, later))]
    sections |= {
        "Prediction and its uncertainty": [fit_figures.prediction(fit, last, span)],
        "Residuals, observed less fitted": [fit_figures.residuals(fit)],
        "Correlations": [fit_figures.correlations(fit)],
    }
    return page(f"Orbit fit: {summary.title(fit)}", sections)

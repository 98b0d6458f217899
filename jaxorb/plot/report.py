"""A fit as one HTML page that needs no network."""

from collections.abc import Iterable, Sequence
from html import escape

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from jaxorb.constants import DAY
from jaxorb.estimation import Fit, summary
from jaxorb.estimation.comparison import compare
from jaxorb.formats import ElementSet
from jaxorb.plot import figures

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin: 2rem 0 0.5rem; font-size: 1.2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { padding: 0.2rem 1.5rem 0.2rem 0; text-align: left; border-bottom: 1px solid #e3e8ee; white-space: pre-wrap }
"""


def fit_report(fit: Fit, history: Sequence[ElementSet] = (), span: float = 7 * DAY) -> str:
    """The page's text. Sets in `history` from after the fit, and within `span` seconds, judge its prediction."""
    last = next((elements for elements in reversed(history) if elements.epoch <= fit.epoch), None)
    later = [elements for elements in history if 0 < elements.epoch - fit.epoch <= span]
    sections = {
        "Model and result": _table((), summary.overview(fit)),
        "Parameters": _table(("parameter", "value", "1σ", ""), summary.parameter_rows(fit)) + _list(fit.notes),
    }
    if history:
        burns = [(str(epoch.iso(digits=0)), f"{size:.2g}") for epoch, size in fit.manoeuvres]
        sections["Manoeuvres"] = _table(("UTC", "Δv (m/s)"), burns) if burns else "<p>None was found in the window.</p>"
    if last is not None and later:
        sections["Against later TLEs"] = _figure(figures.against_later_sets(compare(fit, last, later)))
    sections |= {
        "Prediction and its uncertainty": _figure(figures.prediction(fit, last, span)),
        "Residuals, observed less fitted": _figure(figures.residuals(fit)),
        "Correlations": _figure(figures.correlations(fit)),
    }
    heading = escape(f"Orbit fit: {summary.title(fit)}")
    body = "\n".join(f"<h2>{title}</h2>\n{content}" for title, content in sections.items())
    return (
        f'<!doctype html>\n<html lang="en">\n<head><meta charset="utf-8"><title>{heading}</title>\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"<style>{_STYLE}</style>\n<script>{get_plotlyjs()}</script></head>\n"
        f"<body>\n<h1>{heading}</h1>\n{body}\n</body>\n</html>\n"
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>" if cells else ""

    return "<table>" + row("th", header) + "".join(row("td", cells) for cells in rows) + "</table>"


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _figure(figure: go.Figure) -> str:
    return figure.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False})

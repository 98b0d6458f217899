"""What the tabs show beside a figure, or in place of one. Dash sets all of it as text, never as markup."""

from collections.abc import Iterable, Sequence

import plotly.graph_objects as go
from dash import html


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> html.Table:
    body = [html.Tr([html.Td(cell) for cell in row]) for row in rows]
    return html.Table([html.Thead(html.Tr([html.Th(cell) for cell in header])), html.Tbody(body)])


def hint(words: str) -> html.P:
    return html.P(words, className="hint")


def notes(sentences: Iterable[str]) -> html.Div:
    return html.Div([html.P(sentence) for sentence in sentences], className="notes")


def no_figure(reason: str) -> go.Figure:
    """`reason` is our own wording, since plotly reads it as markup."""
    hidden = {"visible": False}
    words = {
        "text": reason,
        "showarrow": False,
        "font": {"size": 14, "color": "#66727f"},
        "xref": "paper",
        "yref": "paper",
    }
    return go.Figure(layout={"template": {}, "xaxis": hidden, "yaxis": hidden, "annotations": [words]})

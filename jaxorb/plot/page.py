"""The shell that every report shares: text, tables and figures as one HTML page that needs no network."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import TypeAlias

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

# Okabe and Ito's, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, PURPLE, YELLOW = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"
AXES = ("radial", "along-track", "cross-track")

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin: 2rem 0 0.5rem; font-size: 1.2rem }
table { border-collapse: collapse; margin-bottom: 1rem; font-variant-numeric: tabular-nums }
td, th { padding: 0.2rem 1.5rem 0.2rem 0; text-align: left; border-bottom: 1px solid #e3e8ee; white-space: pre-wrap }
"""


@dataclass(frozen=True)
class Table:
    rows: Iterable[Sequence[str]]
    header: Sequence[str] = ()


@dataclass(frozen=True)
class Bullets:
    items: Iterable[str]


Block: TypeAlias = str | Table | Bullets | go.Figure


def page(title: str, sections: Mapping[str, Sequence[Block]]) -> str:
    """The page's text. Each section is a heading and its blocks, where a string is a paragraph.

    All text is escaped. A figure's own labels are plotly's to draw: pass users' words in them through `literal`.
    """
    heading = escape(title)
    body = "\n".join("\n".join([f"<h2>{escape(name)}</h2>", *map(_html, blocks)]) for name, blocks in sections.items())
    return (
        f'<!doctype html>\n<html lang="en">\n<head><meta charset="utf-8"><title>{heading}</title>\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"<style>{_STYLE}</style>\n<script>{get_plotlyjs()}</script></head>\n"
        f"<body>\n<h1>{heading}</h1>\n{body}\n</body>\n</html>\n"
    )


def styled(figure: go.Figure, height: int) -> go.Figure:
    """The figure in the reports' common look, `height` pixels tall."""
    return figure.update_layout(
        template="plotly_white",
        height=height,
        margin={"l": 70, "r": 20, "t": 30, "b": 50},
        legend={"orientation": "h", "y": 1.01, "yanchor": "bottom"},
    )


def literal(text: str) -> str:
    """Text for a figure's label, where plotly would otherwise read tags and links as markup."""
    return escape(text, quote=False)


def _html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, Table):
        return "<table>" + _row("th", block.header) + "".join(_row("td", cells) for cells in block.rows) + "</table>"
    if isinstance(block, Bullets):
        return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in block.items) + "</ul>"
    return block.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False})


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>" if cells else ""

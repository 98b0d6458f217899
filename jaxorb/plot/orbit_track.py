"""A propagation as the orbit figures take it, and the look that they share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go
from jaxtyping import Float, Int

from jaxorb.elements.orbital_parameters import OrbitalParameters
from jaxorb.frames.geodetic import Geodetic
from jaxorb.plot.page import BLUE, GREEN, ORANGE, PURPLE, YELLOW, literal
from jaxorb.time import Epoch

# The first is the newest track's.
COLOURS = (BLUE, ORANGE, PURPLE, YELLOW)
INK, BURN = "#1d2733", GREEN
MARK_COLOURS = {"start": "white", "end": INK, "Δv": BURN}


class Track(NamedTuple):
    """Samples at `t` seconds from `epoch`, in the order flown. `burns` has the row of each impulse."""

    label: str
    epoch: Epoch
    t: Float[np.ndarray, "n"]
    gcrf: Float[np.ndarray, "n 6"]
    itrf: Float[np.ndarray, "n 6"]
    ground: Geodetic
    parameters: OrbitalParameters
    mass: Float[np.ndarray, "n"]
    burns: Int[np.ndarray, "burns"]


def line(track: Track, index: int, width: float = 1.6) -> dict[str, object]:
    """A trace's settings. The newest track lies on top, and all the traces of a track hide together."""
    style = {"color": COLOURS[index % len(COLOURS)], "width": width}
    return {
        "mode": "lines",
        "line": style,
        "name": literal(track.label),
        "legendgroup": str(index),
        "legendrank": index,
    }


def back_to_front(tracks: Sequence[Track]) -> list[tuple[int, Track]]:
    return list(enumerate(tracks))[::-1]


def landmarks(track: Track) -> tuple[Int[np.ndarray, "marks"], list[str], dict[str, object]]:
    """The rows of the start, the end and the impulses, their labels, and the settings that mark them."""
    labels = ["start", "end", *["Δv"] * len(track.burns)]
    return (
        np.array([0, len(track.t) - 1, *track.burns]),
        labels,
        {
            "text": labels,
            "marker": {"color": [MARK_COLOURS[label] for label in labels], "line": {"color": INK, "width": 1.5}},
            "mode": "markers+text",
            "textposition": "top center",
            "textfont": {"color": INK, "size": 13},
            "hoverinfo": "skip",
            "showlegend": False,
        },
    )


def styled(figure: go.Figure, **layout: object) -> go.Figure:
    """Set out here, since applying one of plotly's templates takes longer than a day's propagation."""
    title = {"standoff": 8, "font": {"size": 12}}
    axis = {"gridcolor": "#e8ecf1", "zerolinecolor": "#cfd6df", "automargin": True, "title": title}
    figure.layout.template = {"layout": {"xaxis": axis, "yaxis": axis | {"exponentformat": "power"}}}
    return figure.update_layout(
        font={"family": "system-ui, sans-serif", "color": INK, "size": 11},
        margin={"l": 60, "r": 16, "t": 36, "b": 44},
        legend={
            "orientation": "h",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
            "traceorder": "normal",
            "font": {"size": 12},
        },
        hoverlabel={"namelength": 0},
        showlegend=True,
    ).update_layout(**layout)

"""Station keeping as one HTML page."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from jaxtyping import Float
from plotly.subplots import make_subplots

from jaxorb.analysis.geo import StationKeeping, summary
from jaxorb.analysis.geo.result import EAST_WEST, NORTH_SOUTH
from jaxorb.constants import DAY
from jaxorb.plot.page import BLUE, ORANGE, Block, Table, page, styled

_LINE, _EDGE = {"color": BLUE, "width": 1}, {"color": ORANGE, "width": 1.5, "dash": "dash"}
_MOST_POINTS = 20000
_NAMES = ("longitude east of the station (°)", "latitude (°)")


def station_report(flight: StationKeeping) -> str:
    """The page's text."""
    vectors = "Osculating, once a day, on the true equator and equinox of date."
    burns: list[Block] = [_spending(flight), Table(summary.burn_rows(flight), summary.BURN_HEADER)]
    sections: dict[str, Sequence[Block]] = {
        "Result": [Table(summary.overview(flight))],
        "The box": [_box(flight), _history(flight)],
        "Eccentricity and inclination vectors": [vectors, _vectors(flight)],
        "Burns": burns if flight.burns else ["None was needed." if flight.held else "None was made."],
    }
    return page(summary.title(flight), sections)


def _box(flight: StationKeeping) -> go.Figure:
    """Long flights are thinned to dots, which lines would join across the box."""
    stride = 1 + len(flight.t) // _MOST_POINTS
    (x, y), (east, north) = np.degrees(flight.places[::stride].T).astype("float32"), np.degrees(flight.box)
    mode = "lines" if stride <= 6 else "markers"
    figure = go.Figure(go.Scatter(x=x, y=y, mode=mode, line=_LINE | {"width": 0.5}, marker_size=2, hoverinfo="x+y"))
    figure.add_shape(type="rect", x0=-east, x1=east, y0=-north, y1=north, line=_EDGE)
    for axis, name, reach in zip("xy", _NAMES, np.degrees(np.maximum(flight.excursion, flight.box)), strict=True):
        figure.update_layout({f"{axis}axis": {"title": name, "range": [-1.15 * reach, 1.15 * reach]}})
    return styled(figure, 480).update_layout(width=540)


def _history(flight: StationKeeping) -> go.Figure:
    figure = make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.05)
    for row, (values, half, name) in enumerate(zip(flight.places.T, flight.box, _NAMES, strict=True), start=1):
        shown = _extremes(values)
        days, degrees = flight.t[shown] / DAY, np.degrees(values[shown]).astype("float32")
        figure.add_scatter(x=days, y=degrees, mode="lines", line=_LINE, hoverinfo="x+y", row=row, col=1)
        for edge in np.degrees([-half, half]):
            figure.add_hline(edge, line=_EDGE, row=row, col=1)
        figure.update_yaxes(title=name, row=row)
    return styled(figure.update_xaxes(title=_days(flight), row=2), 600).update_layout(showlegend=False)


def _extremes(values: Float[np.ndarray, "times"]) -> np.ndarray:
    """The indices of the lowest and the highest of each run of values, so that thinning hides no excursion."""
    width = 1 + 2 * len(values) // _MOST_POINTS
    runs = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    return np.unique(width * np.arange(len(runs)) + [runs.argmin(axis=1), runs.argmax(axis=1)])


def _vectors(flight: StationKeeping) -> go.Figure:
    figure = make_subplots(1, 2, horizontal_spacing=0.12)
    daily = flight.offsets[np.searchsorted(flight.t, np.arange(0, flight.t[-1], DAY))]
    panels = (
        (daily[:, 1:3] * 1e6, "e cos ϖ (millionths)", "e sin ϖ (millionths)"),
        (np.degrees(2 * daily[:, 3:5]), "i cos Ω (°)", "i sin Ω (°)"),
    )
    for column, (vector, across, up) in enumerate(panels, start=1):
        look = {"mode": "lines+markers", "line": _LINE, "marker_size": 3, "hoverinfo": "x+y"}
        figure.add_scatter(x=vector[:, 0], y=vector[:, 1], **look, row=1, col=column)
        figure.update_xaxes(title=across, col=column)
        figure.update_yaxes(title=up, scaleanchor="x2" if column == 2 else "x", col=column)
    return styled(figure, 440).update_layout(showlegend=False)


def _spending(flight: StationKeeping) -> go.Figure:
    figure = make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.06)
    for row, kind in enumerate((NORTH_SOUTH, EAST_WEST), start=1):
        burns = [burn for burn in flight.burns if burn.kind == kind]
        days = np.array([0, *(burn.t for burn in burns), flight.t[-1]]) / DAY
        spent = np.cumsum([0, *(np.linalg.norm(burn.delta_v) for burn in burns), 0])
        line = {"color": BLUE, "shape": "hv"}
        figure.add_scatter(x=days, y=spent, mode="lines", line=line, name=kind, row=row, col=1)
        figure.update_yaxes(title=f"{kind} Δv (m/s)", row=row)
    return styled(figure.update_xaxes(title=_days(flight), row=2), 460).update_layout(showlegend=False)


def _days(flight: StationKeeping) -> str:
    return f"days after {flight.epoch.iso(digits=0)} UTC"

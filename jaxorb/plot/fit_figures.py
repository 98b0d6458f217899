"""The figures of a fit."""

from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go
from jaxtyping import Float
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from jaxorb.constants import DAY
from jaxorb.estimation import Fit, MeasurementResiduals
from jaxorb.estimation.comparison import Comparison
from jaxorb.estimation.model import is_process_noise
from jaxorb.estimation.residual_summary import readable
from jaxorb.estimation.result import Prediction
from jaxorb.estimation.summary import by_measurement, rtn_bounds
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.plot.page import AXES, BLUE, ORANGE, literal, styled
from jaxorb.records import ElementSet
from jaxorb.time import Epoch

_BAND = "rgba(0,114,178,0.2)"
_MOST_POINTS, _MOST_LABELS = 3000, 24


class _Points(NamedTuple):
    station: str
    epochs: Epoch
    values: Float[np.ndarray, "n"]
    is_used: bool


def residuals(fit: Fit) -> go.Figure:
    """A panel for each RTN axis, or for each component of each kind of measurement, with a colour for each station."""
    positions = MeasurementResiduals(fit.residuals.epochs, fit.residuals.rtn, "m", AXES, ())
    used, rejected = (fit.measurement_residuals, fit.rejected) if by_measurement(fit) else ({"": positions}, {})
    panels: dict[str, list[_Points]] = {}
    for name, series, is_used in [(*pair, True) for pair in used.items()] + [
        (*pair, False) for pair in rejected.items()
    ]:
        (station, _, kind), (factor, unit) = name.rpartition("."), readable(series.units)
        for component, values in zip(series.components, factor * series.values.T, strict=True):
            title = "<br>".join(map(literal, filter(None, (kind, f"{component} ({unit})".strip()))))
            panels.setdefault(title, []).append(_Points(literal(station), series.epochs, values, is_used))

    figure = make_subplots(len(panels), 1, shared_xaxes=True, vertical_spacing=0.12 / len(panels))
    stations, listed = sorted({points.station for panel in panels.values() for points in panel}), {""}
    for row, (title, panel) in enumerate(panels.items(), start=1):
        # Outliers are drawn at the edge, where they leave the others readable.
        edge = 1.2 * max((np.abs(points.values).max(initial=0.0) for points in panel if points.is_used), default=np.inf)
        for station, epochs, values, is_used in panel:
            colour = qualitative.Dark24[stations.index(station) % 24] if station else BLUE
            marker, label = {"size": 5, "color": colour}, station
            if not is_used:
                marker, label = {"size": 8, "color": "black", "symbol": "x-thin", "line_width": 1}, "outlier"
            thinned = slice(None, None, 1 + len(values) // _MOST_POINTS)
            points = {"x": epochs[thinned].datetime64(), "y": values[thinned].clip(-edge, edge), "marker": marker}
            legend = {"name": label or title, "legendgroup": label, "showlegend": label not in listed}
            figure.add_scatter(**points, **legend, mode="markers", row=row, col=1)
            listed.add(label)
        figure.update_yaxes(title=title, row=row)
    figure.update_xaxes(title="UTC", row=len(panels))
    return styled(figure, (100 + 140 * len(panels)) + 140 * (len(listed) > 1)).update_layout(showlegend=len(listed) > 1)


def correlations(fit: Fit) -> go.Figure:
    """The correlation matrix, without the intervals of drag, or the measurements' parameters if they are many."""
    shown = [index for index, label in enumerate(fit.labels) if not is_process_noise(label)]
    shown = shown if len(shown) <= _MOST_LABELS else [index for index in shown if index < len(fit.orbit_covariance)]
    labels = [literal(fit.labels[index]) for index in shown]
    cells = go.Heatmap(
        z=fit.correlation[np.ix_(shown, shown)], x=labels, y=labels, zmin=-1, zmax=1, colorscale="RdBu_r"
    )
    if len(labels) <= 14:
        cells.texttemplate = "%{z:.2f}"
    return styled(go.Figure(cells), 420).update_yaxes(autorange="reversed")


def prediction(predicted: Prediction, last: ElementSet | None) -> go.Figure:
    """The 95% band of each axis, and how far SGP4 from the last element set strays from the prediction."""
    t, states = np.asarray(predicted.t), np.asarray(predicted.states)
    axes = rtn_rotation(states)
    band = rtn_bounds(predicted)
    scale, unit = (1000.0, "km") if last is not None or np.nanmax(band) >= 1000 else (1.0, "m")
    band /= scale
    figure = make_subplots(3, 1, shared_xaxes=True, vertical_spacing=0.04)
    for index, axis in enumerate(AXES):
        place = {"row": index + 1, "col": 1, "showlegend": index == 0, "mode": "lines"}
        days, edge = t[np.isfinite(band[:, index])] / DAY, band[np.isfinite(band[:, index]), index]
        outline = {"x": np.r_[days, days[::-1]], "y": np.r_[edge, -edge[::-1]], "line_width": 0}
        figure.add_scatter(**outline, fill="toself", fillcolor=_BAND, name="95% band of the fit", **place)
        if last is not None:
            gap = (axes[:, index] * (np.asarray(last.sgp4(predicted.epochs).states) - states)[:, :3]).sum(axis=1)
            line = {"color": ORANGE, "width": 1}
            figure.add_scatter(x=t / DAY, y=gap / scale, line=line, name="SGP4 minus the fit", **place)
        figure.update_yaxes(title=f"{axis} ({unit})", row=index + 1)
    figure.update_xaxes(title="days after the fit's epoch", row=3)
    return styled(figure, 540)


def against_later_sets(comparison: Comparison) -> go.Figure:
    """The errors of the fit and of SGP4 at later element sets."""
    figure = go.Figure()
    for name, errors, colour, symbol in (
        ("jaxorb", comparison.fit, BLUE, "circle"),
        ("SGP4 from the last TLE", comparison.sgp4, ORANGE, "diamond"),
    ):
        marker = {"color": colour, "symbol": symbol}
        figure.add_scatter(x=comparison.days, y=errors / 1000, name=name, mode="lines+markers", marker=marker)
    figure.update_xaxes(title="days after the fit's epoch", rangemode="tozero")
    return styled(figure.update_yaxes(title="distance from the later TLE (km)", rangemode="tozero"), 380)

"""A density correction as a figure, and as one HTML page."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from jaxorb.environment import DensityCorrection
from jaxorb.environment.density_correction import HEIGHTS
from jaxorb.plot.page import BLUE, page, styled


def density_figure(correction: DensityCorrection) -> go.Figure:
    """Plot the factor on the density against time at three heights, with its 95% bounds.

    Args:
        correction: The result of `fit_density`.

    Returns:
        A Plotly figure.
    """
    figure = make_subplots(len(HEIGHTS), 1, shared_xaxes=True, shared_yaxes="all", vertical_spacing=0.04)
    dates = [date[:10] for date in correction.epochs.iso(digits=0)]
    band = {"fill": "toself", "fillcolor": "rgba(0,114,178,0.18)", "line_width": 0, "hoverinfo": "skip"}
    for row, column in enumerate(reversed(range(len(HEIGHTS))), start=1):
        mean, reach = correction.logarithms[:, column], 1.96 * correction.sigmas[:, column]
        edge = np.exp([*(mean + reach), *(mean - reach)[::-1]])
        figure.add_scatter(x=[*dates, *dates[::-1]], y=edge, mode="lines", **band, row=row, col=1)
        figure.add_scatter(x=dates, y=np.exp(mean), mode="lines", line_color=BLUE, hoverinfo="x+y", row=row, col=1)
        figure.add_hline(1.0, line={"color": "grey", "width": 1}, row=row, col=1)
        figure.update_yaxes(title=f"at {HEIGHTS[column] / 1000:.0f} km", row=row)
    return styled(figure.update_xaxes(title="UTC", row=len(HEIGHTS)), 640).update_layout(showlegend=False)


def density_report(correction: DensityCorrection) -> str:
    """The page's text."""
    about = f"From the decay of {len(correction.objects)} objects. The bands are 95% bounds."
    return page("Density correction", {"The air's density over NRLMSISE-00's": [about, density_figure(correction)]})

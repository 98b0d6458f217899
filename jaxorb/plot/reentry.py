"""A re-entry as one HTML page: its window, the ground track in it, and the decay so far."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from jaxorb.constants import DAY, EARTH_RADIUS
from jaxorb.estimation import Fit, Reentry, summary
from jaxorb.estimation.reentry import HEIGHT
from jaxorb.frames import to_geodetic
from jaxorb.plot.orbit_maps import world_map, wrapped
from jaxorb.plot.page import BLUE, ORANGE, Bullets, Table, page, styled
from jaxorb.records import ElementSet

_DAYS_SHOWN = 60


def reentry_report(fit: Fit, reentry: Reentry, history: Sequence[ElementSet] = ()) -> str:
    """Report a re-entry.

    Args:
        fit: The fitted orbit.
        reentry: The result of `fit.reentry`.
        history: The object's element sets, to show its decay.

    Returns:
        The text of one HTML page that needs no network.
    """
    is_long = reentry.latest - reentry.earliest > DAY
    where = (
        "The window is longer than a day, so the object can come down at any longitude, within the latitudes of this "
        "track. It shows the day about the best estimate."
        if is_long
        else "The object can come down anywhere along this track."
    )
    sections = {
        "Re-entry": [Table(summary.reentry_rows(fit, reentry))],
        "Ground track in the window": [where, _track(reentry)],
        "Decay": [_decay(fit, reentry, history)],
        "Data and model": [Table(summary.overview(fit)), Bullets(fit.notes)],
    }
    return page(f"Re-entry: {summary.title(fit)}", sections)  # type: ignore[arg-type]


def _track(reentry: Reentry) -> go.Figure:
    track, figure = reentry.ground_track(), world_map()
    ground, lead = to_geodetic(track.states), track.epochs - reentry.epoch
    east, north = np.degrees(ground.longitude), np.degrees(ground.latitude)
    middle = int(np.searchsorted(lead, 0.0))
    sides = {"before": (slice(middle + 1), BLUE), "after": (slice(middle, None), ORANGE)}
    for side, (rows, colour) in sides.items():
        x, y = wrapped(east[rows], north[rows])
        look = {"mode": "lines", "line": {"color": colour, "width": 1.3}, "hovertemplate": "%{y:.1f}° N, %{x:.1f}° E"}
        figure.add_scatter(x=x, y=y, name=f"{side} the best estimate", **look)
    return figure.update_layout(height=520, legend={"orientation": "h", "y": 1.01, "yanchor": "bottom"})


def _decay(fit: Fit, reentry: Reentry, history: Sequence[ElementSet]) -> go.Figure:
    figure, shown = go.Figure(), [one for one in history if -_DAYS_SHOWN * DAY < one.epoch - fit.epoch <= 0]
    dates = [one.epoch.iso(digits=0) for one in shown]
    for name, sign, colour in (("apogee", 1, ORANGE), ("perigee", -1, BLUE)):
        heights = [(one.semi_major_axis * (1 + sign * one.eccentricity) - EARTH_RADIUS) / 1000 for one in shown]
        figure.add_scatter(x=dates, y=heights, name=name, mode="markers", marker={"color": colour, "size": 4})
    window = [time.iso(digits=0) for time in (reentry.earliest, reentry.epoch, reentry.latest)]
    look = {"line": {"color": "#1d2733"}, "marker": {"size": [5, 10, 5]}}
    figure.add_scatter(x=window, y=[HEIGHT / 1000] * 3, name="re-entry, with its 95% window", **look)
    return styled(figure.update_xaxes(title="UTC").update_yaxes(title="mean height (km)"), 380)

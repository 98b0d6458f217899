"""Passes over a station, on a chart of its sky."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative

from jaxorb.analysis.sky_track import PASS_HEADER, SkyTrack, pass_rows, sky_tracks
from jaxorb.plot.page import Table, page, styled
from jaxorb.records import Pass, Station
from jaxorb.records.orbit_states import OrbitLike

_POINTS_OF_THE_COMPASS = "N", "NE", "E", "SE", "S", "SW", "W", "NW"


def sky_figure(station: Station, orbit: OrbitLike, passes: Sequence[Pass]) -> go.Figure:
    """Draw passes by azimuth and elevation. A dot marks each rise, and a line is thick where the eye can see it.

    Args:
        station: The observer.
        orbit: As for `Station.passes`.
        passes: Its result.

    Returns:
        A polar chart, with north at the top and east to the right.
    """
    return sky_chart(sky_tracks(station, orbit, passes))


def sky_chart(tracks: Sequence[SkyTrack]) -> go.Figure:
    figure = go.Figure(go.Scatterpolar())
    for index, one in enumerate(tracks):
        colour, name = (
            qualitative.Safe[index % len(qualitative.Safe)],
            str(one.times.rise.iso(digits=0))[5:16].replace("T", " "),
        )
        azimuth, elevation = np.degrees(one.azimuth), np.degrees(one.elevation)
        shared = {"legendgroup": name, "name": name, "theta": azimuth, "text": one.epochs.iso(digits=0)}
        shared["hovertemplate"] = "%{text} UTC<br>azimuth %{theta:.0f}, elevation %{r:.0f}°<extra></extra>"
        marker = {"size": [9] + [0] * (len(azimuth) - 1), "opacity": 1}
        figure.add_scatterpolar(
            r=elevation, mode="lines+markers", line={"color": colour, "width": 1.5}, marker=marker, **shared
        )
        lit = np.where(one.is_visible, elevation, np.nan)
        figure.add_scatterpolar(r=lit, mode="lines", line={"color": colour, "width": 5}, showlegend=False, **shared)
    compass = {"direction": "clockwise", "tickvals": np.arange(0, 360, 45), "ticktext": _POINTS_OF_THE_COMPASS}
    height = {
        "range": [90, 0],
        "tickvals": [30, 60],
        "ticktext": ["30°", "60°"],
        "angle": 90,
        "tickangle": 90,
        "showline": False,
    }
    legend = {"title": "rise (UTC)", "orientation": "v", "y": 1, "yanchor": "top"}
    return styled(figure, 560).update_layout(polar={"angularaxis": compass, "radialaxis": height}, legend=legend)


def passes_report(title: str, about: str, tracks: Sequence[SkyTrack]) -> str:
    key = "A dot marks each rise. A line is thick where the satellite is sunlit and the Sun is 6° or more down."
    return page(title, {"Passes": [about, Table(pass_rows(tracks), PASS_HEADER)], "Sky": [key, sky_chart(tracks)]})

"""Orbits around a globe and over a map. The coastline is bundled, since plotly's own maps are fetched from the web."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import plotly.graph_objects as go
from jaxtyping import Float

from jaxorb import data
from jaxorb.constants import EARTH_RADIUS
from jaxorb.frames import transform_matrix
from jaxorb.plot.orbit_track import INK, MARK_COLOURS, Track, back_to_front, landmarks, line, styled

_LAND, _SEA, _COAST = "#f1ecdc", "#cfe4f5", "#8d9aa8"
# In metres, to keep the coast clear of the globe's flat facets.
_COAST_HEIGHT = 15e3
# Over the Atlantic, in ITRF, where the continents are easiest to know.
_EYE = (1.8, -0.48, 0.55)
_POSITION = "%{x:.1f}, %{y:.1f}, %{z:.1f} km"


@cache
def _coastline() -> dict[str, np.ndarray]:
    with np.load(data.FOLDER / "coastline.npz") as file:
        return dict(file)


def globe(tracks: Sequence[Track], frame: str = "GCRF") -> go.Figure:
    """In GCRF or ITRF. In GCRF the Earth is rotated as it is at the end of the first track."""
    newest, coast = tracks[0], _coastline()
    rotation = transform_matrix(newest.epoch + newest.t[-1], "ITRF", frame)[:3, :3]

    def sphere(longitude: np.ndarray, latitude: np.ndarray, radius: float) -> dict[str, np.ndarray]:
        east, north = np.radians(longitude), np.radians(latitude)
        unit = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
        return _kilometres(radius * unit @ rotation.T)

    def path(track: Track) -> np.ndarray:
        return (track.gcrf if frame == "GCRF" else track.itrf)[:, :3]

    rows, columns = coast["is_land"].shape
    flat = {"x": {"highlight": False}, "y": {"highlight": False}, "z": {"highlight": False}}
    surface = go.Surface(
        **sphere(*np.meshgrid(np.linspace(-180, 180, columns), np.linspace(-90, 90, rows)), EARTH_RADIUS),
        surfacecolor=coast["is_land"].astype(np.uint8),
        colorscale=[[0, _SEA], [1, _LAND]],
        lighting={"ambient": 0.98, "diffuse": 0.04, "specular": 0.0, "fresnel": 0.0},
        contours=flat,
        showscale=False,
        hoverinfo="skip",
    )
    east, north = np.vstack([coast["land"], coast["seas"]]).T
    outline = sphere(east, north, EARTH_RADIUS + _COAST_HEIGHT)
    shore = {"mode": "lines", "line": {"color": _COAST, "width": 1.5}, "hoverinfo": "skip", "showlegend": False}
    figure = go.Figure([surface, go.Scatter3d(**outline, **shore)])
    for index, track in back_to_front(tracks):
        figure.add_scatter3d(**_kilometres(path(track)), **line(track, index, 2.5), hovertemplate=_POSITION)
    rows, texts, _ = landmarks(newest)
    # The legend names the marks: a trace's own text sinks into the globe, and an annotation shows through it.
    for text, colour in MARK_COLOURS.items():
        if len(places := path(newest)[rows[np.equal(texts, text)]]):
            marker = {"color": colour, "size": 5, "line": {"color": INK if text == "start" else colour, "width": 1.5}}
            hover = f"{text}: {_POSITION}"
            figure.add_scatter3d(**_kilometres(places), mode="markers", marker=marker, name=text, hovertemplate=hover)

    reach = 1.08e-3 * max(np.linalg.norm(path(track), axis=1).max() for track in tracks)
    axis = {"range": [-reach, reach], "gridcolor": "#e8ecf1", "zerolinecolor": "#cfd6df", "showspikes": False}
    axis |= {"tickfont": {"size": 11, "color": "#66727f"}, "nticks": 7}
    scene: dict[str, object] = {
        f"{name}axis": axis | {"title": {"text": f"{name} (km)", "font": {"size": 12}}} for name in "xyz"
    }
    camera = {"eye": dict(zip("xyz", rotation @ _EYE, strict=True)), "center": {"z": -0.2}}
    scene |= {"aspectmode": "cube", "camera": camera}
    return styled(figure, scene=scene, margin={"l": 16, "r": 0, "b": 0}, uirevision="camera")


def world_map() -> go.Figure:
    """Longitude and latitude in degrees, with nothing on it yet."""
    figure = go.Figure()
    for name, colour in (("land", _LAND), ("seas", _SEA)):
        east, north = _coastline()[name].T
        fill = {"fill": "toself", "fillcolor": colour, "line": {"color": _COAST, "width": 0.6}}
        figure.add_scatter(x=east, y=north, mode="lines", **fill, hoverinfo="skip", showlegend=False)
    axis = {"constrain": "domain", "ticksuffix": "°", "gridcolor": "#c4d8e9", "zerolinecolor": "#b1c8dc"}
    return styled(
        figure,
        plot_bgcolor=_SEA,
        xaxis=axis | {"title": "longitude east, ITRF", "range": [-180, 180], "tick0": 0, "nticks": 13},
        yaxis=axis | {"title": "geodetic latitude", "range": [-90, 90], "scaleanchor": "x"},
        uirevision="map",
    )


def ground_track(tracks: Sequence[Track]) -> go.Figure:
    figure = world_map()
    for index, track in back_to_front(tracks):
        east, north = wrapped(np.degrees(track.ground.longitude), np.degrees(track.ground.latitude))
        figure.add_scatter(x=east, y=north, **line(track, index, 1.3), hovertemplate="%{y:.2f}° N, %{x:.2f}° E")
    (rows, _, marks), ground = landmarks(tracks[0]), tracks[0].ground
    return figure.add_scatter(
        x=np.degrees(ground.longitude[rows]), y=np.degrees(ground.latitude[rows]), **marks, marker_size=9
    )


def _kilometres(positions: Float[np.ndarray, "... 3"]) -> dict[str, np.ndarray]:
    return dict(zip("xyz", np.moveaxis(positions / 1000, -1, 0).astype(np.float32), strict=True))


def wrapped(east: Float[np.ndarray, "n"], north: Float[np.ndarray, "n"]) -> tuple[np.ndarray, np.ndarray]:
    """Where the line leaves one edge of the map, run it past that edge, break it, and bring it in at the other."""
    rows = np.flatnonzero(np.abs(np.diff(east)) > 180)
    shift, gap = 360 * np.sign(east[rows]), np.full(len(rows), np.nan)
    more_east = np.column_stack([east[rows + 1] + shift, gap, east[rows] - shift]).ravel()
    more_north = np.column_stack([north[rows + 1], gap, north[rows]]).ravel()
    places = np.repeat(rows + 1, 3)
    return np.insert(east, places, more_east), np.insert(north, places, more_north)

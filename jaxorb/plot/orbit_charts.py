"""Quantities along an orbit, against time."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go
from jaxtyping import Float

from jaxorb._support.types import Scalar
from jaxorb.constants import DAY
from jaxorb.plot.orbit_track import BURN, INK, Track, back_to_front, line, styled

_AXES = {"radial": "#56b4e9", "along-track": "#7f6aa8", "cross-track": "#8c8c8c"}
_GAP = 0.09


class Difference(NamedTuple):
    """A track less a reference, `t` seconds from the track's epoch: position and velocity along the R, T and N axes."""

    t: Float[np.ndarray, "n"]
    rtn: Float[np.ndarray, "n 2 3"]

    @property
    def size(self) -> Float[np.ndarray, "n 2"]:
        return np.linalg.norm(self.rtn, axis=-1)


class _Chart:
    """Panels that share a time axis, filled row by row. Each track's time counts from its own start."""

    def __init__(self, tracks: Sequence[Track], titles: Sequence[str], columns: int = 1) -> None:
        self.unit, word = (DAY, "days") if max(abs(track.t[-1]) for track in tracks) > 3 * DAY else (3600.0, "hours")
        self.traces: list[go.Scatter] = []
        self.layout: dict[str, object] = {}
        self.shapes: list[Mapping[str, object]] = []
        rows = len(titles) // columns
        for panel, title in enumerate(titles):
            row, column = divmod(panel, columns)
            x, y = _axes(panel)
            across: dict[str, object] = {
                "domain": _domain(column, columns, 0.16),
                "anchor": y,
                "matches": "x" if panel else None,
            }
            across |= {"title": f"{word} from the start" if row == rows - 1 else None, "zeroline": False}
            up = {"domain": _domain(rows - 1 - row, rows, _GAP), "anchor": x, "title": title}
            self.layout |= {x.replace("x", "xaxis"): across, y.replace("y", "yaxis"): up}
            for time in tracks[0].t[tracks[0].burns] / self.unit:
                place = {"xref": x, "yref": f"{y} domain", "x0": time, "x1": time, "y0": 0, "y1": 1}
                self.shapes.append(place | {"type": "line", "line": {"color": BURN, "width": 1, "dash": "dot"}})

    def add(self, panel: int, t: np.ndarray, values: Scalar, **style: object) -> None:
        x, y = _axes(panel)
        style = {"showlegend": panel == 0, "hovertemplate": "%{y:.7g} at %{x:.3f}"} | style
        self.traces.append(go.Scatter(x=t / self.unit, y=values, xaxis=x, yaxis=y, **style))

    def figure(self) -> go.Figure:
        return styled(go.Figure(self.traces), shapes=self.shapes, **self.layout)


def _axes(panel: int) -> tuple[str, str]:
    number = str(panel + 1) if panel else ""
    return f"x{number}", f"y{number}"


def _domain(index: int, count: int, gap: float) -> list[float]:
    size = (1 + gap) / count
    return [index * size, min(1.0, (index + 1) * size - gap)]


def _against_time(tracks: Sequence[Track], curves: Mapping[str, Callable[[Track], Scalar]], columns: int = 1) -> _Chart:
    chart = _Chart(tracks, list(curves), columns)
    for index, track in back_to_front(tracks):
        for panel, curve in enumerate(curves.values()):
            chart.add(panel, track.t, curve(track), **line(track, index, 1.3))
    return chart


def elements(tracks: Sequence[Track]) -> go.Figure:
    curves = {
        "semi-major axis (km)": lambda track: track.parameters.semi_major_axis / 1000,
        "eccentricity": lambda track: track.parameters.eccentricity,
        "inclination (°)": lambda track: np.degrees(track.parameters.inclination),
        "RAAN (°)": lambda track: np.degrees(np.unwrap(track.parameters.raan)),
        "arg. of perigee (°)": lambda track: np.degrees(np.unwrap(track.parameters.argument_of_perigee)),
        "period (min)": lambda track: track.parameters.period / 60,
    }
    # Two bodies keep their elements, and a plot would otherwise magnify the integrator's last digits.
    rounded = {name: lambda track, f=curve: _steady(f(track)) for name, curve in curves.items()}
    return _against_time(tracks, rounded, columns=2).figure()


def _steady(values: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
    return np.full_like(values, values[0]) if np.ptp(values) < 1e-9 * max(abs(values[0]), 1.0) else values


def mass(tracks: Sequence[Track]) -> go.Figure:
    figure = _against_time(tracks, {"mass (kg)": lambda track: track.mass}).figure()
    # The mass at an impulse's own time is that before it.
    return figure.update_traces(line={"shape": "vh" if tracks[0].t[-1] > 0 else "hv", "width": 2})


def altitude(tracks: Sequence[Track], extremes: Sequence[int]) -> go.Figure:
    """`extremes` are the rows of the first track's lowest and highest points."""
    curves = {
        "altitude, WGS84 (km)": lambda track: track.ground.height / 1000,
        "speed, GCRF (km/s)": lambda track: np.linalg.norm(track.gcrf[:, 3:], axis=1) / 1000,
    }
    chart, rows = _against_time(tracks, curves), list(extremes)
    marks = {"mode": "markers+text", "text": ["lowest", "highest"], "textposition": ["bottom center", "top center"]}
    heights = np.asarray(tracks[0].ground.height)[rows] / 1000
    chart.add(0, tracks[0].t[rows], heights, **marks, marker={"color": INK}, showlegend=False, cliponaxis=False)
    return chart.figure()


def errors(
    tracks: Sequence[Track], differences: Sequence[Difference | None], later: Difference | None = None
) -> go.Figure:
    """Each track's difference from its reference. `later` is the first one's from element sets, at their epochs."""
    largest = max(found.size[:, 0].max() for found in (*differences, later) if found is not None)
    length, unit = ("km", 1000.0) if largest > 2000 else ("m", 1.0)
    chart = _Chart(tracks, [f"position error ({length})", "velocity error (m/s)"])
    for panel, scale in enumerate((unit, 1.0)):
        for index, track in back_to_front(tracks):
            if (found := differences[index]) is not None:
                sparse = {"mode": "lines+markers"} if len(found.t) < 30 else {}
                chart.add(panel, found.t, found.size[:, panel] / scale, **line(track, index) | sparse)
        if later is not None:
            dots = {"mode": "markers", "marker": {"color": INK, "size": 6}, "legendgroup": "later"}
            chart.add(panel, later.t, later.size[:, panel] / scale, name="against the other element sets", **dots)
        if (found := differences[0]) is not None:
            for (name, colour), component in zip(_AXES.items(), found.rtn[:, panel].T, strict=True):
                style = {"mode": "lines", "line": {"color": colour, "width": 1}, "legendgroup": name}
                chart.add(panel, found.t, component / scale, name=name, visible="legendonly", **style)
    return chart.figure()

"""What each tab shows of a run: a figure, and the facts beside it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go
from dash.development.base_component import Component

from jaxorb.app import blocks
from jaxorb.app.references import Samples
from jaxorb.app.run import Run
from jaxorb.plot import orbit_charts, orbit_maps
from jaxorb.plot.orbit_track import Track

_KM, _DEGREE = 1e3, np.pi / 180
# The label, the unit in SI, and the decimals.
_PARAMETERS = {
    "energy": ("Specific energy (km²/s²)", 1e6, 5),
    "angular_momentum": ("Angular momentum (km²/s)", 1e6, 2),
    "semi_major_axis": ("Semi-major axis (km)", _KM, 3),
    "eccentricity": ("Eccentricity", 1, 7),
    "perigee_radius": ("Perigee radius (km)", _KM, 3),
    "apogee_radius": ("Apogee radius (km)", _KM, 3),
    "semi_latus_rectum": ("Semi-latus rectum (km)", _KM, 3),
    "transverse_velocity": ("Transverse velocity (km/s)", _KM, 6),
    "radial_velocity": ("Radial velocity (km/s)", _KM, 6),
    "flight_path_angle": ("Flight path angle (°)", _DEGREE, 4),
    "inclination": ("Inclination (°)", _DEGREE, 4),
    "raan": ("RAAN (°)", _DEGREE, 4),
    "argument_of_perigee": ("Argument of perigee (°)", _DEGREE, 4),
    "true_anomaly": ("True anomaly (°)", _DEGREE, 4),
    "eccentric_anomaly": ("Eccentric anomaly (°)", _DEGREE, 4),
    "mean_anomaly": ("Mean anomaly (°)", _DEGREE, 4),
    "mean_motion": ("Mean motion (mrad/s)", 1e-3, 6),
    "period": ("Period (s)", 1, 2),
    "time_from_perigee": ("Time from perigee (s)", 1, 2),
}


class View(NamedTuple):
    figure: go.Figure
    facts: list[Component]


def orbit(runs: Sequence[Run], frame: str) -> View:
    track = runs[0].track
    ends = (track.gcrf if frame == "GCRF" else track.itrf)[[0, -1]].T / _KM
    names = [*(f"{axis} (km)" for axis in "xyz"), *(f"v{axis} (km/s)" for axis in "xyz")]
    rows = [(name, *(f"{value:.{3 if row < 3 else 6}f}" for value in ends[row])) for row, name in enumerate(names)]
    facts: list[Component] = [blocks.table((frame, "start", "end"), rows)]
    facts += [blocks.hint("The Earth is drawn as it stands at the end.")] if frame == "GCRF" else []
    return View(orbit_maps.globe(_tracks(runs), frame), facts)


def ground(runs: Sequence[Run]) -> View:
    return View(orbit_maps.ground_track(_tracks(runs)), [])


def error(runs: Sequence[Run], against: str) -> View:
    run, tracks = runs[0], _tracks(runs)
    if against == "kept":
        if len(runs) < 2:
            return _nothing("Keep a run, and then change a force: this shows how far that moves the satellite.")
        if (found := _from_kept(run, runs[1])) is None:
            return _nothing("The last run that was kept has no times in common with this one.")
        name, figure = f"the kept run ({tracks[1].label})", orbit_charts.errors(tracks[:1], [found])
    elif (found := run.error) is None:
        if run.scenario.reference is None and run.scenario.record == "last" and run.scenario.orbits.files:
            return _nothing("The file has no states within this span. Start from its first, or drop in a reference.")
        return _nothing("There are no states to compare with in this span. Drop in a reference.")
    else:
        name, figure = run.against, orbit_charts.errors(tracks, [other.error for other in runs], run.later)
    sizes = {"last": found.size[np.argmax(np.abs(found.t))], "largest": found.size.max(axis=0)}
    sizes["RMS"] = np.sqrt((found.size**2).mean(axis=0))
    rows = [(what, _figures(position, "m"), _figures(velocity, "m/s")) for what, (position, velocity) in sizes.items()]
    facts: list[Component] = [blocks.hint(f"Against {name}."), blocks.table(("", "position", "velocity"), rows)]
    if against != "kept" and run.scenario.impulses:
        facts.append(blocks.hint("The reference knows nothing of the impulses added here."))
    if against != "kept" and any(other.against != run.against for other in runs):
        facts.append(blocks.hint("Each kept run is drawn against the reference that it had."))
    return View(figure, facts)


def parameters(runs: Sequence[Run]) -> View:
    found = runs[0].track.parameters
    rows = [
        (label, *(f"{end / unit:.{decimals}f}" if np.isfinite(end) else "–" for end in getattr(found, name)[[0, -1]]))
        for name, (label, unit, decimals) in _PARAMETERS.items()
    ]
    return View(orbit_charts.elements(_tracks(runs)), [blocks.table(("Osculating, GCRF", "start", "end"), rows)])


def propellant(runs: Sequence[Run]) -> View:
    run = runs[0]
    flown = [pair for pair in zip(run.scenario.impulses, run.propellant, strict=True) if run.reached(pair[0].time)]
    burns = sorted((burn.time, np.linalg.norm(burn.delta_v), burn.isp or 0, used) for burn, used in flown)
    rows = [(f"{t / 3600:g}", f"{size:.3f}", f"{isp:g}" if isp else "–", f"{used:.4f}") for t, size, isp, used in burns]
    rows.append(("total", f"{sum(burn[1] for burn in burns):.3f}", "", f"{sum(burn[3] for burn in burns):.4f}"))
    masses = [(name, f"{mass:.4f}") for name, mass in zip(("start", "end"), run.track.mass[[0, -1]], strict=True)]
    table = blocks.table(("time (h)", "Δv (m/s)", "Isp (s)", "propellant (kg)"), rows)
    facts: list[Component] = [
        table if burns else blocks.hint("Add an impulse to see its propellant."),
        blocks.table(("", "mass (kg)"), masses),
    ]
    return View(orbit_charts.mass(_tracks(runs)), facts)


def altitude(runs: Sequence[Run]) -> View:
    track, points = runs[0].track, list(runs[0].extremes)
    columns = {
        "Altitude (km)": (track.ground.height[points] / _KM, 3),
        "Speed (km/s)": (np.linalg.norm(track.gcrf[points, 3:], axis=1) / _KM, 5),
        "Time (h)": (track.t[points] / 3600, 3),
        "Latitude (°)": (track.ground.latitude[points] / _DEGREE, 2),
        "Longitude (°)": (track.ground.longitude[points] / _DEGREE, 2),
    }
    rows = [(name, *(f"{value:z.{decimals}f}" for value in values)) for name, (values, decimals) in columns.items()]
    dates, times = zip(*((track.epoch + t).iso(digits=0).split("T") for t in track.t[points]), strict=True)
    facts: list[Component] = [
        blocks.table(("", "lowest", "highest"), [*rows, ("Date (UTC)", *dates), ("", *times)]),
        blocks.hint("Altitudes are above the WGS84 ellipsoid, and speeds are in GCRF."),
    ]
    return View(orbit_charts.altitude(_tracks(runs), points), facts)


def _from_kept(run: Run, kept: Run) -> orbit_charts.Difference | None:
    t = run.track.t
    theirs = kept.states(t + (run.track.epoch - kept.track.epoch))
    shared = np.isfinite(theirs[:, 0])
    return Samples(t[shared], theirs[shared]).taken_from(run.track.gcrf[shared]) if shared.any() else None


def _tracks(runs: Sequence[Run]) -> list[Track]:
    return [run.track for run in runs]


def _figures(value: float, unit: str) -> str:
    scale, prefix = (1e3, "k") if value >= 1e3 else (1.0, "") if value >= 1 else (1e-3, "m")
    return f"{value / scale:.{0 if value >= 1e6 else 3}f} {prefix}{unit}"


def _nothing(reason: str) -> View:
    return View(blocks.no_figure(reason), [])

"""jaxorb passes"""

import datetime as dt
import json
import math
from pathlib import Path
from typing import Annotated

import typer

from jaxorb import estimation
from jaxorb._support.output import write_text
from jaxorb._support.text_input import Source
from jaxorb.analysis.sky_track import PASS_HEADER, SkyTrack, pass_rows, sky_tracks
from jaxorb.cli import console, options, tracking_options
from jaxorb.constants import DAY
from jaxorb.errors import InputError, choose
from jaxorb.estimation import Fit, summary
from jaxorb.estimation.start import START_STATES, load, start_of
from jaxorb.formats import read_stations
from jaxorb.propagation import Propagator
from jaxorb.records import OrbitData, Station
from jaxorb.records.orbit_states import FEWEST_STATES, OrbitLike
from jaxorb.records.station import lookup, require_known
from jaxorb.time import Epoch, duration

# An orbit this recent is taken to be wanted for the present.
_RECENT = 14 * DAY


def passes(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Element sets, states or a saved fit.")],
    site: Annotated[
        str,
        typer.Option("--site", metavar="LAT,LON,HEIGHT", help="Degrees north and east, and m; or a station's name."),
    ],
    span: Annotated[str, typer.Option("--for", metavar="DURATION", help="How long to search.")] = "1d",
    mask: Annotated[
        float, typer.Option("--mask", metavar="DEGREES", min=-90, max=90, help="The lowest elevation.")
    ] = 10,
    start: Annotated[
        str | None, typer.Option("--start", metavar="TIME", help="UTC.  [default: now, or an old orbit's epoch]")
    ] = None,
    object: options.Object = None,
    stations: tracking_options.Stations = None,
    start_state: Annotated[
        str | None, typer.Option("--start-state", metavar="fitted|sgp4", help="[default: fitted for a history]")
    ] = None,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE", help="Write an HTML page, with a sky plot.")
    ] = None,
    as_json: options.Json = False,
    no_checksum: options.NoChecksum = False,
) -> None:
    """List when a satellite is in view from a site.

    Example: jaxorb passes iss.tle --site 52.83,6.38,10 --for 2d --mask 20 --report sky.html
    """
    station, length = _station(site, stations), duration(span)
    options.check_report(report)
    options.check_outputs([report], [*files, *(stations or ())])
    loaded = load([Source.load(file) for file in files], not no_checksum)
    loaded = loaded if isinstance(loaded, Fit) else loaded.select(object)
    first = _default_start(loaded) if start is None else _now() if start.strip().lower() == "now" else Epoch(start)
    orbit, source = _orbit(loaded, start_state, first, first + length)
    tracks = sky_tracks(station, orbit, station.passes(orbit, first, first + length, math.radians(mask), cut=True))

    ((key, name),) = loaded.objects.items() if isinstance(loaded, OrbitData) else [(loaded.object, loaded.name)]
    title = f"Passes of {summary.title_of(key, name)} over {station.name}"
    about = f"Above {mask:g}°, from {first.iso(digits=0)} to {(first + length).iso(digits=0)} UTC, by {source}."
    if report:
        from jaxorb.plot.passes import passes_report

        write_text(report, passes_report(title, about, tracks))
    if as_json:
        listed = {
            label: [_plain(x) for x in tracks if x.times.is_whole == whole]
            for label, whole in (("passes", True), ("cut_short", False))
        }
        heading = {"id": key, "name": name, "time_scale": "UTC", "start": str(first), "mask_deg": mask, "orbit": source}
        print(json.dumps(heading | listed, indent=2))
        return
    console.print(title)
    console.print(f"{about}\n")
    console.table(PASS_HEADER, pass_rows(tracks), numbers=(1, 3, 5)) if tracks else console.print("There are none.")


def _station(site: str, files: list[str] | None) -> Station:
    if files:
        require_known(known := read_stations(files), [site])
        return lookup(known, site)  # type: ignore[return-value]
    try:
        latitude, longitude, height = map(float, site.split(","))
    except ValueError:
        raise InputError(
            f"--site is LAT,LON,HEIGHT as in 52.83,6.38,10, or a name in --stations, not {site!r}."
        ) from None
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(f"--site takes a latitude up to 90 degrees, and then a longitude up to 360, not {site}.")
    return Station(site, math.radians(latitude), math.radians(longitude), height)


def _now() -> Epoch:
    return Epoch(dt.datetime.now(dt.UTC).replace(microsecond=0))


def _default_start(loaded: Fit | OrbitData) -> Epoch:
    if isinstance(loaded, OrbitData) and not loaded.element_sets:
        first, last = loaded.ephemerides[0].epochs[0], loaded.ephemerides[-1].epochs[-1]
        return _now() if first < _now() < last else first
    epoch = loaded.epoch if isinstance(loaded, Fit) else loaded[-1].epoch
    return _now() if abs(_now() - epoch) < _RECENT else epoch


def _orbit(loaded: Fit | OrbitData, start_state: str | None, first: Epoch, last: Epoch) -> tuple[OrbitLike, str]:
    """And where it is from, in words."""
    if isinstance(loaded, Fit):
        return loaded, "the saved fit"
    if loaded.element_sets:
        nearest = min(loaded, key=lambda elements: abs(elements.epoch - first))
        history = loaded.select(end=nearest.epoch)
        if choose("start state", start_state or START_STATES[len(history) == 1], START_STATES) == "sgp4":
            return nearest, f"SGP4 from the element set of {nearest.epoch.iso(digits=0)} UTC"
        with console.spinner("Fitting the element sets"):
            fit = estimation.fit(history)
        return fit, f"the orbit fitted to {fit.records} element set{'s' * (fit.records > 1)}"
    if len(loaded) >= FEWEST_STATES:
        return loaded, "interpolation in the file's states"
    start = start_of(loaded)
    forces = start.forces + start.burns(float(last - start.orbit.epochs[0]), float(start.craft.mass))
    run = Propagator(forces, start.orbit.epochs[0], (first, last)).dense(start.orbit.states[0], start.craft)
    return run, "propagation of the file's state"


def _plain(track: SkyTrack) -> dict[str, object]:
    times = {
        name: time.iso(digits=3) for name, time in zip(("rise", "culmination", "set"), track.times[:3], strict=True)
    }
    angles = {
        "max_elevation": track.times.max_elevation,
        "rise_azimuth": track.azimuth[0],
        "set_azimuth": track.azimuth[-1],
    }
    return (
        times
        | {f"{name}_deg": math.degrees(x) for name, x in angles.items()}
        | {"visible": bool(track.is_visible.any())}
    )

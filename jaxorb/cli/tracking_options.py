"""The options of the commands that take tracking data."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import typer

from jaxorb._support.text_input import Source
from jaxorb.constants import ARCSECOND
from jaxorb.errors import InputError, choose
from jaxorb.estimation import Fit, Prior
from jaxorb.estimation.start import load
from jaxorb.records import OrbitData, Track
from jaxorb.records.track import KINDS

_ANGLES = {"deg": math.pi / 180, "arcmin": 60 * ARCSECOND, "arcsec": ARCSECOND, "mrad": 1e-3, "rad": 1.0}
_LENGTHS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3}
_UNITS = {"range": _LENGTHS, "range_rate": {f"{name}/s": size for name, size in _LENGTHS.items()}}
_UNITS |= {"doppler": {"Hz": 1.0, "mHz": 1e-3}, "azel": _ANGLES, "radec": _ANGLES}

Stations = Annotated[
    list[str] | None,
    typer.Option("--stations", metavar="FILE", help="Sites as CSV, SINEX or BLQ. Repeat it for each file."),
]
Guess = Annotated[
    str | None, typer.Option("--guess", metavar="FILE", help="The orbit to start from. Angles need none.")
]
Method = Annotated[str, typer.Option("--method", metavar="batch|filter", help="The filter adds a smoother.")]
ProcessNoise = Annotated[
    str | None, typer.Option("--process-noise", metavar="Q[,Q,Q]", help="The filter's, in m²/s³: one, or R, T and N.")
]
Estimate = Annotated[
    list[str] | None,
    typer.Option("--estimate", metavar="NAME[=VALUE[,SIGMA]]", help="Fit a parameter; a SIGMA of 0 holds it."),
]
Consider = Annotated[
    list[str] | None,
    typer.Option("--consider", metavar="NAME=VALUE,SIGMA", help="Hold a parameter, and count its uncertainty."),
]
Sigma = Annotated[
    list[str] | None, typer.Option("--sigma", metavar="KIND=SIZE", help="As in range=2cm.  [default: estimated]")
]
Threshold = Annotated[
    float | None,
    typer.Option("--outlier-threshold", metavar="SIGMAS", help="inf keeps every observation.  [default: 4]"),
]
Corrected = Annotated[
    str | None,
    typer.Option(
        "--corrected", metavar="LIST", help="Already taken out: troposphere, aberration, centre_of_mass, tides."
    ),
]
RoundTrip = Annotated[bool, typer.Option("--round-trip", help="Two-way ranges and rates are for both legs.")]


def described(data: OrbitData, corrected: str | None, round_trip: bool) -> OrbitData:
    """With what the options say of the tracks, which their files could not."""
    if (corrected or round_trip) and not data.tracks:
        raise InputError("--corrected and --round-trip describe tracking data, and these files hold none.")

    def changed(track: Track) -> Track:
        track = replace(track, corrected={*track.corrected, *corrected.split(",")}) if corrected else track
        is_doubled = round_trip and track.two_way and track.kind.startswith("range")
        return replace(track, values=track.values / 2, modulus=track.modulus / 2) if is_doubled else track

    return replace(data, tracks=tuple(map(changed, data.tracks)))


def orbit(file: str | None, checksum: bool) -> Fit | OrbitData | None:
    return load([Source.load(file)], checksum) if file else None


def priors(texts: Sequence[str] | None, option: str = "--estimate") -> dict[str, Prior]:
    found: dict[str, Prior] = {}
    for text in texts or ():
        name, _, numbers = text.partition("=")
        try:
            prior = Prior(*(map(float, numbers.split(",")) if numbers else ()))
        except (ValueError, TypeError):
            raise InputError(f"{option} takes NAME, NAME=VALUE or NAME=VALUE,SIGMA, not {text!r}.") from None
        if found.setdefault(name.strip(), prior) != prior:
            raise InputError(f"{option} gives {name.strip()} two priors. Give only one of them.")
    return found


def sigmas(texts: Sequence[str] | None) -> dict[str, float] | None:
    found = {}
    for text in texts or ():
        name, _, size = text.partition("=")
        units = _UNITS[kind := choose("kind of tracking data", name, KINDS)]
        parts = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(\S*)\s*", size)
        if not parts or parts[2] not in units:
            raise InputError(f"--sigma {kind} takes a number and its unit, one of {', '.join(units)}, not {size!r}.")
        found[kind] = float(parts[1]) * units[parts[2]]
    return found or None


def process_noise(text: str | None) -> float | list[float] | None:
    try:
        return None if text is None else list(map(float, text.split(","))) if "," in text else float(text)
    except ValueError:
        raise InputError(f"--process-noise is one number of m²/s³, or three with commas, not {text!r}.") from None

"""From tracks and stations to measurements, with the parameters that they have by default or on request."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxorb.errors import InputError, choose
from jaxorb.estimation.geodetic_spheres import centre_of_mass
from jaxorb.formats import read_stations
from jaxorb.measurements import AzimuthElevation, Doppler, Range, RangeRate, RightAscensionDeclination, Tracking
from jaxorb.measurements.base import layout_of
from jaxorb.measurements.prior import Prior
from jaxorb.measurements.tracking import OF_THE_SERIES, PARAMETERS, hold, set_prior, takes
from jaxorb.records import OrbitData, Station, Track
from jaxorb.records.station import lookup, require_known
from jaxorb.records.track import ANGLES, KINDS
from jaxorb.time import DateLike

_Path: TypeAlias = str | os.PathLike[str]
StationsLike: TypeAlias = Mapping[str, Station] | Station | _Path | Iterable[Station | _Path]
"""Stations by name, one or a list of them, or the files that `read_stations` takes."""
Sigmas: TypeAlias = float | Sequence[float] | Mapping[str, float]

CLASSES = {one.kind: one for one in (Range, RangeRate, Doppler, AzimuthElevation, RightAscensionDeclination)}
# A station whose SINEX sigma is above this, in m, has only a placeholder for a position.
_SURVEYED = 0.1
# Water vapour changes the refractivity at the ground by about this share.
_UNKNOWN_WEATHER = Prior(0.0, 0.1)
# A mount is levelled by gravity, which is some 10″ from the ellipsoid's normal.
_DEFLECTION_OF_THE_VERTICAL = Prior(0.0, 5e-5)
_UNKNOWN_CENTRE_OF_MASS = Prior(0.0, 1.0)
# Frequencies further apart than this share are not one transmitter's, at any speed of an Earth orbit.
_ONE_TRANSMITTER = 2e-4


class TrackingData(NamedTuple):
    """The measurements of one object, one for each station and kind."""

    measurements: list[Tracking]
    object: str
    name: str
    notes: list[str]

    @staticmethod
    def of(
        data: OrbitData,
        stations: StationsLike | None,
        object: str | int | None = None,
        start: DateLike | None = None,
        end: DateLike | None = None,
        sigma: Sigmas | None = None,
    ) -> "TrackingData":
        if data.element_sets or data.ephemerides or not data.tracks:
            raise InputError("Give the tracking data alone. An orbit to start from goes in --guess (guess= in Python).")
        known = as_stations(stations)
        tracks = [_the_right_way_round(track, known) for track in data.tracks]
        # A table names no object, and so belongs to whichever the other files do.
        named = OrbitData.of(track for track in tracks if track.id or track.name)
        ((key, name),) = named.select(object).objects.items() if named else [("", "")]
        tracks = [track for track in tracks if (track.id or track.name) in ("", key)]
        tracks = list(OrbitData.of(tracks).between(start, end).tracks)
        require_known(known, [track.station for track in tracks])

        groups: dict[tuple[Station | None, str, bool], list[Track]] = defaultdict(list)
        for track in tracks:
            is_one_way = track.kind.startswith("range") and not track.two_way
            groups[lookup(known, track.station), track.kind, is_one_way].append(track)
        sigmas = _by_kind(sigma, {track.kind for track in tracks})
        measurements: list[Tracking] = [
            CLASSES[kind](_without_repeats(group), station, sigmas.get(kind))  # type: ignore[arg-type]
            for (station, kind, _), group in groups.items()
        ]
        measurements.sort(key=lambda one: (list(KINDS).index(one.kind), one.name))
        repeats = sum(map(len, tracks)) - sum(map(len, measurements))
        found = TrackingData(measurements, key, name, [f"Left out {repeats} repeated observations."] * bool(repeats))
        _set_frequency(measurements)
        found._set_centre_of_mass()
        return found

    def set_default_priors(self) -> None:
        """A bias for each station and kind, as large as an observation's error, but none against the stars.

        A stated error of the clock is taken to last through a pass.
        """
        for one in self.measurements:
            if one.kind != "radec":
                set_prior(one, "bias", Prior(None, float(np.median(one.sigma))), is_default=True)
            if one.kind == "azel" and any(x.weather is None and "troposphere" not in x.corrected for x in one.tracks):
                set_prior(one, "refraction", _UNKNOWN_WEATHER, is_default=True)
            if one.kind == "azel":
                set_prior(one, "tilt", _DEFLECTION_OF_THE_VERTICAL, is_default=True)
            if clock := max(track.time_sigma for track in one.tracks):
                set_prior(one, "pass_time_offset", Prior(None, clock), is_default=True)
            own = [other for other in self.measurements if other.station is one.station]
            dates = np.concatenate([other.epochs.mjd("TAI") for other in own])
            if one.station.history and (sigma := one.station.history.sigma(dates)) > _SURVEYED:
                set_prior(one, "position", Prior(None, sigma), is_default=True)
                note = f"The position of station {one.station.name} has a sigma of {sigma:g} m, so it is estimated."
                self.notes.extend([note] * (note not in self.notes))

    def _set_centre_of_mass(self) -> None:
        offset = centre_of_mass(self.object, self.name)
        for one in self.measurements:
            lacks_it = [track.wavelength and "centre_of_mass" not in track.corrected for track in one.tracks]
            if one.kind == "range" and any(lacks_it) and offset is None:
                set_prior(one, "centre_of_mass", _UNKNOWN_CENTRE_OF_MASS, is_default=True)
            elif one.kind == "range" and any(lacks_it):
                hold(one, "centre_of_mass", offset)  # type: ignore[arg-type]


def as_stations(stations: StationsLike | None) -> Mapping[str, Station]:
    if stations is None:
        raise InputError("Tracking data need their stations: give --stations FILE (stations= in Python).")
    if isinstance(stations, Mapping):
        if not all(isinstance(station, Station) for station in stations.values()):
            raise InputError("Each of the stations must be a jo.Station.")
        return {str(name): replace(station, name=str(name)) for name, station in stations.items()}
    items = [stations] if isinstance(stations, Station | str | os.PathLike) else list(stations)
    files = [item for item in items if not isinstance(item, Station)]
    return (read_stations(files) if files else {}) | {one.name: one for one in items if isinstance(one, Station)}


def apply_requests(measurements: Sequence[Tracking], requests: Mapping[str, Prior]) -> dict[str, set[str]]:
    """Set the priors that are asked for as "[station.][kind.]parameter", the most particular last.

    The result has the full names that each request stood for, and lacks those that are for something else.
    """
    matched: dict[str, set[str]] = {}
    for request in sorted(requests, key=lambda name: str(name).count(".")):
        owner, _, key = str(request).strip().casefold().replace("center_of", "centre_of").rpartition(".")
        if key not in PARAMETERS or not (able := [one for one in measurements if takes(one, key)]):
            continue
        chosen = [one for one in able if owner in map(str.casefold, ("", one.kind, one.station.name, one.name))]
        prior = requests[request]
        if key.endswith("bias") and len({one.units for one in chosen}) > 1 and not _is_empty(prior):
            raise InputError(f"{request} has several units. Name the kind too, as in {chosen[0].kind}.{key}.")
        names = {layout_of(one, key, one.name).name for one in _with_prior(chosen, key, prior)}
        # A station's clock or place is one parameter, for every kind that it measures.
        shared = [one for one in able if key not in OF_THE_SERIES and one not in chosen]
        _with_prior([one for one in shared if key in names or f"{one.station.name}.{key}" in names], key, prior)
        matched |= {request: names} if names else {}
    return matched


def _is_empty(prior: Prior) -> bool:
    return prior.value is None and prior.sigma == np.inf


def _with_prior(measurements: list[Tracking], key: str, prior: Prior) -> list[Tracking]:
    for one in measurements:
        if key == "frequency" and (stated := one.inputs["frequency"]).any():
            hold(one, key, float(np.median(stated[stated > 0])))
            one.inputs["frequency"] = 0 * stated
        set_prior(one, key, prior)
    return measurements


def _set_frequency(measurements: Sequence[Tracking]) -> None:
    """One transmit frequency is estimated for all the Doppler that gives none."""
    lacking = [one for one in measurements if one.kind == "doppler" and not one.inputs["frequency"].all()]
    if not lacking:
        return
    received = np.concatenate([one.observed[one.inputs["frequency"] == 0, 0] for one in lacking])
    low, middle, high = np.quantile(received, [0.02, 0.5, 0.98], method="nearest")
    if high - low > _ONE_TRANSMITTER * middle:
        raise InputError(
            f"The Doppler runs from {low / 1e6:.3f} to {high / 1e6:.3f} MHz, which is more than one transmitter. "
            "Fit one at a time, or give each track its frequency."
        )
    for one in lacking:
        hold(one, "frequency", float(middle))
        set_prior(one, "frequency", Prior(), is_default=True)


def _the_right_way_round(track: Track, stations: Mapping[str, Station]) -> Track:
    """TDMs of angles often list their path from the station to the object."""
    if track.kind in ANGLES and not lookup(stations, track.station) and lookup(stations, track.name):
        return replace(track, station=track.name, name=track.station, id=track.station)
    return track


def _without_repeats(tracks: list[Track]) -> list[Track]:
    """Overlapping files, or a repeated line, would count an observation twice."""
    rows = [np.column_stack([*track.epochs.day_and_second("TAI"), track.values]) for track in tracks]
    is_first = np.zeros(sum(map(len, tracks)), bool)
    is_first[np.unique(np.concatenate(rows), axis=0, return_index=True)[1]] = True
    masks = np.split(is_first, np.cumsum(list(map(len, tracks)))[:-1])
    return [track if mask.all() else track[mask] for track, mask in zip(tracks, masks, strict=True) if mask.any()]


def _by_kind(sigma: Sigmas | None, kinds: set[str]) -> Mapping[str, float]:
    if sigma is None:
        return {}
    if isinstance(sigma, Mapping):
        return {choose("kind in these data", kind, sorted(kinds)): value for kind, value in sigma.items()}
    if len(kinds) > 1 or np.ndim(sigma):
        raise InputError(f"Give sigma for each kind by name, from {', '.join(sorted(kinds))}, as in {{'range': 10.0}}.")
    return dict.fromkeys(kinds, sigma)  # type: ignore[arg-type]

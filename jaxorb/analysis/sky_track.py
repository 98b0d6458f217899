"""A pass as an observer sees it: its path across the sky, and whether it is lit against a dark one."""

from collections.abc import Sequence
from typing import NamedTuple

import erfa
import numpy as np
from jaxtyping import Bool, Float

from jaxorb.constants import EARTH_RADIUS
from jaxorb.environment.ephemeris import body_position
from jaxorb.records import Pass, Station
from jaxorb.records.orbit_states import OrbitLike, states_of
from jaxorb.records.station import site_of
from jaxorb.time import Epoch

_POINTS = 61
_CIVIL_TWILIGHT = np.radians(-6.0)


class SkyTrack(NamedTuple):
    """Angles are in radians, at times evenly spaced from the rise to the set."""

    times: Pass
    epochs: Epoch
    azimuth: Float[np.ndarray, "points"]
    elevation: Float[np.ndarray, "points"]
    is_visible: Bool[np.ndarray, "points"]


def sky_tracks(station: Station, orbit: OrbitLike, passes: Sequence[Pass]) -> list[SkyTrack]:
    if not passes:
        return []
    states_at, tracks = states_of(orbit, passes[0].rise, passes[-1].set), []
    for one in passes:
        epochs = one.rise + np.linspace(0.0, one.set - one.rise, _POINTS)
        states, sun = states_at(epochs), body_position("sun", epochs)
        look, up = station.look(states, epochs), site_of(station, epochs, precise=False).axes[:, 2]
        is_lit = erfa.sepp(-states[:, :3], sun) > np.arcsin(EARTH_RADIUS / np.linalg.norm(states[:, :3], axis=1))
        is_dark = np.pi / 2 - erfa.sepp(up, sun) < _CIVIL_TWILIGHT
        tracks.append(SkyTrack(one, epochs, np.asarray(look.azimuth), np.asarray(look.elevation), is_lit & is_dark))
    return tracks


PASS_HEADER = "rise (UTC)", "azimuth", "culmination", "elevation", "set", "azimuth", ""


def pass_rows(tracks: Sequence[SkyTrack]) -> list[tuple[str, ...]]:
    """For `PASS_HEADER`. Visible means sunlit at some time, with the Sun 6° or more below the horizon."""
    rows: list[tuple[str, ...]] = []
    for one in tracks:
        rise, top, end = (str(time.iso(digits=0)) for time in one.times[:3])
        top, end = (text.removeprefix(rise[:11]) for text in (top, end))
        first, last, highest = (f"{np.degrees(x):.0f}°" for x in (*one.azimuth[[0, -1]], one.times.max_elevation))
        remarks = ["visible"] * bool(one.is_visible.any()) + ["cut short"] * (not one.times.is_whole)
        rows.append((rise, first, top, highest, end, last, ", ".join(remarks)))
    return rows

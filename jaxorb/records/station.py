"""A ground station, and what it sees."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import erfa
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Scalar
from jaxorb._support.units import ANGLE, BARE, LENGTH, as_state, converts
from jaxorb.constants import DAY, EARTH_RADIUS, EARTH_SPIN, SPEED_OF_LIGHT
from jaxorb.environment.ocean_loading import BLQ_WAVES, ocean_loading
from jaxorb.environment.station_tides import pole_tide, solid_tide
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.frames.rotations import polar_motion, rotation
from jaxorb.frames.topocentric import enu_rotation, spherical_angles
from jaxorb.propagation.light_time import Motion, dot, light_time
from jaxorb.records.orbit_states import OrbitLike, states_of
from jaxorb.records.passes import Pass, find_passes
from jaxorb.records.site_history import SiteHistory
from jaxorb.time import DateLike, Epoch, EpochLike
from jaxorb.time.arguments import as_date, as_epoch

DEFAULT_MASK = math.radians(10.0)
_LONGEST_SEARCH = 366 * DAY
_HEIGHTS = -1e3, 5e4
_NAMES_SHOWN = 8


class Look(NamedTuple):
    """A satellite as seen from a station: one way, with light time, and with no atmosphere or aberration.

    Attributes:
        range: From the satellite at emission to the station at reception, in m.
        range_rate: Their relative velocity along that line, in m/s, which is positive when they part.
        azimuth: From north through east, in radians from 0 to 2π.
        elevation: Above the ellipsoid's horizon, in radians.
        right_ascension: Topocentric, on GCRF axes, in radians from 0 to 2π.
        declination: In radians.
    """

    range: Scalar
    range_rate: Scalar
    azimuth: Scalar
    elevation: Scalar
    right_ascension: Scalar
    declination: Scalar


class Site(NamedTuple):
    """A station in the GCRF at some dates: its position, the Earth's angular velocity, and its east, north and up."""

    position: Float[np.ndarray, "n 3"]
    spin: Float[np.ndarray, "n 3"]
    axes: Float[np.ndarray, "n 3 3"]


@dataclass(frozen=True, eq=False)
class Station:
    """A ground station.

    Attributes:
        name: What tracking files call it, such as "7090".
        latitude: Geodetic, on WGS84, in radians.
        longitude: East, in radians.
        height: Above the ellipsoid, in m.
        loading: Its ocean loading as in a BLQ file, shaped (6, 11): amplitudes in m, and phase lags in degrees.
        history: Its motion and eccentricities, from SINEX. They then give its position, and the coordinates above are
            those of its marker in the last solution.
    """

    name: str
    latitude: float
    longitude: float
    height: float = 0.0
    _: KW_ONLY
    loading: Float[np.ndarray, "6 11"] | None = field(default=None, repr=False)
    history: SiteHistory | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.__dict__["name"] = str(self.name).strip()
        for key, kind in (("latitude", ANGLE), ("longitude", ANGLE), ("height", LENGTH)):
            value = self.__dict__[key] = as_float(getattr(self, key), kind, key)
            if not isinstance(value, float) or not math.isfinite(value):
                raise InputError(f"The {key} of station {self.name} must be one finite number, not {value}.")
        if abs(self.latitude) > math.pi / 2 + 1e-12 or abs(self.longitude) > math.tau + 1e-12:
            raise InputError(
                f"The latitude {self.latitude:g} or the longitude {self.longitude:g} of station {self.name} is out of "
                "range. They are in radians: convert degrees with math.radians."
            )
        if not _HEIGHTS[0] <= self.height <= _HEIGHTS[1]:
            raise InputError(f"Station {self.name} has a height of {self.height:g} m, which is not on the ground.")
        if self.loading is not None:
            table = self.__dict__["loading"] = as_float(self.loading, BARE, "loading")
            if np.shape(table) != (6, BLQ_WAVES) or not np.isfinite(table).all():
                raise InputError(f"The loading of station {self.name} must be 6 rows of {BLQ_WAVES} numbers.")

    @converts(epoch=as_epoch)
    def position(self, epoch: EpochLike, tides: bool = False) -> Float[np.ndarray, "... 3"]:
        """Locate the instrument.

        Args:
            epoch: One date or an array of them.
            tides: Whether to add the solid Earth tide, the pole tide and any ocean loading.

        Returns:
            ITRF positions in m, shaped (..., 3).
        """
        epochs = _flat(Epoch(epoch))
        to_itrf = rotation(epochs, "ITRF", "IAU2006") if tides else None
        return _position(self, epochs, to_itrf).reshape(*Epoch(epoch).shape, 3)

    @converts(state=as_state, epoch=as_epoch)
    def look(self, state: Float[ArrayLike, "... 6"], epoch: EpochLike) -> Look:
        """Point at a satellite. The station has no tides. This works under `jit`, `vmap` and `grad` in the state.

        Args:
            state: GCRF states in m and m/s, at the time of reception.
            epoch: That time: one date, or an array that broadcasts against the states.

        Returns:
            The range, its rate and the angles, each in the shape of the states and dates.

        Raises:
            InputError: If the shapes do not match, or a state is inside the Earth.
        """
        dates, states = Epoch(epoch), _checked(state, Epoch(epoch))
        shape = np.broadcast_shapes(dates.shape, states.shape[:-1])
        xp, site = jnp if is_traced(states) else np, site_of(self, _flat(dates), precise=False)
        position, spin, axes = (
            np.broadcast_to(x.reshape(*dates.shape, *x.shape[1:]), shape + x.shape[1:]) for x in site
        )
        station, satellite = Motion.on_the_ground(position, spin), Motion.in_orbit(xp.broadcast_to(states, (*shape, 6)))
        flight = light_time(position, satellite, 0.0, -1.0, 0.0, iterations=4)
        direction = (satellite.position_at(-flight) - position) / (SPEED_OF_LIGHT * flight)
        rate = dot(direction, satellite.velocity_at(-flight) - station.velocity)
        east, north, up = xp.moveaxis(dot(axes, direction[..., None, :])[..., 0], -1, 0)
        angles = *spherical_angles(north, east, up), *spherical_angles(*xp.moveaxis(direction, -1, 0))
        return Look(SPEED_OF_LIGHT * flight[..., 0][()], rate[..., 0][()], *angles)

    @converts(start=as_date, end=as_date, mask=ANGLE)
    def passes(
        self, orbit: OrbitLike, start: DateLike, end: DateLike, mask: float = DEFAULT_MASK, *, cut: bool = False
    ) -> list[Pass]:
        """Find when a satellite is in view, by its geometric elevation: with no light time and no refraction.

        Args:
            orbit: An element set, which SGP4 flies; a `Fit`; a `DenseTrajectory`; or a table of states.
            start: The date to search from.
            end: The date to search to, up to a year later.
            mask: The lowest elevation, in radians. The default is 10°.
            cut: Whether to list also the passes that are cut short by the start or the end.

        Returns:
            The passes in order of time, each found to a millisecond.

        Raises:
            InputError: If the orbit covers none of the time, or the mask is out of range.

        Warns:
            JaxorbWarning: If the orbit covers only a part of it.
        """
        first, span = Epoch(start), float(Epoch(end) - Epoch(start))
        if not 0 < span <= _LONGEST_SEARCH:
            raise InputError(f"A search for passes ends after its start and within a year, not {span / DAY:g} days on.")
        states, unknown = states_of(orbit, first, Epoch(end)), []

        def elevation(t: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
            epochs = first + np.ravel(t)
            site = site_of(self, epochs, precise=False)
            east, north, up = erfa.rxp(site.axes, states(epochs)[:, :3] - site.position).T
            unknown.append(np.isnan(up).mean())
            return np.reshape(spherical_angles(north, east, up)[1], np.shape(t))

        found = find_passes(elevation, first, span, checked_mask(mask))
        advice = f"of the time from {first} to {end} UTC. It may have decayed, or be a table that is short or coarse."
        if unknown[0] == 1:
            raise InputError(f"The orbit covers none {advice}")
        if unknown[0]:
            warnings.warn(f"The orbit covers only {1 - unknown[0]:.0%} {advice}", JaxorbWarning, stacklevel=3)
        return [one for one in found if cut or one.is_whole]


def site_of(station: Station, epochs: Epoch, precise: bool = True) -> Site:
    """If `precise`, with the tides and the sub-daily Earth orientation."""
    to_itrf = rotation(epochs, "ITRF", "IERS2010" if precise else "IAU2006")
    position = _position(station, epochs, to_itrf if precise else None)
    spin = EARTH_SPIN * erfa.trxp(to_itrf, polar_motion(epochs)[..., 2])
    return Site(erfa.trxp(to_itrf, position), spin, enu_rotation(station.latitude, station.longitude) @ to_itrf)


def checked_mask(mask: float) -> float:
    if np.ndim(mask) or not abs(mask) <= math.pi / 2:
        raise InputError(f"The mask is an elevation in radians, not {mask}. Convert degrees with math.radians.")
    return float(mask)


def lookup(stations: Mapping[str, Station], name: str) -> Station | None:
    """In any case, and with or without the leading zeros that a spreadsheet drops."""

    def folded(text: str) -> str:
        return str(int(text)) if text.isdecimal() else text.casefold()

    matches = [key for key in stations if key == name] or [key for key in stations if folded(str(key)) == folded(name)]
    return stations[matches[0]] if len(matches) == 1 else None


def require_known(stations: Mapping[str, Station], names: list[str]) -> None:
    if unknown := [name for name in dict.fromkeys(names) if lookup(stations, name) is None]:
        known = ", ".join(map(str, list(stations)[:_NAMES_SHOWN])) + (", …" if len(stations) > _NAMES_SHOWN else "")
        raise InputError(
            f"Unknown station{'s' * (len(unknown) > 1)} {', '.join(unknown)}: the tracking data have no coordinates. "
            f"Add a row to a CSV of site, latitude_deg, longitude_deg, height_m. The stations given are {known}."
        )


def _position(station: Station, epochs: Epoch, to_itrf: Float[np.ndarray, "n 3 3"] | None) -> Float[np.ndarray, "n 3"]:
    """With the tides, if given the rotation that they need."""
    if station.history:
        position = station.history.position(epochs.mjd("TT"))
    else:
        position = np.tile(
            erfa.gd2gc(erfa.WGS84, station.longitude, station.latitude, station.height), (len(epochs), 1)
        )
    if to_itrf is None:
        return position
    moved = position + solid_tide(position, epochs, to_itrf) + pole_tide(position, epochs)
    if station.loading is None:
        return moved
    return moved + ocean_loading(station.loading, epochs) @ enu_rotation(station.latitude, station.longitude)


def _flat(epochs: Epoch) -> Epoch:
    days, seconds = epochs.day_and_second("TAI")
    return Epoch.from_day(np.ravel(days), np.ravel(seconds), "TAI")


def _checked(state: Float[ArrayLike, "... 6"], epochs: Epoch) -> Float[HostOrDevice, "... 6"]:
    states = (jnp if is_traced(state) else np).asarray(as_float(state, name="state"))
    shapes = zip(states.shape[-2::-1], epochs.shape[::-1], strict=False)
    if states.shape[-1:] != (6,) or any(1 not in pair and pair[0] != pair[1] for pair in shapes):
        raise InputError(f"`look` takes states shaped (..., 6) and their dates, not {states.shape} and {epochs.shape}.")
    if not is_traced(states) and np.any(np.linalg.norm(states[..., :3], axis=-1) < 0.99 * EARTH_RADIUS):
        raise InputError("The state is inside the Earth. Are its units kilometres? jaxorb takes metres and m/s.")
    return states

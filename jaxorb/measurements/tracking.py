"""What the measurements from a ground station share: its place, its weather, their passes and their parameters."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np
from jaxtyping import Float, Int

from jaxorb._support.types import Numbers
from jaxorb._support.units import ANGLE, LENGTH, NUMBER, SECONDS, Kind
from jaxorb.errors import InputError, choose
from jaxorb.measurements import troposphere
from jaxorb.measurements.base import Layout, Measurement
from jaxorb.measurements.noise import Noise
from jaxorb.measurements.prior import Prior
from jaxorb.records.station import Station, site_of
from jaxorb.records.track import ANGLES, FREQUENCY, KINDS, Track
from jaxorb.time import Epoch

# A longer gap between observations, in s, begins a new pass.
PASS_GAP = 1800.0
# Whose each parameter is.
OF_THE_SERIES = "bias", "pass_bias", "pass_time_offset", "refraction", "tilt"
OF_THE_STATION = "time_offset", "position", "zenith_delay"
OF_THE_SATELLITE = "frequency", "centre_of_mass", "antenna_offset"
PARAMETERS = (*OF_THE_SERIES, *OF_THE_STATION, *OF_THE_SATELLITE)
_OF_EVERY_KIND = "pass_time_offset", *OF_THE_STATION, "antenna_offset"
_SHAPES = {"position": (3,), "antenna_offset": (3,), "tilt": (2,)}
_UNITS = {
    "time_offset": SECONDS,
    "pass_time_offset": SECONDS,
    "frequency": FREQUENCY,
    "refraction": NUMBER,
    "tilt": ANGLE,
}
_TAG_TO_BOUNCE = {"receive": -1.0, "bounce": 0.0, "transmit": 1.0}


class Tracking(Measurement):
    """Tracks of one kind from one station. Its name is the station's and the kind, as in "7090.range".

    Args:
        tracks: One `Track` or several.
        station: Where they were made.
        sigma: The error of an observation in SI units. By default a fit estimates it, starting from that of the tracks.
        estimate: A `Prior` for any of "bias", "pass_bias", "time_offset", "pass_time_offset", "position",
            "zenith_delay", "antenna_offset", and the parameters that a kind names. The others are zero.

    Attributes:
        kind: The kind of `Track` that the class takes.
        passes: The number of each observation's pass, from zero. A gap of half an hour begins a new one.

    Raises:
        InputError: If a track is of another kind, or a parameter is not one of this kind's.
    """

    kind: ClassVar[str]
    # The times of an observation, in count intervals.
    _samples: ClassVar[tuple[float, ...]] = (0.0,)
    # The parameters that are this kind's alone.
    _own: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self,
        tracks: Track | Sequence[Track],
        station: Station,
        sigma: float | None = None,
        estimate: Mapping[str, Prior] | None = None,
    ) -> None:
        self.tracks, self.station = [tracks] if isinstance(tracks, Track) else list(tracks), station
        if not self.tracks or any(not isinstance(one, Track) or one.kind != self.kind for one in self.tracks):
            raise InputError(f"{type(self).__name__} takes one or more tracks of {self.kind}.")
        origin = self.tracks[0].epochs[0]
        t = self._by_row(lambda track: track.epochs - origin)
        days, seconds = self._by_row(lambda track: np.column_stack(track.epochs.day_and_second("TAI"))).T
        epochs = Epoch.from_day(days, seconds, "TAI")
        offsets = np.outer(self._by_row(lambda track: track.count_interval), self._samples)
        self._sigma_is_given = sigma is not None
        stated = self._by_row(lambda track: self.usual_sigma(track) if track.sigma is None else track.sigma)
        observed = self._by_row(lambda track: track.values)
        is_one_way = self.kind.startswith("range") and not any(track.two_way for track in self.tracks)
        super().__init__(
            epochs,
            observed,
            np.broadcast_to(stated, observed.T.shape).T if sigma is None else sigma,
            offsets=offsets,
            inputs=self._site(epochs, offsets) | self._inputs(epochs),
            name=f"{station.name}.{'one_way_' * is_one_way}{self.kind}",
        )
        order = np.argsort(t)
        self.passes = np.cumsum(np.diff(t[order], prepend=t.min()) > PASS_GAP)[np.argsort(order)]
        bias = np.zeros((2,) * (self.kind in ANGLES))
        self._held = {key: np.zeros(_SHAPES.get(key, ())) for key in (*_OF_EVERY_KIND, *self._own)}
        self._held |= {"bias": bias, "pass_bias": bias}
        self._layout = {}
        for key, prior in (estimate or {}).items():
            set_prior(self, choose(f"parameter of {self.kind}", key, self._held), prior)

    @staticmethod
    def usual_sigma(track: Track) -> float:
        """Say how good such data usually are.

        Args:
            track: One that states no error.

        Returns:
            The error to start from, in SI units.
        """
        raise NotImplementedError

    def noise(self, rows: Int[np.ndarray, "used"]) -> Noise:
        """White noise for the observations at `rows`, whose size a fit estimates unless `sigma` was given."""
        return Noise.white(self.sigma[rows], estimate_scale=not self._sigma_is_given)

    def _by_row(self, of_track: Callable[[Track], Numbers]) -> Float[np.ndarray, "n ..."]:
        """Something of each track, which has a row for each observation or is one number for all."""
        parts = ((np.asarray(of_track(track), float), len(track)) for track in self.tracks)
        return np.concatenate([values if values.ndim else np.full(count, values) for values, count in parts])

    def _is_modelled(self, correction: str) -> Float[np.ndarray, "n"]:
        return self._by_row(lambda track: correction not in track.corrected)

    def _site(self, epochs: Epoch, offsets: Float[np.ndarray, "n m"]) -> dict[str, np.ndarray]:
        rows = np.repeat(np.arange(len(epochs)), offsets.shape[1])
        times, has_tides = epochs[rows] + offsets.ravel(), self._is_modelled("tides")[rows] > 0
        site = np.zeros((len(rows), 3)), np.zeros((len(rows), 3)), np.zeros((len(rows), 3, 3))
        for precise in np.unique(has_tides):
            for whole, part in zip(site, site_of(self.station, times[has_tides == precise], precise), strict=True):
                whole[has_tides == precise] = part
        position, spin, axes = (array.reshape(*offsets.shape, *array.shape[1:]) for array in site)
        return {"position": position, "spin": spin[:, 0], "axes": axes}

    def _inputs(self, epochs: Epoch) -> dict[str, np.ndarray]:
        return {
            "two_way": self._by_row(lambda track: track.two_way),
            # A satellite that transmits does so at what would be the bounce.
            "tag_to_bounce": self._by_row(lambda track: min(_TAG_TO_BOUNCE[track.time_tag], track.two_way)),
            "delay": self._troposphere(_delay),
        }

    def _troposphere(self, model: Callable[[float, float, np.ndarray, np.ndarray, float], np.ndarray]) -> np.ndarray:
        """The terms of a model that takes the latitude, the height, the weather, the MJD and the wavelength."""
        latitude, height = self.station.latitude, self.station.height

        def of_track(track: Track) -> Float[np.ndarray, "n 4 4"]:
            weather = troposphere.standard_weather(height) if track.weather is None else track.weather
            weather = np.broadcast_to(weather, (len(track), 3))
            terms = model(latitude, height, weather, track.epochs.mjd("TAI"), track.wavelength or 0.0)
            return terms * ("troposphere" not in track.corrected)

        return self._by_row(of_track)


def own_copy(measurement: Tracking) -> Tracking:
    """One whose priors can be set without changing the original's."""
    twin = copy.copy(measurement)
    twin.parameters, twin.inputs = dict(measurement.parameters), dict(measurement.inputs)
    return twin


def takes(measurement: Tracking, key: str) -> bool:
    return key in measurement._held


def set_prior(measurement: Tracking, key: str, prior: Prior, is_default: bool = False) -> None:
    """Put a parameter into the fit. With no value, it starts from the one that it has."""
    owner = measurement.name if key in OF_THE_SERIES else measurement.station.name if key in OF_THE_STATION else ""
    name, groups = f"{owner}.{key}" if owner else key, measurement.passes if key.startswith("pass_") else None
    if not isinstance(prior, Prior):
        raise InputError(f"{name} takes a Prior(value, sigma), not {prior!r}.")
    usual = measurement.parameters[key].value if key in measurement.parameters else measurement._held[key]
    shape = (
        np.shape(measurement._held[key]) if groups is None else (groups.max() + 1, *np.shape(measurement._held[key]))
    )
    kind, label = unit_of(key, KINDS[measurement.kind]), f"The prior of {name}"
    value = usual if prior.value is None else kind(prior.value, label)
    try:
        measurement.parameters[key] = Prior(np.broadcast_to(np.asarray(value, float), shape), kind(prior.sigma, label))
    except ValueError as error:
        raise (
            error if isinstance(error, InputError) else InputError(f"{label} does not fit its shape, {shape}.")
        ) from None
    measurement._layout = {**measurement._layout, key: Layout(name, groups, is_default)}


def hold(measurement: Tracking, key: str, value: Numbers) -> None:
    """Give a parameter that is not in the fit another value than zero."""
    measurement._held = {**measurement._held, key: value}


def unit_of(key: str, of_a_bias: Kind) -> Kind:
    return of_a_bias if key.endswith("bias") else _UNITS.get(key, LENGTH)


def _delay(
    latitude: float, height: float, weather: Float[np.ndarray, "n 3"], mjd: Float[np.ndarray, "n"], wavelength: float
) -> Float[np.ndarray, "n 4 4"]:
    if wavelength:
        return troposphere.mendes_pavlis(latitude, height, weather, wavelength)
    return troposphere.saastamoinen_niell(latitude, height, weather, mjd)

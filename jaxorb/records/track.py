"""What one station measured of one object."""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
from jaxtyping import Float

from jaxorb._support.numbers import as_float
from jaxorb._support.types import Numbers, Rows
from jaxorb._support.units import ANGLE, BARE, LENGTH, SECONDS, Kind
from jaxorb.errors import InputError, choose
from jaxorb.time import Epoch
from jaxorb.time.arguments import as_epoch

FREQUENCY = Kind("a frequency, or a number of hertz", "Hz")
KINDS = {
    "range": LENGTH,
    "range_rate": Kind("a speed, or a number in m/s", "m/s"),
    "doppler": FREQUENCY,
    "azel": ANGLE,
    "radec": ANGLE,
}
ANGLES = "azel", "radec"
TIME_TAGS = "receive", "bounce", "transmit"
CORRECTIONS = "troposphere", "aberration", "centre_of_mass", "tides"
# Of pressure in Pa, temperature in K and relative humidity. Hygrometers read a little over saturation.
WEATHER_LIMITS = np.array([[3e4, 180.0, 0.0], [1.2e5, 340.0, 1.1]])
FARTHEST = 5e9
_BY_ROW = "values", "sigma", "weather", "frequency"


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """Observations of one kind, of one object, from one station.

    Attributes:
        kind: "range" in m or "range_rate" in m/s, each for one leg of the path; "doppler", the received frequency in
            Hz; "azel", azimuth and elevation; or "radec", right ascension and declination on GCRF axes, in radians.
        station: The station's name.
        epochs: The n time tags.
        values: Shaped (n,), or (n, 2) for angles.
        sigma: The stated error of each, in the same units, or None. That of a right ascension is on the sky.
        two_way: Whether the signal went up from the station and came back.
        time_tag: The event that the epochs mark: "receive", "bounce" or "transmit".
        wavelength: That of a laser or a telescope, in m. None is radio.
        weather: The pressure in Pa, temperature in K and relative humidity from 0 to 1 at the station, shaped (n, 3).
            With none, a standard atmosphere is assumed.
        frequency: For Doppler, what would be received at rest, in Hz. If it is None, a fit estimates it.
        count_interval: The seconds over which a range rate or a frequency is averaged, centred on its epoch.
        modulus: The length in m at which an ambiguous range repeats, or zero.
        time_sigma: The stated error of the station's clock, in s.
        corrected: What is already out of the values, and is not to be modelled: any of "troposphere", "aberration",
            "centre_of_mass" and "tides", which stands also for sub-daily Earth orientation.
        name: The object's name.
        id: Its catalogue number or designator.

    Raises:
        InputError: If the shapes disagree, or a number is out of range.
    """

    kind: str
    station: str
    epochs: Epoch
    values: Float[np.ndarray, "n *k"]
    sigma: Float[np.ndarray, "n"] | None = None
    _: KW_ONLY
    two_way: bool = False
    time_tag: str = "receive"
    wavelength: float | None = None
    weather: Float[np.ndarray, "n 3"] | None = None
    frequency: Float[np.ndarray, "n"] | None = None
    count_interval: float = 0.0
    modulus: float = 0.0
    time_sigma: float = 0.0
    corrected: Collection[str] = field(default=())
    name: str = ""
    id: str = ""

    def __post_init__(self) -> None:
        own, kind = self.__dict__, choose("kind of tracking data", self.kind, KINDS)
        own.update(
            kind=kind, station=str(self.station).strip(), id=str(self.id), epochs=as_epoch(self.epochs, "epochs")
        )
        own["time_tag"] = choose("time tag", self.time_tag, TIME_TAGS)
        named = [self.corrected] if isinstance(self.corrected, str) else self.corrected
        own["corrected"] = frozenset(choose("correction", name, CORRECTIONS) for name in named)
        own["values"] = np.asarray(as_float(self.values, KINDS[kind], "values"))
        shape = self.epochs.shape
        if len(shape) != 1 or self.values.shape != shape + (2,) * (kind in ANGLES):
            raise InputError(
                f"A track of {kind} takes n epochs and values shaped {'(n, 2)' if kind in ANGLES else '(n,)'}, "
                f"not {shape} and {self.values.shape}."
            )
        arrays = ("sigma", KINDS[kind], shape), ("weather", BARE, (*shape, 3)), ("frequency", FREQUENCY, shape)
        scalars = ("wavelength", LENGTH), ("count_interval", SECONDS), ("modulus", LENGTH), ("time_sigma", SECONDS)
        for key, unit, wanted in (*arrays, *((*pair, ()) for pair in scalars)):
            if own[key] is not None:
                own[key] = _broadcast(key, as_float(own[key], unit, key), wanted)
        for cause, is_sound in self._checks().items():
            if not np.all(is_sound):
                raise InputError(f"In the {kind} of station {self.station}, {cause}.")

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Rows) -> "Track":
        """Some rows, by a slice, a mask or a list of indices."""
        arrays = {key: value[rows] for key in _BY_ROW if (value := getattr(self, key)) is not None}
        return replace(self, epochs=self.epochs[rows], **arrays)

    def __repr__(self) -> str:
        return f"Track({len(self)} of {self.kind}, station={self.station!r}, object={self.name or self.id!r})"

    def _checks(self) -> dict[str, bool | np.ndarray]:
        values, weather = self.values, WEATHER_LIMITS if self.weather is None else self.weather
        checks = {
            "every value must be finite": np.isfinite(values),
            "sigma and frequency must be above zero": [x is None or x.all() for x in (self.sigma, self.frequency)],
            "the weather must be in Pa, K and a humidity from 0 to 1": weather == np.clip(weather, *WEATHER_LIMITS),
            "the wavelength must be that of light, in m": self.wavelength is None or 2e-7 < self.wavelength < 2e-5,
        }
        if self.kind in ANGLES:
            checks["angles must be in radians"] = np.abs(values) <= np.array([2 * np.pi, np.pi / 2]) + 1e-9
        elif self.kind == "range_rate":
            checks["a rate is beyond 20 km/s"] = np.abs(values) < 2e4
        elif self.kind == "doppler":
            checks["the values must be whole frequencies in Hz, and not shifts"] = values > 1e6
        elif not self.modulus:
            checks["a range is too long or too short for metres"] = (values > 5e4) & (values < FARTHEST)
        return checks  # type: ignore[return-value]


def _broadcast(name: str, value: Numbers, shape: tuple[int, ...]) -> float | np.ndarray:
    try:
        array = np.broadcast_to(np.asarray(value), shape)
    except ValueError:
        raise InputError(f"The {name} of a track must fit the shape {shape}, and has {np.shape(value)}.") from None
    if not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"The {name} of a track must be finite and not negative.")
    return array if shape else float(array)

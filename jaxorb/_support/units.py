"""Kinds of physical quantity. Each converts a caller's value to its own unit or refuses it, and never drops a unit."""

import datetime as dt
import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np

from jaxorb._support.foreign import is_a, is_plain, shown, unwrapped
from jaxorb.errors import InputError

# Of a value and the name of its argument. Bare numbers come back as they are, so traced ones are not touched.
Conversion: TypeAlias = Callable[[Any, str], Any]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_SECONDS_IN = {"s": 1.0, "d": 86400.0}
_SKYFIELD: dict[tuple[str, str | None], Callable[[Any], Any]] = {
    ("Distance", "m"): lambda distance: distance.m,
    ("Velocity", "m/s"): lambda velocity: velocity.m_per_s,
    ("Angle", "rad"): lambda angle: angle.radians,
    ("Angle", "deg"): lambda angle: np.degrees(angle.radians),
}


@dataclass(frozen=True)
class Kind:
    """`unit` is as astropy spells it, or None where none applies. A `vector` has its components on the last axis."""

    description: str
    unit: str | None
    vector: bool = False

    def __call__(self, value: Any, name: str) -> Any:
        if is_plain(value):
            return value
        given, value = value, unwrapped(value)
        if isinstance(value, list | tuple):
            return [self(item, name) for item in value]
        if type(value) is np.ndarray and value.dtype == object:
            return self(value.tolist(), name)
        try:
            numbers = self._numbers(value)
        except (TypeError, ValueError) as error:
            raise self.refusal(given, name, str(error) if isinstance(error, InputError) else "") from None
        return numbers if numbers.ndim else float(numbers)

    def refusal(self, value: object, name: str, advice: str = "") -> InputError:
        return InputError(f"{name} must be {self.description}, not {shown(value)}. {advice}".rstrip())

    def _numbers(self, value: Any) -> np.ndarray:
        if is_a(value, "astropy"):
            return self._from_astropy(value)
        if is_a(value, "skyfield"):
            return self._from_skyfield(value)
        if hasattr(value, "unit") or hasattr(value, "units"):
            raise InputError("Of the packages for units, only astropy and Skyfield are understood.")
        if isinstance(value, dt.timedelta) and self.unit in _SECONDS_IN:
            return np.asarray(value.total_seconds() / _SECONDS_IN[self.unit])
        array = np.asanyarray(value)
        if array.dtype.kind == "m" and self.unit in _SECONDS_IN:
            return _seconds(array) / _SECONDS_IN[self.unit]
        if array.dtype.kind in "mMc" or value is None:
            raise TypeError
        return _filled(array)

    def _from_astropy(self, value: Any) -> np.ndarray:
        if is_a(value, "astropy", "BaseColumn"):
            if value.unit is None:
                return self._numbers(value.data)
            return self._from_astropy(NUMBER._numbers(value.data) << value.unit)
        if is_a(value, "astropy", "Quantity", "TimeDelta") and self.unit is not None:
            return _filled(value.to_value(self.unit))
        raise TypeError

    def _from_skyfield(self, value: Any) -> np.ndarray:
        if (read := _SKYFIELD.get((type(value).__name__, self.unit))) is None:
            raise TypeError
        numbers = np.asarray(read(value), float)
        # Skyfield puts the components first.
        return np.moveaxis(numbers, 0, -1) if self.vector and numbers.ndim else numbers


NUMBER = Kind("a number with no unit", "")
BARE = Kind("plain numbers, in SI units unless its description gives others", None)
SECONDS = Kind("a duration, or a number of seconds", "s")
DAYS = Kind("a number of days", "d")
LENGTH = Kind("a length, or a number of metres", "m")
POSITION = Kind("a position, or numbers in metres", "m", vector=True)
VELOCITY = Kind("a velocity, or numbers in m/s", "m/s", vector=True)
ACCELERATION = Kind("an acceleration, or numbers in m/s²", "m/s2")
MASS = Kind("a mass, or a number of kilograms", "kg")
AREA = Kind("an area, or a number of square metres", "m2")
ANGLE = Kind("an angle, or a number of radians", "rad")
DEGREES = Kind("an angle, or a number of degrees", "deg")
FORCE = Kind("a force, or a number of newtons", "N")
PRESSURE = Kind("a pressure, or a number in N/m²", "Pa")
GRAVITATIONAL_PARAMETER = Kind("a gravitational parameter, or a number in m³/s²", "m3/s2")
SOLAR_FLUX = Kind("a flux density, or a number of solar flux units", "1e4 Jy")
NOISE_DENSITY = Kind("a power spectral density, or numbers in m²/s³", "m2/s3")

_STATE = Kind("a state: six numbers in m and m/s, or a position and a velocity that each have a unit", None)


def as_state(value: Any, name: str) -> Any:
    """States as (..., 6), from six numbers that may each have a unit, or from a (position, velocity) with units."""
    if is_plain(value):
        return value
    if is_a(value, "skyfield", "ICRF") or is_a(value, "astropy", "SkyCoord", "BaseCoordinateFrame"):
        advice = "That has a frame and a date of its own. Where they are the right ones, give (position, velocity)."
        raise _STATE.refusal(value, name, advice)
    items = _items(value)
    if items is not None and len(items) == 2 and holds_unit(items) and not any(map(_is_state, items)):
        position, velocity = np.asarray(POSITION(items[0], name)), np.asarray(VELOCITY(items[1], name))
        if position.shape != velocity.shape or position.shape[-1:] != (3,):
            raise _STATE.refusal(value, name, f"The shapes are {position.shape} and {velocity.shape}, not (..., 3).")
        return np.concatenate([position, velocity], axis=-1)
    if items is not None and any(_items(item) is not None for item in items):
        return [as_state(item, name) for item in items]
    return rows_of(_STATE, *[LENGTH] * 3, *[VELOCITY] * 3)(value, name)


def as_state_or_position(value: Any, name: str) -> Any:
    """As `as_state`, but positions may also come alone."""
    if is_plain(value):
        return value
    try:
        position = POSITION(value, name)
        if np.shape(position)[-1:] == (3,):
            return position
    except ValueError:
        pass
    return as_state(value, name)


def rows_of(whole: Kind, *kinds: Kind) -> Conversion:
    """The conversion of rows whose numbers are of different kinds, so that only each alone can have a unit."""

    def convert(value: Any, name: str) -> Any:
        if is_plain(value) or (items := _items(value)) is None:
            return whole(value, name)
        if len(items) != len(kinds) or any(_items(item) is not None for item in items):
            return [convert(item, name) for item in items]
        row = [kind(item, name) for kind, item in zip(kinds, items, strict=True)]
        if any(map(np.ndim, row)):
            return [whole(item, name) for item in items]
        return row

    return convert


def fields_of(*kinds: Kind) -> Conversion:
    """The conversion of a tuple of elements, each a number or an array of its own kind."""

    def convert(values: Iterable[Any], name: str) -> Any:
        if is_plain(values):
            return values
        if _has_unit(values) or not isinstance(values := unwrapped(values), Iterable):  # type: ignore[assignment]
            raise InputError(f"{name} must be a sequence in which each has its own unit, not {shown(values)}.")
        return [kind(value, name) for value, kind in zip(values, (*kinds, BARE), strict=False)]

    return convert


def converts(**conversions: Conversion) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Decorate a function so that the named arguments are converted before it sees them. None is left as it is."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        names = list(inspect.signature(function).parameters)
        # One that is not in the signature comes among the function's further keywords.
        slots = [
            (names.index(name) if name in names else sys.maxsize, name, convert)
            for name, convert in conversions.items()
        ]

        @functools.wraps(function)
        def converting(*given: Any, **named: Any) -> _Result:
            listed = list(given)
            for index, name, convert in slots:
                if index < len(listed) and listed[index] is not None:
                    listed[index] = convert(listed[index], name)
                elif named.get(name) is not None:
                    named[name] = convert(named[name], name)
            return converting.__wrapped__(*listed, **named)

        return converting

    return decorate


def holds_unit(value: object) -> bool:
    """Whether a value has a unit, or is a list in which something has one."""
    return not is_plain(value) and (_has_unit(value) or any(map(holds_unit, _items(value) or ())))


def _has_unit(value: object) -> bool:
    if is_a(value := unwrapped(value), "astropy"):
        return getattr(value, "unit", None) is not None
    return is_a(value, "skyfield", "Distance", "Velocity", "Angle", "ICRF")


def _is_state(value: Any) -> bool:
    """Whether this is a state written as a list, and so not a position or a velocity."""
    return len(_items(value) or ()) in (2, 6) or (is_plain(value) and np.shape(value) == (6,))


def _items(value: object) -> list[Any] | None:
    """Those of a container that can hold values with different units."""
    value = unwrapped(value)
    if isinstance(value, list | tuple) or (type(value) is np.ndarray and value.dtype == object and value.ndim):
        return list(value)
    return None


def _filled(array: Any) -> np.ndarray:
    """Masked numbers become NaN, in place of whatever lies under the mask."""
    numbers = np.asarray(array, float)
    return np.where(array.mask, np.nan, numbers) if hasattr(array, "mask") else numbers


def _seconds(array: np.ndarray) -> np.ndarray:
    if np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
        raise InputError("Its unit has no fixed length: use weeks or a smaller one.")
    if np.isnat(array).any() or np.ma.is_masked(array):
        raise InputError("A duration is missing.")
    return np.asarray(array / np.timedelta64(1, "s"))

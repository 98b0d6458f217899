"""The conversions of arguments that are dates, durations or times. A refusal names the argument."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.foreign import is_plain, shown, unwrapped
from jaxorb._support.types import HostOrDevice
from jaxorb._support.units import SECONDS
from jaxorb.errors import InputError
from jaxorb.time.calendar import duration
from jaxorb.time.epoch import Epoch
from jaxorb.time.foreign import is_date


def as_epoch(value: Any, name: str) -> Epoch:
    """One date or an array of them."""
    if isinstance(value, Epoch):
        return value
    with _naming(name):
        return Epoch(value)


def as_date(value: Any, name: str) -> Epoch:
    """One date."""
    if (epoch := as_epoch(value, name)).shape:
        raise InputError(f"{name} must be one instant, not an array of shape {epoch.shape}.")
    return epoch


def as_duration(value: Any, name: str) -> float:
    """One finite duration, in seconds."""
    with _naming(name):
        return duration(value)


def as_seconds(value: Any, name: str, epoch: Epoch | Callable[[], Epoch] | None = None) -> Any:
    """Durations as seconds, and dates as seconds from an epoch. Bare numbers, traced or not, come back as they are.

    Args:
        value: One or many, in any mixture.
        name: The argument, for messages.
        epoch: Or a function that gives it, which is called only for dates. With none, dates are refused.
    """
    if is_plain(value):
        return value
    if is_date(value):
        if epoch is None:
            raise InputError(f"{name} must be a duration, not the date {shown(value)}.")
        with _naming(name):
            return Epoch(value) - (epoch() if callable(epoch) else epoch)
    if isinstance(value, str):
        return as_duration(value, name)
    listed = unwrapped(value)
    if isinstance(listed, np.ndarray) and listed.dtype.kind in "OUT":
        return as_seconds(listed.tolist(), name, epoch)
    if isinstance(listed, list | tuple):
        return [as_seconds(item, name, epoch) for item in listed]
    return SECONDS(value, name)


def epoch_of(origin: Float[HostOrDevice, "2"]) -> Epoch:
    """The epoch that a pytree keeps as a TAI day and second."""
    if is_traced(origin):
        raise InputError("The epoch is traced, so no date can be counted from it. Give seconds, or close over it.")
    day, second = np.asarray(origin)
    return Epoch.from_day(day, second, "TAI")


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if type(error) is not InputError:
            raise
        raise InputError(f"{name}: {error}") from None

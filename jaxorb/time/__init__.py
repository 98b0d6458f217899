"""Epochs, time scales and sidereal time."""

from jaxorb.time.calendar import SCALES, DurationLike, duration
from jaxorb.time.epoch import DateLike, Epoch, EpochLike
from jaxorb.time.iers import EarthOrientation
from jaxorb.time.sidereal import gast, gmst
from jaxorb.time.types import SpanLike, Times

__all__ = [
    "SCALES",
    "DateLike",
    "DurationLike",
    "EarthOrientation",
    "Epoch",
    "EpochLike",
    "SpanLike",
    "Times",
    "duration",
    "gast",
    "gmst",
]

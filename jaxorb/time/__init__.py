"""Epochs, time scales and sidereal time."""

from jaxorb.time.calendar import SCALES, duration
from jaxorb.time.epoch import Epoch, EpochLike
from jaxorb.time.iers import EarthOrientation
from jaxorb.time.sidereal import gast, gmst

__all__ = ["SCALES", "EarthOrientation", "Epoch", "EpochLike", "duration", "gast", "gmst"]

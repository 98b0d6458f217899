"""The files of this field, one format to a module."""

from jaxorb.formats.element_set import ElementSet
from jaxorb.formats.ephemeris import Ephemeris
from jaxorb.formats.orbit_data import OrbitData
from jaxorb.formats.reader import read

__all__ = ["ElementSet", "Ephemeris", "OrbitData", "read"]

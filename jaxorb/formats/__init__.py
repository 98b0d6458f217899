"""The files of this field, one format to a module."""

from jaxorb.formats.element_set import ElementSet
from jaxorb.formats.ephemeris import Ephemeris, PlannedManoeuvre
from jaxorb.formats.orbit_data import OrbitData
from jaxorb.formats.reader import read
from jaxorb.formats.writer import write

__all__ = ["ElementSet", "Ephemeris", "OrbitData", "PlannedManoeuvre", "read", "write"]

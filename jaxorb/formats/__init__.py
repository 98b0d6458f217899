"""The files of this field, one format to a module."""

from jaxorb.formats.reader import read
from jaxorb.formats.stations import read_stations
from jaxorb.formats.writer import write
from jaxorb.records.element_set import ElementSet
from jaxorb.records.ephemeris import Ephemeris, PlannedManoeuvre
from jaxorb.records.orbit_data import OrbitData

__all__ = ["ElementSet", "Ephemeris", "OrbitData", "PlannedManoeuvre", "read", "read_stations", "write"]

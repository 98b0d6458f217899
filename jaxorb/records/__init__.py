"""What orbit files hold, whatever their format."""

from jaxorb.records.element_set import ElementSet
from jaxorb.records.ephemeris import Ephemeris, PlannedManoeuvre
from jaxorb.records.orbit_data import OrbitData

__all__ = ["ElementSet", "Ephemeris", "OrbitData", "PlannedManoeuvre"]

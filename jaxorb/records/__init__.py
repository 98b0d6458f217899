"""What files hold, whatever their format."""

from jaxorb.records.element_set import ElementSet
from jaxorb.records.ephemeris import Ephemeris, PlannedManoeuvre
from jaxorb.records.orbit_data import OrbitData
from jaxorb.records.passes import Pass
from jaxorb.records.station import Look, Station
from jaxorb.records.track import Track

__all__ = ["ElementSet", "Ephemeris", "Look", "OrbitData", "Pass", "PlannedManoeuvre", "Station", "Track"]

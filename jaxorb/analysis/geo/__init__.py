"""Geostationary satellites: the linear model about a station, and station keeping."""

from jaxorb.analysis.geo.keeping import keep_station
from jaxorb.analysis.geo.linear import LinearModel, Matrices
from jaxorb.analysis.geo.result import BoxError, Burn, StationKeeping
from jaxorb.analysis.geo.station import STATION_AXIS
from jaxorb.analysis.geo.triaxiality import Equilibrium, equilibria, longitude_acceleration

__all__ = [
    "STATION_AXIS",
    "BoxError",
    "Burn",
    "Equilibrium",
    "LinearModel",
    "Matrices",
    "StationKeeping",
    "equilibria",
    "keep_station",
    "longitude_acceleration",
]

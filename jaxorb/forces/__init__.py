"""Force models, one to a file."""

from jaxorb.forces.along_track import AlongTrack
from jaxorb.forces.atmospheres import Atmosphere
from jaxorb.forces.base import Force
from jaxorb.forces.box_wing import BoxWing
from jaxorb.forces.burns import FiniteBurn, Impulse
from jaxorb.forces.discontinuity import Discontinuity, Kink
from jaxorb.forces.drag import Drag
from jaxorb.forces.earth_radiation import EarthRadiation
from jaxorb.forces.ecom import Ecom
from jaxorb.forces.empirical import Empirical
from jaxorb.forces.gravity import Gravity
from jaxorb.forces.mass import MassDepletion
from jaxorb.forces.ocean_tides import OceanTides
from jaxorb.forces.relativity import Relativity
from jaxorb.forces.solar_pressure import SolarPressure
from jaxorb.forces.solid_tides import SolidTides
from jaxorb.forces.spacecraft import Spacecraft
from jaxorb.forces.surroundings import Surroundings
from jaxorb.forces.thermal_drag import ThermalDrag
from jaxorb.forces.third_body import ThirdBody
from jaxorb.forces.time_variable_gravity import TimeVariableGravity

__all__ = [
    "AlongTrack",
    "Atmosphere",
    "BoxWing",
    "Discontinuity",
    "Drag",
    "EarthRadiation",
    "Ecom",
    "Empirical",
    "FiniteBurn",
    "Force",
    "Gravity",
    "Impulse",
    "Kink",
    "MassDepletion",
    "OceanTides",
    "Relativity",
    "SolarPressure",
    "SolidTides",
    "Spacecraft",
    "Surroundings",
    "ThermalDrag",
    "ThirdBody",
    "TimeVariableGravity",
]

"""Force models, one to a file."""

from jaxorb.forces.base import Force, Kink, Surroundings
from jaxorb.forces.drag import Drag
from jaxorb.forces.gravity import Gravity
from jaxorb.forces.solar_pressure import SolarPressure
from jaxorb.forces.spacecraft import Spacecraft
from jaxorb.forces.third_body import ThirdBody

__all__ = ["Drag", "Force", "Gravity", "Kink", "SolarPressure", "Spacecraft", "Surroundings", "ThirdBody"]

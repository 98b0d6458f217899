"""What surrounds a satellite: the gravity field, other bodies, the atmosphere and the Earth's shadow."""

from jaxorb.environment.density_correction import DensityCorrection
from jaxorb.environment.ephemeris import body_position
from jaxorb.environment.gravity_field import GravityField, read_icgem
from jaxorb.environment.msis import nrlmsise00
from jaxorb.environment.quantities import Quantity
from jaxorb.environment.shadow import sunlit_fraction
from jaxorb.environment.space_weather import SpaceWeather
from jaxorb.environment.standard_atmosphere import ussa76

__all__ = [
    "DensityCorrection",
    "GravityField",
    "Quantity",
    "SpaceWeather",
    "body_position",
    "nrlmsise00",
    "read_icgem",
    "sunlit_fraction",
    "ussa76",
]

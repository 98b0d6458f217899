"""What surrounds a satellite: the gravity field, other bodies, the atmosphere and the Earth's shadow."""

from jaxorb.environment.ephemeris import body_position
from jaxorb.environment.gravity_field import GravityField
from jaxorb.environment.quantities import Quantity
from jaxorb.environment.shadow import sunlit_fraction

__all__ = ["GravityField", "Quantity", "body_position", "sunlit_fraction"]

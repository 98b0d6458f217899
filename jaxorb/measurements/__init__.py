"""What an orbit is fitted to, one kind of measurement to a file."""

from jaxorb.measurements.azimuth_elevation import AzimuthElevation
from jaxorb.measurements.base import Measurement
from jaxorb.measurements.doppler import Doppler
from jaxorb.measurements.element_set import ElementSetsAtEpoch
from jaxorb.measurements.noise import Noise
from jaxorb.measurements.position import Positions
from jaxorb.measurements.projected_positions import ProjectedPositions
from jaxorb.measurements.range import Range
from jaxorb.measurements.range_rate import RangeRate
from jaxorb.measurements.right_ascension_declination import RightAscensionDeclination
from jaxorb.measurements.tracking import Tracking

__all__ = [
    "AzimuthElevation",
    "Doppler",
    "ElementSetsAtEpoch",
    "Measurement",
    "Noise",
    "Positions",
    "ProjectedPositions",
    "Range",
    "RangeRate",
    "RightAscensionDeclination",
    "Tracking",
]

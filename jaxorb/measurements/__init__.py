"""What an orbit is fitted to, one kind of measurement to a file."""

from jaxorb.measurements.base import Measurement
from jaxorb.measurements.element_set import ElementSetsAtEpoch
from jaxorb.measurements.noise import Noise
from jaxorb.measurements.position import Positions
from jaxorb.measurements.projected_positions import ProjectedPositions

__all__ = ["ElementSetsAtEpoch", "Measurement", "Noise", "Positions", "ProjectedPositions"]

"""A differentiable Earth-orbit propagator. Units are SI, and states are GCRF unless a frame is named."""

import jax

from jaxorb import constants, data, elements, frames, time
from jaxorb.errors import (
    DataRangeError,
    DataRangeWarning,
    FileFormatError,
    FitError,
    InputError,
    JaxorbError,
    JaxorbWarning,
    PropagationError,
    strict,
)
from jaxorb.estimation import Fit, Parameter, Prediction, Prior, fit
from jaxorb.forces import Drag, Force, Gravity, Kink, SolarPressure, Spacecraft, Surroundings, ThirdBody
from jaxorb.formats import ElementSet, Ephemeris, OrbitData, read
from jaxorb.frames import Frames, transform
from jaxorb.integrate import Status
from jaxorb.propagation import Partials, Propagator, Trajectory
from jaxorb.time import Epoch
from jaxorb.vector import Vector

# No module makes a JAX array while it is imported, so this is in time for all of them.
jax.config.update("jax_enable_x64", True)

__version__ = "0.1.0"

__all__ = [
    "DataRangeError",
    "DataRangeWarning",
    "Drag",
    "ElementSet",
    "Ephemeris",
    "Epoch",
    "FileFormatError",
    "Fit",
    "FitError",
    "Force",
    "Frames",
    "Gravity",
    "InputError",
    "JaxorbError",
    "JaxorbWarning",
    "Kink",
    "OrbitData",
    "Parameter",
    "Partials",
    "Prediction",
    "Prior",
    "PropagationError",
    "Propagator",
    "SolarPressure",
    "Spacecraft",
    "Status",
    "Surroundings",
    "ThirdBody",
    "Trajectory",
    "Vector",
    "constants",
    "data",
    "elements",
    "fit",
    "frames",
    "read",
    "strict",
    "time",
    "transform",
]

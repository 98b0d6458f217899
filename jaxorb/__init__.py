"""A differentiable Earth-orbit propagator. Units are SI, and states are GCRF unless a frame is named."""

import jax

# Before anything else is imported, so that no constant is ever made in float32.
jax.config.update("jax_enable_x64", True)

from jaxorb import constants, data, elements, frames, time
from jaxorb.errors import *
from jaxorb.forces import *
from jaxorb.frames import Frames, transform
from jaxorb.integrate import Status
from jaxorb.propagation import *
from jaxorb.time import Epoch
from jaxorb.vector import Vector

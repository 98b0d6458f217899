"""Quantities that depend on time alone. A propagator tabulates each once, for all forces and satellites."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.environment.ephemeris import body_position
from jaxorb.frames.rotations import rotation
from jaxorb.time import Epoch


class Models(NamedTuple):
    """Which theory of the Earth's orientation and which ephemeris feed the tables."""

    earth: str
    ephemeris: str


class Quantity(NamedTuple):
    """A function of time alone, which a propagator tabulates for the forces that list it in `needs`.

    Attributes:
        name: Two quantities with one name in one propagator must have the same values.
        degree: That of the polynomial that follows it over three hours.
        compute: From epochs and the propagator's models, its k components at each, in any units.
    """

    name: str
    degree: int
    compute: Callable[[Epoch, Models], Float[np.ndarray, "... k"]]


# Degree 7 follows the Earth's spin to 0.02 mas.
EARTH_ROTATION = Quantity(
    "earth rotation", 7, lambda epoch, models: rotation(epoch, "ITRF", models.earth).reshape(*epoch.shape, 9)
)


@cache
def position_of(body: str) -> Quantity:
    """A cubic follows the Moon to 0.1 m."""
    return Quantity(body, 3, lambda epoch, models: body_position(body, epoch, models.ephemeris))


SUN, MOON = position_of("sun"), position_of("moon")

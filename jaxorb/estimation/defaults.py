"""The forces and the priors that suit an orbit, where the user names none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import EARTH_RADIUS, GM_EARTH
from jaxorb.forces import Drag, Force, Gravity, SolarPressure, Spacecraft, ThirdBody
from jaxorb.formats import ElementSet

_DRAG_CEILING = 2000e3
_LOW_ORBIT_CEILING = 2000e3


class Prior(NamedTuple):
    """What is believed of a parameter before the fit. With no `value`, the model's own; a `sigma` of 0 holds it."""

    value: float | None = None
    sigma: float = float("inf")


def perigee_height(state: Float[np.ndarray, "6"]) -> float:
    position, velocity = state[:3], state[3:]
    momentum = np.cross(position, velocity)
    eccentricity = np.linalg.norm(np.cross(velocity, momentum) / GM_EARTH - position / np.linalg.norm(position))
    return float(momentum @ momentum / GM_EARTH / (1 + eccentricity) - EARTH_RADIUS)


def forces_for(state: Float[np.ndarray, "6"]) -> list[Force]:
    """A model whose errors are well below those of a TLE."""
    height = perigee_height(state)
    forces = [Gravity(20 if height < _LOW_ORBIT_CEILING else 8), ThirdBody("sun"), ThirdBody("moon"), SolarPressure()]
    return [*forces, Drag()] if height < _DRAG_CEILING else forces


def craft_for(history: Sequence[ElementSet]) -> Spacecraft:
    """The default craft, with the sets' median B* where that is positive."""
    bstar = float(np.median([elements.bstar for elements in history])) if history else 0.0
    return Spacecraft().with_bstar(bstar) if bstar > 0 else Spacecraft()


def priors_for(craft: Spacecraft, craft_is_known: bool) -> dict[str, Prior]:
    """Wide, since B* also absorbs the atmosphere's error, and C_R that of an assumed area and mass."""
    return {
        "bstar": Prior(sigma=max(3 * abs(craft.bstar), 1e-4 if craft_is_known else 1e-3)),
        "cr": Prior(sigma=0.5 if craft_is_known else 2.0),
    }

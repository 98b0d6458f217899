"""The shape of known orbits on the host, where asking compiles nothing. It guides choices of model and of order."""

import numpy as np
from jaxtyping import Float

from jaxorb.constants import EARTH_RADIUS, GM_EARTH


def eccentricity(states: Float[np.ndarray, "... 6"]) -> Float[np.ndarray, "..."]:
    position, velocity = states[..., :3], states[..., 3:]
    outward = position / np.linalg.norm(position, axis=-1, keepdims=True)
    return np.linalg.norm(np.cross(velocity, np.cross(position, velocity)) / GM_EARTH - outward, axis=-1)


def perigee_height(states: Float[np.ndarray, "... 6"]) -> Float[np.ndarray, "..."]:
    """Above the equator's radius."""
    momentum = np.cross(states[..., :3], states[..., 3:])
    return (momentum**2).sum(axis=-1) / GM_EARTH / (1 + eccentricity(states)) - EARTH_RADIUS

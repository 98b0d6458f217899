"""Classical (Keplerian) elements."""

from collections.abc import Iterable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.types import Scalar
from jaxorb._support.units import ANGLE, GRAVITATIONAL_PARAMETER, LENGTH, NUMBER, as_state, converts, fields_of
from jaxorb._support.vector import Vector, join_state, safe_arctan2, safe_sqrt, split_state
from jaxorb.constants import GM_EARTH
from jaxorb.elements.kepler import true_to_mean

# Below this, an eccentricity or the sine of an inclination is rounding noise and defines no direction.
_NOISE = 1e-14


class Classical(NamedTuple):
    """Classical (Keplerian) elements, of one orbit or an array of them.

    An equatorial orbit has its node on the x axis, and a circular one its perigee at the node.

    Attributes:
        semi_major_axis: In metres. It is negative for a hyperbola.
        eccentricity: Above 1 for a hyperbola.
        inclination: In radians.
        raan: The right ascension of the ascending node, in radians.
        argument_of_perigee: In radians.
        true_anomaly: In radians.
    """

    semi_major_axis: Scalar
    eccentricity: Scalar
    inclination: Scalar
    raan: Scalar
    argument_of_perigee: Scalar
    true_anomaly: Scalar

    @property
    def mean_anomaly(self) -> Float[Array, "..."]:
        """The mean anomaly, in radians."""
        return true_to_mean(ANGLE(self.true_anomaly, "true_anomaly"), self.eccentricity)

    @converts(gm=GRAVITATIONAL_PARAMETER)
    def period(self, gm: float = GM_EARTH) -> Float[Array, "..."]:
        """The Keplerian period.

        Args:
            gm: The central body's gravitational parameter, in m³/s².

        Returns:
            Seconds, or NaN for a hyperbola.
        """
        return 2 * jnp.pi * jnp.sqrt(LENGTH(self.semi_major_axis, "semi_major_axis") ** 3 / gm)


def eccentricity_vector(position: Vector, velocity: Vector, gm: float) -> Vector:
    return velocity.cross(position.cross(velocity)) / gm - position.unit()


@converts(state=as_state, gm=GRAVITATIONAL_PARAMETER)
def to_classical(state: Float[ArrayLike, "... 6"], gm: float = GM_EARTH) -> Classical:
    """Convert states to classical elements.

    Args:
        state: Inertial positions and velocities in m and m/s, shaped (..., 6).
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        The osculating elements, each shaped (...), with angles from 0 to 2π.
    """
    position, velocity = split_state(state)
    normal = position.cross(velocity).unit()
    sin_inclination = safe_sqrt(normal.x**2 + normal.y**2)
    raan = _angle(normal.x, -normal.y, defined=sin_inclination > _NOISE)
    node = Vector(jnp.cos(raan), jnp.sin(raan), 0.0)
    ahead = normal.cross(node)
    e_vector = eccentricity_vector(position, velocity, gm)
    eccentricity = safe_sqrt(e_vector @ e_vector)
    perigee = _angle(e_vector @ ahead, e_vector @ node, defined=eccentricity > _NOISE)
    anomaly = jnp.arctan2(position @ ahead, position @ node) - perigee
    axis = 1 / (2 / position.norm() - velocity @ velocity / gm)
    angles = (angle % (2 * jnp.pi) for angle in (raan, perigee, anomaly))
    return Classical(axis, eccentricity, jnp.arctan2(sin_inclination, normal.z), *angles)


@converts(elements=fields_of(LENGTH, NUMBER, ANGLE, ANGLE, ANGLE, ANGLE), gm=GRAVITATIONAL_PARAMETER)
def from_classical(elements: Classical | Iterable[ArrayLike], gm: float = GM_EARTH) -> Float[Array, "... 6"]:
    """Convert classical elements to states.

    Args:
        elements: `Classical` elements, or any six values in their order.
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        Inertial states in m and m/s, shaped (..., 6). The position is NaN beyond a hyperbola's asymptotes.
    """
    axis, e, inclination, raan, perigee, anomaly = jnp.broadcast_arrays(*(jnp.asarray(x, float) for x in elements))
    node = Vector(jnp.cos(raan), jnp.sin(raan), 0.0)
    ahead = Vector(-node.y * jnp.cos(inclination), node.x * jnp.cos(inclination), jnp.sin(inclination))
    e_vector = (e * jnp.cos(perigee), e * jnp.sin(perigee))
    return state_in_plane((node, ahead), axis * (1 - e**2), e_vector, perigee + anomaly, gm)


def state_in_plane(
    axes: tuple[Vector, Vector], semi_latus_rectum: Array, e_vector: tuple[Array, Array], angle: Array, gm: float
) -> Float[Array, "... 6"]:
    """The state at an angle from the first axis, given the eccentricity vector along the two axes."""
    cosine, sine = jnp.cos(angle), jnp.sin(angle)
    radius = semi_latus_rectum / (1 + e_vector[0] * cosine + e_vector[1] * sine)
    # Beyond a hyperbola's asymptotes there is no orbit.
    radius = radius + jnp.where(radius > 0, 0.0, jnp.nan)
    velocity = axes[1] * (cosine + e_vector[0]) - axes[0] * (sine + e_vector[1])
    return join_state((axes[0] * cosine + axes[1] * sine) * radius, velocity * jnp.sqrt(gm / semi_latus_rectum))


def _angle(sine: Array, cosine: Array, defined: Array) -> Array:
    return safe_arctan2(jnp.where(defined, sine, 0.0), jnp.where(defined, cosine, 0.0))

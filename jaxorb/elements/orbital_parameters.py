"""Everything that describes the osculating conic of a state."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import ArrayLike, Float

from jaxorb._support.vector import split_state
from jaxorb.constants import GM_EARTH
from jaxorb.elements.classical import to_classical
from jaxorb.elements.kepler import solve_kepler


class OrbitalParameters(NamedTuple):
    """SI units and radians. The energy and the angular momentum are per unit mass.

    On an ellipse the anomalies run from 0 to 2π, and the time from perigee from 0 to the period. On a hyperbola
    the eccentric anomaly is the hyperbolic one; it, the mean anomaly and the time are negative before perigee;
    and the apogee radius and the period are NaN. The flight path angle is measured up from the local horizontal.
    """

    energy: Any
    semi_major_axis: Any
    angular_momentum: Any
    eccentricity: Any
    perigee_radius: Any
    apogee_radius: Any
    semi_latus_rectum: Any
    transverse_velocity: Any
    radial_velocity: Any
    flight_path_angle: Any
    inclination: Any
    raan: Any
    argument_of_perigee: Any
    true_anomaly: Any
    eccentric_anomaly: Any
    mean_anomaly: Any
    mean_motion: Any
    period: Any
    time_from_perigee: Any


def orbital_parameters(state: Float[ArrayLike, "... 6"], gm: float = GM_EARTH) -> OrbitalParameters:
    """The osculating parameters of an inertial state, or of each of an array of states."""
    position, velocity = split_state(state)
    elements = to_classical(state, gm)
    axis, e, mean = elements.semi_major_axis, elements.eccentricity, elements.mean_anomaly
    radius, momentum = position.norm(), position.cross(velocity).norm()
    radial, transverse = position @ velocity / radius, momentum / radius
    rectum, motion = momentum**2 / gm, jnp.sqrt(gm / jnp.abs(axis) ** 3)
    return OrbitalParameters(
        **elements._asdict(),
        energy=velocity @ velocity / 2 - gm / radius,
        angular_momentum=momentum,
        perigee_radius=rectum / (1 + e),
        apogee_radius=jnp.where(axis > 0, axis * (1 + e), jnp.nan),
        semi_latus_rectum=rectum,
        transverse_velocity=transverse,
        radial_velocity=radial,
        flight_path_angle=jnp.arctan2(radial, transverse),
        eccentric_anomaly=solve_kepler(mean, e),
        mean_anomaly=mean,
        mean_motion=motion,
        period=jnp.where(axis > 0, 2 * jnp.pi / motion, jnp.nan),
        time_from_perigee=mean / motion,
    )

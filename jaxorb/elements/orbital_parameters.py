"""Everything that describes the osculating conic of a state."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import ArrayLike, Float

from jaxorb._support.types import Scalar
from jaxorb._support.units import GRAVITATIONAL_PARAMETER, as_state, converts
from jaxorb._support.vector import split_state
from jaxorb.constants import GM_EARTH
from jaxorb.elements.classical import to_classical
from jaxorb.elements.kepler import solve_kepler


class OrbitalParameters(NamedTuple):
    """The parameters of an osculating conic.

    On an ellipse the anomalies run from 0 to 2π, and the time from perigee from 0 to the period. On a hyperbola the
    eccentric anomaly, the mean anomaly and the time are negative before perigee.

    Attributes:
        energy: The specific orbital energy, in J/kg.
        semi_major_axis: In metres. It is negative for a hyperbola.
        angular_momentum: The specific angular momentum, in m²/s.
        eccentricity: Above 1 for a hyperbola.
        perigee_radius: In metres from the centre.
        apogee_radius: In metres from the centre, or NaN for a hyperbola.
        semi_latus_rectum: In metres.
        transverse_velocity: In m/s.
        radial_velocity: In m/s, positive outward.
        flight_path_angle: In radians, up from the local horizontal.
        inclination: In radians.
        raan: The right ascension of the ascending node, in radians.
        argument_of_perigee: In radians.
        true_anomaly: In radians.
        eccentric_anomaly: In radians. On a hyperbola it is the hyperbolic anomaly.
        mean_anomaly: In radians.
        mean_motion: In rad/s.
        period: In seconds, or NaN for a hyperbola.
        time_from_perigee: In seconds.
    """

    energy: Scalar
    semi_major_axis: Scalar
    angular_momentum: Scalar
    eccentricity: Scalar
    perigee_radius: Scalar
    apogee_radius: Scalar
    semi_latus_rectum: Scalar
    transverse_velocity: Scalar
    radial_velocity: Scalar
    flight_path_angle: Scalar
    inclination: Scalar
    raan: Scalar
    argument_of_perigee: Scalar
    true_anomaly: Scalar
    eccentric_anomaly: Scalar
    mean_anomaly: Scalar
    mean_motion: Scalar
    period: Scalar
    time_from_perigee: Scalar


@converts(state=as_state, gm=GRAVITATIONAL_PARAMETER)
def orbital_parameters(state: Float[ArrayLike, "... 6"], gm: float = GM_EARTH) -> OrbitalParameters:
    """Describe the osculating conic of each state.

    Args:
        state: Inertial positions and velocities in m and m/s, shaped (..., 6).
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        The parameters, each shaped (...).
    """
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

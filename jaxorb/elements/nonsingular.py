"""Equinoctial elements with the semi-major axis and the mean longitude, as used for geostationary orbits."""

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.types import Scalar
from jaxorb._support.units import ANGLE, GRAVITATIONAL_PARAMETER, LENGTH, NUMBER, converts, fields_of
from jaxorb.constants import GM_EARTH
from jaxorb.elements.equinoctial import from_equinoctial, to_equinoctial
from jaxorb.elements.kepler import apse_components, solve_equinoctial_kepler


class Nonsingular(NamedTuple):
    """Nonsingular elements, for ellipses with i < 180° (Gazzino 2017, eq. 30). Here ϖ = ω + Ω.

    Attributes:
        semi_major_axis: In metres.
        ex: e cos ϖ.
        ey: e sin ϖ.
        ix: tan(i/2) cos Ω.
        iy: tan(i/2) sin Ω.
        mean_longitude: ϖ + M, in radians.
    """

    semi_major_axis: Scalar
    ex: Scalar
    ey: Scalar
    ix: Scalar
    iy: Scalar
    mean_longitude: Scalar

    @property
    def eccentric_longitude(self) -> Float[Array, "..."]:
        """ϖ plus the eccentric anomaly, in radians."""
        return solve_equinoctial_kepler(ANGLE(self.mean_longitude, "mean_longitude"), self.ex, self.ey)

    @property
    def true_longitude(self) -> Float[Array, "..."]:
        """ϖ plus the true anomaly, in radians."""
        return _eccentric_to_true(self.eccentric_longitude, NUMBER(self.ex, "ex"), NUMBER(self.ey, "ey"))


NonsingularLike: TypeAlias = Nonsingular | Iterable[ArrayLike]

_in_si_units = fields_of(LENGTH, NUMBER, NUMBER, NUMBER, NUMBER, ANGLE)


def to_nonsingular(state: Float[ArrayLike, "... 6"], gm: float = GM_EARTH) -> Nonsingular:
    """Convert states to nonsingular elements.

    Args:
        state: Inertial positions and velocities in m and m/s, shaped (..., 6).
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        The osculating elements, each shaped (...), with the longitude from 0 to 2π.
    """
    p, ex, ey, ix, iy, true, _ = to_equinoctial(state, gm, retrograde_factor=1.0)
    eccentric = _eccentric_to_true(true, -ex, -ey)
    mean = eccentric - apse_components(eccentric, ex, ey)[0]
    return Nonsingular(p / (1 - ex**2 - ey**2), ex, ey, ix, iy, mean % (2 * jnp.pi))


@converts(gm=GRAVITATIONAL_PARAMETER)
def from_nonsingular(elements: NonsingularLike, gm: float = GM_EARTH) -> Float[Array, "... 6"]:
    """Convert nonsingular elements to states.

    Args:
        elements: `Nonsingular` elements, or any six values in their order.
        gm: The central body's gravitational parameter, in m³/s².

    Returns:
        Inertial states in m and m/s, shaped (..., 6).
    """
    axis, ex, ey, ix, iy, _ = elements = as_nonsingular(elements)
    return from_equinoctial((axis * (1 - ex**2 - ey**2), ex, ey, ix, iy, elements.true_longitude), gm)


def as_nonsingular(values: NonsingularLike) -> Nonsingular:
    return Nonsingular(
        *jnp.broadcast_arrays(*(jnp.asarray(value, float) for value in _in_si_units(values, "elements")))
    )


def _eccentric_to_true(longitude: Scalar, ex: Scalar, ey: Scalar) -> Array:
    """Eccentric to true longitude, or back with the eccentricity vector reversed."""
    sine, cosine = apse_components(longitude, ex, ey)
    return 2 * jnp.arctan2(sine, 1 + jnp.sqrt(1 - ex**2 - ey**2) - cosine) + longitude

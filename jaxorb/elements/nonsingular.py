"""Equinoctial elements with the semi-major axis and the mean longitude, as used for geostationary orbits."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxorb.constants import GM_EARTH
from jaxorb.elements.equinoctial import from_equinoctial, to_equinoctial
from jaxorb.elements.kepler import apse_components, solve_equinoctial_kepler


class Nonsingular(NamedTuple):
    """Metres and radians, for ellipses with i < 180° (Gazzino 2017, eq. 30). With ϖ = ω + Ω:

    (ex, ey) = e(cos ϖ, sin ϖ), (ix, iy) = tan(i/2)(cos Ω, sin Ω), mean longitude = ϖ + M.
    """

    semi_major_axis: Any
    ex: Any
    ey: Any
    ix: Any
    iy: Any
    mean_longitude: Any

    @property
    def eccentric_longitude(self) -> Float[Array, "..."]:
        return solve_equinoctial_kepler(self.mean_longitude, self.ex, self.ey)

    @property
    def true_longitude(self) -> Float[Array, "..."]:
        return _swing(self.eccentric_longitude, self.ex, self.ey)


def to_nonsingular(state: Float[ArrayLike, "... 6"], gm: float = GM_EARTH) -> Nonsingular:
    """The osculating elements of an inertial state, with the longitude from 0 to 2π."""
    p, ex, ey, ix, iy, true, _ = to_equinoctial(state, gm, retrograde_factor=1.0)
    eccentric = _swing(true, -ex, -ey)
    mean = eccentric - apse_components(eccentric, ex, ey)[0]
    return Nonsingular(p / (1 - ex**2 - ey**2), ex, ey, ix, iy, mean % (2 * jnp.pi))


def from_nonsingular(elements: Nonsingular | Any, gm: float = GM_EARTH) -> Float[Array, "... 6"]:
    """The state of `Nonsingular` elements, or of any six values in their order."""
    axis, ex, ey, ix, iy, _ = elements = as_nonsingular(elements)
    return from_equinoctial((axis * (1 - ex**2 - ey**2), ex, ey, ix, iy, elements.true_longitude), gm)


def as_nonsingular(values: Nonsingular | Any) -> Nonsingular:
    return Nonsingular(*jnp.broadcast_arrays(*(jnp.asarray(value, float) for value in values)))


def _swing(longitude: Array, ex: Array, ey: Array) -> Array:
    """Eccentric to true longitude, or back with the eccentricity vector reversed."""
    sine, cosine = apse_components(longitude, ex, ey)
    return longitude + 2 * jnp.arctan2(sine, 1 + jnp.sqrt(1 - ex**2 - ey**2) - cosine)

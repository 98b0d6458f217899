"""The shadow of a spherical Earth, with the Sun and the Earth as flat discs (Montenbruck and Gill, 3.4.2)."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxorb._backend.vector_math import arctan2
from jaxorb._support.units import converts
from jaxorb._support.vector import Vector, as_vector, safe_sqrt
from jaxorb.constants import EARTH_RADIUS, SUN_RADIUS

SHADOWS = ("conical", "cylindrical", "on-off", "none")
# A sharp edge is spread over this many metres to either side, a fraction of a second. That changes the
# impulse by nothing to first order, and gives the edge's timing its proper derivative.
_EDGE = 1000.0


def _discs(position: Vector, sun: Vector) -> tuple[Array, Array, Array]:
    """The sines of the Sun's and the Earth's apparent radii, and the cosine of their separation."""
    to_sun = sun - position
    near, far = 1 / position.norm(), 1 / to_sun.norm()
    # Between the ellipsoid and this sphere, near the poles, the Earth fills half the sky.
    return SUN_RADIUS * far, jnp.minimum(EARTH_RADIUS * near, 1.0), -(position @ to_sun) * near * far


def shadow_depth(position: Vector, sun: Vector, model: str = "conical") -> Array:
    """A smooth measure that is −1 where the light begins to fade and 1 where it is gone."""
    sun_sine, earth_sine, separation = _discs(position, sun)
    if model == "conical":
        return (separation - safe_sqrt((1 - sun_sine**2) * (1 - earth_sine**2))) / (sun_sine * earth_sine)
    if model == "cylindrical":
        separation = -(position.unit() @ sun.unit())
    return (separation - safe_sqrt(1 - earth_sine**2)) / earth_sine**2 * (EARTH_RADIUS / _EDGE)


@converts(position=as_vector, sun=as_vector)
def sunlit_fraction(position: Vector, sun: Vector, model: str = "conical") -> Array:
    """The shadow function: the fraction of the Sun's disc that the Earth leaves in view.

    Args:
        position: The satellite's geocentric position, in metres.
        sun: The Sun's, in the same frame.
        model: "conical" (umbra and penumbra), "cylindrical", "on-off" (by the Sun's centre) or "none".

    Returns:
        From 0 in the umbra to 1 in full sunlight.
    """
    if model == "none":
        return jnp.ones_like(position.x)
    if model != "conical":
        depth = jnp.clip(shadow_depth(position, sun, model), -1.0, 1.0)
        return 0.5 - depth * (3 - depth**2) / 4
    sun_sine, earth_sine, separation = _discs(position, sun)
    depth = shadow_depth(position, sun)
    # The second derivative is infinite at the edges, which is where steps end. Trimming them bounds it,
    # and changes the fraction by under 1e-6.
    partial = jnp.abs(depth) < 1 - 1e-4
    # Outside the penumbra the formula sees a harmless geometry, so that its derivative stays finite.
    sines = (jnp.where(partial, sun_sine, 0.5), jnp.where(partial, jnp.minimum(earth_sine, 1 - 1e-12), 0.5))
    cosine = jnp.where(partial, separation, 0.8)
    a, b = (arctan2(sine, _complement(sine)) for sine in sines)
    c = arctan2(_complement(cosine), cosine)
    chord = (c**2 + a**2 - b**2) / (2 * c)
    half_chord = safe_sqrt(a**2 - chord**2)
    hidden = a**2 * arctan2(half_chord, chord) + b**2 * arctan2(half_chord, c - chord) - c * half_chord
    # Beyond the tip of the umbra, 1.4 million km out, a ring of the Sun stays in view.
    ring = jnp.maximum(1 - (earth_sine / sun_sine) ** 2, 0.0)
    return jnp.where(partial, 1 - hidden / (jnp.pi * a**2), jnp.where(depth < 0, 1.0, ring))


def mean_sunlit_fraction(first: Array, last: Array) -> Array:
    """The shadow function's mean while `shadow_depth` goes evenly from `first` to `last`, near the Earth.

    A cubic stands for the penumbra, and is within 0.01 of a straight edge that crosses the Sun's disc.
    """

    def integral(depth: Array) -> Array:
        inside = jnp.clip(depth, -1.0, 1.0)
        return jnp.minimum(depth + 1, 0.0) + inside / 2 - inside**2 * (21 / 64 - 5 / 128 * inside**2)

    middle, half = (first + last) / 2, jnp.maximum(jnp.abs(last - first) / 2, 1e-3)
    return (integral(middle + half) - integral(middle - half)) / (2 * half)


def _complement(sine: Array) -> Array:
    return jnp.sqrt((1 - sine) * (1 + sine))

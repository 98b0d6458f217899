"""Solar radiation pressure on the flat plates of a box and its solar arrays."""

import warnings
from collections.abc import Sequence
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb._backend.compiler import is_traced
from jaxorb._support.numbers import as_float
from jaxorb._support.types import HostOrDevice, Numbers, Scalar
from jaxorb._support.units import AREA, NUMBER, Kind
from jaxorb._support.vector import Vector
from jaxorb.environment.quantities import SUN, Quantity
from jaxorb.environment.shadow import SHADOWS
from jaxorb.errors import InputError, JaxorbWarning, choose
from jaxorb.forces.attitude import ATTITUDES, BodyAxes, body_axes
from jaxorb.forces.base import BuiltIn, Force
from jaxorb.forces.discontinuity import ContinuousKink, Kink
from jaxorb.forces.solar_pressure import PRESSURE_AT_ONE_AU, SolarPressure, shadow_kinks, solar_flux
from jaxorb.forces.surroundings import Surroundings

# A plate turns edge-on at a cosine of zero. One that stays so would cross that level with every rounding error.
_EDGE_ON = (1e-7,)


class BoxWing(BuiltIn):
    """Solar radiation pressure on a box with solar arrays, in place of `SolarPressure`. `Drag(shape=...)` takes one.

    Of the `Spacecraft` it uses only the mass. The plates do not shade each other. A property of the box is one
    number, three for the faces across x, y and z, or six for +x, −x, +y, −y, +z and −z.

    Args:
        areas: Those of the box's faces, in m².
        wing_area: That of the solar arrays together, in m². They turn about y to face the Sun.
        attitude: "nadir" has z down and x forward. "yaw-steering" has z down, y across the Sun's direction and +x
            lit, as navigation satellites do. "sun-pointing" has z towards the Sun and x in the GCRF's equator.
        specular: The share of light that the box reflects like a mirror.
        diffuse: The share that it scatters. For blankets that emit at once what they absorb, give 1 − `specular`.
        wing_specular: As `specular`, for the arrays.
        wing_diffuse: As `diffuse`, for the arrays.
        scale: A factor on the pressure, which a fit estimates in place of C_R.
        shadow: As for `SolarPressure`.

    Raises:
        InputError: If an area is negative, or a surface reflects less than none or more than all of the light.
    """

    weak_gradient: ClassVar[bool] = True

    areas: Float[HostOrDevice, "*faces"] | float
    wing_area: Scalar
    specular: Float[HostOrDevice, "*faces"] | float
    diffuse: Float[HostOrDevice, "*faces"] | float
    wing_specular: Scalar
    wing_diffuse: Scalar
    scale: Scalar
    attitude: str = eqx.field(static=True)
    shadow: str = eqx.field(static=True)

    def __init__(
        self,
        areas: Numbers,
        wing_area: Scalar = 0.0,
        attitude: str = "nadir",
        *,
        specular: Numbers = 0.2,
        diffuse: Numbers = 0.4,
        wing_specular: Scalar = 0.1,
        wing_diffuse: Scalar = 0.1,
        scale: Scalar = 1.0,
        shadow: str = "conical",
    ) -> None:
        self.attitude, self.shadow = choose("attitude", attitude, ATTITUDES), choose("shadow model", shadow, SHADOWS)
        self.areas, self.wing_area = _of_faces(areas, AREA, "areas"), _one(wing_area, AREA, "wing_area")
        self.specular, self.diffuse = _of_faces(specular, NUMBER, "specular"), _of_faces(diffuse, NUMBER, "diffuse")
        self.wing_specular = _one(wing_specular, NUMBER, "wing_specular")
        self.wing_diffuse, self.scale = _one(wing_diffuse, NUMBER, "wing_diffuse"), _one(scale, NUMBER, "scale")
        if not is_traced(plates := self._plates):
            sizes, mirrored, scattered = np.array(plates).T
            if not np.all(np.isfinite(sizes) & (sizes >= 0)):
                raise InputError("The areas of a box-wing must be finite, and cannot be negative.")
            if not np.all((mirrored >= 0) & (scattered >= 0) & (mirrored + scattered <= 1 + 1e-12)):
                raise InputError("A surface's specular and diffuse shares cannot be negative, or add up to over 1.")

    @property
    def description(self) -> str:
        return f"{self.attitude} box-wing solar pressure"

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (SUN,)

    def check(self, forces: Sequence[Force]) -> None:
        if any(isinstance(force, SolarPressure) for force in forces):
            message = "BoxWing and SolarPressure each give all of the solar radiation pressure. Keep one of them."
            warnings.warn(message, JaxorbWarning, stacklevel=2)

    @property
    def _plates(self) -> list[tuple[Scalar, Scalar, Scalar]]:
        """The area, and the specular and diffuse shares, of the six faces and then of the arrays."""

        def of_face(values: Scalar, face: int) -> Scalar:
            return values if isinstance(values, float) or not values.ndim else values[face * len(values) // 6]

        box = [(of_face(self.areas, i), of_face(self.specular, i), of_face(self.diffuse, i)) for i in range(6)]
        return [*box, (self.wing_area, self.wing_specular, self.wing_diffuse)]

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        sunward, axes = _orientation(self, position, velocity, at)
        *faces, wing = self._plates
        push = _push(axes.wing, axes.wing @ sunward, sunward, *wing)
        for axis, front, back in zip(axes[:3], faces[::2], faces[1::2], strict=True):
            cosine = axis @ sunward
            lit = [jnp.where(cosine >= 0, one, other) for one, other in zip(front, back, strict=True)]
            push += _push(axis * jnp.where(cosine >= 0, 1.0, -1.0), jnp.abs(cosine), sunward, *lit)
        return push * (self.scale * PRESSURE_AT_ONE_AU * solar_flux(position, at, self.shadow) / at.craft.mass)

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        sunward, axes = _orientation(self, position, velocity, at)
        turning = {"nadir": axes[:3], "yaw-steering": axes[2:3], "sun-pointing": ()}[self.attitude]
        edges = (ContinuousKink(axis @ sunward, _EDGE_ON) for axis in turning)
        return (*shadow_kinks(position, at, self.shadow), *edges)


def cross_section(shape: BoxWing, direction: Vector, position: Vector, velocity: Vector, at: Surroundings) -> Array:
    """The area in m² that the plates show to a flow, for a spacecraft that moves through it in a unit `direction`."""
    axes, areas = _orientation(shape, position, velocity, at)[1], [area for area, _, _ in shape._plates]
    cosines = [axis @ direction for axis in axes]
    pairs = zip(cosines, areas[::2], [*areas[1::2], shape.wing_area], strict=True)
    return jnp.asarray(sum(cosine * jnp.where(cosine >= 0, front, -back) for cosine, front, back in pairs))


def cross_section_kinks(
    shape: BoxWing, direction: Vector, position: Vector, velocity: Vector, at: Surroundings
) -> tuple[Kink, ...]:
    return tuple(ContinuousKink(axis @ direction, _EDGE_ON) for axis in _orientation(shape, position, velocity, at)[1])


def _orientation(shape: BoxWing, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Vector, BodyAxes]:
    sunward = (at.sun - position).unit()
    return sunward, body_axes(shape.attitude, position, velocity, sunward)


def _push(normal: Vector, cosine: Array, sunward: Vector, area: Scalar, specular: Scalar, diffuse: Scalar) -> Vector:
    """The force on a plate whose lit side has this normal, over the pressure."""
    return (sunward * (1 - specular) + normal * (2 * (specular * cosine + diffuse / 3))) * (-area * cosine)


def _of_faces(value: Numbers, kind: Kind, name: str) -> Scalar:
    if np.shape(numbers := as_float(value, kind, name)) not in ((), (3,), (6,)):
        raise InputError(f"A box-wing takes 1, 3 or 6 numbers for {name}, not an array of shape {np.shape(numbers)}.")
    return numbers


def _one(value: Scalar, kind: Kind, name: str) -> Scalar:
    if np.ndim(number := as_float(value, kind, name)):
        raise InputError(f"A box-wing takes one number for {name}, not an array of shape {np.shape(number)}.")
    return number

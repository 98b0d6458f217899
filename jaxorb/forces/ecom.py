"""The Empirical CODE Orbit Model of solar radiation pressure (Beutler et al. 1994; Arnold et al. 2015)."""

import equinox as eqx

from jaxorb._support.numbers import as_float
from jaxorb._support.types import Scalar
from jaxorb._support.units import ACCELERATION
from jaxorb._support.vector import Vector
from jaxorb.environment.quantities import SUN, Quantity
from jaxorb.environment.shadow import SHADOWS
from jaxorb.errors import choose
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.discontinuity import ContinuousKink, Kink
from jaxorb.forces.solar_pressure import shadow_kinks, solar_flux
from jaxorb.forces.surroundings import Surroundings
from jaxorb.frames.rtn import rtn_axes

_FIVE = ("d0", "y0", "b0", "b1c", "b1s")
MODELS = {"ecom5": _FIVE, "ecom9": (*_FIVE, "d1c", "d1s", "y1c", "y1s"), "ecom2": (*_FIVE, "d2c", "d2s", "d4c", "d4s")}
# This one goes with a cannonball model, and does not replace it.
Y_BIAS = "y-bias"
MODELS[Y_BIAS] = ("y0",)
# Sines of the Sun's height above the orbit's plane, and of angles from noon or midnight at which steps end.
_SLOW_TURN, _TURN_EDGES = 0.25, (-0.03, 0.0, 0.03)


class Ecom(BuiltIn):
    """Empirical solar radiation pressure: towards the Sun (d), along the panels' axis (y), and b = d × y.

    Args:
        model: "ecom5", "ecom9" or "ecom2"; or "y-bias" for `y0` alone, beside `SolarPressure`.
        shadow: As for `SolarPressure`.
        **terms: In m/s² at one astronomical unit. `d0` is about −1e-7 for GPS. One such as `b1c` multiplies the
            cosine of once the angle from the Sun to the satellite in the orbit's plane.
    """

    terms: dict[str, Scalar]
    model: str = eqx.field(static=True)
    shadow: str = eqx.field(static=True)

    def __init__(self, model: str = "ecom5", *, shadow: str = "conical", **terms: Scalar) -> None:
        self.model, self.shadow = choose("ECOM model", model, MODELS), choose("shadow model", shadow, SHADOWS)
        given = {choose(f"term of {self.model}", name, MODELS[self.model]): value for name, value in terms.items()}
        self.terms = {name: as_float(given.get(name, 0.0), ACCELERATION, name) for name in MODELS[self.model]}

    @property
    def description(self) -> str:
        return "Y-bias" if self.model == Y_BIAS else self.model.upper()

    @property
    def needs(self) -> tuple[Quantity, ...]:
        return (SUN,)

    def acceleration(self, position: Vector, velocity: Vector, at: Surroundings) -> Vector:
        radial, normal, sunward = position.unit(), position.cross(velocity).unit(), (at.sun - position).unit()
        panel = sunward.cross(radial).direction()
        axes = {"d": sunward, "y": panel, "b": sunward.cross(panel)}
        noon = (at.sun - normal * (normal @ at.sun)).direction()
        harmonics = {"1c": noon @ radial, "1s": normal.cross(noon) @ radial}
        for once, twice in ("12", "24"):
            cosine, sine = harmonics[f"{once}c"], harmonics[f"{once}s"]
            harmonics |= {f"{twice}c": cosine**2 - sine**2, f"{twice}s": 2 * cosine * sine}
        terms = [axes[name[0]] * (value * harmonics.get(name[1:], 1.0)) for name, value in self.terms.items()]
        return sum(terms[1:], terms[0]) * solar_flux(position, at, self.shadow)

    def kinks(self, position: Vector, velocity: Vector, at: Surroundings) -> tuple[Kink, ...]:
        shadow = shadow_kinks(position, at, self.shadow)
        return shadow if self.model == Y_BIAS else (*shadow, _noon_turn(position, velocity, at))


def _noon_turn(position: Vector, velocity: Vector, at: Surroundings) -> Kink:
    """With the Sun near the orbit's plane, y and b reverse at noon and midnight, between two nodes of a long step.

    The second term keeps the function from its edges once the Sun is high enough for the turn to be slow.
    """
    (_, transverse, normal), sunward = rtn_axes(position, velocity), (at.sun - position).unit()
    return ContinuousKink(transverse @ sunward + ((normal @ sunward) / _SLOW_TURN) ** 8, _TURN_EDGES)

"""The satellites, constants and forces of Alventosa 2021."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Float

import jaxorb as jo
from jaxorb.constants import SPEED_OF_LIGHT

EPOCH = jo.Epoch("2021-05-01T00:00:00", "TDB")
GM = 398583.224e9
RADIUS = 6378e3
ZONALS = 0.00108263 * np.array([1.0, -2.33936e-3, -1.49601e-3, -0.20995e-3, 0.49941e-3])
STANDARD_GRAVITY = 9.81
# The paper's relativistic term, −3μ²r/(c²r³) in kilometres, lacks a length. It acts as this much more GM.
FALSE_RELATIVITY = 3 * GM**2 / SPEED_OF_LIGHT**2 / 1e3

STEPS = ("two-body", "+ J2..J6", "+ drag", "+ relativity", "+ Moon", "+ Sun", "+ planets", "+ pressure")
_PLANETS = ("mercury", "venus", "mars", "jupiter", "saturn", "uranus", "neptune", "pluto")
_NO_BURN = jo.Impulse(0.0, (0, 0, 0), "GCRF", isp=300)


class Satellite(NamedTuple):
    """`state` is at `EPOCH`."""

    name: str
    state: Float[np.ndarray, "6"]
    craft: jo.Spacecraft


LAGEOS = Satellite(
    "LAGEOS-1",
    np.array(
        [
            843397.9054738516,
            11392528.16099018,
            4625360.099492756,
            2207.532373984499,
            1831.438744379734,
            -4896.873467934014,
        ]
    ),
    jo.Spacecraft(mass=406.965, area=0.2827, cr=1.142),
)
ISS = Satellite(
    "ISS",
    np.array(
        [
            -612037.9106014391,
            -4951627.922275376,
            4609784.569533521,
            6775.251885353307,
            1955.7368266578,
            2995.327764020777,
        ]
    ),
    jo.Spacecraft(mass=419725.0, area=1000.0, cd=2.07, cr=1.5),
)


class InertialZonals(jo.Force):
    """J2 and up about GCRF's z axis, which the Earth's pole had left by 0.12° in 2021."""

    elementwise: ClassVar[bool] = True

    j: Any

    def acceleration(self, position: jo.Vector, velocity: jo.Vector, at: jo.Surroundings) -> jo.Vector:
        distance = position.norm()
        sine = position.z / distance
        legendre, slope = [1.0, sine], [0.0, 1.0]
        for n in range(1, len(self.j) + 2):
            legendre.append(((2 * n + 1) * sine * legendre[n] - n * legendre[n - 1]) / (n + 1))
            slope.append((n + 1) * legendre[n] + sine * slope[n])
        sizes = {n: GM / distance**2 * j * (RADIUS / distance) ** n for n, j in enumerate(self.j, start=2)}
        outward = sum(size * slope[n + 1] for n, size in sizes.items())
        southward = sum(size * slope[n] for n, size in sizes.items())
        return position * (outward / distance) - jo.Vector(0.0, 0.0, southward)


def forces(last: str, *, correct: bool = False, gm: float | None = None, burn: jo.Impulse = _NO_BURN) -> list[jo.Force]:
    """The steps up to `last`, with the paper's GM and zonals or, if `correct`, EGM2008's about the true pole.

    A force that is off has a size of zero, so that every case shares one compiled program.
    """
    on = STEPS[: STEPS.index(last) + 1]
    gravity = jo.Gravity(6, 0, gm=gm or (None if correct else GM))
    bodies = {"moon": "+ Moon", "sun": "+ Sun"} | dict.fromkeys(_PLANETS, "+ planets")
    return [
        gravity if "+ J2..J6" in on and correct else gravity.only(),
        InertialZonals(ZONALS * ("+ J2..J6" in on and not correct)),
        jo.Drag("ussa76", scale=float("+ drag" in on)),
        jo.Relativity(gm=gravity.gm * ("+ relativity" in on)),
        *(jo.ThirdBody(body, gm=None if step in on else 0.0) for body, step in bodies.items()),
        jo.SolarPressure("on-off", **({} if "+ pressure" in on else {"pressure": 0.0})),
        burn,
    ]

"""The window, the forces and the parameters that suit an orbit and its data, where the user names none."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.elements.shape import eccentricity, perigee_height
from jaxorb.errors import choose
from jaxorb.estimation.geodetic_spheres import geodetic_sphere
from jaxorb.forces import (
    BoxWing,
    Drag,
    EarthRadiation,
    Ecom,
    Empirical,
    Force,
    Gravity,
    OceanTides,
    Relativity,
    SolarPressure,
    SolidTides,
    Spacecraft,
    ThirdBody,
    TimeVariableGravity,
    ecom,
)
from jaxorb.forces.atmospheres import Nrlmsise00
from jaxorb.forces.base import BuiltIn
from jaxorb.forces.gravity import LARGE_DEGREE
from jaxorb.measurements import Noise
from jaxorb.measurements.prior import Prior
from jaxorb.records import ElementSet

SRP_MODELS = ("cannonball", *(model for model in ecom.MODELS if model != ecom.Y_BIAS))

# Heights of perigee, in m.
STRONG_DRAG, ANY_DRAG, LOW_ORBIT = 600e3, 1200e3, 2000e3
# Below this one, drag measures the area over the mass.
DRAG_MEASURES_AREA = 1000e3
DENSE_AIR = 300e3
# Above this one, the Earth's radiation and the slow changes of its field move an orbit by millimetres.
_HIGH_ORBIT = 12e6
_ROUND, ECCENTRIC = 0.05, 0.2
TLE_RTOL, PRECISE_RTOL = 1e-10, 1e-12
_DRAG_INTERVALS = 10
_DAYS_AHEAD = (0, 1, 2, 3.5, 5.5, 8, 12, 18, 28)
_NAVIGATION_SATELLITE = re.compile(r"[GRECJI]\d\d")


def window_for(elements: ElementSet) -> float:
    """Seconds of history to fit. Drag makes old sets useless, and without it a longer arc averages more."""
    height = perigee_height(elements.state("TEME"))
    if elements.eccentricity > ECCENTRIC:
        return DAY * (30 if height < LOW_ORBIT else 40)
    return DAY * (10 if height < DENSE_AIR else 20 if height < 800e3 else 28 if height < LOW_ORBIT else 40)


def forces_for(state: Float[np.ndarray, "6"], precise: bool = False) -> list[Force]:
    """A model whose errors are well below those of a TLE or, if `precise`, the fullest that is of use."""
    height = perigee_height(state)
    degree = 22 if height < LOW_ORBIT else 8
    if precise:
        degree = 120 if height < STRONG_DRAG else 78 if height < LOW_ORBIT else 30 if height < _HIGH_ORBIT else 10
    forces: list[Force] = [Gravity(degree), ThirdBody("sun"), ThirdBody("moon"), SolarPressure()]
    forces += [Drag(geomagnetic="3-hourly")] if height < LOW_ORBIT else []
    if precise:
        forces += [ThirdBody("venus"), ThirdBody("jupiter"), Relativity(True, True), SolidTides(pole_tide=True)]
        varying = 20 if height < LOW_ORBIT else 8 if height < _HIGH_ORBIT else 4
        forces += [OceanTides(varying, pole_tide=True)]
        forces += [TimeVariableGravity(varying), EarthRadiation()] if height < _HIGH_ORBIT else []
    return forces


def with_options(forces: Sequence[Force], srp: str | None, empirical: bool) -> list[Force]:
    forces = list(forces)
    if srp is not None:
        model = choose("solar pressure model", srp, SRP_MODELS)
        replaced = (SolarPressure, Ecom, BoxWing) if model == "cannonball" else (SolarPressure, Ecom)
        forces = [force for force in forces if not isinstance(force, replaced)]
        # Beside a box-wing, ECOM has only the remainder to give.
        direct = 0.0 if any(isinstance(force, BoxWing) for force in forces) else -1e-7
        forces.append(SolarPressure() if model == "cannonball" else Ecom(model, d0=direct))
    if empirical and not any(isinstance(force, Empirical) for force in forces):
        forces.append(Empirical())
    return forces


def model_for(state: Float[np.ndarray, "6"], object: str, precise: bool, empirical: bool | None) -> list[Force]:
    """The default forces of a fit."""
    srp = "ecom5" if _NAVIGATION_SATELLITE.fullmatch(object) else None
    if empirical is None:
        # In low orbit a sphere's surface forces leave decimetres. ECOM lacks the thrust of the antennas, the Earth's
        # radiation, and the heat that is given off in eclipse.
        empirical = precise and (srp is not None or bool(perigee_height(state) < ANY_DRAG))
    forces = forces_for(state, precise)
    if not precise and STRONG_DRAG <= perigee_height(state) < LOW_ORBIT:
        # Where drag is weak, the resonances of orders 27 to 30 and the tides are the next largest errors.
        forces = [Gravity(36), *forces[1:], SolidTides()]
    return with_options(forces, srp, empirical)


class PreciseModel(NamedTuple):
    """`craft` is None if it is neither given nor known. `priors` are estimated besides the state, B* and C_R."""

    forces: list[Force]
    craft: Spacecraft | None
    priors: dict[str, Prior]


def precise_model(
    state: Float[np.ndarray, "6"], object: str = "", name: str = "", craft: Spacecraft | None = None
) -> PreciseModel:
    """The fullest model of use for an orbit, with empirical accelerations, for data that are good to centimetres."""
    forces = model_for(state, object, precise=True, empirical=True)
    return PreciseModel(forces, craft or geodetic_sphere(object, name), priors_for(forces))


def has_approximate_partials(state: Float[np.ndarray, "6"], rtol: float) -> bool:
    """Element sets need derivatives only to about 1%, which a reduced model gives unless the air is dense.

    Where drag is weak it gives them well enough for precise data too, and compiles sooner.
    """
    return bool(perigee_height(state) > (DENSE_AIR if rtol >= TLE_RTOL else STRONG_DRAG))


def has_averaged_shadow(state: Float[np.ndarray, "6"], forces: Sequence[Force]) -> bool:
    """Whether a fit of element sets may step over the shadow's edges.

    That needs collocation's nodes to be close in time, as in a low, round orbit under a large field. A force of the
    user's may rule collocation out.
    """
    is_large = any(isinstance(force, Gravity) and force.degree > LARGE_DEGREE for force in forces)
    is_low = DENSE_AIR < perigee_height(state) < LOW_ORBIT and eccentricity(state) < _ROUND
    return bool(is_low and is_large and all(isinstance(force, BuiltIn) for force in forces))


def has_variable_drag(forces: Sequence[Force], noises: Sequence[Noise]) -> bool:
    """Real drag varies. Known errors with an atmosphere that has no weather are a simulation, where it does not."""
    has_weather = any(isinstance(force, Drag) and isinstance(force.atmosphere, Nrlmsise00) for force in forces)
    return has_weather or any(noise.is_estimated for noise in noises)


def with_piecewise_drag(forces: Sequence[Force], state: Float[np.ndarray, "6"], length: float) -> list[Force]:
    """Let drag vary through the window and after it. The intervals ahead carry a prediction's uncertainty."""
    if perigee_height(state) > ANY_DRAG:
        return list(forces)
    past = np.linspace(-max(length, 600.0), 0, _DRAG_INTERVALS + 1)[1:-1]
    breaks = np.concatenate([past, DAY * np.array(_DAYS_AHEAD)])
    return [
        Drag(force.atmosphere, scale=force.scale, breaks=breaks, shape=force.shape)
        if type(force) is Drag and not len(force.breaks)
        else force
        for force in forces
    ]


def priors_for(forces: Sequence[Force]) -> dict[str, Prior]:
    """For the forces that exist to be estimated."""
    priors: dict[str, Prior] = {}
    for force in forces:
        if isinstance(force, Ecom):
            priors |= {f"ecom.{name}": Prior(sigma=1e-6) for name in force.terms}
            priors |= {"cr": Prior(sigma=0.0)} if "d0" in force.terms else {}
        elif isinstance(force, BoxWing):
            has_direct_term = any(isinstance(other, Ecom) and "d0" in other.terms for other in forces)
            priors |= {"cr": Prior(sigma=0.0)} | ({} if has_direct_term else {"box_wing.scale": Prior(sigma=0.5)})
        elif isinstance(force, Empirical):
            # Once a revolution, a radial acceleration cannot be told from one along the track.
            terms = ("constant", "cosine[1]", "sine[1]", "cosine[2]", "sine[2]")
            priors |= {f"empirical.{term}": Prior(sigma=1e-7) for term in terms}
    return priors

"""The window, the forces and the parameters that suit an orbit and its data, where the user names none."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.elements.shape import perigee_height
from jaxorb.errors import choose
from jaxorb.forces import (
    Drag,
    EarthRadiation,
    Ecom,
    Empirical,
    Force,
    Gravity,
    Relativity,
    SolarPressure,
    SolidTides,
    ThirdBody,
    ecom,
)
from jaxorb.forces.atmospheres import Nrlmsise00
from jaxorb.measurements import Noise
from jaxorb.measurements.prior import Prior
from jaxorb.records import ElementSet

SRP_MODELS = ("cannonball", *(model for model in ecom.MODELS if model != ecom.Y_BIAS))

# Heights of perigee, in m.
STRONG_DRAG, ANY_DRAG, LOW_ORBIT = 600e3, 1200e3, 2000e3
# Below this one, drag measures the area over the mass.
DRAG_MEASURES_AREA = 1000e3
_DENSE_AIR = 300e3
ECCENTRIC = 0.2
TLE_RTOL, PRECISE_RTOL = 1e-10, 1e-12
_DRAG_INTERVALS = 10
_DAYS_AHEAD = (0, 1, 2, 3.5, 5.5, 8, 12, 18, 28)
_NAVIGATION_SATELLITE = re.compile(r"[GRECJI]\d\d")


def window_for(elements: ElementSet) -> float:
    """Seconds of history to fit. Drag makes old sets useless, and without it a longer arc averages more."""
    height = perigee_height(elements.state("TEME"))
    if elements.eccentricity > ECCENTRIC:
        return DAY * (30 if height < LOW_ORBIT else 40)
    return DAY * (10 if height < _DENSE_AIR else 20 if height < 800e3 else 28 if height < LOW_ORBIT else 40)


def forces_for(state: Float[np.ndarray, "6"], precise: bool = False) -> list[Force]:
    """A model whose errors are well below those of a TLE or, if `precise`, the fullest that is of use."""
    height = perigee_height(state)
    degree = 22 if height < LOW_ORBIT else 8
    if precise:
        degree = 120 if height < STRONG_DRAG else 78 if height < LOW_ORBIT else 30 if height < 12e6 else 10
    forces: list[Force] = [Gravity(degree), ThirdBody("sun"), ThirdBody("moon"), SolarPressure()]
    forces += [Drag(geomagnetic="3-hourly")] if height < LOW_ORBIT else []
    if precise:
        forces += [ThirdBody("venus"), ThirdBody("jupiter"), Relativity(True, True), SolidTides(pole_tide=True)]
        forces += [EarthRadiation()] if height < 12e6 else []
    return forces


def with_options(forces: Sequence[Force], srp: str | None, empirical: bool) -> list[Force]:
    forces = list(forces)
    if srp is not None:
        model = choose("solar pressure model", srp, SRP_MODELS)
        forces = [force for force in forces if not isinstance(force, SolarPressure | Ecom)]
        forces.append(SolarPressure() if model == "cannonball" else Ecom(model, d0=-1e-7))
    if empirical and not any(isinstance(force, Empirical) for force in forces):
        forces.append(Empirical())
    return forces


def model_for(state: Float[np.ndarray, "6"], object: str, precise: bool, empirical: bool | None) -> list[Force]:
    """The default forces of a fit."""
    if empirical is None:
        # In low orbit, a sphere's surface forces and the missing ocean tides leave decimetres.
        empirical = precise and bool(perigee_height(state) < ANY_DRAG)
    srp = "ecom5" if _NAVIGATION_SATELLITE.fullmatch(object) else None
    forces = forces_for(state, precise)
    if not precise and STRONG_DRAG <= perigee_height(state) < LOW_ORBIT:
        # Where drag is weak, the resonances of orders 27 to 30 and the tides are the next largest errors.
        forces = [Gravity(36), *forces[1:], SolidTides()]
    return with_options(forces, srp, empirical)


def has_approximate_partials(state: Float[np.ndarray, "6"], rtol: float) -> bool:
    """Element sets need derivatives only to about 1%, which a reduced model gives unless the air is dense."""
    return rtol >= TLE_RTOL and bool(perigee_height(state) > _DENSE_AIR)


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
        Drag(force.atmosphere, scale=force.scale, breaks=breaks)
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
        elif isinstance(force, Empirical):
            # Once a revolution, a radial acceleration cannot be told from one along the track.
            terms = ("constant", "cosine[1]", "sine[1]", "cosine[2]", "sine[2]")
            priors |= {f"empirical.{term}": Prior(sigma=1e-7) for term in terms}
    return priors

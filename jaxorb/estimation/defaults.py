"""The window, the forces and the parameters that suit an orbit and its data, where the user names none."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.elements.shape import perigee_height
from jaxorb.errors import choose
from jaxorb.estimation.priors import Prior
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
    Spacecraft,
    ThirdBody,
    ecom,
)
from jaxorb.records import ElementSet

SRP_MODELS = ("cannonball", *ecom.MODELS)

_STRONG_DRAG, _ANY_DRAG, _LOW_ORBIT = 600e3, 1200e3, 2000e3
_PIECES_OF_THE_WINDOW = 10
_DAYS_AHEAD = (0, 1, 2, 3.5, 5.5, 8, 12, 18, 28)
_NAVIGATION_SATELLITE = re.compile(r"[GRECJI]\d\d")


def window_for(elements: ElementSet) -> float:
    """Seconds of history to fit. Drag makes old sets useless, and without it a longer arc averages more."""
    height = perigee_height(elements.state("TEME"))
    return DAY * (4 if height < 300e3 else 10 if height < _STRONG_DRAG else 30)


def forces_for(state: Float[np.ndarray, "6"], precise: bool = False) -> list[Force]:
    """A model whose errors are well below those of a TLE or, if `precise`, the fullest that is of use."""
    height = perigee_height(state)
    degree = 22 if height < _LOW_ORBIT else 8
    if precise:
        degree = 120 if height < _STRONG_DRAG else 78 if height < _LOW_ORBIT else 30 if height < 12e6 else 10
    forces: list[Force] = [Gravity(degree), ThirdBody("sun"), ThirdBody("moon"), SolarPressure()]
    forces += [Drag()] if height < _LOW_ORBIT else []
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


def wants_empirical(state: Float[np.ndarray, "6"], precise: bool) -> bool:
    """In low orbit, a sphere's surface forces and the missing ocean tides leave decimetres."""
    return precise and bool(perigee_height(state) < _ANY_DRAG)


def srp_for(key: str) -> str | None:
    return "ecom5" if _NAVIGATION_SATELLITE.fullmatch(key) else None


def with_piecewise_drag(forces: Sequence[Force], state: Float[np.ndarray, "6"], length: float) -> list[Force]:
    """Let drag vary through the window and after it. The pieces ahead carry a prediction's uncertainty."""
    if perigee_height(state) > _ANY_DRAG:
        return list(forces)
    past = np.linspace(-max(length, 600.0), 0, _PIECES_OF_THE_WINDOW + 1)[1:-1]
    breaks = np.concatenate([past, DAY * np.array(_DAYS_AHEAD)])
    return [
        Drag(force.atmosphere, scale=force.scale, breaks=breaks)
        if isinstance(force, Drag) and not len(force.breaks)
        else force
        for force in forces
    ]


def craft_for(history: Sequence[ElementSet], state: Float[np.ndarray, "6"]) -> Spacecraft:
    """The default craft, with the sets' median B* where drag is strong enough for that to mean something."""
    bstar = float(np.median([elements.bstar for elements in history])) if history else 0.0
    return Spacecraft().with_bstar(bstar) if bstar > 0 and perigee_height(state) < _LOW_ORBIT else Spacecraft()


def priors_for(
    forces: Sequence[Force], craft: Spacecraft, craft_is_known: bool, state: Float[np.ndarray, "6"]
) -> dict[str, Prior]:
    """Wide, since B* also absorbs the atmosphere's error, and C_R that of an assumed area and mass."""
    priors = {
        "bstar": Prior(sigma=max(3 * abs(craft.bstar), 1e-5 if craft_is_known else 1e-3)),
        # Under strong drag, a free C_R would only soak up the errors of the daytime bulge.
        "cr": Prior(sigma=0.5 if craft_is_known or perigee_height(state) < _STRONG_DRAG else 3.0),
    }
    for force in forces:
        if isinstance(force, Ecom):
            priors |= {f"ecom.{name}": Prior(sigma=1e-6) for name in force.terms} | {"cr": Prior(sigma=0.0)}
        elif isinstance(force, Empirical):
            # Once a revolution, a radial push cannot be told from one along the track.
            terms = ("constant", "cosine[1]", "sine[1]", "cosine[2]", "sine[2]")
            priors |= {f"empirical.{term}": Prior(sigma=1e-7) for term in terms}
    return priors

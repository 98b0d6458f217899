"""The spacecraft that a fit starts from, and how far its drag and solar radiation pressure are trusted."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.elements.shape import perigee_height
from jaxorb.errors import InputError
from jaxorb.estimation.defaults import DRAG_MEASURES_AREA, LOW_ORBIT, STRONG_DRAG
from jaxorb.forces import Spacecraft
from jaxorb.measurements.prior import Prior
from jaxorb.propagation import ParameterSet
from jaxorb.records import ElementSet

# SGP4's air is denser than the US Standard Atmosphere at these heights in m, so its B* is smaller, by these factors.
_SGP4_DENSITY = 1e3 * np.array([200, 300, 400, 500, 600, 700, 800, 1000]), (1.4, 1.6, 2.5, 4.6, 9, 17, 25, 30)
# Under strong drag, the solar cycle leaves the physical B* within this factor of those two.
PLAUSIBLE_FACTOR = 10.0


class AprioriCraft(NamedTuple):
    """`priors` are the defaults for B* and C_R, and `diffuse_sigma` is what they would be with no spacecraft given.

    `given` is the user's spacecraft. Where the element sets contradict it, `contradiction` is their B*.
    """

    craft: Spacecraft
    priors: dict[str, Prior]
    diffuse_sigma: dict[str, float]
    given: Spacecraft | None
    contradiction: float | None

    @property
    def is_known(self) -> bool:
        return self.given is not None and self.contradiction is None

    @staticmethod
    def of(
        given: Spacecraft | None,
        history: Sequence[ElementSet],
        state: Float[np.ndarray, "6"],
        requested: Mapping[str, Prior],
    ) -> "AprioriCraft":
        if not isinstance(given, Spacecraft | None):
            raise InputError(f"craft must be a Spacecraft, not {type(given).__name__}.")
        height = perigee_height(state)
        of_sets = max(float(np.median([one.bstar for one in history])), 0.0) if history and height < LOW_ORBIT else 0.0
        # Higher up, a set's B* stands mostly for other forces that SGP4 lacks, unless it is as large as light debris's.
        physical = of_sets * float(np.interp(height, *_SGP4_DENSITY))
        is_light = height < DRAG_MEASURES_AREA and physical > 2 * Spacecraft().bstar
        assumed = Spacecraft().with_bstar(physical) if (of_sets and height < STRONG_DRAG) or is_light else Spacecraft()
        size = {name: prior.value for name, prior in requested.items() if name in ("mass", "area")}
        size = {name: value for name, value in size.items() if value is not None}
        craft = Spacecraft(**{**vars(given or assumed), **size})
        if not craft.area:
            if requested.keys() & {"bstar", "area"}:
                raise InputError("B* and the area can be estimated only from an area above zero.")
            return AprioriCraft(craft, {}, {}, given, None)

        contradicted = (
            given is not None
            and bool(of_sets and height < STRONG_DRAG)
            and not requested.keys() & {"bstar", "cd"}
            and not of_sets / PLAUSIBLE_FACTOR < craft.bstar < physical * PLAUSIBLE_FACTOR
        )
        trusted = given is not None and not contradicted
        # The forces depend on C_D·A/m and C_R·A/m, so a mass or an area that comes alone says nothing of them.
        scale = (assumed.area / assumed.mass) / (craft.area / craft.mass)
        if not trusted:
            cr = craft.cr if len(size) == 2 and not contradicted else assumed.cr * scale
            craft = ParameterSet.of((), craft).with_values({"bstar": assumed.bstar, "cr": cr}).craft

        # The priors are wide, since B* also absorbs the atmosphere's error, and C_R that of the area and the mass.
        # Under strong drag, though, a free C_R would only soak up the errors of the daytime bulge.
        diffuse = {
            "bstar": max(3 * float(assumed.bstar), 1e-3),
            "cr": float(scale) * (0.5 if height < STRONG_DRAG else 3.0),
        }
        known = {"bstar": max(3 * abs(float(craft.bstar)), 3 * of_sets, 1e-5), "cr": 0.5}
        priors = {name: Prior(sigma=sigma) for name, sigma in (known if trusted else diffuse).items()}
        diffuse["cd"] = float(craft.with_bstar(diffuse["bstar"]).cd)
        return AprioriCraft(craft, priors, diffuse, given, of_sets if contradicted else None)

"""The ocean tides' changes to the gravity field, from FES2004 (IERS Conventions 2010, section 6.3)."""

from functools import cache

import numpy as np
from jaxtyping import Float, Int

from jaxorb import data
from jaxorb.environment.pole_tide import ocean_pole_tide, wobble
from jaxorb.environment.quantities import Models, Quantity
from jaxorb.environment.varying_harmonics import packed, packed_index
from jaxorb.time import Epoch
from jaxorb.time.tidal_arguments import doodson_arguments

MAX_DEGREE = 50


def _waves(degree: int) -> tuple[Int[np.ndarray, "waves 6"], Float[np.ndarray, "2 waves terms"]]:
    """Each wave's Doodson multipliers, and the packed coefficients of the cosine and the sine of its phase."""
    with np.load(data.FOLDER / "fes2004.npz") as table:
        multipliers = table["doodson_multipliers"]
        amplitudes = table["amplitudes"][..., : degree + 1, : degree + 1] * table["unit"]
    # Equation 6.15, for the prograde and the retrograde wave together.
    c_plus, s_plus, c_minus, s_minus = amplitudes.swapaxes(0, 1)
    parts = [[c_plus + c_minus, s_plus - s_minus], [s_plus + s_minus, c_minus - c_plus]]
    return multipliers, packed(np.array(parts).swapaxes(1, 2))


@cache
def ocean_tide_changes(degree: int, pole_tide: bool) -> Quantity:
    """The packed ΔC and ΔS. A quintic follows the semidiurnal waves to 1e-5."""
    multipliers, (cosine, sine) = _waves(degree)

    def compute(epoch: Epoch, models: Models) -> Float[np.ndarray, "... terms"]:
        phases = doodson_arguments(epoch) @ multipliers.T
        changes = np.cos(phases) @ cosine + np.sin(phases) @ sine
        if pole_tide:
            changes[..., packed_index(2, 1, degree)] += ocean_pole_tide(wobble(epoch))
        return changes

    return Quantity("ocean tides", 5, compute)

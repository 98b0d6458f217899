"""How the low degrees of the gravity field depart from EGM2008, by season and over the years."""

from functools import cache

import numpy as np
from jaxtyping import Float

from jaxorb import data
from jaxorb.environment.gravity_field import gravity_field
from jaxorb.environment.pole_tide import secular_pole
from jaxorb.environment.quantities import Models, Quantity
from jaxorb.environment.varying_harmonics import packed, packed_index
from jaxorb.time import Epoch

MAX_DEGREE = 20
STATIC_FIELD = "EGM2008"
_REFERENCE_DAY = 53371  # 2005-01-01
# EIGEN-6S was fitted from 2003 to 2009. Its drift is mostly melting ice, and still improves real orbits of 2018 and
# 2024, but spoils those of 1997. So it starts in 2003, and it stops in 2030 for want of evidence.
_DRIFT_YEARS = (-2.0, 25.0)


def _figure_axis(epoch: Epoch) -> Float[np.ndarray, "... 2"]:
    """The C21 and S21 that put the figure axis at the secular pole (IERS Conventions 2010, eq. 6.5).

    The pole tides count from that pole too, so the two together follow the observed pole in any year.
    """
    field, (x, y) = gravity_field(STATIC_FIELD), secular_pole(epoch)
    zonal, c22, s22 = np.sqrt(3) * field.c[2, 0], field.c[2, 2], field.s[2, 2]
    return np.stack([x * (zonal - c22) + y * s22, -y * (zonal + c22) - x * s22], axis=-1)


@cache
def gravity_changes(degree: int) -> Quantity:
    """The packed ΔC and ΔS."""
    field, kept, tilt = gravity_field(STATIC_FIELD), np.s_[..., : degree + 1, : degree + 1], packed_index(2, 1, degree)
    with np.load(data.FOLDER / "eigen6s.npz") as table:
        terms = packed(table["terms"][kept])
    terms[:2, tilt] = 0.0
    terms[0] -= packed(np.array([field.c[kept], field.s[kept]]) * (np.arange(degree + 1) > 1)[:, None])

    def compute(epoch: Epoch, models: Models) -> Float[np.ndarray, "... terms"]:
        years = (epoch.mjd() - _REFERENCE_DAY) / 365.25
        seasons = [wave(2 * np.pi * cycles * years) for cycles in (1, 2) for wave in (np.cos, np.sin)]
        changes = np.stack([np.ones_like(years), np.clip(years, *_DRIFT_YEARS), *seasons], axis=-1) @ terms
        changes[..., tilt] += _figure_axis(epoch)
        return changes

    return Quantity("gravity changes", 1, compute)

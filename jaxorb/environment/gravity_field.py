"""Spherical harmonic models of the Earth's gravity."""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb import data


class GravityField(NamedTuple):
    """Fully normalised coefficients, indexed [degree, order], with their GM and reference radius."""

    name: str
    gm: float
    radius: float
    c: Float[np.ndarray, "n n"]
    s: Float[np.ndarray, "n n"]

    @property
    def degree(self) -> int:
        return len(self.c) - 1


@cache
def egm2008() -> GravityField:
    """EGM2008, tide-free, to degree 180."""
    with np.load(data.FOLDER / "egm2008.npz") as table:
        return GravityField("EGM2008", float(table["gm"]), float(table["radius"]), table["c"], table["s"])

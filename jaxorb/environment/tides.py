"""The solid Earth tides' changes to the gravity field (IERS Conventions 2010, sections 6.2 and 6.4)."""

import math
from functools import cache

import numpy as np
from jaxtyping import Complex, Float

from jaxorb import data
from jaxorb.constants import GM_EARTH
from jaxorb.environment.ephemeris import GM, body_position
from jaxorb.environment.harmonics import legendre_factor
from jaxorb.environment.pole_tide import solid_pole_tide, wobble
from jaxorb.environment.quantities import Models, Quantity
from jaxorb.frames.rotations import rotation
from jaxorb.time import Epoch
from jaxorb.time.tidal_arguments import delaunay_arguments

RADIUS = 6378136.3
# The anelastic Love numbers of table 6.3, by the degree and order that each changes. Degree 4 answers to
# the tide of degree 2.
_LOVE = {
    (2, 0): 0.30190,
    (2, 1): 0.29830 - 0.00144j,
    (2, 2): 0.30102 - 0.00130j,
    **{(3, m): 0.094 if m == 3 else 0.093 for m in range(4)},
    (4, 0): -0.00089,
    (4, 1): -0.00080,
    (4, 2): -0.00057,
}
TERMS = tuple(_LOVE)
# What a zero-tide field already holds of the change to C20 (eq. 6.14).
PERMANENT_TIDE = 4.4228e-8 * -0.31460 * _LOVE[2, 0].real


def normalisation(n: int, m: int) -> float:
    return math.sqrt((2 if m else 1) * (2 * n + 1) / math.prod(range(n - m + 1, n + m + 1)))


def _step_one(epoch: Epoch, models: Models) -> Complex[np.ndarray, "... terms"]:
    """ΔC − iΔS for the Sun and the Moon as they stand (eqs. 6.6 and 6.7)."""
    to_itrf, changes = rotation(epoch, "ITRF", models.earth), np.zeros((*epoch.shape, len(TERMS)), complex)
    for body in ("sun", "moon"):
        position = (to_itrf @ body_position(body, epoch, models.ephemeris)[..., None])[..., 0]
        distance = np.linalg.norm(position, axis=-1)
        x, y, z = np.moveaxis(position, -1, 0) / distance
        for term, ((degree, m), love) in enumerate(_LOVE.items()):
            n = 2 if degree == 4 else degree
            harmonic = normalisation(n, m) * legendre_factor(n, m, z) * (x - 1j * y) ** m
            changes[..., term] += love / (2 * n + 1) * GM[body] / GM_EARTH * (RADIUS / distance) ** (n + 1) * harmonic
    return changes


@cache
def _corrections() -> Float[np.ndarray, "constituents 8"]:
    return np.loadtxt(data.FOLDER / "tide_corrections.csv", delimiter=",")


def _step_two(epoch: Epoch) -> Complex[np.ndarray, "... 3"]:
    """The Love numbers' dependence on frequency, for the three orders of degree 2 (eq. 6.8)."""
    table, arguments = _corrections(), delaunay_arguments(epoch)
    phases = arguments[..., :1] * table[:, 0] - arguments[..., 1:] @ table[:, 1:6].T
    constituents = 1e-12 * (table[:, 6] + 1j * table[:, 7]) * np.exp(1j * phases)
    return constituents @ ((table[:, :1] == np.arange(3)) * np.array([1, -1j, 1]))


@cache
def tide_changes(frequency_dependent: bool, pole_tide: bool) -> Quantity:
    """ΔC of each of `TERMS`, and then ΔS."""

    def compute(epoch: Epoch, models: Models) -> Float[np.ndarray, "... k"]:
        changes = _step_one(epoch, models)
        changes[..., :3] += _step_two(epoch) if frequency_dependent else 0
        changes[..., 1] += solid_pole_tide(wobble(epoch)) @ [1, -1j] if pole_tide else 0
        return np.concatenate([changes.real, -changes.imag], axis=-1)

    return Quantity("solid tides", 7, compute)

"""The work that every tool does: one day from 2023-01-01 under EGM2008, the Sun and the Moon."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

EPOCH = "2023-01-01T00:00:00"
DAY = 86400.0
ISS = 1000 * np.array(
    [-612.0379106014391, -4951.627922275376, 4609.784569533521, 6.775251885353307, 1.9557368266578, 2.995327764020777]
)
TOLERANCES = [float(f"{digit}e-{power}") for power in range(6, 14) for digit in (5, 2, 1)]


class Case(NamedTuple):
    title: str
    degree: int
    stm: bool = False
    batch: bool = False
    cores: int = 1
    surface_forces: bool = False


CASES = {
    "8x8": Case("ISS, 8x8", 8),
    "stm": Case("ISS, 8x8, with the STM", 8, stm=True),
    "70x70": Case("ISS, 70x70", 70),
    "full": Case("ISS, 20x20, NRLMSISE-00 and pressure", 20, surface_forces=True),
    "batch": Case("1,024 low orbits, 8x8, per satellite", 8, batch=True),
    "cores": Case("the same on 2 cores", 8, batch=True, cores=2),
}


class Tool(NamedTuple):
    """`prepare` does a setting's set-up, and returns the work, which gives the final positions.

    Each of the `ladders` runs from loose to tight, and `converged` is the setting that they are judged by.
    """

    prepare: Callable[[Any], Callable[[], np.ndarray]]
    converged: Any
    ladders: list[list[Any]]

"""The passive spheres of laser ranging, whose mass and size are known."""

import math
import re

from jaxorb.forces import Spacecraft

# By name, catalogue number and ILRS number: the mass in kg, the diameter in m, and a usual C_R.
_SPHERES = {
    ("lageos1", "8820", "7603901"): (406.965, 0.6, 1.13),
    ("lageos2", "22195", "9207002"): (405.38, 0.6, 1.11),
    ("etalon1", "19751", "8900103"): (1415.0, 1.294, 1.24),
    ("etalon2", "20026", "8903903"): (1415.0, 1.294, 1.24),
    ("starlette", "7646", "7501001"): (47.3, 0.24, 1.13),
    ("stella", "22824", "9306102"): (48.0, 0.24, 1.13),
    ("ajisai", "16908", "8606101"): (685.0, 2.15, 1.03),
    ("lares", "38077", "1200601"): (386.8, 0.364, 1.07),
    ("lares2", "53105", "2208001"): (294.8, 0.424, 1.07),
}


def geodetic_sphere(*names: str) -> Spacecraft | None:
    """The spacecraft, if any of the names or numbers is a sphere's."""
    spellings = {re.sub(r"^0+|[-_\s]", "", name.lower()) for name in names}
    for keys, (mass, diameter, cr) in _SPHERES.items():
        if spellings.intersection(keys):
            return Spacecraft(mass, math.pi * diameter**2 / 4, cr=cr)
    return None

"""The passive spheres of laser ranging, whose mass and size are known."""

import math
import re

from jaxorb.forces import Spacecraft

# By name, catalogue number and ILRS number: the mass in kg, the diameter in m, a usual C_R, and the nominal
# centre-of-mass correction in m. The true one differs from station to station by some millimetres.
_SPHERES = {
    ("lageos1", "8820", "7603901"): (406.965, 0.6, 1.13, 0.245),
    ("lageos2", "22195", "9207002"): (405.38, 0.6, 1.11, 0.245),
    ("etalon1", "19751", "8900103"): (1415.0, 1.294, 1.24, 0.576),
    ("etalon2", "20026", "8903903"): (1415.0, 1.294, 1.24, 0.576),
    ("starlette", "7646", "7501001"): (47.3, 0.24, 1.13, 0.076),
    ("stella", "22824", "9306102"): (48.0, 0.24, 1.13, 0.076),
    ("ajisai", "16908", "8606101"): (685.0, 2.15, 1.03, 1.01),
    ("lares", "38077", "1200601"): (386.8, 0.364, 1.07, 0.133),
    ("lares2", "53105", "2208001"): (294.8, 0.424, 1.07, 0.174),
}


def geodetic_sphere(*names: str) -> Spacecraft | None:
    """The spacecraft, if any of the names or numbers is a sphere's."""
    row = _row(names)
    return Spacecraft(row[0], math.pi * row[1] ** 2 / 4, cr=row[2]) if row else None


def centre_of_mass(*names: str) -> float | None:
    """How much shorter a laser range is than one to the centre, in m, if any of the names or numbers is a sphere's."""
    row = _row(names)
    return row[3] if row else None


def _row(names: tuple[str, ...]) -> tuple[float, ...] | None:
    spellings = {re.sub(r"^0+|[-_\s]", "", name.lower()) for name in names}
    return next((row for keys, row in _SPHERES.items() if spellings.intersection(keys)), None)

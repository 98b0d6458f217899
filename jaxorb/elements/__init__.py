"""Orbital elements and Kepler's equation."""

from jaxorb.elements.classical import Classical, from_classical, to_classical
from jaxorb.elements.equinoctial import Equinoctial, from_equinoctial, to_equinoctial
from jaxorb.elements.kepler import mean_to_true, solve_kepler, true_to_mean

__all__ = [
    "Classical",
    "Equinoctial",
    "from_classical",
    "from_equinoctial",
    "mean_to_true",
    "solve_kepler",
    "to_classical",
    "to_equinoctial",
    "true_to_mean",
]

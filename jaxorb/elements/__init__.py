"""Orbital elements, their rates, and Kepler's equation."""

from jaxorb.elements.classical import Classical, from_classical, to_classical
from jaxorb.elements.equinoctial import Equinoctial, from_equinoctial, to_equinoctial
from jaxorb.elements.kepler import mean_to_true, solve_equinoctial_kepler, solve_kepler, true_to_mean
from jaxorb.elements.kepler_series import hull_eccentric, hull_true
from jaxorb.elements.nonsingular import Nonsingular, from_nonsingular, to_nonsingular
from jaxorb.elements.orbital_parameters import OrbitalParameters, orbital_parameters
from jaxorb.elements.rates import gauss_matrix, gauss_rates, lagrange_matrix, lagrange_rates

__all__ = [
    "Classical",
    "Equinoctial",
    "Nonsingular",
    "OrbitalParameters",
    "from_classical",
    "from_equinoctial",
    "from_nonsingular",
    "gauss_matrix",
    "gauss_rates",
    "hull_eccentric",
    "hull_true",
    "lagrange_matrix",
    "lagrange_rates",
    "mean_to_true",
    "orbital_parameters",
    "solve_equinoctial_kepler",
    "solve_kepler",
    "to_classical",
    "to_equinoctial",
    "to_nonsingular",
    "true_to_mean",
]

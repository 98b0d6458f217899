"""Orbit determination."""

from jaxorb.estimation.defaults import Prior
from jaxorb.estimation.fitting import fit
from jaxorb.estimation.result import Fit, Parameter, Prediction

__all__ = ["Fit", "Parameter", "Prediction", "Prior", "fit"]

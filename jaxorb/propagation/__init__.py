"""Propagation of one satellite or many, with partial derivatives."""

from jaxorb.propagation.parameter_set import ParameterSet
from jaxorb.propagation.propagator import Propagator
from jaxorb.propagation.trajectory import Partials, Trajectory

__all__ = ["ParameterSet", "Partials", "Propagator", "Trajectory"]

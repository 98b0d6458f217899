"""Propagation of one satellite or many, with partial derivatives."""

from jaxorb.propagation.dense import DenseTrajectory
from jaxorb.propagation.parameter_set import ParameterSet
from jaxorb.propagation.propagator import Propagator
from jaxorb.propagation.trajectory import Partials, Trajectory

__all__ = ["DenseTrajectory", "ParameterSet", "Partials", "Propagator", "Trajectory"]

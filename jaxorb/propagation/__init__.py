"""Propagation of one satellite or many, with partial derivatives."""

from jaxorb.propagation.propagator import Propagator
from jaxorb.propagation.trajectory import Partials, Trajectory

__all__ = ["Partials", "Propagator", "Trajectory"]

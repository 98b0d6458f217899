"""Fehlberg's 7(8) pair, its interpolant, and step control."""

from jaxorb.integrate.status import Status

__all__ = ["Status"]

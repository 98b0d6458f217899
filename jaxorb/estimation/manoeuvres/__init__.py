"""Manoeuvres in a history of element sets."""

from jaxorb.estimation.manoeuvres.detection import Manoeuvre, detect_manoeuvres

__all__ = ["Manoeuvre", "detect_manoeuvres"]

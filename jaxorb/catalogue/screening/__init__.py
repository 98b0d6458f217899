"""Finding the close approaches in a catalogue."""

from jaxorb.catalogue.screening.result import Screening
from jaxorb.catalogue.screening.run import screen

__all__ = ["Screening", "screen"]

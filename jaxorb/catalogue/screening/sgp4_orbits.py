"""The positions that a screen searches, from SGP4."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from sgp4.api import WGS72, Satrec, SatrecArray

from jaxorb.catalogue.objects import Objects
from jaxorb.constants import DAY
from jaxorb.records.conversions import initialised_satrec
from jaxorb.time import Epoch

# The Julian date from which `sgp4init` counts.
_SGP4_ORIGIN = 2433281.5
_SGP4_ARGUMENTS = "bstar", "ndot", "nddot", "ecco", "argpo", "inclo", "mo", "no_kozai", "nodeo"


class Sgp4Orbits(NamedTuple):
    """In TEME, which serves as well as any frame for distances. `life` is the span in which each has not decayed."""

    arguments: Float[np.ndarray, "objects 10"]
    t0: Float[np.ndarray, "objects"]
    life: Float[np.ndarray, "objects 2"]

    @staticmethod
    def of(objects: Objects, start: Epoch, first: float, last: float) -> "Sgp4Orbits":
        arguments, life = np.empty((len(objects.id), 10)), np.tile([-np.inf, np.inf], (len(objects.id), 1))
        for row, (elements, t0) in enumerate(zip(objects.element_sets(start), objects.t0, strict=True)):
            record = initialised_satrec(elements)
            epoch = record.jdsatepoch - _SGP4_ORIGIN + record.jdsatepochF
            arguments[row] = epoch, *(getattr(record, name) for name in _SGP4_ARGUMENTS)
            # Long after a decay SGP4 reports success again, so the time back to the epoch is searched too.
            for side, (sign, end) in enumerate(((-1, first), (1, last))):
                if sign * (end - t0) > 0 and not math.isnan(ended := elements.teme_states(np.array([end - t0]))[1]):
                    life[row, side] = t0 + ended
        return Sgp4Orbits(arguments, objects.t0, life)

    def positions(self, t: Float[np.ndarray, "times"]) -> Float[np.ndarray, "times objects 3"]:
        records = [Satrec() for _ in self.t0]
        for record, arguments, t0 in zip(records, self.arguments.tolist(), self.t0.tolist(), strict=True):
            record.sgp4init(WGS72, "i", 0, *arguments)
            # Times then count from the screen's start, in SI seconds as everywhere in jaxorb.
            record.jdsatepoch, record.jdsatepochF = 0.0, t0 / DAY
        codes, kilometres, _ = SatrecArray(records).sgp4(np.zeros(len(t)), t / DAY)
        kilometres[(codes != 0) | (t <= self.life[:, :1]) | (t >= self.life[:, 1:])] = np.nan
        return np.multiply(kilometres.swapaxes(0, 1), 1000.0, order="C")

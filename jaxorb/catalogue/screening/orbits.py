"""The positions that a screen searches, from SGP4 or from the propagator. Each can be sent to a worker."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from sgp4.api import WGS72, Satrec, SatrecArray

from jaxorb.catalogue.objects import Objects
from jaxorb.constants import DAY
from jaxorb.estimation.batch_start import BatchStart, fitted_starts
from jaxorb.forces import Spacecraft
from jaxorb.propagation import Propagator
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


class NumericalOrbits(NamedTuple):
    """GCRF states at the first time that will be asked for, and a propagator with drag and one without."""

    states: Float[np.ndarray, "objects 6"]
    bstar: Float[np.ndarray, "objects"]
    feels_drag: Bool[np.ndarray, "objects"]
    propagators: dict[bool, Propagator]
    craft: Spacecraft

    def positions(self, t: Float[np.ndarray, "times"]) -> Float[np.ndarray, "times objects 3"]:
        found = np.full((len(t), len(self.states), 3), np.nan)
        for feels_drag, propagator in self.propagators.items():
            if (rows := (self.feels_drag == feels_drag) & np.isfinite(self.states[:, 0])).any():
                run = propagator.batch(self.states[rows], t, self.craft.with_bstar(self.bstar[rows]), t0=t[0])
                found[:, rows] = np.asarray(run.states)[..., :3].swapaxes(0, 1)
        return found


def checkpoints(
    propagator: Propagator, craft: Spacecraft, objects: Objects, t: Float[np.ndarray, "times"], fitted: bool
) -> dict[str, np.ndarray]:
    """The states from which each part of a screen goes on, and the B* to fly."""
    start = BatchStart(objects.state, objects.bstar, np.zeros(len(objects.id), bool))
    if fitted:
        start = fitted_starts(objects.element_sets(propagator.epoch), start, propagator, craft)
    bstar = np.maximum(start.bstar, 0.0)
    return {
        "states": np.asarray(propagator.batch(start.state, t, craft.with_bstar(bstar), t0=objects.t0).states),
        "bstar": bstar,
    }

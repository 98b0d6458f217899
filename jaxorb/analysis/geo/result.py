"""What station keeping returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.errors import JaxorbError
from jaxorb.forces import Force, Impulse, Spacecraft
from jaxorb.time import Epoch

EAST_WEST, NORTH_SOUTH = "east-west", "north-south"


class Burn(NamedTuple):
    """An "east-west" or "north-south" impulse `t` seconds after the start: m/s along R, T and N, and kg used."""

    t: float
    kind: str
    delta_v: Float[np.ndarray, "3"]
    propellant: float


@dataclass(frozen=True, eq=False)
class StationKeeping:
    """A plan as the full propagator flew it, in SI units and radians. `craft` has the mass at the start.

    `box` has the half-widths in longitude and latitude. At each `t`, ten minutes apart at most, `states` is in GCRF,
    `offsets` is the `LinearModel`'s Δx, and `places` has the longitude east of the station and the latitude.
    """

    longitude: float
    box: tuple[float, float]
    epoch: Epoch
    cycle: float
    isp: float
    craft: Spacecraft
    forces: tuple[Force, ...] = field(repr=False)
    burns: tuple[Burn, ...] = field(repr=False)
    t: Float[np.ndarray, "times"] = field(repr=False)
    states: Float[np.ndarray, "times 6"] = field(repr=False)
    offsets: Float[np.ndarray, "times 6"] = field(repr=False)
    places: Float[np.ndarray, "times 2"] = field(repr=False)

    @property
    def north_south(self) -> float:
        """The Δv of all such burns."""
        return self._spent(NORTH_SOUTH)

    @property
    def east_west(self) -> float:
        """The Δv of all such burns."""
        return self._spent(EAST_WEST)

    @property
    def delta_v(self) -> float:
        return self.north_south + self.east_west

    @property
    def propellant(self) -> float:
        return float(sum(burn.propellant for burn in self.burns))

    @property
    def excursion(self) -> Float[np.ndarray, "2"]:
        """The farthest that the satellite went from the station, in longitude and in latitude."""
        return np.abs(self.places).max(axis=0)

    @property
    def held(self) -> bool:
        return bool(np.all(self.excursion <= self.box))

    @property
    def impulses(self) -> list[Impulse]:
        """The burns, for a `Propagator` or a `LinearModel` whose epoch is the start."""
        return [Impulse(burn.t, burn.delta_v, "RTN", self.isp) for burn in self.burns]

    def _spent(self, kind: str) -> float:
        return float(sum(np.linalg.norm(burn.delta_v) for burn in self.burns if burn.kind == kind))


class BoxError(JaxorbError):
    """A box cannot be held. `flight` runs to the end of the cycle in which the satellite left it."""

    def __init__(self, message: str, flight: StationKeeping) -> None:
        super().__init__(message, flight)
        self.flight = flight

    def __str__(self) -> str:
        return self.args[0]

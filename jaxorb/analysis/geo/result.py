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
    """One station-keeping impulse.

    Attributes:
        t: Seconds from the start.
        kind: "east-west" or "north-south".
        delta_v: Along R, T and N, in m/s.
        propellant: The mass used, in kg.
    """

    t: float
    kind: str
    delta_v: Float[np.ndarray, "3"]
    propellant: float


@dataclass(frozen=True, eq=False)
class StationKeeping:
    """A station-keeping plan, and its trajectory in the full propagator.

    Attributes:
        longitude: The station, in radians east.
        box: The half-widths in longitude and latitude, in radians.
        epoch: The start.
        cycle: The length of a cycle, in seconds.
        isp: The specific impulse, in seconds.
        craft: The spacecraft, with its mass at the start.
        forces: The forces, without the burns.
        burns: The impulses, in time order.
        t: Seconds from the start, ten minutes apart at most.
        states: The GCRF state at each time, in m and m/s.
        offsets: The `LinearModel`'s Δx at each time.
        places: The longitude east of the station and the latitude at each time, in radians.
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
        """The Δv of all north-south burns, in m/s."""
        return self._spent(NORTH_SOUTH)

    @property
    def east_west(self) -> float:
        """The Δv of all east-west burns, in m/s."""
        return self._spent(EAST_WEST)

    @property
    def delta_v(self) -> float:
        """The Δv of all burns, in m/s."""
        return self.north_south + self.east_west

    @property
    def propellant(self) -> float:
        """The propellant of all burns, in kg."""
        return float(sum(burn.propellant for burn in self.burns))

    @property
    def excursion(self) -> Float[np.ndarray, "2"]:
        """The largest distance from the station in longitude and in latitude, in radians."""
        return np.abs(self.places).max(axis=0)

    @property
    def held(self) -> bool:
        """Whether the satellite stayed inside the box."""
        return bool(np.all(self.excursion <= self.box))

    @property
    def impulses(self) -> list[Impulse]:
        """The burns, for a `Propagator` or a `LinearModel` whose epoch is the start."""
        return [Impulse(burn.t, burn.delta_v, "RTN", self.isp) for burn in self.burns]

    def _spent(self, kind: str) -> float:
        return float(sum(np.linalg.norm(burn.delta_v) for burn in self.burns if burn.kind == kind))


class BoxError(JaxorbError):
    """A box cannot be held.

    Args:
        message: When and by how much the satellite left it.
        flight: The plan and trajectory, to the end of the cycle in which it did.
    """

    def __init__(self, message: str, flight: StationKeeping) -> None:
        super().__init__(message, flight)
        self.flight = flight

    def __str__(self) -> str:
        return self.args[0]

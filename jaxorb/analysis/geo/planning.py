"""The burns of one cycle, chosen with an eye on the cycles after it."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxorb.analysis.geo.linear import Response
from jaxorb.analysis.geo.linear_program import Programme
from jaxorb.analysis.geo.station import STATION_AXIS
from jaxorb.constants import DAY, EARTH_SPIN

NORTH_SOUTH_SLOTS, EAST_WEST_SLOTS = 2, 3
# The fraction of the box that a plan may use. The rest is for the linear model's error. The first day has more, so that
# no burn is spent on the error that the last cycle left.
_AIM, _FIRST_AIM = 0.98, 0.99

_SPEED = EARTH_SPIN * STATION_AXIS
# Later cycles will be planned again, so every fourth time is enough for their burns.
_LATER_STRIDE = 4
# The price of leaving the box, in multiples of the Δv that rotates the orbit's plane by the same angle.
_PENALTY = 50.0

Burns = list[tuple[float, Float[np.ndarray, "3"]]]


class Horizon:
    """Cycles end to end. Burns fall in the first day of each, and those of the first cycle fit its slots."""

    def __init__(self, cycles: Sequence[Response]) -> None:
        observations, controls, times, segments, candidates = [], [], [], [], []
        so_far, began = np.eye(7), 0.0
        for index, cycle in enumerate(cycles):
            transition = cycle.transition @ so_far
            early = cycle.t[1:] <= DAY
            picks = np.flatnonzero(early)[:: _LATER_STRIDE if index else 1]
            # Each burn is taken back to the change at the start that has the same effect after it.
            controls.append(np.linalg.solve(transition[picks], cycle.thrust[picks]))
            candidates.append(began + cycle.t[picks])
            observations.append((cycle.place @ transition)[1:])
            times.append(began + cycle.t[1:])
            segments.append(2 * index + ~early)
            so_far, began = transition[-1], began + cycle.t[-1]
        self._observation, self._control, self._t, self._candidates = map(
            np.concatenate, (observations, controls, times, candidates)
        )
        self._segment = np.unique(np.concatenate(segments), return_inverse=True)[1]
        self._first = np.arange(len(self._candidates)) < len(candidates[0])

    def plan(
        self, offset: Float[np.ndarray, "6"], box: tuple[float, float], error: Float[np.ndarray, "times 2"]
    ) -> tuple[Burns, Float[np.ndarray, "times 2"]]:
        """The time and the RTN Δv of each burn of the first cycle, and the places to expect after its start.

        `error` is what the model is known to miss at those times. Its last day's mean is taken to hold after them.
        """
        known = len(error)
        free = self._observation @ np.append(offset, 1.0)
        free[:known] += error
        free[known:] += error[self._t[:known] > self._t[known - 1] - DAY].mean(axis=0)
        east, north = free.T
        anywhere = np.ones_like(self._first)
        normal = self._least(north, self._effect(1, 2), box[1], anywhere, NORTH_SOUTH_SLOTS)
        north = north + self._effect(1, 2) @ normal
        # An inclined orbit traces a figure of eight, which is of second order and so not in the model.
        east = east + self._effect(0, 2) @ normal - north * np.gradient(north, self._t) / (2 * EARTH_SPIN)
        along = self._least(east, self._effect(0, 1), box[0], ~self._first | (normal == 0), EAST_WEST_SLOTS)
        expected = np.column_stack([east + self._effect(0, 1) @ along, north])[:known]
        # A burn straight along the normal would add speed, and start a drift. This one only rotates the velocity.
        along = along - normal**2 / (2 * _SPEED)
        used = np.flatnonzero(self._first & (along != 0))
        return [(float(self._candidates[k]), np.array([0.0, along[k], normal[k]])) for k in used], expected

    def _effect(self, coordinate: int, direction: int) -> Float[np.ndarray, "times burns"]:
        return (self._observation[:, coordinate] @ self._control[..., direction].T) * (
            self._t[:, None] > self._candidates
        )

    def _least(self, free: np.ndarray, effect: np.ndarray, half: float, allowed: np.ndarray, slots: int) -> np.ndarray:
        limit = half * np.where(self._segment, _AIM, _FIRST_AIM)
        programme = Programme(free / limit, effect / limit[:, None], self._segment, _PENALTY * _SPEED * half)
        return programme.sparsest(allowed, self._first, slots)

"""The linear programme of one axis: the least Δv that keeps one coordinate within its limits."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb.errors import JaxorbError

# How far past a limit is rounding, in half-widths.
_TOLERANCE = 1e-3
# A burn is dropped if doing without it costs less than this in m/s, and an excess of no more than this.
_WORTH_A_BURN, _HARMLESS_EXCESS = 2e-3, 3e-3


class Solution(NamedTuple):
    delta_v: Float[np.ndarray, "burns"]
    cost: float


class Programme:
    """Minimise Σ|Δv| + penalty Σ excess, where |free + effect Δv| ≤ 1 + the excess of that time's segment.

    The excess keeps the programme feasible, so that a box that cannot be held is missed by as little as possible.
    """

    def __init__(
        self,
        free: Float[np.ndarray, "times"],
        effect: Float[np.ndarray, "times burns"],
        segment: Int[np.ndarray, "times"],
        penalty: float,
    ) -> None:
        self._free, self._effect, self._segment, self._penalty = free, effect, segment, penalty
        self._starts = np.flatnonzero(np.diff(segment, prepend=-1))
        # Few of the thousands of limits are ever touched. Each is added when a solution first violates it.
        self._rows = np.repeat(np.append(self._starts[1:], len(free)) - 1, 2)
        self._sides = np.tile([1.0, -1.0], len(self._starts))

    def sparsest(self, allowed: Bool[np.ndarray, "burns"], limited: Bool[np.ndarray, "burns"], most: int) -> np.ndarray:
        """The Δv of each burn, with at most `most` of the `limited` ones in use. The smallest are dropped in turn."""
        best = self._solve(allowed)
        while len(used := np.flatnonzero(limited & (best.delta_v != 0))):
            candidates = allowed & (~limited | (best.delta_v != 0))
            trials = []
            for burn in used[np.argsort(abs(best.delta_v[used]))]:
                trials.append(self._solve(candidates & (np.arange(len(candidates)) != burn)))
                if trials[-1].cost < best.cost + _WORTH_A_BURN:
                    break
            fewer = min(trials, key=lambda trial: trial.cost)
            if len(used) <= most and fewer.cost >= best.cost + _WORTH_A_BURN:
                break
            best = fewer
        return best.delta_v

    def _solve(self, allowed: Bool[np.ndarray, "burns"]) -> Solution:
        from scipy.optimize import linprog

        count, segments = int(allowed.sum()), len(self._starts)
        costs = np.concatenate([np.ones(2 * count), np.full(segments, self._penalty)])
        delta_v = np.zeros(len(allowed))
        while True:
            effect = self._sides[:, None] * self._effect[self._rows][:, allowed]
            matrix = np.hstack([effect, -effect, -np.eye(segments)[self._segment[self._rows]]])
            limits = 1 - self._sides * self._free[self._rows]
            found = linprog(costs, matrix, limits, method="highs-ds", options={"presolve": False})
            if not found.success or found.x is None:
                raise JaxorbError(f"The burns could not be planned. {found.message}")
            delta_v[allowed] = found.x[:count] - found.x[count : 2 * count]
            excess = found.x[2 * count :]
            if not self._add_violated(self._free + self._effect @ delta_v, excess):
                return Solution(delta_v, abs(delta_v).sum() + self._penalty * (excess - _HARMLESS_EXCESS).clip(0).sum())

    def _add_violated(self, path: Float[np.ndarray, "times"], excess: Float[np.ndarray, "segments"]) -> bool:
        """Add the limit that is most violated on each side of each segment, and return whether there was any."""
        before = len(self._rows)
        for side in (1.0, -1.0):
            beyond = side * path - 1 - excess[self._segment]
            worst = self._starts + [np.argmax(values) for values in np.split(beyond, self._starts[1:])]
            worst = np.setdiff1d(worst[beyond[worst] > _TOLERANCE], self._rows[self._sides == side])
            self._rows, self._sides = np.append(self._rows, worst), np.append(self._sides, np.full(len(worst), side))
        return len(self._rows) > before

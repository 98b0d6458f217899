"""The covariance that white noise in the acceleration adds: the integral of Φ(t, τ) B Q Bᵀ Φ(t, τ)ᵀ over τ."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from jaxorb._support.numbers import as_float
from jaxorb._support.triangular import triangularised
from jaxorb._support.types import Numbers
from jaxorb.constants import EARTH_RADIUS, GM_EARTH
from jaxorb.elements.shape import perigee_height
from jaxorb.errors import InputError
from jaxorb.forces import Force
from jaxorb.frames.rtn import rtn_rotation

# Four Gauss points to each eighth of a revolution, at the rate of perigee, integrate to better than a part in 1e6.
_POINTS, _ARC = 4, np.pi / 4
# Along R, T and N: for all the nodes, or for each.
_Density: TypeAlias = Float[np.ndarray, "3"] | Float[np.ndarray, "nodes 1 3"]


def checked_density(process_noise: Numbers) -> Float[np.ndarray, "3"]:
    density = as_float(process_noise)
    if np.shape(density) not in ((), (3,)) or not np.all(np.isfinite(density) & (density >= 0)):
        raise InputError(f"Process noise is one density in m²/s³ or three, none negative, not {process_noise!r}.")
    return np.full(3, density)


@dataclass(frozen=True)
class Quadrature:
    """Gauss points on intervals that tile the time from the epoch to each of the times `t`."""

    t: Float[np.ndarray, "times"]
    edges: Float[np.ndarray, "intervals+1"]

    @staticmethod
    def of(t: Float[np.ndarray, "times"], state: Float[np.ndarray, "6"], forces: Sequence[Force]) -> "Quadrature":
        perigee = EARTH_RADIUS + max(float(perigee_height(state)), 0.0)
        speed = max(np.linalg.norm(np.cross(state[:3], state[3:])) / perigee, np.sqrt(GM_EARTH / perigee))
        first, last = t.min(initial=0.0), t.max(initial=0.0)
        breaks = [time for force in forces for time in force.breaks if first < time < last]
        grid = np.arange(first, last, _ARC * perigee / speed)
        return Quadrature(t, np.unique(np.concatenate([[0.0], t, breaks, grid])))

    @property
    def nodes(self) -> Float[np.ndarray, "nodes"]:
        roots = np.polynomial.legendre.leggauss(_POINTS)[0]
        return (self.edges[:-1, None] + np.diff(self.edges)[:, None] * (roots + 1) / 2).ravel()

    def outside_arc(self, start: float, density: Numbers) -> Float[np.ndarray, "nodes 1 3"]:
        """The density at each node, with none from `start` to the epoch."""
        return np.outer((self.nodes > 0) | (self.nodes < start), np.asarray(density))[:, None]

    def roots(
        self, states: Float[np.ndarray, "nodes 6"], stm: Float[np.ndarray, "nodes 6 6"], density: _Density
    ) -> Float[np.ndarray, "times 6 6"]:
        """For each time, a square root of the noise so far as an error of the state at the epoch.

        The sum is held as a root because the along-track drift would cost the matrix itself twice as many digits.
        """
        rows = self._rows(states, stm, density)
        roots, places = np.zeros((len(self.t), 6, 6)), np.searchsorted(self.edges, self.t)
        for side in (self.t > 0, self.t < 0):
            done, triangle = np.searchsorted(self.edges, 0.0), np.zeros((6, 6))
            for index in np.flatnonzero(side)[np.argsort(np.abs(self.t[side]))]:
                low, high = sorted((done, places[index]))
                triangle = np.linalg.qr(np.vstack([triangle, *rows[low:high]])).R
                roots[index], done = triangle.T, places[index]
        return roots

    def steps(
        self, states: Float[np.ndarray, "nodes 6"], stm: Float[np.ndarray, "nodes 6 6"], density: _Density
    ) -> Float[np.ndarray, "times-1 6 6"]:
        """As `roots`, for the noise from each time to the next. The times must rise."""
        rows, places = self._rows(states, stm, density), np.searchsorted(self.edges, self.t)
        return np.reshape([triangularised(rows[a:b].reshape(-1, 6)).T for a, b in pairwise(places)], (-1, 6, 6))

    def _rows(
        self, states: Float[np.ndarray, "nodes 6"], stm: Float[np.ndarray, "nodes 6 6"], density: _Density
    ) -> Float[np.ndarray, "intervals rows 6"]:
        weights = (np.diff(self.edges)[:, None] * np.polynomial.legendre.leggauss(_POINTS)[1] / 2).ravel()
        noise_inputs = np.zeros((len(states), 6, 3))
        noise_inputs[:, 3:] = rtn_rotation(states).mT * np.sqrt(weights[:, None, None] * density)
        # After a re-entry the matrix that carries these roots forward is NaN, so what is put here is never seen.
        reached = np.isfinite(states[:, 0])
        rows = np.zeros((len(states), 3, 6))
        rows[reached] = np.linalg.solve(stm[reached], noise_inputs[reached]).mT
        return rows.reshape(-1, 3 * _POINTS, 6)

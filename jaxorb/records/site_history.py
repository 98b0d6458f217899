"""Where a geodetic site was at each date, as SINEX files give it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb.frames.topocentric import enu_rotation, geodetic

_YEAR = 365.25


class Solution(NamedTuple):
    """A marker's ITRF position in m at the MJD `reference`, and its velocity in m a year, valid between two MJDs."""

    point: str
    start: float
    end: float
    reference: float
    position: Float[np.ndarray, "3"]
    velocity: Float[np.ndarray, "3"]
    sigma: float


class Eccentricity(NamedTuple):
    """From a marker to the instrument, in m: along the ITRF's axes or, if `is_local`, east, north and up."""

    point: str
    start: float
    end: float
    offset: Float[np.ndarray, "3"]
    is_local: bool


class PostSeismic(NamedTuple):
    """A logarithmic or exponential relaxation after an earthquake, along east (0), north (1) or up (2)."""

    start: float
    axis: int
    is_logarithmic: bool
    amplitude: float
    years: float


@dataclass(frozen=True, eq=False)
class SiteHistory:
    solutions: tuple[Solution, ...]
    eccentricities: tuple[Eccentricity, ...] = ()
    post_seismic: tuple[PostSeismic, ...] = ()

    def position(self, mjd: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n 3"]:
        """Of the instrument, in the ITRF."""
        position, chosen = np.zeros((len(mjd), 3)), _in_force(self.solutions, mjd)
        for index in np.unique(chosen):
            solution, days = self.solutions[index], mjd[chosen == index]
            axes = enu_rotation(*geodetic(solution.position)[:2])
            moved = solution.position + np.outer((days - solution.reference) / _YEAR, solution.velocity)
            if own := tuple(one for one in self.eccentricities if one.point == solution.point):
                offsets = np.array([one.offset @ axes if one.is_local else one.offset for one in own])
                moved += offsets[_in_force(own, days)]
            for term in self.post_seismic:
                age = np.maximum(days - term.start, 0.0) / (_YEAR * term.years)
                growth = np.log1p(age) if term.is_logarithmic else -np.expm1(-age)
                moved += np.outer(term.amplitude * growth, axes[term.axis])
            position[chosen == index] = moved
        return position

    def sigma(self, mjd: Float[np.ndarray, "n"]) -> float:
        """The largest standard deviation of a coordinate at these dates, in m."""
        return max(self.solutions[index].sigma for index in np.unique(_in_force(self.solutions, mjd)))


def _in_force(
    spans: tuple[Solution, ...] | tuple[Eccentricity, ...], mjd: Float[np.ndarray, "n"]
) -> Int[np.ndarray, "n"]:
    """Of those that cover a date, the last to begin. Failing that the last to have ended, or else the first."""
    start, end = np.array([(one.start, one.end) for one in spans]).T[..., None]
    rank = np.where(mjd < start, -1e9 - start, np.where(mjd <= end, 1e9 + start, end))
    # Of equals, the later in the files counts.
    return len(spans) - 1 - rank[::-1].argmax(axis=0)

"""The probability of collision by either method, with what the user should know of it."""

import math
from contextlib import suppress
from typing import NamedTuple

from jaxorb.analysis.conjunctions import assumptions
from jaxorb.analysis.conjunctions.collision_rate import Window, entries
from jaxorb.analysis.conjunctions.covariance import Gaussians
from jaxorb.analysis.conjunctions.encounter_plane import log_probability, plane_of
from jaxorb.analysis.conjunctions.monte_carlo import sampled
from jaxorb.analysis.conjunctions.two_body import Encounter
from jaxorb.errors import InputError

METHODS = ("2d", "3d")

# To enter the sphere twice takes a good part of a revolution.
_TIME_TO_RETURN = 0.05
_SAMPLES_FOR_RETURNS = 8192


class Estimate(NamedTuple):
    log_probability: float
    caveats: list[str]

    @property
    def probability(self) -> float:
        return math.exp(self.log_probability)


def in_two_dimensions(pair: Gaussians, radius: float) -> Estimate:
    """Its caveats are the assumptions that fail."""
    found = log_probability(plane_of(pair), radius)
    # An object on an escape orbit passes quickly.
    with suppress(InputError):
        return Estimate(found, assumptions.doubts(Encounter.of(pair), radius, found))
    return Estimate(found, [])


def in_three_dimensions(pair: Gaussians, radius: float, window: Window | None = None) -> Estimate:
    """The expected number of entries, times the collisions for each, which in a short encounter is one."""
    encounter = Encounter.of(pair)
    likely = entries(encounter, radius, window)
    found, shares, caveats = likely.log_count, likely.shares, []
    is_rough = shares[~likely.converged].sum() > 0.01
    if len(times := likely.t[shares > 1e-4]) and times[-1] - times[0] > _TIME_TO_RETURN * encounter.period:
        check, collisions = sampled(encounter, radius, likely, _SAMPLES_FOR_RETURNS, seed=0)
        found += math.log(collisions)
        is_rough |= abs(math.exp(found) - check.probability) > 0.1 * check.probability + 4 * check.sigma
    if likely.goes_on:
        first, last = likely.window
        caveats.append(
            "The objects stay at risk beyond this encounter. The 3D probability counts closest approaches from "
            f"{-first:.0f} s before TCA to {last:.0f} s after, and a longer span gives a larger one."
        )
    if is_rough and found > math.log(1e-15):
        caveats.append("The errors are too large for the 3D method to linearise well. Check it by Monte Carlo.")
    return Estimate(min(found, 0.0), caveats)

"""Manoeuvres inside a fit's window, each as a jump in SGP4's six elements.

A set is fitted to one free orbit, whichever side of a burn it is on. So the sets before a burn measure the trial orbit
with a change of its elements, over their whole spans. The change is linear, and the state transition matrix carries
it: the propagator needs no impulse, and a fit with burns runs the same compiled program as one without.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.estimation.element_sets.projection import ProjectedSet
from jaxorb.estimation.manoeuvres import Manoeuvre
from jaxorb.estimation.records import FittedBurn
from jaxorb.records import ElementSet

# A priori, a jump may be this many times what the Δv that was detected would give.
_DOUBT = 3.0
# A burn across the track has up to about this share along it.
_COUPLING = 0.05


class Jump(NamedTuple):
    """At `time` seconds from the epoch. `sigma` is a priori, of the earlier elements less the later: m and m/day."""

    manoeuvre: Manoeuvre
    time: float
    last_before: float
    sigma: Float[np.ndarray, "6"]

    @staticmethod
    def of(manoeuvre: Manoeuvre, newest: ElementSet) -> "Jump":
        time, before, after = (float(x - newest.epoch) for x in (manoeuvre.epoch, manoeuvre.before, manoeuvre.after))
        drift = 3 * DAY * (abs(manoeuvre.rtn[1]) + _COUPLING * abs(manoeuvre.rtn[2]))
        shift = manoeuvre.delta_v * newest.period / math.pi
        sigma = _DOUBT * np.array([drift * max((after - before) / DAY, 1.0), drift, *[shift] * 4])
        return Jump(manoeuvre, time, (before + after) / 2, sigma)

    def effect(self, sets: Sequence[ProjectedSet], times: Float[np.ndarray, "sets"]) -> Float[np.ndarray, "rows 6"]:
        """On the residuals, of one `sigma` of each element. Zero unless there are sets on both sides."""
        by_state, count = np.array([one.jacobian[:, :6] for one in sets]), int(np.sum(times < self.last_before))
        effect = np.zeros(by_state.shape)
        if 0 < count < len(sets):
            share = (self.time - times[count - 1]) / (times[count] - times[count - 1])
            at_burn = (1 - share) * by_state[count - 1, :6] + share * by_state[count, :6]
            effect[:count] = by_state[:count] @ np.linalg.solve(at_burn, np.diag(self.sigma))
        return effect.reshape(-1, 6)

    def burn(
        self, size: Float[np.ndarray, "6"], covariance: Float[np.ndarray, "6 6"], newest: ElementSet
    ) -> FittedBurn:
        """From the estimate of the jump and its covariance, in units of `sigma`."""
        (lead, drift, _, _, *plane), covariance = size * self.sigma, covariance * np.outer(self.sigma, self.sigma)
        # The burn is when the two orbits were together, unless the gap between the sets says more.
        gradient = DAY * np.array([-1, lead / drift]) / drift
        delay, doubt = -DAY * lead / drift, math.sqrt(gradient @ covariance[:2, :2] @ gradient)
        gap = float(self.manoeuvre.after - self.manoeuvre.before)
        if doubt > gap / 2 or abs(delay) > gap + DAY:
            delay, doubt = 0.0, gap / 2
        motion, along_track = math.tau / newest.period, float(drift / (3 * DAY))
        return FittedBurn(
            self.manoeuvre.epoch + float(delay),
            doubt,
            along_track,
            # The effect of a burn on the period depends on the speed at its place in the orbit.
            math.hypot(math.sqrt(covariance[1, 1]) / (3 * DAY), newest.eccentricity * along_track),
            motion * math.hypot(*plane),
            motion * math.sqrt(covariance[4:, 4:].trace() / 2),
        )

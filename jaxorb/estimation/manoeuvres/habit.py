"""What an object's past manoeuvres lead one to expect of its next ones.

They show in its phase: the distance along the track from a slot that moves uniformly. Each past set gives a free drift
of that phase, and the sets after it show what came instead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY, EARTH_RADIUS
from jaxorb.measurements.fit_span import is_near_geosynchronous
from jaxorb.records import ElementSet
from jaxorb.records.conversions import initialised_satrec
from jaxorb.time import Epoch

# The times ahead, in s, at which a habit is learned, as far as the history is twice as long.
LEADS = DAY * np.arange(0.5, 14.1, 0.5)
# A slot is looked for over each of these lengths, since an object may have come to it lately.
_LENGTHS, _SHORTEST, _FEWEST_SETS = DAY * np.array([100, 60, 40, 25]), 20 * DAY, 15
# Under drag, a single reboost takes the phase across a slot up to so many times, and is no habit.
_CROSSINGS_OF_ONE_BURN = 4
# A longer stretch is taken unless the phase scatters this many times as much in it.
_LATELY = 3.0
_NEAR_CIRCULAR = 0.05
# Of the Greenwich meridian in TEME, in rad/s.
_SIDEREAL_RATE = 7.2921158553e-5
# A free orbit's phase is smooth. That of a held one keeps this share of its scatter, and this much in m, about a cubic.
_REVERTING, _LEAST_SCATTER = 0.45, 1500.0
# Below this height in m, drag never lets the phase of a free orbit turn back. Below the next, an object is falling.
_DRAGGED, _FALLING = 700e3, 250e3
# No geosynchronous orbit stays this near the equator unaided, in degrees.
_HELD_PLANE = 0.1
# A rule replaces the free drift only if it would have left less than this share of the error, and less still
# for a lead that the history holds few times.
_CLEARLY_BETTER = 0.8
_FREE_DRIFT, _LAST_LEADS = np.array([1.0, 1.0, 0.0]), 7


class Habit(NamedTuple):
    """Learned from the last `length` seconds. The newest set is `phase` m from a slot that turns at `rate` rad/s.

    At each of the first `LEADS`, the `rule` weights that phase, the free drift from it, and a constant. `surprises` are
    what the rule would have missed in the past, in m. Unless the object `holds_slot`, the rule is the free drift.
    """

    holds_slot: bool
    length: float
    rate: float
    phase: float
    scatter: float
    rule: Float[np.ndarray, "leads 3"]
    surprises: Float[np.ndarray, "starts leads"]

    @staticmethod
    def of(history: Sequence[ElementSet], burns: int) -> "Habit | None":
        """For sets in time order, among which so many `burns` were found. None if they show no habit."""
        newest = history[-1]
        t = Epoch([elements.epoch for elements in history]) - newest.epoch
        if len(t) < _FEWEST_SETS or -t[0] < _SHORTEST or newest.eccentricity > _NEAR_CIRCULAR:
            return None
        if newest.semi_major_axis < EARTH_RADIUS + _FALLING:
            return None
        is_held_plane = max(elements.inclination for elements in history) < _HELD_PLANE
        is_steered = is_near_geosynchronous(newest) and (burns > 0 or is_held_plane)
        may_hold = is_steered or newest.semi_major_axis < EARTH_RADIUS + _DRAGGED
        if not (may_hold or burns > 1):
            return None
        longitudes, rates = _mean_longitudes(history, t)
        # A geosynchronous slot turns with the Earth.
        rate = _SIDEREAL_RATE if is_steered else None
        first = _first_in_slot(t, longitudes, rate, newest.semi_major_axis) if may_hold else None
        if first is None and burns < 2:
            return None
        t, longitudes, rates = t[first:], longitudes[first:], rates[first:]
        line = _slot(t, longitudes, None if first is None else rate)
        phase, drift = (newest.semi_major_axis * x for x in (longitudes - np.polyval(line, t), rates - line[0]))
        rule, surprises = _learn(t, phase, drift, holds_slot=first is not None)
        return Habit(first is not None, -t[0], line[0], phase[-1], phase.std(), rule, surprises)

    @property
    def is_foreseen(self) -> bool:
        """Whether the burns come often enough for a rule to beat the free drift at its longest leads."""
        return bool(np.mean((self.rule[-_LAST_LEADS:] != _FREE_DRIFT).any(axis=1)) > 0.5)

    def expected(self, free_drift: Float[np.ndarray, "leads"]) -> Float[np.ndarray, "leads"]:
        """The change of phase at all the `LEADS`, in m, from that of a free orbit. Past the rule, it is to the slot."""
        rule = np.pad(self.rule, [(0, len(LEADS) - len(self.rule)), (0, 0)])
        return (rule[:, 0] - 1) * self.phase + rule[:, 1] * free_drift + rule[:, 2]


def _mean_longitudes(history: Sequence[ElementSet], t: Float[np.ndarray, "sets"]) -> Float[np.ndarray, "2 sets"]:
    """In TEME and with their whole revolutions, and their rates."""
    records = list(map(initialised_satrec, history))
    angles = np.array([one.nodeo + one.argpo + one.mo for one in records])
    rates = np.array([one.nodedot + one.argpdot + one.mdot for one in records]) / 60
    steps = np.diff(t)
    foreseen = np.append(0.0, np.cumsum(steps * (rates[1:] + rates[:-1]) / 2))
    rest = np.unwrap(angles - foreseen)
    # Those rates lack the Sun's and the Moon's.
    return np.stack([foreseen + rest, rates + np.polyfit(t, rest, 1)[0]])


def _slot(t: Float[np.ndarray, "n"], longitudes: Float[np.ndarray, "n"], rate: float | None) -> Float[np.ndarray, "2"]:
    """Its rate, unless that is given, and its longitude at the newest set."""
    return np.polyfit(t, longitudes, 1) if rate is None else np.array([rate, np.mean(longitudes - rate * t)])


def _first_in_slot(
    t: Float[np.ndarray, "sets"], longitudes: Float[np.ndarray, "sets"], rate: float | None, radius: float
) -> int | None:
    """The first set of the longest stretch in which the phase kept turning back, and about as closely as lately."""
    scatters = dict[int, float]()
    for first in np.searchsorted(t, -_LENGTHS).tolist():
        if len(t) - first >= _FEWEST_SETS and -t[first] >= _SHORTEST:
            x, y = t[first:], longitudes[first:]
            phase = radius * (y - np.polyval(_slot(x, y, rate), x))
            rough = np.std(phase - np.polynomial.Polynomial.fit(x, phase, 3)(x))
            is_repeated = rate is not None or np.count_nonzero(np.diff(phase > 0)) > _CROSSINGS_OF_ONE_BURN
            if is_repeated and rough > max(_REVERTING * phase.std(), _LEAST_SCATTER):
                scatters[first] = float(phase.std())
    return next((first for first, scatter in scatters.items() if scatter < _LATELY * min(scatters.values())), None)


def _learn(
    t: Float[np.ndarray, "sets"], phase: Float[np.ndarray, "sets"], drift: Float[np.ndarray, "sets"], holds_slot: bool
) -> tuple[Float[np.ndarray, "leads 3"], Float[np.ndarray, "starts leads"]]:
    leads = LEADS[-t[0] / 2 >= LEADS]
    # The median passes over the burns.
    natural = np.median(np.diff(np.interp(np.arange(t[0], 0, DAY), t, drift))) / DAY
    free = drift[:, None] * leads + natural * leads**2 / 2
    terms = np.stack(np.broadcast_arrays(phase[:, None], free, 1.0), axis=-1)
    came, is_known = np.interp(t[:, None] + leads, t, phase), t[:, None] + leads <= 0
    rule = np.tile(_FREE_DRIFT, (len(leads), 1))
    for i in range(len(leads)) if holds_slot else ():
        rule[i] = _best_rule(terms[is_known[:, i], i], came[is_known[:, i], i], (1 + leads[i] / t[0]) ** 2)
    surprises = (came - (terms * rule).sum(axis=-1))[is_known[:, -1]]
    # One stray set must not set the size of them all.
    sizes = np.linalg.norm(surprises / leads, axis=1).clip(1e-9)
    return rule, surprises * np.minimum(1, np.quantile(sizes, 0.97) / sizes)[:, None]


def _best_rule(
    terms: Float[np.ndarray, "starts 3"], came: Float[np.ndarray, "starts"], evidence: float
) -> Float[np.ndarray, "3"]:
    """By least absolute error, over a grid of the two weights."""
    weights = np.reshape(np.meshgrid(*[np.linspace(0, 1, 6)] * 2), (2, -1))
    misses = came[:, None] - terms[:, :2] @ weights
    constants = np.median(misses, axis=0)
    errors, free = np.abs(misses - constants), np.abs(came - terms @ _FREE_DRIFT)
    best = np.argmin(errors.mean(axis=0))
    is_better = np.median(errors[:, best]) < evidence * _CLEARLY_BETTER * np.median(free)
    return np.append(weights[:, best], constants[best]) if is_better else _FREE_DRIFT

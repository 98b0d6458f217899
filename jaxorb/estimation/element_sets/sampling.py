"""Element sets and a trial orbit, sampled on one grid of times."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb._backend.compile_cache import cached_jit
from jaxorb.constants import DAY, GM_EARTH
from jaxorb.elements.nonsingular import to_nonsingular
from jaxorb.elements.position_partials import position_partials
from jaxorb.estimation.defaults import ECCENTRIC
from jaxorb.frames.rotations import rotation
from jaxorb.measurements.fit_span import DEEP_SPACE, FitSpan
from jaxorb.measurements.sgp4_partials import (
    mean_element_partials,
    measures_drag,
    sampling_interval,
    states_and_partials,
)
from jaxorb.records import ElementSet
from jaxorb.time import Epoch

# States are converted this many at a time, so that a new number of them compiles nothing.
_BLOCK = 1024
# Forces that vary at random are resolved to about this time, or to this share of a long arc.
_BIN, _MOST_BINS = 0.25 * DAY, 150
# Below this inclination, in degrees, SGP4 is not smooth in it.
_EQUATORIAL = 0.1
# Mean elements stand in for SGP4's positions up to this inclination, and over enough samples that their own
# periodic terms do not matter.
_RETROGRADE, _MANY_SAMPLES = 150.0, 100


class Grid(NamedTuple):
    """Seconds from the epoch, and the rotation from GCRF to TEME at each."""

    t: Float[np.ndarray, "grid"]
    to_teme: Float[np.ndarray, "grid 3 3"]


class SampledSet(NamedTuple):
    """A set at `time`, on the grid from its sample `first`: SGP4's osculating elements and its partials, in TEME.

    The partials are those of the three coordinates of position or, where that is as good, of the six mean elements.
    """

    time: float
    first: int
    osculating: Float[np.ndarray, "samples 6"]
    partials: Float[np.ndarray, "samples rows k"]

    @property
    def samples(self) -> slice:
        return slice(self.first, self.first + len(self.partials))


def sample(history: Sequence[ElementSet], epoch: Epoch, spans: Iterable[FitSpan]) -> tuple[Grid, list[SampledSet]]:
    """A grid that covers every span of every set, and the sets on it."""
    before, after = np.max(list(spans), axis=0)
    times, step = [float(elements.epoch - epoch) for elements in history], sampling_interval(history[-1])
    t = step * np.arange(np.ceil((times[0] - before) / step), np.floor(after / step) + 1)
    firsts, lasts = (np.searchsorted(t, np.add(times, end)).tolist() for end in (-before, after))
    with_drag, reaches = measures_drag(history[-1]), zip(history, times, firsts, lasts, strict=True)
    states, partials = zip(*(_sgp4(one, t[i:j] - time, with_drag) for one, time, i, j in reaches), strict=True)
    osculating = np.split(osculating_elements(np.concatenate(states)), np.cumsum(list(map(len, states)))[:-1])
    return Grid(t, rotation(epoch + t, "TEME", "IAU2006")), list(map(SampledSet, times, firsts, osculating, partials))


def _sgp4(
    elements: ElementSet, t: Float[np.ndarray, "n"], with_drag: bool
) -> tuple[Float[np.ndarray, "n 6"], Float[np.ndarray, "n 3 k"]]:
    """TEME states, and the partials of a `SampledSet`."""
    is_round = elements.period < DEEP_SPACE and elements.eccentricity < ECCENTRIC
    if is_round and len(t) > _MANY_SAMPLES and _EQUATORIAL < elements.inclination < _RETROGRADE:
        states, decay = elements.teme_states(t)
        if np.isnan(decay):
            return states, mean_element_partials(elements, t, with_drag)
    # In a resonance SGP4 integrates from the epoch, and starts again whenever a time is nearer than the last.
    outward = np.lexsort((np.abs(t), t < 0))
    back = np.argsort(outward)
    states, partials = (values[back] for values in states_and_partials(elements, t[outward], with_drag))
    if elements.inclination < _EQUATORIAL:
        partials[..., 4:6] = np.cross(np.eye(3)[:2], states[:, None, :3]).mT / elements.semi_major_axis
    return states, partials


@dataclass(frozen=True)
class TrialOrbit:
    """GCRF states at `t`, with their partials by the unknowns. They are NaN where the orbit does not reach.

    `breaks` are the times at which drag's intervals meet, and `period` is that of one revolution.
    """

    t: Float[np.ndarray, "grid"]
    to_teme: Float[np.ndarray, "grid 3 3"]
    states: Float[np.ndarray, "grid 6"]
    jacobian: Float[np.ndarray, "grid 6 unknowns"]
    breaks: Float[np.ndarray, "breaks"]
    period: float

    def with_jacobian(self, jacobian: Float[np.ndarray, "grid 6 unknowns"]) -> "TrialOrbit":
        """The same orbit, which keeps what it has worked out from its states."""
        other = replace(self, jacobian=jacobian)
        vars(other).update(_osculating=self._osculating, _position_partials=self._position_partials)
        return other

    def lag_behind(self, one: SampledSet) -> float:
        """How far a set is ahead of this orbit at its epoch, in radians."""
        sample = min(max(int(self.t.searchsorted(one.time)) - 1, one.first), one.samples.stop - 1)
        return float(_within_half_a_turn(one.osculating[sample - one.first, 5] - self._osculating[sample, 5]))

    def equations(self, one: SampledSet) -> Float[np.ndarray, "samples 3 k+1"]:
        """The partials of a set's GCRF positions by its elements, and then SGP4's positions less this orbit's.

        The differences are taken along the orbit's curve. They are linear in the unknowns for hundreds of kilometres,
        where a plain difference is so for a few.
        """
        differences = one.osculating - self._osculating[one.samples]
        differences[:, 5] = _within_half_a_turn(differences[:, 5])
        count, rows, k = one.partials.shape
        by_elements, columns = self._position_partials[one.samples], np.empty((count, 3, k + 1))
        np.matmul(self.to_teme[one.samples].mT if rows == 3 else by_elements, one.partials, out=columns[..., :k])
        columns[..., k] = np.einsum("nce,ne->nc", by_elements, differences)
        return columns

    @cached_property
    def position_jacobian(self) -> Float[np.ndarray, "grid 3 unknowns"]:
        """Contiguous, so that a projection is one matrix product."""
        return self.jacobian[:, :3].copy()

    @cached_property
    def edges(self) -> Int[np.ndarray, "edges"]:
        """The samples that divide the arc into short bins, none of which straddles a break."""
        first, last = np.flatnonzero(np.isfinite(self.states[:, 0]))[[0, -1]]
        width = max(_BIN, (self.t[last] - self.t[first]) / _MOST_BINS)
        # Drag may act only at perigee, so a bin holds whole revolutions.
        width = self.period * np.ceil(width / self.period)
        times = [*np.arange(self.t[first], self.t[last], width), *self.breaks, 0.0, self.t[last]]
        return np.unique(np.searchsorted(self.t, times).clip(first, last))

    @cached_property
    def middles(self) -> Int[np.ndarray, "bins"]:
        """The first sample of each bin's later half."""
        return (self.edges[1:] + self.edges[:-1] + 1) // 2

    @cached_property
    def bin_times(self) -> Float[np.ndarray, "bins"]:
        return (self.t[self.edges[1:]] + self.t[self.edges[:-1]]) / 2

    @cached_property
    def bin_widths(self) -> Float[np.ndarray, "bins"]:
        return np.diff(self.t[self.edges])

    def impulses(self, column: int) -> Float[np.ndarray, "bins 6"]:
        """The change of state at the epoch that is equivalent to a unit of a force's parameter in each bin alone."""
        jacobian = self.jacobian[self.edges]
        return np.diff(np.linalg.solve(jacobian[..., :6], jacobian[..., column, None])[..., 0], axis=0)

    def energy_rates(self, impulses: Float[np.ndarray, "bins 6"]) -> Float[np.ndarray, "bins"]:
        """The mean rate at which some `impulses` change the orbit's energy in each bin, in m²/s³."""
        states, stm = self.states[self.edges[1:]], self.jacobian[self.edges[1:], :, :6]
        gravity = GM_EARTH * states[:, :3] / np.linalg.norm(states[:, :3], axis=1, keepdims=True) ** 3
        return np.einsum("ba,bac,bc->b", np.hstack([gravity, states[:, 3:]]), stm, impulses) / self.bin_widths

    @cached_property
    def _teme_states(self) -> Float[np.ndarray, "grid 6"]:
        return (self.states.reshape(-1, 2, 3) @ self.to_teme.mT).reshape(-1, 6)

    @cached_property
    def _osculating(self) -> Float[np.ndarray, "grid 6"]:
        return osculating_elements(self._teme_states)

    @cached_property
    def _position_partials(self) -> Float[np.ndarray, "grid 3 6"]:
        return self.to_teme.mT @ position_partials(self._teme_states, self._osculating)


def osculating_elements(states: Float[np.ndarray, "n 6"]) -> Float[np.ndarray, "n 6"]:
    """The `Nonsingular` ones."""
    padded = np.pad(states, [(0, -len(states) % _BLOCK), (0, 0)], mode="edge").reshape(-1, _BLOCK, 6)
    return np.concatenate([np.asarray(_osculating(block)) for block in padded])[: len(states)]


@cached_jit
def _osculating(states: Float[Array, "n 6"]) -> Float[Array, "n 6"]:
    return jnp.stack(to_nonsingular(states), axis=-1)


def _within_half_a_turn(angle: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    return angle - math.tau * np.rint(angle / math.tau)

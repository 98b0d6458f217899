"""The orbits that would have produced many single element sets, for about the cost of propagating them for two days.

`fit` gives one set a full force model and its partials. Here the trial orbits run as a batch with no partials, and
SGP4's own partials correct them. Drag is the dearest force, and acts on both orbits alike, so the trial orbit and SGP4
both go without it. B* is then scaled by itself, to give the decay that it gives in SGP4.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.estimation.corrected_set import CorrectedSet
from jaxorb.forces import Drag, Force, SolarPressure, Spacecraft
from jaxorb.forces.atmospheres import Nrlmsise00
from jaxorb.frames import transform_matrix
from jaxorb.measurements.fit_span import usual_span
from jaxorb.measurements.sgp4_partials import drag_drift
from jaxorb.propagation import Propagator
from jaxorb.records import ElementSet
from jaxorb.time import Epoch
from jaxorb.time.table_intervals import TABLE_INTERVAL


class _Regime(NamedTuple):
    """In seconds: the most of a set's half-span to fly, the time between samples, and that in which decay shows."""

    longest: float
    interval: float
    decay_time: float
    has_radiation_pressure: bool


# The cost grows with the span, and the first days on each side hold most of what SGP4 lacks.
_LOW = _Regime(4 * DAY, DAY / 32, DAY / 4, has_radiation_pressure=False)
_HIGH = _Regime(12 * DAY, DAY / 16, 4 * DAY, has_radiation_pressure=True)
_LONGEST_LOW_PERIOD = 130 * 60.0
_TRIAL_RTOL, _DECAY_RTOL = 3e-9, 1e-10
_MOST_PASSES = 4
# A change of mean motion, as a share of it, that one pass corrects well enough.
_SMALL_DRIFT = 5e-5
# How far a trial B* moves the satellite along the track, in m.
_TRIAL_LAG = 300.0
_BSTAR_FACTORS = 0.01, 100.0


class BatchStart(NamedTuple):
    """GCRF states at the sets' epochs, and the B* to fly. Where `is_fitted` is false they are SGP4's and the set's."""

    state: Float[np.ndarray, "sets 6"]
    bstar: Float[np.ndarray, "sets"]
    is_fitted: Bool[np.ndarray, "sets"]


def fitted_starts(sets: Sequence[ElementSet], sgp4: BatchStart, model: Propagator, craft: Spacecraft) -> BatchStart:
    """Fit each set under the forces of `model`, whose span does not matter. No result depends on the other sets."""
    t0, start = Epoch([elements.epoch for elements in sets]) - model.epoch, BatchStart(*map(np.copy, sgp4))
    is_low = np.array([elements.period < _LONGEST_LOW_PERIOD for elements in sets])
    for regime, chosen in ((_LOW, is_low), (_HIGH, ~is_low)):
        for rows in _close_in_time(np.flatnonzero(chosen), t0, regime.longest):
            group = _Group([sets[row] for row in rows], t0[rows], regime, model, craft)
            start.state[rows], start.is_fitted[rows] = group.fitted_states(sgp4.state[rows])
            factors = group.bstar_factors(start.state[rows])
            start.bstar[rows] *= np.where(start.is_fitted[rows], factors, 1.0)
    return start


def _close_in_time(rows: np.ndarray, t0: Float[np.ndarray, "sets"], spread: float) -> list[np.ndarray]:
    """A batch runs every member over all its times, so sets of distant epochs go in separate ones."""
    bins = (t0[rows] - t0[rows].min(initial=np.inf)) // spread
    return [rows[bins == value] for value in np.unique(bins)]


class _Group(NamedTuple):
    sets: Sequence[ElementSet]
    t0: Float[np.ndarray, "sets"]
    regime: _Regime
    model: Propagator
    craft: Spacecraft

    def fitted_states(
        self, sgp4_states: Float[np.ndarray, "sets 6"]
    ) -> tuple[Float[np.ndarray, "sets 6"], Bool[np.ndarray, "sets"]]:
        left_out = Drag if self.regime.has_radiation_pressure else Drag | SolarPressure
        t = self._sample_times()
        forces = [force for force in self.model.forces if not isinstance(force, left_out)]
        trial = self.model.replace(forces=forces, span=(t[0], t[-1]), rtol=_TRIAL_RTOL)
        to_teme = transform_matrix(trial.epoch + t, "GCRF", "TEME")[:, :3, :3]
        from_teme = transform_matrix(trial.epoch + self.t0, "TEME", "GCRF")
        starts = [CorrectedSet(replace(elements, bstar=0.0)) for elements in self.sets]
        half_spans = np.clip([usual_span(elements).after for elements in self.sets], DAY, self.regime.longest)
        states, is_fitted, waiting = sgp4_states.copy(), np.zeros(len(starts), bool), list(range(len(starts)))
        for _ in range(_MOST_PASSES):
            run = np.asarray(trial.batch(states[waiting], t, self.craft, t0=self.t0[waiting]).states)
            positions, rows, waiting = np.einsum("tij,ntj->nti", to_teme, run[..., :3]), waiting, []
            for row, flown in zip(rows, positions, strict=True):
                inside = np.abs(t - self.t0[row]) <= half_spans[row]
                with suppress(InputError, np.linalg.LinAlgError):
                    drift = starts[row].correct(t[inside] - self.t0[row], flown[inside])
                    states[row], is_fitted[row] = from_teme[row] @ starts[row].state, abs(drift) < _SMALL_DRIFT
                    waiting += [] if is_fitted[row] else [row]
            if not waiting:
                break
        return np.where(is_fitted[:, None], states, sgp4_states), is_fitted

    def bstar_factors(self, states: Float[np.ndarray, "sets 6"]) -> Float[np.ndarray, "sets"]:
        """SGP4's lag along the track over ours, for one small B*."""
        factors, drifts = np.ones(len(states)), np.array([drag_drift(elements) for elements in self.sets])
        rows = np.flatnonzero(drifts > 0)
        if not (len(rows) and any(isinstance(force, Drag) for force in self.model.forces)):
            return factors
        sets, t0 = [self.sets[row] for row in rows.tolist()], self.t0[rows]
        bstar = [one.bstar for one in sets] * (_TRIAL_LAG / drifts[rows] / (self.regime.decay_time / DAY) ** 2)
        ends, end_of = np.unique(np.ceil((t0 + self.regime.decay_time) / 3600) * 3600, return_inverse=True)
        t = np.append(ends, ends[-1] + TABLE_INTERVAL)
        dragged = self.model.replace(forces=map(_nominal, self.model.forces), span=(t0.min(), t[-1]), rtol=_DECAY_RTOL)
        free = dragged.replace(forces=[force for force in dragged.forces if not isinstance(force, Drag)])
        runs = (one.batch(states[rows], t, self.craft.with_bstar(bstar), t0=t0).states for one in (dragged, free))
        ours = _lag(*(np.asarray(run)[np.arange(len(rows)), end_of] for run in runs))
        pairs = [
            [replace(one, bstar=value).teme_states(np.array([lead]))[0][0] for value in (trial, 0.0)]
            for one, trial, lead in zip(sets, bstar.tolist(), ends[end_of] - t0, strict=True)
        ]
        with np.errstate(all="ignore"):
            ratio = _lag(*np.array(pairs).swapaxes(0, 1)) / ours
        factors[rows] = np.where(np.isfinite(ratio) & (ratio > 0), np.clip(ratio, *_BSTAR_FACTORS), 1.0)
        return factors

    def _sample_times(self) -> Float[np.ndarray, "times"]:
        """Uneven, so as not to fall in step with an orbit. They run a table interval past every span's ends."""
        reach, interval = self.regime.longest + TABLE_INTERVAL, self.regime.interval
        count = np.arange((self.t0.min() - reach) // interval - 1, (self.t0.max() + reach) // interval + 2)
        return interval * (count + (count**2 * (np.sqrt(5) - 1) / 2) % 1)


def _lag(dragged: Float[np.ndarray, "n 6"], free: Float[np.ndarray, "n 6"]) -> Float[np.ndarray, "n"]:
    """In seconds of flight."""
    return ((dragged - free)[:, :3] * free[:, 3:]).sum(axis=1) / (free[:, 3:] ** 2).sum(axis=1)


def _nominal(force: Force) -> Force:
    """Drag without the user's scale or solar activity, whose effect the fit would otherwise take out again."""
    if not isinstance(force, Drag):
        return force
    air = force.atmosphere
    if not isinstance(air, Nrlmsise00):
        return Drag(air)
    return Drag(space_weather=air.space_weather, geomagnetic=air.geomagnetic, correction=air.correction)

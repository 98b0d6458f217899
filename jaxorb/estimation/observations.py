"""Positions to fit, from element sets or from a table of states."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from jaxorb.errors import InputError
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.records import ElementSet, Ephemeris
from jaxorb.time import Epoch

# Samples spread evenly round one orbit see all six elements, and average out SGP4's short-period errors.
SAMPLES_PER_SET = 8
# A longer table is thinned evenly: its rows are far from independent.
_MOST_STATES = 2048


@dataclass(frozen=True)
class Observations:
    """GCRF states, `t` seconds from `epoch`. Only positions are fitted; velocities set the RTN axes.

    `record` numbers the element set or the row that each came from, and `start` is the state at `epoch`.
    """

    epoch: Epoch
    t: Float[np.ndarray, "n"]
    states: Float[np.ndarray, "n 6"]
    record: Int[np.ndarray, "n"]
    start: Float[np.ndarray, "6"]

    @staticmethod
    def of_element_sets(history: Sequence[ElementSet]) -> "Observations":
        """Sample each set over the orbit that is centred on its epoch. A set that decays within it is left out."""
        phases = np.arange(SAMPLES_PER_SET) / SAMPLES_PER_SET - 0.5
        samples = np.array([elements.teme_states(phases * elements.period)[0] for elements in history])
        alive = np.flatnonzero(np.isfinite(samples).all(axis=(1, 2)))
        if not len(alive):
            raise InputError("SGP4 has the object decayed in every one of these element sets.")
        last = history[int(alive[-1])]
        t = np.concatenate([history[i].epoch - last.epoch + phases * history[i].period for i in alive.tolist()])
        states = Ephemeris(last.epoch + t, samples[alive].reshape(-1, 6), "TEME").to_frame("GCRF").states
        return Observations(last.epoch, t, states, np.repeat(alive, SAMPLES_PER_SET), last.state())

    @staticmethod
    def of_ephemerides(tables: Sequence[Ephemeris]) -> "Observations":
        """Join tables. Where two share an epoch, as consecutive days do, the first is used."""
        origin = tables[0].epochs[0]
        t, rows = np.unique(np.concatenate([table.epochs - origin for table in tables]), return_index=True)
        states = np.concatenate([table.to_frame("GCRF").states for table in tables])[rows]
        if len(t) < 3:
            raise InputError(f"A fit needs states at three times or more, and there are {len(t)}.")
        every = slice((len(t) - 1) % (stride := -(-len(t) // _MOST_STATES)), None, stride)
        t, states = t[every], states[every]
        return Observations(origin + t[-1], t - t[-1], states, np.arange(len(t)), states[-1])

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: Any) -> "Observations":
        return Observations(self.epoch, self.t[rows], self.states[rows], self.record[rows], self.start)

    @cached_property
    def axes(self) -> Float[np.ndarray, "n 3 3"]:
        return rtn_rotation(self.states)

    def residuals(self, states: Any) -> Any:
        """Observed less computed positions, in RTN."""
        return (self.axes * (self.states[:, :3] - states[:, :3])[:, None]).sum(axis=-1)

"""What a run's error is measured against: SGP4, or a table of states."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.app.scenario import Scenario
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.plot.orbit_charts import Difference
from jaxorb.records import ElementSet, Ephemeris, OrbitData
from jaxorb.time import Epoch

_MOST_STATES, _MOST_SETS = 20000, 500


class Samples(NamedTuple):
    """GCRF states, `t` seconds from a run's start."""

    t: Float[np.ndarray, "n"]
    states: Float[np.ndarray, "n 6"]

    def taken_from(self, states: Float[np.ndarray, "n 6"]) -> Difference:
        """Other states at the same times, less these."""
        return Difference(self.t, (states - self.states).reshape(-1, 2, 3) @ rtn_rotation(self.states).mT)


class Reference(NamedTuple):
    """`later` has the states of the other element sets, each at its own epoch."""

    name: str
    states: Samples | None = None
    later: Samples | None = None


def reference_for(scenario: Scenario, t: Float[np.ndarray, "n"]) -> Reference:
    """The file dropped in as a reference, or else the data that the run started from, over the times `t`."""
    epoch, data, elements = scenario.start.orbit.epochs[0], scenario.reference, None
    if data is None:
        if not isinstance(content := scenario.orbits.content, OrbitData):
            return Reference("")
        data, elements = content.select(scenario.object), scenario.start.elements
    if not data.element_sets:
        name = f"the ephemeris of {data.ephemerides[0].name or data.ephemerides[0].id or 'the file'}"
        return Reference(name, _tabulated(data.ephemerides, epoch, t[-1]))
    offsets = Epoch([other.epoch for other in data]) - epoch
    elements = elements or data[int(np.argmin(np.abs(offsets)))]
    states = np.asarray(elements.sgp4(epoch + t).states)
    alive = np.isfinite(states[:, 0])
    others = [data[row] for row in _rows(offsets, t[-1], _MOST_SETS).tolist() if data[row] is not elements]
    return Reference(
        f"SGP4 from the element set of {elements.epoch.iso(digits=0)} UTC",
        Samples(t[alive], states[alive]) if alive.any() else None,
        _at_their_epochs(others, epoch),
    )


def _rows(offsets: Float[np.ndarray, "n"], end: float, most: int) -> np.ndarray:
    """The rows from the start to the end, in time order, thinned evenly."""
    rows = np.flatnonzero((min(end, 0) <= offsets) & (offsets <= max(end, 0)))
    return rows[np.argsort(offsets[rows], stable=True)][:: 1 + len(rows) // most]


def _tabulated(tables: Sequence[Ephemeris], epoch: Epoch, end: float) -> Samples | None:
    inside = [table[_rows(table.epochs - epoch, end, -(-_MOST_STATES // len(tables)))] for table in tables]
    arcs = [(table.epochs - epoch, table.to_frame("GCRF").states) for table in inside if len(table)]
    found = Samples(*map(np.concatenate, zip(*arcs, strict=True))) if arcs else None
    # The state that the run started from is no test of it.
    return found if found is not None and found.t.any() else None


def _at_their_epochs(sets: Sequence[ElementSet], epoch: Epoch) -> Samples | None:
    states = np.reshape([elements.teme_states(np.zeros(1))[0] for elements in sets], (-1, 6))
    if not (alive := np.isfinite(states[:, 0])).any():
        return None
    table = Ephemeris(Epoch([elements.epoch for elements in sets])[alive], states[alive], "TEME").to_frame("GCRF")
    return Samples(table.epochs - epoch, table.states)

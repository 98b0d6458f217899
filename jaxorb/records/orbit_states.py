"""Any kind of orbit as a function of the date."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from jaxtyping import Float

from jaxorb.constants import GM_EARTH
from jaxorb.errors import InputError
from jaxorb.forces import Force, Spacecraft
from jaxorb.frames import transform_matrix
from jaxorb.propagation import DenseTrajectory, Propagator
from jaxorb.records.element_set import ElementSet
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.records.orbit_data import OrbitData
from jaxorb.time import Epoch

FEWEST_STATES, _POINTS = 6, 12
# Over more of a revolution than this between two states, in radians, a polynomial is no longer the orbit.
_WIDEST_STEP = 0.7
_MARGIN = 1e-3  # s


@runtime_checkable
class FittedOrbit(Protocol):
    """What is needed of a `Fit`."""

    @property
    def epoch(self) -> Epoch: ...
    @property
    def state(self) -> Float[np.ndarray, "6"]: ...
    @property
    def forces(self) -> Sequence[Force]: ...
    @property
    def craft(self) -> Spacecraft: ...
    @property
    def rtol(self) -> float: ...


OrbitLike: TypeAlias = ElementSet | Ephemeris | OrbitData | DenseTrajectory | FittedOrbit
"""An element set, which SGP4 flies; a table of states; what `read` gives for one object; a dense run; or a `Fit`."""
States: TypeAlias = Callable[[Epoch], Float[np.ndarray, "n 6"]]


def states_of(orbit: OrbitLike, start: Epoch, end: Epoch) -> States:
    """The GCRF states at any dates from `start` to `end`. They are NaN where the orbit does not reach."""
    if isinstance(orbit, ElementSet):
        return lambda epochs: np.asarray(orbit.sgp4(epochs).states)
    if isinstance(orbit, Ephemeris):
        return partial(_interpolated, [orbit])
    if isinstance(orbit, OrbitData):
        chosen = orbit.select()
        if chosen.element_sets:
            middle = start + float(end - start) / 2
            return states_of(min(chosen, key=lambda elements: abs(elements.epoch - middle)), start, end)
        if chosen.ephemerides:
            return partial(_interpolated, chosen.ephemerides)
    if isinstance(orbit, DenseTrajectory):
        return partial(_read, orbit)
    if isinstance(orbit, FittedOrbit):
        span = float(start - orbit.epoch) - _MARGIN, float(end - orbit.epoch) + _MARGIN
        propagator = Propagator(orbit.forces, orbit.epoch, (min(span[0], 0.0), max(span[1], 0.0)), orbit.rtol)
        return partial(_read, propagator.dense(orbit.state, orbit.craft))
    raise InputError(
        f"An orbit is an element set, an Ephemeris, a DenseTrajectory or a Fit, and this is {type(orbit).__name__}."
    )


def _read(run: DenseTrajectory, epochs: Epoch) -> Float[np.ndarray, "n 6"]:
    t = epochs - run.epoch
    inside = np.clip(t, *run.span)
    return np.where((np.abs(t - inside) < 1e-6)[:, None], np.asarray(run(inside).states), np.nan)


def _interpolated(tables: Sequence[Ephemeris], epochs: Epoch) -> Float[np.ndarray, "n 6"]:
    """Lagrange's polynomial through the nearest states of each table, which reaches across no gap and no burn."""
    states = np.full((len(epochs), 6), np.nan)
    for table in filter(len, tables):
        t, rows = np.unique(table.epochs - table.epochs[0], return_index=True)
        # An Earth-fixed orbit was made with the sub-daily terms, and its path is smoother in inertial axes.
        to_gcrf = transform_matrix(table.epochs[rows], table.frame, "GCRF", model="IERS2010")
        nodes, wanted = (to_gcrf @ table.states[rows, :, None])[..., 0], epochs - table.epochs[0]
        breaks = np.diff(t) * np.sqrt(GM_EARTH / np.linalg.norm(nodes[1:, :3], axis=1) ** 3) > _WIDEST_STEP
        burns = sorted(float(burn.epoch - table.epochs[0]) for burn in table.manoeuvres)
        breaks |= np.diff(np.searchsorted(burns, t, side="right")) > 0
        for arc in np.split(np.arange(len(t)), np.flatnonzero(breaks) + 1):
            inside = (wanted >= t[arc[0]] - 1e-6) & (wanted <= t[arc[-1]] + 1e-6)
            if len(arc) >= FEWEST_STATES:
                states[inside] = _lagrange(t[arc], nodes[arc], wanted[inside])
    return states


def _lagrange(
    t: Float[np.ndarray, "nodes"], values: Float[np.ndarray, "nodes 6"], wanted: Float[np.ndarray, "n"]
) -> Float[np.ndarray, "n 6"]:
    size = min(_POINTS, len(t))
    window = np.clip(np.searchsorted(t, wanted) - size // 2, 0, len(t) - size)[:, None] + np.arange(size)
    weights = np.ones(window.shape)
    for node, times in enumerate(t[window].T):
        others = np.arange(size) != node
        weights[:, others] *= (wanted - times)[:, None] / (t[window[:, others]] - times[:, None])
    return np.einsum("np,npk->nk", weights, values[window])

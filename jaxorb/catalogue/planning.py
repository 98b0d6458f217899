"""Dividing a catalogue into shards whose members need the same forces and tolerance, and take like steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxorb._backend import hardware
from jaxorb.catalogue.objects import Objects
from jaxorb.constants import DAY
from jaxorb.elements.shape import eccentricity, perigee_height
from jaxorb.errors import InputError
from jaxorb.propagation import batch
from jaxorb.propagation.ordering import block_order

_STATES_IN_A_SHARD = 100_000
_MOST_BLOCKS_IN_A_SHARD = 8
_TOLERANCES = np.array([1e-10, 1e-11, 1e-12])
# Metres of error from the integrator. An element set starts a thousand times further off.
_TARGET_ERROR = 0.25
# Below this perigee a small error changes the drag, and so grows much faster.
_STRONG_DRAG = 250e3


class Plan(NamedTuple):
    """One shard: the rows of its objects, and how they are run."""

    members: Int[np.ndarray, "members"]
    feels_drag: bool
    rtol: float


def plans(objects: Objects, t: Float[np.ndarray, "times"], size: int, rtol: float | None) -> Iterator[Plan]:
    """Within a kind, the members follow each other as blocks would have them."""
    order = block_order(objects.state, objects.t0, t)
    tolerances = suited_tolerances(objects, t) if rtol is None else np.full(len(order), rtol)
    for tolerance in np.unique(tolerances).tolist():
        for feels_drag in (True, False):
            kind = order[(tolerances[order] == tolerance) & (objects.feels_drag[order] == feels_drag)]
            yield from (Plan(kind[first : first + size], feels_drag, tolerance) for first in range(0, len(kind), size))


def suited_tolerances(objects: Objects, t: Float[np.ndarray, "times"]) -> Float[np.ndarray, "objects"]:
    """The loosest that meets the target error, or else the tightest.

    The error is mostly a drift along the track: at 1e-10, about (0.03 + 0.4 e) m times the square of the days.
    """
    days = np.maximum(np.abs(t.max() - objects.t0), np.abs(t.min() - objects.t0)) / DAY
    errors = ((0.03 + 0.4 * eccentricity(objects.state)) * days**2)[:, None] * _TOLERANCES[:-1] / 1e-10
    is_decaying = objects.feels_drag & (perigee_height(objects.state) < _STRONG_DRAG)
    return _TOLERANCES[np.where(is_decaying, -1, (errors > _TARGET_ERROR).sum(axis=1))]


def shard_size_for(given: int | None, times: int) -> int:
    if given is not None:
        if not 1 <= given < np.inf:
            raise InputError(f"A part holds at least one object, not {given}.")
        return int(given)
    blocks = min(_STATES_IN_A_SHARD // (batch.lanes() * times), _MOST_BLOCKS_IN_A_SHARD)
    return batch.lanes() * max(blocks, len(hardware.devices()))

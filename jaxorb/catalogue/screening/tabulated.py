"""The positions of an object that is given as tables of states, such as an operator's ephemeris."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from jaxtyping import Float

from jaxorb.catalogue.screening.search import MARGIN, STEP
from jaxorb.records import Ephemeris
from jaxorb.time import Epoch

_POINTS = 4
# Radians of the orbit between two states. At this, about 11 minutes in low orbit, the interpolation is good to 3 m.
_WIDEST_TURN = 0.75


def positions(
    tables: Sequence[Ephemeris], start: Epoch, t: Float[np.ndarray, "times"], frame: str
) -> Float[np.ndarray, "times 3"]:
    """NaN where no table is fine enough. Of tables that overlap, the later counts.

    Each is carried `MARGIN` steps past its ends, which the search needs to read it up to them.
    """
    found, nearest = np.full((len(t), 3), np.nan), np.full(len(t), (MARGIN + 1) * STEP - 1e-3)
    for table in tables:
        times = table.epochs - start
        outside = np.maximum(times.min() - t, t - times.max()).clip(0)
        rows, wanted = _thinned(times), np.flatnonzero(outside <= nearest)
        if len(rows) >= _POINTS and len(wanted):
            inside = partial(_hermite, times[rows], table[rows].to_frame(frame).states)
            found[wanted], nearest[wanted] = _extended(inside, times.min(), times.max(), t[wanted]), outside[wanted]
    return found


def _extended(
    inside: Callable[[np.ndarray], np.ndarray], first: float, last: float, t: Float[np.ndarray, "times"]
) -> Float[np.ndarray, "times 3"]:
    """Past an end, by a polynomial as long as the search's own, so that the search finds that same one within."""
    found, nodes = inside(t.clip(first, last)), np.arange(2 * MARGIN + 2.0)
    step = min(STEP, (last - first) / nodes[-1])
    for end, inward in ((first, step), (last, -step)):
        x = (t - end) / inward
        weights = np.vander(x[x < 0], len(nodes)) @ np.linalg.inv(np.vander(nodes))
        found[x < 0] = weights @ inside(end + inward * nodes)
    return found


def _thinned(t: Float[np.ndarray, "n"]) -> list[int]:
    """In order of time. States that are close together would magnify each other's rounding."""
    least = max(STEP, float(np.median(np.diff(np.sort(t)))) if len(t) > 1 else 0.0) / 2
    rows, last = [], -np.inf
    for row in np.argsort(t, kind="stable").tolist():
        if t[row] - last > least:
            rows.append(row)
            last = t[row]
    return rows


def _hermite(
    times: Float[np.ndarray, "n"], states: Float[np.ndarray, "n 6"], t: Float[np.ndarray, "times"]
) -> Float[np.ndarray, "times 3"]:
    """The polynomial through the nearest positions and velocities."""
    first = np.clip(np.searchsorted(times, t) - _POINTS // 2, 0, len(times) - _POINTS)
    rows, powers = np.add.outer(first, np.arange(_POINTS)), np.arange(2 * _POINTS).reshape(1, 1, -1)
    step = np.diff(times[rows]).max(axis=1)[:, None, None]
    x, near = (times[rows] - t[:, None])[..., None] / step, states[rows]
    conditions = np.concatenate([x**powers, powers * x ** (powers - 1).clip(0)], axis=1)
    found = np.linalg.solve(conditions, np.concatenate([near[..., :3], step * near[..., 3:]], axis=1))[:, 0]
    rate = np.linalg.norm(near[..., 3:], axis=2) / np.linalg.norm(near[..., :3], axis=2)
    turns = np.diff(times[rows]) * np.maximum(rate[:, 1:], rate[:, :-1])
    return np.where((turns <= _WIDEST_TURN).all(axis=1, keepdims=True), found, np.nan)

"""Every close approach among orbits that are sampled each minute, with none missed between the samples.

Within a minute each orbit is the polynomial through the eight samples about it, whose coefficients bound its
acceleration by some A. Over a slice of h seconds it then stays within A h²/8 of the straight chord between the slice's
ends. So two objects come within D only if their chords' midpoints are within D plus both half-chords and both of those
sags, which a k-d tree finds. Of those pairs, only the ones whose chords come within D plus the sags are searched.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb.frames.rtn import rtn_rotation

STEP = 60.0
# The polynomial of a step takes this many more samples on each side.
MARGIN = 3
APPROACH = np.dtype(
    [("first", "<i4"), ("second", "<i4"), ("t", "<f8"), ("rtn", "<f8", 3), ("speed", "<f8"), ("at_edge", "?")]
)

_POWERS = np.arange(2 * MARGIN + 2)
# The polynomials' argument runs from -1/2 to 1/2 across a step.
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_POWERS - MARGIN - 0.5, increasing=True))
_SLICES = 3
_ENDS = np.linspace(-0.5, 0.5, _SLICES + 1)
_SAG_OF_A_POWER = _POWERS * (_POWERS - 1) * 0.5 ** (_POWERS - 2.0) / _SLICES**2 / 8
# Half a slice at the speed of the lowest circular orbit. The few objects that reach further are looked up singly.
_USUAL_REACH = 8e3 * STEP / _SLICES / 2
# Slices overlap by this share of a step, so that no least distance falls in the joint between two polynomials.
_OVERLAP = 0.05
_BISECTIONS = 36


class Sides(NamedTuple):
    """A pair is screened if one of its objects is on each side. An object may be on both."""

    first: Bool[np.ndarray, "objects"]
    second: Bool[np.ndarray, "objects"]


class _Candidates(NamedTuple):
    """`paths` holds the two objects' coefficients, and `start` the argument at which the slice begins."""

    pairs: Int[np.ndarray, "n 2"]
    step: Int[np.ndarray, "n"]
    start: Float[np.ndarray, "n"]
    paths: Float[np.ndarray, "n 2 powers 3"]


def approaches(
    positions: Float[np.ndarray, "samples objects 3"], first_step: int, span: float, within: float, sides: Sides
) -> np.ndarray:
    """Each local minimum of distance from 0 to `span` seconds, and each pair that is close at either of those times.

    The samples run from `MARGIN` steps before `first_step`, and are NaN where an object has no state. An approach may
    be found more than once. The result's type is `APPROACH`.
    """
    found = [np.empty(0, APPROACH)]
    for step in range(len(positions) - len(_POWERS) + 1):
        samples = positions[step : step + len(_POWERS)]
        candidates = list(_candidates(samples, first_step + step, within, sides))
        if candidates:
            found.append(_closest(_Candidates(*map(np.concatenate, zip(*candidates, strict=True))), span, within))
    return np.concatenate(found)


def _candidates(
    samples: Float[np.ndarray, "powers objects 3"], step: int, within: float, sides: Sides
) -> Iterator[_Candidates]:
    rows = np.flatnonzero(np.isfinite(samples[..., 0].sum(axis=0)))
    coefficients = np.tensordot(_TO_COEFFICIENTS, samples if len(rows) == samples.shape[1] else samples[:, rows], 1)
    sides = Sides(*(side[rows] for side in sides))
    if not (sides.first.any() and sides.second.any()):
        return
    sag = _SAG_OF_A_POWER @ _lengths(coefficients)
    ends = np.tensordot(np.vander(_ENDS, len(_POWERS), increasing=True), coefficients, 1)
    for start, before, after in zip(_ENDS, ends, ends[1:], strict=False):
        middle, half = (before + after) / 2, (after - before) / 2
        one, other = _neighbours(middle, _lengths(half) + sag, within, sides)
        offset, sweep = (vector.take(other, axis=0) - vector.take(one, axis=0) for vector in (middle, half))
        along = (-_dot(offset, sweep) / _dot(sweep, sweep).clip(1e-30)).clip(-1, 1)
        close = _lengths(offset + along[:, None] * sweep) <= within + sag[one] + sag[other]
        if len(pairs := _wanted(one[close], other[close], sides)):
            paths = np.moveaxis(coefficients[:, pairs], 0, 2)
            yield _Candidates(rows[pairs], np.full(len(pairs), step), np.full(len(pairs), start), paths)


def _neighbours(
    centres: Float[np.ndarray, "objects 3"], reach: Float[np.ndarray, "objects"], within: float, sides: Sides
) -> tuple[Int[np.ndarray, "n"], Int[np.ndarray, "n"]]:
    """At least those pairs whose balls are within a distance of each other."""
    from scipy.spatial import cKDTree

    tree = cKDTree(centres, balanced_tree=False, compact_nodes=False)
    fewer = min(sides, key=np.count_nonzero)
    radius = within + 2 * min(_USUAL_REACH, reach.max())
    if fewer.all():
        pairs = tree.query_pairs(radius, output_type="ndarray").T
    else:
        near = cKDTree(centres[fewer]).sparse_distance_matrix(tree, radius, output_type="ndarray")
        pairs = np.array([np.flatnonzero(fewer)[near["i"]], near["j"]])
    # The further-reaching of a pair finds the other.
    fast = np.flatnonzero(reach > _USUAL_REACH)
    lists = tree.query_ball_point(centres[fast], within + 2 * reach[fast])
    others = np.array([row for found in lists for row in found], int)
    return np.append(pairs[0], np.repeat(fast, list(map(len, lists)))), np.append(pairs[1], others)


def _wanted(one: Int[np.ndarray, "n"], other: Int[np.ndarray, "n"], sides: Sides) -> Int[np.ndarray, "pairs 2"]:
    """Each pair with its first side's object first, or else with its lower row first."""
    low, high = np.minimum(one, other), np.maximum(one, other)
    as_is, swapped = sides.first[low] & sides.second[high], sides.first[high] & sides.second[low]
    return np.where(as_is, [low, high], [high, low]).T[(as_is | swapped) & (low != high)]


def _closest(candidates: _Candidates, span: float, within: float) -> np.ndarray:
    relative = candidates.paths[:, 1] - candidates.paths[:, 0]
    low, high = candidates.start - _OVERLAP, candidates.start + 1 / _SLICES
    rows = np.flatnonzero((_closing(relative, low) < 0) & (_closing(relative, high) >= 0))
    before, after, turning = low[rows], high[rows], relative[rows]
    for _ in range(_BISECTIONS if len(rows) else 0):
        middle = (before + after) / 2
        is_past = _closing(turning, middle) >= 0
        before, after = np.where(is_past, before, middle), np.where(is_past, middle, after)
    t, minima = STEP * (candidates.step[rows] + 0.5 + after), len(rows)
    for edge in (0.0, span):
        argument = edge / STEP - 0.5 - candidates.step
        touching = np.flatnonzero((low <= argument) & (argument <= high + _OVERLAP))
        rows, t = np.append(rows, touching), np.append(t, np.full(len(touching), edge))
    argument = t / STEP - 0.5 - candidates.step[rows]
    offset, velocity = _evaluated(relative[rows], argument)
    found = np.empty(len(rows), APPROACH)
    found["first"], found["second"] = candidates.pairs[rows].T
    found["t"], found["speed"], found["at_edge"] = t, _lengths(velocity), np.arange(len(rows)) >= minima
    axes = rtn_rotation(np.hstack(_evaluated(candidates.paths[rows, 0], argument)))
    found["rtn"] = (axes @ offset[..., None])[..., 0]
    return found[(_lengths(offset) <= within) & (t >= 0) & (t <= span)]


def _evaluated(
    coefficients: Float[np.ndarray, "n powers 3"], argument: Float[np.ndarray, "n"]
) -> tuple[Float[np.ndarray, "n 3"], Float[np.ndarray, "n 3"]]:
    """The position and the velocity."""
    powers = np.vander(argument, len(_POWERS), increasing=True)[:, None]
    return (powers @ coefficients)[:, 0], (powers[..., :-1] * _POWERS[1:] @ coefficients[:, 1:])[:, 0] / STEP


def _closing(relative: Float[np.ndarray, "n powers 3"], argument: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n"]:
    """Has the sign of the range rate."""
    return _dot(*_evaluated(relative, argument))


def _dot(first: Float[np.ndarray, "... 3"], second: Float[np.ndarray, "... 3"]) -> Float[np.ndarray, "..."]:
    return np.einsum("...i,...i->...", first, second)


def _lengths(vectors: Float[np.ndarray, "... 3"]) -> Float[np.ndarray, "..."]:
    return np.sqrt(_dot(vectors, vectors))

"""Velocities from a table of positions."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from jaxorb._support.text_input import Source
from jaxorb.constants import EARTH_SPIN, GM_EARTH

FEWEST_POINTS = 7

_POINTS = 11
_LONGEST_GAP = 2.5  # usual steps, so one missing position is bridged
_WIDEST_TURN = 0.6  # radians of the orbit in a step
_ALIASED_TURN = 2.0  # the same by Kepler's third law, for a step of nearly whole revolutions


def velocities(
    t: Float[np.ndarray, "n"], positions: Float[np.ndarray, "n 3"], burns: Sequence[float] = (), fixed: bool = True
) -> Float[np.ndarray, "n 3"]:
    """The slope of a Lagrange polynomial through the nearest points, at increasing times.

    No polynomial reaches across a gap, or across one of the times in `burns`. An arc with too few points, or too
    coarse a step, gets NaN. `fixed` says that the frame turns with the Earth.
    """
    result = np.full_like(positions, np.nan)
    if len(t) < FEWEST_POINTS:
        return result
    # The path is smoother in axes that do not rotate with the Earth.
    spin = EARTH_SPIN * fixed
    inertial, radius = _turned(positions, spin * t), np.linalg.norm(positions, axis=1)
    directions = inertial / radius[:, None]
    steps, cosines = np.diff(t), np.sum(directions[1:] * directions[:-1], axis=1)
    breaks = (steps > _LONGEST_GAP * np.median(steps)) | (cosines < np.cos(_WIDEST_TURN))
    breaks |= steps * np.sqrt(GM_EARTH / radius[1:] ** 3) > _ALIASED_TURN
    breaks |= np.diff(np.searchsorted(np.sort(burns), t, side="right")) > 0
    for rows in np.split(np.arange(len(t)), np.flatnonzero(breaks) + 1):
        if len(rows) >= FEWEST_POINTS:
            result[rows] = _slopes(t[rows], inertial[rows])
    return _turned(result, -spin * t) - np.cross([0.0, 0.0, spin], positions)


def report_missing(source: Source, states: Float[np.ndarray, "n 6"], line: int | None = None) -> Bool[np.ndarray, "n"]:
    """Which states got a velocity. Some without one are a warning, and all are an error."""
    known = np.isfinite(states[:, 3])
    need = f"a velocity takes {FEWEST_POINTS} closely spaced positions in a row"
    if not known.any():
        raise source.error(line, f"it has no velocities, and too few epochs to derive them: {need}.")
    if not known.all():
        source.warn(line, f"left out {np.sum(~known)} isolated positions: {need}.")
    return known


def _turned(vectors: Float[np.ndarray, "n 3"], angles: Float[np.ndarray, "n"]) -> Float[np.ndarray, "n 3"]:
    flat = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angles)
    return np.column_stack([flat.real, flat.imag, vectors[:, 2]])


def _slopes(t: Float[np.ndarray, "n"], values: Float[np.ndarray, "n 3"]) -> Float[np.ndarray, "n 3"]:
    size, rows = min(_POINTS, len(t)), np.arange(len(t))
    first = np.clip(rows - size // 2, 0, len(t) - size)
    window = first[:, None] + np.arange(size)
    offsets = t[window] - t[:, None]
    # The barycentric form: p′(tᵢ) = Σ (wⱼ / wᵢ) (yⱼ − yᵢ) / (tᵢ − tⱼ).
    weights = 1 / np.prod(offsets[:, :, None] - offsets[:, None, :] + np.eye(size), axis=2)
    factors = -weights / weights[rows, rows - first, None] / np.where(offsets == 0, np.inf, offsets)
    return np.einsum("nk,nkc->nc", factors, values[window] - values[:, None])

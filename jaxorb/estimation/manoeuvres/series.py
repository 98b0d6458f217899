"""The series in which a burn shows: the mean semi-major axis, the phase along the track, and the plane."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY, GM_EARTH
from jaxorb.estimation.manoeuvres.change_points import REACH, Series, integral, scatter
from jaxorb.estimation.manoeuvres.residuals import arcs
from jaxorb.records import ElementSet

_EQUATORIAL = 0.02  # rad


class Changes(NamedTuple):
    """From each set to the next. Unlike the series themselves, these need no joining from one arc to the next.

    `rises` are of the semi-major axis, in m. `lags` are the part of the change of phase that the axis does not explain,
    in metre-days of the axis. `rotations` are of the plane, in m/s, about the node and at right angles to it.
    `quietness` is their scatter along the track, over that of the elements as they are.
    """

    rises: Float[np.ndarray, "gaps"]
    lags: Float[np.ndarray, "gaps"]
    rotations: Float[np.ndarray, "gaps 2"]
    quietness: float = 1.0

    @staticmethod
    def of_elements(sets: Sequence[ElementSet], days: Series) -> "Changes":
        """Beyond SGP4's account. Each set is carried to the middle of a gap, where it meets its neighbour."""
        motion = np.array([math.tau / elements.period for elements in sets])
        axis, halves = np.cbrt(GM_EARTH / motion**2), np.pad(np.diff(days), 1) * DAY / 2
        reaches = np.stack([-halves[:-1], halves[1:]], axis=1)
        states = np.array([elements.teme_states(reach)[0] for elements, reach in zip(sets, reaches, strict=True)])
        old, new = states[:-1, 1], states[1:, 0]
        momenta = (np.cross(one[:, :3], one[:, 3:]) for one in (old, new))
        expected, found = (momentum / np.linalg.norm(momentum, axis=1, keepdims=True) for momentum in momenta)
        # Near the equator the node jumps about, and fixed axes serve instead.
        is_equatorial = np.median(np.sin(np.radians([elements.inclination for elements in sets]))) < _EQUATORIAL
        node = np.array([1.0, 0.0, 0.0]) if is_equatorial else np.cross([0.0, 0.0, 1.0], found)
        node = node / np.maximum(np.linalg.norm(node, axis=-1, keepdims=True), 1e-12)
        rotation = np.cross(expected, found) * (motion * axis)[1:, None]
        rotations = np.stack([(rotation * about).sum(axis=1) for about in (node, np.cross(found, node))], axis=1)
        lags = -lead(old, new) / DAY * (axis[1:] + axis[:-1]) / 3
        return Changes(np.diff(axis), np.nan_to_num(lags), np.nan_to_num(rotations))

    def or_quieter_residuals(self, sets: Sequence[ElementSet], days: Series) -> "Changes":
        """With those of the residuals along the track, unless these scatter less.

        The plane stays as it is: after a burn it precesses away from any reference orbit, which would pass for a step.
        """
        if len(sets) <= 2 * REACH:
            return self
        elements = np.array([self.rises, self.lags])
        changes = elements.copy()
        for first, residuals in arcs(sets, days):
            phase, axis = residuals[:, :2].T * sets[first].period / (-3 * math.pi * DAY)
            own = np.diff([axis, phase - integral(days[first : first + len(axis)], np.nan_to_num(axis))])
            # Across a large burn there is no residual, and none is needed.
            np.copyto(changes[:, first : first + len(axis) - 1], own, where=np.isfinite(own))
        ours, theirs = (
            math.prod(scatter(days, np.append(0.0, np.cumsum(one)), REACH) for one in pair)
            for pair in (changes, elements)
        )
        return Changes(changes[0], changes[1], self.rotations, math.sqrt(ours / theirs)) if ours < theirs else self

    @property
    def axis(self) -> Series:
        """In m, from that of the first set."""
        return np.append(0.0, np.cumsum(self.rises))

    def phase(self, days: Series) -> Series:
        """The integral of the `axis`, in metre-days, that the positions along the track imply."""
        return integral(days, self.axis) + np.append(0.0, np.cumsum(self.lags))

    @property
    def plane(self) -> Float[np.ndarray, "sets 2"]:
        """In m/s, from that of the first set."""
        return np.cumsum(np.vstack([np.zeros(2), self.rotations]), axis=0)


def lead(old: Float[np.ndarray, "... 6"], new: Float[np.ndarray, "... 6"]) -> Float[np.ndarray, "..."]:
    """The seconds by which one state is ahead of another along the track."""
    return ((new - old)[..., :3] * old[..., 3:]).sum(axis=-1) / (old[..., 3:] ** 2).sum(axis=-1)

"""From the axes that a file names to one of jaxorb's frames."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from jaxorb._support.text_input import Source
from jaxorb.constants import GM_EARTH
from jaxorb.errors import InputError
from jaxorb.formats import fields
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import polar_motion
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.records.planned_burns import ORBITAL_AXES
from jaxorb.time import Epoch

_OF_DATE = ("MOD", "TOD", "TEME")
_SAME_TIME = 1e-6


class Axes:
    """A file's axes, and the `frame` that its states are read into.

    That is the same frame, with two exceptions. An of-date frame that is `frozen` at another time than the states'
    goes into GCRF, and the Earth-fixed frame without polar motion goes into ITRF.
    """

    def __init__(self, label: str, epochs: Epoch, frozen: Epoch | None = None) -> None:
        self.label = self.frame = fields.frame(label)
        self._rotation = np.eye(3)
        if self.label == fields.PSEUDO_FIXED:
            self.frame = "ITRF"
        elif self.label in _OF_DATE and frozen is not None and np.any(epochs != frozen):
            self.frame, self._rotation = "GCRF", transform_matrix(frozen, self.label, "GCRF")[:3, :3]

    def rotation(self, epochs: Epoch) -> Float[np.ndarray, "... 3 3"]:
        if self.label == fields.PSEUDO_FIXED:
            return polar_motion(epochs)
        return np.broadcast_to(self._rotation, (*epochs.shape, 3, 3))

    def states(self, epochs: Epoch, states: Float[np.ndarray, "n 6"]) -> Float[np.ndarray, "n 6"]:
        if self.label == self.frame:
            return states
        return (states.reshape(-1, 2, 3) @ self.rotation(epochs).mT).reshape(-1, 6)

    def covariance(
        self,
        matrices: Float[np.ndarray, "n 6 6"],
        epochs: Epoch,
        states: Float[np.ndarray, "n 6"],
        label: str | None = None,
        frozen: Epoch | None = None,
    ) -> Float[np.ndarray, "n 6 6"]:
        """From the axes of `label`, by default the file's, to `frame`, which the states are in already."""
        if label is not None and is_orbital(label):
            inertial = (transform_matrix(epochs, self.frame, "GCRF") @ states[..., None])[..., 0]
            change = transform_matrix(epochs, "GCRF", self.frame) @ _from_orbital(inertial, label.upper())
        else:
            same = label is None or (frozen is None and fields.frame(label) == self.label)
            axes = self if same else Axes(str(label), epochs, frozen)
            change = transform_matrix(epochs, axes.frame, self.frame) @ _for_states(axes.rotation(epochs))
        turned = change @ matrices @ change.mT
        return (turned + turned.mT) / 2


def is_orbital(label: str) -> bool:
    return label.upper().removesuffix("_INERTIAL").removesuffix("_ROTATING") in ORBITAL_AXES


def _for_states(rotation: Float[np.ndarray, "n 3 3"]) -> Float[np.ndarray, "n 6 6"]:
    return np.block([[rotation, np.zeros_like(rotation)], [np.zeros_like(rotation), rotation]])


def _from_orbital(states: Float[np.ndarray, "n 6"], label: str) -> Float[np.ndarray, "n 6 6"]:
    """The orbit's own axes are taken at an instant, so that their turning adds no velocity, unless named ROTATING."""
    kind, matrix = ORBITAL_AXES[label.partition("_")[0]]
    position, velocity = states[:, :3], states[:, 3:]
    momentum = np.cross(position, velocity)
    if not momentum.any(axis=1).all():
        raise InputError(f"the motion is along the radius, so there are no {label} axes.")
    if kind == "RTN":
        rows = rtn_rotation(states)
    else:
        rows = np.stack([velocity, momentum, np.cross(velocity, momentum)], axis=1)
        rows /= np.linalg.norm(rows, axis=2, keepdims=True)
    change = _for_states(rows.mT @ matrix)
    if label.endswith("_ROTATING"):
        radius, speed = (np.linalg.norm(vector, axis=1, keepdims=True) for vector in (position, velocity))
        spin = momentum * (radius**-2 if kind == "RTN" else GM_EARTH / (radius**3 * speed**2))
        change[:, 3:, :3] = np.cross(spin[:, :, None], change[:, :3, :3], axis=1)
    return change


def symmetric(values: Float[np.ndarray, "n 21"], upper: bool = False) -> Float[np.ndarray, "n 6 6"]:
    """Covariances from their lower or upper triangles, given row by row."""
    rows, columns = np.triu_indices(6) if upper else np.tril_indices(6)
    matrices = np.zeros((len(values), 6, 6))
    matrices[:, rows, columns] = matrices[:, columns, rows] = values
    return matrices


def check_covariances(source: Source, lines: Sequence[int | None], matrices: Float[np.ndarray, "n 6 6"]) -> None:
    wrong = ~(np.abs(matrices).max(axis=(1, 2)) < 1e90) | (np.diagonal(matrices, axis1=1, axis2=2) < 0).any(axis=1)
    if wrong.any():
        line = lines[int(np.argmax(wrong))]
        raise source.error(line, "the covariance has a variance that is negative or out of range.")


def rows_at(epochs: Epoch, times: Epoch) -> Int[np.ndarray, "times"]:
    """The row of `epochs` that each time is at, or -1."""
    t, wanted = epochs - epochs[0], times - epochs[0]
    order = np.argsort(t, kind="stable")
    rows = order[np.minimum(np.searchsorted(t[order], wanted - _SAME_TIME), len(t) - 1)]
    return np.where(np.abs(t[rows] - wanted) <= _SAME_TIME, rows, -1)


def report_unmatched(source: Source, count: int) -> None:
    if count:
        source.warn(None, f"left out {count} covariances that are at the time of no state.")

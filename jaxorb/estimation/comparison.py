"""A fit's prediction beside SGP4's, scored against element sets that neither has seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.estimation.result import Fit
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.records import ElementSet
from jaxorb.time import Epoch


class Comparison(NamedTuple):
    """Distances in metres from later sets, each at its own epoch, `days` after the fit's.

    `mahalanobis` is the fit's distance in units of its predicted covariance, to which a set's own error,
    as the residuals show it, is added.
    """

    days: Float[np.ndarray, "n"]
    fit: Float[np.ndarray, "n"]
    sgp4: Float[np.ndarray, "n"]
    mahalanobis: Float[np.ndarray, "n"]


def compare(fit: Fit, last: ElementSet, later: Sequence[ElementSet]) -> Comparison:
    """`last` is the newest set that the fit used, from which SGP4 predicts."""
    epochs = Epoch([elements.epoch for elements in later])
    truth = _own_states(later)
    prediction = fit.predict(epochs, "TEME")
    miss = np.asarray(prediction.states)[:, :3] - truth[:, :3]
    axes, variances = rtn_rotation(truth), (fit.residuals.rtn**2).sum(axis=0) / max(len(fit.residuals.rtn), 1)
    scatter = axes.mT @ (variances[:, None] * axes)
    scaled = np.linalg.solve(prediction.covariance[:, :3, :3] + scatter, miss[..., None])[..., 0]
    distances = np.linalg.norm(miss, axis=1), sgp4_errors(last, later), np.sqrt((miss * scaled).sum(axis=1))
    return Comparison((epochs - fit.epoch) / DAY, *distances)


def sgp4_errors(last: ElementSet, later: Sequence[ElementSet]) -> Float[np.ndarray, "n"]:
    """The distance in m from each later set, at its own epoch, to SGP4's prediction from `last`."""
    predicted = last.teme_states(Epoch([elements.epoch for elements in later]) - last.epoch)[0]
    return np.linalg.norm((predicted - _own_states(later))[:, :3], axis=1)


def _own_states(sets: Sequence[ElementSet]) -> Float[np.ndarray, "n 6"]:
    return np.array([elements.teme_states(np.zeros(1))[0][0] for elements in sets]).reshape(-1, 6)

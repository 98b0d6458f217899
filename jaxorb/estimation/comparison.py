"""A fit's prediction beside SGP4's, judged by element sets that neither has seen."""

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
    truth = np.array([elements.teme_states(np.zeros(1))[0][0] for elements in later]).reshape(-1, 6)
    prediction = fit.predict(epochs, "TEME")
    miss = np.asarray(prediction.states)[:, :3] - truth[:, :3]
    rival = last.teme_states(epochs - last.epoch)[0][:, :3] - truth[:, :3]
    axes = rtn_rotation(truth)
    scatter = axes.mT @ ((fit.residuals.rtn**2).mean(axis=0)[:, None] * axes)
    scaled = np.linalg.solve(prediction.covariance[:, :3, :3] + scatter, miss[..., None])[..., 0]
    ours, theirs = (np.linalg.norm(error, axis=1) for error in (miss, rival))
    return Comparison((epochs - fit.epoch) / DAY, ours, theirs, np.sqrt((miss * scaled).sum(axis=1)))

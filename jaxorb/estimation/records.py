"""The small records inside a fit."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.time import Epoch


class Parameter(NamedTuple):
    """One that is not `estimated` was held, or the data could not see it: it has its prior's value and sigma."""

    value: float
    sigma: float
    prior: float
    prior_sigma: float
    estimated: bool


class Residuals(NamedTuple):
    """Observed less fitted positions in metres: radial, along-track and cross-track."""

    epochs: Epoch
    rtn: Float[np.ndarray, "n 3"]

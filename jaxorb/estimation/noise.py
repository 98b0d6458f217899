"""How far observations can be trusted."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from jaxtyping import Float


class Noise(Protocol):
    def whiten(self, residuals: Float[Any, "n 3 ..."]) -> Float[Any, "rows ..."]:
        """A linear map after which the errors are independent and of unit variance."""


@dataclass(frozen=True)
class IndependentNoise:
    """A radial, an along-track and a cross-track standard deviation, in metres."""

    sigma: Float[np.ndarray, "3"]

    def whiten(self, residuals: Any) -> Any:
        rest = residuals.shape[2:]
        return (residuals / self.sigma.reshape(3, *(1,) * len(rest))).reshape(3 * len(residuals), *rest)

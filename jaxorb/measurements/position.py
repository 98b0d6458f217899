"""Positions from a table of states."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from jaxtyping import Array, Float, Int

from jaxorb._support.types import Numbers
from jaxorb.errors import InputError
from jaxorb.frames import transform_matrix
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.measurements.base import Arrays
from jaxorb.measurements.noise import Noise
from jaxorb.measurements.prior import Prior
from jaxorb.measurements.projected_positions import ProjectedPositions
from jaxorb.records import Ephemeris

RTN = ("radial", "along-track", "cross-track")

# A longer table is thinned evenly: its rows are far from independent.
_MOST_STATES = 2048
_PRIOR_SIGMA = 0.01  # m


class Positions(ProjectedPositions):
    """The positions of an ephemeris, in m along its own RTN axes. Its velocities only set those axes.

    Some producers apply the sub-daily terms of the Earth's orientation to their Earth-fixed orbits, some do not, and
    no file says which. So a fit estimates their share, "positions.subdaily_eop", which is 1 if they were applied.

    Args:
        tables: One table or several, in any frame. Where two share an epoch, as consecutive days do, the first is
            used. More than 2,048 states are thinned evenly.
        sigma: The error of a position in m, as one value or for R, T and N. By default a fit estimates one value.

    Raises:
        InputError: If there are no states, or `sigma` is not positive.
    """

    components = RTN

    def __init__(self, tables: Ephemeris | Sequence[Ephemeris], sigma: Numbers | None = None) -> None:
        tables = list(filter(len, [tables] if isinstance(tables, Ephemeris) else tables))
        if not tables:
            raise InputError("There are no states to take positions from.")
        origin = tables[0].epochs[0]
        t, rows = np.unique(np.concatenate([table.epochs - origin for table in tables]), return_index=True)
        stride = -(-len(t) // _MOST_STATES)
        thinned = slice((len(t) - 1) % stride, None, stride)
        states = np.concatenate([_in_gcrf(table, "IAU2006") for table in tables])[rows[thinned]]
        axes = rtn_rotation(states)[:, :, None]
        super().__init__(origin + t[thinned], np.zeros(1), states[:, None], axes, 1.0 if sigma is None else sigma)
        self._sigma_is_given = sigma is not None
        if any(table.frame == "ITRF" for table in tables):
            tidal = np.concatenate([_in_gcrf(table, "IERS2010") for table in tables])[rows[thinned]]
            self.inputs["subdaily"] = np.einsum("nac,nc->na", axes[:, :, 0], (tidal - states)[:, :3])
            self.parameters["subdaily_eop"] = Prior(1.0, 1.0)

    @staticmethod
    def predict(states: Float[Array, "m 6"], inputs: Arrays, parameters: Arrays) -> Float[Array, "k"]:
        """One computed position, less any sub-daily rotation that the observed one still holds."""
        computed = ProjectedPositions.predict(states, inputs, parameters)
        return computed - parameters["subdaily_eop"] * inputs["subdaily"] if "subdaily" in inputs else computed

    def noise(self, rows: Int[np.ndarray, "used"]) -> Noise:
        """White noise for the observations at `rows`, of the given `sigma` or else of an estimated one."""
        if self._sigma_is_given:
            return super().noise(rows)
        return _ModelErrorNoise(np.ones((1, 3 * len(rows))), np.ones(1), np.full(1, _PRIOR_SIGMA**2))


def _in_gcrf(table: Ephemeris, model: str) -> Float[np.ndarray, "n 6"]:
    return (transform_matrix(table.epochs, table.frame, "GCRF", model=model) @ table.states[..., None])[..., 0]


class _ModelErrorNoise(Noise):
    """The residuals of a precise orbit are mostly the force model's error, which changes slowly from row to row."""

    def inflated(self, residuals: Float[np.ndarray, "n 3"]) -> Self:
        lag_one = np.clip((residuals[1:] * residuals[:-1]).sum() / (residuals**2).sum().clip(1e-30), 0, 1)
        correlation_length = min((1 + lag_one) / (1 - lag_one).clip(1e-9), max(len(residuals) / 10, 1))
        return replace(self, variances=self.variances * correlation_length)

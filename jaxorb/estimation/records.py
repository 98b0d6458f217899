"""The small records inside a fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.errors import InputError, choose
from jaxorb.estimation.observations import Observations
from jaxorb.time import Epoch


class Parameter(NamedTuple):
    """One parameter of a fit, in SI units, or inverse Earth radii for B*.

    Attributes:
        value: The estimate.
        sigma: Its standard deviation.
        prior: The a priori value.
        prior_sigma: The a priori standard deviation, which is infinite where there was no prior.
        estimated: False if it was held fixed or is not observable. It then has its prior's value and sigma.
    """

    value: float
    sigma: float
    prior: float
    prior_sigma: float
    estimated: bool


class Parameters(dict[str, Parameter]):
    """By canonical name. Another spelling finds the same parameter."""

    def __missing__(self, name: str) -> Parameter:
        try:
            return self[choose("parameter", str(name).replace("*", "star"), self)]
        except InputError:
            raise KeyError(name) from None


class FittedBurn(NamedTuple):
    """A manoeuvre as a fit estimates it from the element sets on its two sides. It may be several burns.

    Attributes:
        epoch: When the orbits before and after it were together, or else the middle of the gap in which it shows.
        epoch_sigma: The standard deviation of that time, in s.
        along_track: The Δv along the track, in m/s, as for a near-circular orbit.
        along_track_sigma: Its standard deviation.
        cross_track: The size of the Δv across the track, in m/s.
        cross_track_sigma: Its standard deviation.
    """

    epoch: Epoch
    epoch_sigma: float
    along_track: float
    along_track_sigma: float
    cross_track: float
    cross_track_sigma: float


class Residuals(NamedTuple):
    """Observed minus fitted positions.

    Attributes:
        epochs: The time of each.
        rtn: Their radial, along-track and cross-track components, in m.
    """

    epochs: Epoch
    rtn: Float[np.ndarray, "n 3"]


class MeasurementResiduals(NamedTuple):
    """The post-fit residuals of one measurement, without its outliers.

    Attributes:
        epochs: The time of each observation.
        values: Observed minus computed, in `units`.
        units: The measurement's units.
        components: The name of each column of `values`.
        parameters: The names of the measurement's own parameters in the fit.
    """

    epochs: Epoch
    values: Float[np.ndarray, "n k"]
    units: str
    components: tuple[str, ...]
    parameters: tuple[str, ...]

    @property
    def rms(self) -> Float[np.ndarray, "k"]:
        """The root mean square of each component, in `units`."""
        return np.sqrt(np.mean(self.values**2, axis=0))


def measurement_residuals(
    one: Observations, values: Float[np.ndarray, "n k"], labels: Sequence[str]
) -> MeasurementResiduals:
    """`labels` names every unknown."""
    count, components = values.shape[1], tuple(one.components)
    if len(components) != count:
        components = ("",) if count == 1 else tuple(map(str, range(1, count + 1)))
    own = tuple(labels[column] for columns in one.columns.values() for column in columns.flat)
    return MeasurementResiduals(one.measurement.epochs[one.rows], values, one.measurement.units, components, own)

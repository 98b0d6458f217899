"""A fitted orbit."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxorb.estimation.model import OrbitModel
from jaxorb.forces import Force, Spacecraft
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.propagation import Propagator, Trajectory
from jaxorb.time import Epoch, EpochLike

FIT_RTOL = 1e-12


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


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prediction(Trajectory):
    """A trajectory with the covariance of each state, in the same frame."""

    covariance: Float[np.ndarray, "times 6 6"]


@dataclass(frozen=True, eq=False)
class Fit:
    """The GCRF `state` at `epoch`, the last of the data, with the fitted `forces` and `craft`.

    `covariance` is of the state and then the parameters, in the order of `labels`. `records` counts the
    element sets or states used, and `notes` say what was assumed or left out.
    """

    object: str
    name: str
    start: Epoch
    epoch: Epoch
    state: Float[np.ndarray, "6"]
    parameters: dict[str, Parameter]
    covariance: Float[np.ndarray, "n n"] = field(repr=False)
    forces: tuple[Force, ...] = field(repr=False)
    craft: Spacecraft = field(repr=False)
    residuals: Residuals = field(repr=False)
    records: int
    iterations: int
    notes: tuple[str, ...]

    @property
    def rms(self) -> float:
        """The 3D root mean square of the residuals, in metres."""
        return float(np.sqrt((self.residuals.rtn**2).sum(axis=1).mean()))

    @property
    def labels(self) -> tuple[str, ...]:
        return ("x", "y", "z", "vx", "vy", "vz", *self.parameters)

    @property
    def correlation(self) -> Float[np.ndarray, "n n"]:
        sigma = np.sqrt(np.diag(self.covariance)).clip(1e-150)
        return self.covariance / np.outer(sigma, sigma)

    @property
    def cd_area_over_mass(self) -> float:
        """B* as C_D·A/m, in m²/kg."""
        return float(self.craft.cd * self.craft.area / self.craft.mass)

    @property
    def cr_area_over_mass(self) -> float:
        """C_R·A/m in m²/kg, which is what the data see, whatever area and mass were assumed."""
        return float(self.craft.cr * self.craft.area / self.craft.mass)

    def predict(self, times: EpochLike, frame: str = "GCRF") -> Prediction:
        """The states at any times, with their covariance. After a re-entry they are NaN: see `status`."""
        t = np.atleast_1d(Epoch(times) - self.epoch)
        propagator = Propagator(self.forces, self.epoch, (t.min(initial=0.0), t.max(initial=0.0)), FIT_RTOL)
        unknowns = np.array([*self.state, *(parameter.value for parameter in self.parameters.values())])
        run, jacobian = OrbitModel(propagator, self.craft, tuple(self.parameters)).linearised(unknowns, t)
        turn = transform_matrix(self.epoch + t, "GCRF", frame)
        states, jacobian = (turn @ np.asarray(run.states)[..., None])[..., 0], turn @ jacobian
        trajectory = Trajectory.of(self.epoch, t, states, frame_name(frame), run.status, float(run.end_time))
        return Prediction(**vars(trajectory), covariance=jacobian @ self.covariance @ jacobian.mT)

"""A fitted orbit."""

import os
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxorb._support.text_input import Source
from jaxorb.errors import InputError
from jaxorb.estimation import storage
from jaxorb.estimation.mean_elements import fit_element_set
from jaxorb.estimation.model import OrbitModel
from jaxorb.estimation.records import Parameter, Residuals
from jaxorb.forces import Force, Spacecraft
from jaxorb.formats.output import write_text
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.propagation import Propagator, Trajectory
from jaxorb.records import ElementSet, Ephemeris
from jaxorb.time import Epoch, EpochLike, duration

_STATES_FOR_AN_ELEMENT_SET = 997


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prediction(Trajectory):
    """A trajectory with the covariance of each state, in the same frame."""

    covariance: Float[np.ndarray, "times 6 6"]


@dataclass(frozen=True, eq=False)
class Fit:
    """The GCRF `state` at `epoch`, the last of the data, with the fitted `forces` and `craft`.

    `covariance` is of the state and then the parameters, in the order of `labels`. `records` counts the
    element sets or states used, `manoeuvres` has the time and size in m/s of those that cut the window
    short, and `notes` say what was assumed or left out.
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
    rtol: float = field(repr=False)
    residuals: Residuals = field(repr=False)
    records: int
    iterations: int
    manoeuvres: tuple[tuple[Epoch, float], ...]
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
        propagator = Propagator(self.forces, self.epoch, (t.min(initial=0.0), t.max(initial=0.0)), self.rtol)
        unknowns = np.array([*self.state, *(parameter.value for parameter in self.parameters.values())])
        run, jacobian = OrbitModel(propagator, self.craft, tuple(self.parameters)).linearised(unknowns, t)
        turn = transform_matrix(self.epoch + t, "GCRF", frame)
        states, jacobian = (turn @ np.asarray(run.states)[..., None])[..., 0], turn @ jacobian
        trajectory = Trajectory.of(self.epoch, t, states, frame_name(frame), run.status, float(run.end_time))
        return Prediction(**vars(trajectory), covariance=jacobian @ self.covariance @ jacobian.mT)

    def ephemeris(self, times: EpochLike, frame: str = "GCRF") -> Ephemeris:
        """The prediction as a table that `write` takes, up to any re-entry."""
        prediction = self.predict(times, frame)
        reached = np.isfinite(prediction.states[:, 0])
        states, covariance = np.asarray(prediction.states)[reached], prediction.covariance[reached]
        return Ephemeris(prediction.epochs[reached], states, frame, self.name, self.object, covariance)

    def element_set(self, span: Any = "3d", designator: str = "") -> tuple[ElementSet, float]:
        """SGP4 elements fitted to the prediction over a span, and the RMS in metres by which they miss it."""
        if not duration(span):
            raise InputError("An element set is fitted over a span, which cannot be zero.")
        times = self.epoch + np.linspace(0, duration(span), _STATES_FOR_AN_ELEMENT_SET)
        return fit_element_set(
            self.ephemeris(times), int(self.object) if self.object.isdecimal() else 99999, designator
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(path, storage.to_text(self))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Fit":
        return Fit(**storage.fields(Source.load(path)))

"""A fitted orbit."""

import math
import os
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter

import jax
import numpy as np
from jaxtyping import Float

from jaxorb._backend.chunks import in_chunks
from jaxorb._support.output import write_text
from jaxorb._support.text_input import Source
from jaxorb._support.units import converts
from jaxorb.errors import InputError
from jaxorb.estimation import defaults, storage
from jaxorb.estimation.mean_elements import fit_element_set
from jaxorb.estimation.model import state_jacobian
from jaxorb.estimation.records import FittedBurn, MeasurementResiduals, Parameter, Residuals
from jaxorb.estimation.reentry import Reentry, checked_reach, predict_reentry
from jaxorb.forces import Force, Spacecraft
from jaxorb.frames import transform_matrix
from jaxorb.frames.rotations import frame_name
from jaxorb.integrate import Status
from jaxorb.propagation import ParameterSet, Propagator, Trajectory
from jaxorb.propagation.process_noise import Quadrature
from jaxorb.records import ElementSet, Ephemeris
from jaxorb.time import DurationLike, Epoch, EpochLike, duration
from jaxorb.time.arguments import as_duration, as_epoch

_STATES_FOR_AN_ELEMENT_SET = 997


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prediction(Trajectory):
    """A trajectory with the covariance of each state.

    Attributes:
        covariance: In the frame of the states, from m and m/s.
    """

    covariance: Float[np.ndarray, "times 6 6"]


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted orbit. A `Propagator` of its `forces` and `epoch`, given its `state` and `craft`, flies it.

    Attributes:
        object: The object's id.
        name: The object's name.
        start: The time of the first observation.
        epoch: The time of the last observation.
        state: The GCRF position and velocity at the epoch, in m and m/s.
        parameters: The orbit's parameters and then the measurements' own, by canonical name.
        covariance: Of the state and the parameters, in the order of `labels`.
        forces: The forces, with their fitted values and the space weather that they were fitted with.
        craft: The spacecraft, with its fitted values.
        rtol: The integrator's relative tolerance.
        residuals: The RTN residuals of positions and element sets. Other measurements have none.
        records: The number of observations used: element sets, states or others.
        iterations: The number of the solver's iterations.
        manoeuvres: The time and the Δv in m/s of each manoeuvre that was detected in the window.
        notes: What was assumed or left out, and any conflict between the data and the priors.
        measurement_residuals: The residuals of each measurement in its own units, by its name.
        burns: The manoeuvres that were fitted, with their errors. The `forces` do not undo them: before the last one,
            a prediction is of the later orbit, and there are no `residuals` of position.
        rejected: The residuals of the tracking data that were left out as outliers, by the measurement's name.
        process_noise: The density of a white acceleration along R, T and N in m²/s³, which `predict` adds outside
            the arc. It is the filter's, or for a batch fit of tracking data the drift of its empirical accelerations.
        filtered: The filter's states and covariances at the observations, each from the data up to its time.
        smoothed: The smoother's, each from all the data. Both are None after a batch fit.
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
    measurement_residuals: dict[str, MeasurementResiduals] = field(default_factory=dict, repr=False)
    burns: tuple[FittedBurn, ...] = ()
    rejected: dict[str, MeasurementResiduals] = field(default_factory=dict, repr=False)
    process_noise: tuple[float, ...] = field(default=(0.0, 0.0, 0.0), repr=False)
    filtered: Ephemeris | None = field(default=None, repr=False)
    smoothed: Ephemeris | None = field(default=None, repr=False)

    @property
    def rms(self) -> float:
        """The 3D root mean square of the position `residuals` in m, or NaN if there are none."""
        return float(np.sqrt((self.residuals.rtn**2).sum(axis=1).mean())) if len(self.residuals.rtn) else math.nan

    @property
    def labels(self) -> tuple[str, ...]:
        """The name of each row of the covariance."""
        return ("x", "y", "z", "vx", "vy", "vz", *self.parameters)

    @property
    def orbit_parameters(self) -> tuple[str, ...]:
        """The names of the spacecraft's and the forces' parameters, without the measurements' own."""
        every = *self.measurement_residuals.values(), *self.rejected.values()
        own = {name for series in every for name in series.parameters}
        return tuple(name for name in self.parameters if name not in own)

    @property
    def orbit_covariance(self) -> Float[np.ndarray, "orbit orbit"]:
        """The covariance of the state and the `orbit_parameters`."""
        size = 6 + len(self.orbit_parameters)
        return self.covariance[:size, :size]

    @property
    def correlation(self) -> Float[np.ndarray, "n n"]:
        """The correlation matrix, in the order of `labels`."""
        sigma = np.sqrt(np.diag(self.covariance)).clip(1e-150)
        return self.covariance / np.outer(sigma, sigma)

    @property
    def cd_area_over_mass(self) -> float:
        """B* as C_D·A/m, in m²/kg."""
        return float(self.craft.cd * self.craft.area / self.craft.mass)

    @property
    def cr_area_over_mass(self) -> float:
        """C_R·A/m in m²/kg, which is what the data determine, whatever area and mass were assumed."""
        return float(self.craft.cr * self.craft.area / self.craft.mass)

    @converts(times=as_epoch)
    def predict(self, times: EpochLike, frame: str = "GCRF") -> Prediction:
        """Propagate the orbit and its covariance.

        Args:
            times: Dates before or after the epoch, in any order.
            frame: The frame of the result.

        Returns:
            The states in m and m/s, with their covariance. After a re-entry they are NaN, and `status` says so.

        Warns:
            JaxorbWarning: If the installed space weather has changed enough to call for a new fit.
        """
        t, names = np.atleast_1d(Epoch(times) - self.epoch), self.orbit_parameters
        propagator = Propagator(self.forces, self.epoch, (t.min(initial=0.0), t.max(initial=0.0)), self.rtol)
        approximate = defaults.has_approximate_partials(self.state, self.rtol)
        fly = partial(propagator.partials, self.state, craft=self.craft, wrt=names, approximate=approximate)
        run, rotation = fly(t), transform_matrix(self.epoch + t, "GCRF", frame)
        states = (rotation @ np.asarray(run.states)[..., None])[..., 0]
        jacobian = rotation @ state_jacobian(run, ParameterSet.of(self.forces, self.craft), names)
        covariance = jacobian @ self.orbit_covariance @ jacobian.mT
        # Within the arc, the observations have already shown what the noise did.
        start = float(self.start - self.epoch)
        if any(self.process_noise) and (outside := (t > 0) | (t < start)).any():
            grid = Quadrature.of(np.append(t * outside, start * (t.min() < start)), self.state, self.forces)
            density = grid.outside_arc(start, self.process_noise)
            flown, stm = in_chunks(lambda nodes: attrgetter("states", "stm")(fly(nodes)), grid.nodes)
            noise = jacobian[..., :6] @ grid.roots(flown, stm, density)[:-1]
            covariance += noise @ noise.mT
        trajectory = Trajectory.of(
            self.epoch, t, states, frame_name(frame), Status(int(run.status)), float(run.end_time)
        )
        return Prediction(**vars(trajectory), covariance=covariance)

    @converts(times=as_epoch)
    def ephemeris(self, times: EpochLike, frame: str = "GCRF") -> Ephemeris:
        """Predict, as a table that `write` takes.

        Args:
            times: Dates before or after the epoch.
            frame: The frame of the table.

        Returns:
            The states in m and m/s with their covariance, up to any re-entry.
        """
        return tabulated(self, self.predict(times, frame))

    @converts(span=as_duration)
    def element_set(self, span: DurationLike = "3d", designator: str = "") -> tuple[ElementSet, float]:
        """Fit SGP4 elements to the prediction.

        Args:
            span: How much of the prediction to fit, from the epoch: seconds, or text such as "3d".
            designator: The international designator to put in the set.

        Returns:
            The element set at the epoch, and the RMS in m by which SGP4 misses the prediction.

        Raises:
            FitError: If SGP4 cannot describe the orbit.
        """
        if not duration(span):
            raise InputError("An element set is fitted over a span, which cannot be zero.")
        times = self.epoch + np.linspace(0, duration(span), _STATES_FOR_AN_ELEMENT_SET)
        return fit_element_set(
            self.ephemeris(times), int(self.object) if self.object.isdecimal() else 99999, designator
        )

    @converts(within=as_duration)
    def reentry(self, within: DurationLike = "365d") -> Reentry | None:
        """Predict when the object comes down through 80 km, if it does not manoeuvre.

        Args:
            within: How far to look, from the epoch: seconds, or text such as "90d".

        Returns:
            The time and its 95% window, or None if the best estimate outlives `within`.

        Raises:
            PropagationError: If the orbit cannot be followed so far.
        """
        return predict_reentry(self, checked_reach(within))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON.

        Args:
            path: The file, which is written whole or not at all.

        Raises:
            InputError: If one of the forces is the user's own, or the file cannot be written.
        """
        write_text(path, storage.to_text(self))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Fit":
        """Read a saved fit, of this version or an earlier one.

        Args:
            path: A file that `save` wrote.

        Returns:
            The fit.

        Raises:
            FileFormatError: If the file is not a saved fit, or is damaged.

        Warns:
            JaxorbWarning: If the installed space weather has changed enough to call for a new fit.
        """
        return Fit(**storage.fields(Source.load(path)))


def tabulated(fit: Fit, prediction: Prediction, count: int | None = None) -> Ephemeris:
    """Those of the first `count` states of a fit's prediction that were reached."""
    reached = np.flatnonzero(np.isfinite(prediction.states[:count, 0]))
    states, covariance = np.asarray(prediction.states)[reached], prediction.covariance[reached]
    return Ephemeris(prediction.epochs[reached], states, prediction.frame, fit.name, fit.object, covariance)

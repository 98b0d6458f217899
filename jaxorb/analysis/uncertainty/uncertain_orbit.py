"""An orbit with a covariance, carried forward by the linear theory or by Monte Carlo."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxorb._support.numbers import as_count, as_float
from jaxorb._support.units import NOISE_DENSITY, converts
from jaxorb.analysis.uncertainty import sampling
from jaxorb.analysis.uncertainty.dispersion import LinearSpread, SampledSpread, sample_covariance
from jaxorb.errors import InputError, JaxorbWarning, choose
from jaxorb.estimation import Fit
from jaxorb.forces import Spacecraft
from jaxorb.forces.parameter_kinds import kind_of
from jaxorb.frames.rtn import rtn_state_rotation
from jaxorb.integrate import Status
from jaxorb.propagation import ParameterSet, Propagator, Trajectory
from jaxorb.propagation.arguments import checked_states, inside_span
from jaxorb.propagation.parameter_set import ParameterIndex
from jaxorb.propagation.process_noise import Quadrature, checked_density
from jaxorb.time import SpanLike, Times
from jaxorb.time.arguments import as_seconds

# A correlation matrix copied from a file is off by about this much.
_ROUNDING = 1e-5
# A state takes 48 bytes, and a run holds a few copies of them all.
_MOST_SAMPLES, _MOST_STATES = 1_000_000, 50_000_000


class UncertainOrbit:
    """An orbit with a covariance, to propagate linearly or by Monte Carlo.

    Parameters are named as in `ParameterSet`. Where B* is uncertain together with the mass or the area, drag follows B*
    alone.

    Args:
        propagator: The forces, the epoch and the span.
        state: The GCRF position and velocity at the epoch, in m and m/s.
        covariance: Of the state and then the `parameters`, in SI units and inverse Earth radii for B*.
        craft: Mass, area, C_D and C_R. The default is 1,000 kg and 10 m².
        consider: The standard deviations of other parameters, each constant in time and independent of the rest, such
            as {"cd": 0.2, "drag.f107_offset": 15}.
        parameters: The names of the covariance's rows after the first six.
        frame: The axes of the covariance's state rows: "GCRF" or "RTN".

    Raises:
        InputError: If the covariance is not symmetric and positive semi-definite, or a parameter is unknown or named
            twice.
    """

    def __init__(
        self,
        propagator: Propagator,
        state: Float[ArrayLike, "6"],
        covariance: Float[ArrayLike, "n n"],
        craft: Spacecraft | None = None,
        *,
        consider: Mapping[str, float] | None = None,
        parameters: Sequence[str] = (),
        frame: str = "GCRF",
    ) -> None:
        self.propagator, self.craft = propagator, craft or Spacecraft()
        self.state, consider = np.asarray(checked_states(state, (1,), "state")), consider or {}
        self._parameters = ParameterSet.of(propagator.forces, self.craft)
        self._names = _checked_names([*parameters, *consider], self._parameters)
        self._mean = np.append(self.state, self._parameters.to_vector(self._names))
        self._given = given = 6 + len(parameters)
        self._root = np.diag(
            [0.0] * given + list(map(_checked_sigma, self._names[len(parameters) :], consider.values()))
        )
        self._root[:given, :given] = _square_root(covariance, given)
        if choose("frame for a covariance", frame, ("GCRF", "RTN")) == "RTN":
            self._root[:6] = rtn_state_rotation(self.state).T @ self._root[:6]
        # A fit's process noise, which acts only after the epoch and before the start of its arc.
        self._fit_noise, self._arc_start = np.zeros(3), 0.0

    @staticmethod
    def from_fit(fit: Fit, span: SpanLike, *, consider: Mapping[str, float] | None = None) -> "UncertainOrbit":
        """Take a fit's state and forces, with the covariance of the state and the orbit's parameters.

        The fit's process noise, if it has any, acts outside its arc as in `Fit.predict`.

        Args:
            fit: The fitted orbit.
            span: The times that will be asked for, from the fit's epoch: one duration such as "7d", or both ends.
            consider: The standard deviations of parameters that were not fitted.

        Returns:
            The orbit at the fit's epoch.
        """
        propagator = Propagator(fit.forces, fit.epoch, span, fit.rtol)
        orbit = UncertainOrbit(
            propagator,
            fit.state,
            fit.orbit_covariance,
            fit.craft,
            consider=consider,
            parameters=list(fit.orbit_parameters),
        )
        orbit._fit_noise, orbit._arc_start = np.array(fit.process_noise), float(fit.start - fit.epoch)
        return orbit

    @converts(process_noise=NOISE_DENSITY)
    def linear(self, t: Times, *, process_noise: Float[ArrayLike, "..."] | Sequence[float] = 0.0) -> LinearSpread:
        """Propagate the covariance through the variational equations.

        Args:
            t: Output times within the span: seconds from the epoch, durations or dates.
            process_noise: The power spectral density of a white acceleration in m²/s³: one value, or one for each of R,
                T and N. Unless it is zero, it takes the place of a fit's own.

        Returns:
            The covariance at each time and its budget by source, which are NaN after a re-entry.

        Raises:
            PropagationError: If the nominal orbit fails other than by re-entry.
        """
        times, density = self._times(t), checked_density(process_noise)
        density, start = (density, 0.0) if density.any() else (self._fit_noise, max(self._arc_start, times.min()))
        grid = Quadrature.of(np.append(times, start), self.state, self.propagator.forces) if density.any() else None
        count = len(times)
        run = self.propagator.partials(
            self.state, times if grid is None else np.append(times, grid.nodes), self.craft, self._names
        )
        jacobian = np.asarray(run.stm)
        if self._names:
            jacobian = np.concatenate([jacobian, self._parameters.jacobian(self._names, run.sensitivity)], axis=-1)
        states = np.asarray(_ok_or_reentered(run).states)

        mapped = jacobian[:count] @ self._root
        roots = {"initial covariance": mapped[..., : self._given]}
        roots |= {self._names[row - 6]: mapped[..., [row]] for row in range(self._given, len(self._mean))}
        if grid is not None:
            noise = grid.roots(states[count:], jacobian[count:, :, :6], grid.outside_arc(start, density))[:count]
            roots["process noise"] = jacobian[:count, :, :6] @ noise
        axes = rtn_state_rotation(states[:count])[:, :3]
        budget = {source: np.linalg.norm(axes @ root, axis=-1) for source, root in roots.items()}
        whole = np.concatenate(list(roots.values()), axis=-1)
        plain = Trajectory(**{key: value for key, value in vars(run).items() if key not in ("stm", "sensitivity")})
        return LinearSpread(replace(plain, t=run.t[:count], states=states[:count]), whole @ whole.mT, budget)  # type: ignore[arg-type]

    def monte_carlo(self, t: Times, samples: int = 1000, *, seed: int | None = 0) -> SampledSpread:
        """Draw the state and the parameters, and propagate every sample.

        Args:
            t: Output times within the span: seconds from the epoch, durations or dates.
            samples: How many to draw, from 2 to a million, and at most 50 million states over all the times.
            seed: Of the random numbers. None gives new samples each time.

        Returns:
            The samples and their covariance. A sample is NaN after it fails or re-enters.

        Raises:
            InputError: If there are too many samples.
            PropagationError: If the nominal orbit fails other than by re-entry.

        Warns:
            JaxorbWarning: If the orbit is that of a fit with process noise, which the samples lack.
        """
        times = self._times(t)
        samples = as_count(samples, "The number of samples", 2, _MOST_SAMPLES)
        if samples * len(times) > _MOST_STATES:
            raise InputError(
                f"{samples:,} samples at {len(times):,} times are more than the limit of {_MOST_STATES:,} states. "
                "Ask for fewer times, or make several runs with different seeds."
            )
        seed = None if seed is None else as_count(seed, "seed", 0, 2**128)
        if self._fit_noise.any():
            message = "The samples lack the fit's process noise, so their spread is too small. `linear` includes it."
            warnings.warn(message, JaxorbWarning, stacklevel=2)
        states, values = sampling.draw(self._mean, self._root, self._names, samples, seed)
        # The nominal orbit rides in the batch, which saves compiling a program for it alone.
        with_nominal = {name: np.append(mean, values[name]) for name, mean in zip(values, self._mean[6:], strict=True)}
        batch = sampling.run(self.propagator, np.vstack([self.state, states]), times, self.craft, with_nominal)
        nominal, runs = _ok_or_reentered(_members(batch, 0)), _members(batch, slice(1, None))
        if (failed := ~np.isin(runs.status, (Status.OK, Status.REENTRY))).any():
            reason = Status(int(np.asarray(runs.status)[failed][0])).reason
            message = f"{failed.sum()} of {samples} samples failed, and are NaN from then on. In the first, {reason}"
            warnings.warn(message, JaxorbWarning, stacklevel=2)
        return SampledSpread(nominal, sample_covariance(np.asarray(runs.states)), runs, states, values)

    def _times(self, t: Times) -> Float[np.ndarray, "times"]:
        times = np.atleast_1d(as_float(as_seconds(t, "t", self.propagator.epoch), name="t"))
        if times.ndim != 1 or not times.size:
            raise InputError(f"t is a list of seconds from the epoch, not an array of shape {times.shape}.")
        inside_span(times, self.propagator.span)
        return times


def _members(batch: Trajectory, which: int | slice) -> Trajectory:
    fields = {key: vars(batch)[key] for key in ("states", "end_time", "steps", "_code")}
    return replace(batch, **jax.tree.map(lambda field: np.asarray(field)[which], fields))


def _ok_or_reentered(run: Trajectory) -> Trajectory:
    return run if run.status == Status.REENTRY else run.require_ok()


def _checked_names(names: Sequence[str], parameters: ParameterSet) -> tuple[str, ...]:
    """The canonical names, which must each be one number, and all different numbers."""
    canonical: dict[ParameterIndex, str] = {}
    for name in names:
        index = parameters.index(name)
        if index.shape:
            first = parameters.labels([name])[0]
            raise InputError(f"{name} holds {index.size} numbers. Name each that is uncertain, as in {first}.")
        if index in canonical:
            raise InputError(
                f"{name} is uncertain twice over: the covariance or `consider` has {canonical[index]} already."
            )
        canonical[index] = parameters.canonical(name)
    return tuple(canonical.values())


def _checked_sigma(name: str, sigma: float) -> float:
    value = as_float(sigma, kind_of(name), f"The standard deviation of {name}")
    if np.ndim(value) or not 0 <= value < np.inf:
        raise InputError(f"The standard deviation of {name} must be one finite number, not negative: not {sigma!r}.")
    return float(value)


def _square_root(covariance: Float[ArrayLike, "n n"], size: int) -> Float[np.ndarray, "size size"]:
    """By way of the correlations, so that units do not matter. Unlike Cholesky's, it exists for a singular matrix."""
    matrix = as_float(covariance, name="covariance")
    if np.shape(matrix) != (size, size):
        raise InputError(
            f"The covariance must be {size}x{size}, for the state and {size - 6} `parameters`, not {np.shape(matrix)}."
        )
    if not np.isfinite(matrix).all() or (np.diag(matrix) < 0).any():
        raise InputError("The covariance must be finite, with no negative variance.")
    sigma = np.sqrt(np.diag(matrix))
    correlation = matrix / np.outer(sigma, sigma).clip(1e-150)
    values, vectors = np.linalg.eigh(correlation)
    if np.abs(correlation - correlation.T).max() > _ROUNDING or values[0] < -_ROUNDING:
        raise InputError("The covariance must be symmetric and positive semi-definite.")
    return sigma[:, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T

"""How uncertain an orbit is at each time: by the linear theory, or as a cloud of samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from jaxtyping import Float

from jaxorb._support.units import NUMBER, converts
from jaxorb.errors import InputError
from jaxorb.frames.rtn import rtn_rotation, rtn_state_rotation
from jaxorb.propagation import Trajectory

# An ellipsoid whose variances differ by more than this is flat, as far as float64 can tell.
_FLAT = 1e-14


@dataclass(frozen=True, eq=False)
class Spread:
    """An orbit's uncertainty at some times.

    Attributes:
        nominal: The trajectory of the nominal state and parameters.
        covariance: The GCRF covariance at each of its times, in m and m/s, shaped (times, 6, 6).
    """

    nominal: Trajectory = field(repr=False)
    covariance: Float[np.ndarray, "times 6 6"] = field(repr=False)

    @property
    def t(self) -> Float[np.ndarray, "times"]:
        """Seconds from the epoch."""
        return np.asarray(self.nominal.t)

    @cached_property
    def rtn_covariance(self) -> Float[np.ndarray, "times 6 6"]:
        """The covariance on the nominal orbit's RTN axes, shaped (times, 6, 6). The velocities stay inertial."""
        rotation = rtn_state_rotation(np.asarray(self.nominal.states))
        return rotation @ self.covariance @ rotation.mT

    @property
    def sigma(self) -> Float[np.ndarray, "times 3"]:
        """The radial, along-track and cross-track standard deviations of the position, in metres."""
        return np.sqrt(np.diagonal(self.rtn_covariance, axis1=1, axis2=2)[:, :3].clip(0))


@dataclass(frozen=True, eq=False)
class LinearSpread(Spread):
    """The result of linear covariance propagation.

    Attributes:
        budget: Each source's contribution to `sigma`, in metres, shaped (times, 3). They add in quadrature.
    """

    budget: dict[str, Float[np.ndarray, "times 3"]] = field(repr=False)


@dataclass(frozen=True, eq=False)
class SampledSpread(Spread):
    """The result of a Monte Carlo run.

    `covariance` is about the samples' own mean, and is of those that are still in orbit.

    Attributes:
        samples: The samples' trajectories, as a batch.
        initial_states: The GCRF states that were drawn, in m and m/s, shaped (samples, 6).
        parameters: The values that were drawn of each parameter, by its canonical name.
    """

    samples: Trajectory = field(repr=False)
    initial_states: Float[np.ndarray, "samples 6"] = field(repr=False)
    parameters: dict[str, Float[np.ndarray, "samples"]] = field(repr=False)

    def offsets(self, curved: bool = False) -> Float[np.ndarray, "samples times 3"]:
        """Each sample's position relative to the nominal one.

        Args:
            curved: Use curvilinear coordinates: the difference in radius, and arcs along and across the track, up to
                half a revolution.

        Returns:
            Metres along R, T and N, shaped (samples, times, 3).
        """
        nominal = np.asarray(self.nominal.states)
        radius, gap = np.linalg.norm(nominal[:, :3], axis=1), np.asarray(self.samples.states)[..., :3] - nominal[:, :3]
        straight = np.einsum("tij,ntj->nti", rtn_rotation(nominal), gap)
        if not curved:
            return straight
        up, along, across = straight[..., 0] + radius, straight[..., 1], straight[..., 2]
        level = np.hypot(up, along)
        arcs = radius * np.arctan2(along, up), radius * np.arctan2(across, level)
        return np.stack([np.hypot(level, across) - radius, *arcs], axis=-1)

    @converts(probability=NUMBER)
    def coverage(
        self, linear: LinearSpread, probability: float = 0.95, curved: bool = False
    ) -> Float[np.ndarray, "times"]:
        """The fraction of the samples inside the linear covariance's position ellipsoid.

        Args:
            linear: The linear result, for the same epoch and times.
            probability: The probability that the ellipsoid should hold, between 0 and 1.
            curved: Measure the samples in curvilinear coordinates, as in `offsets`.

        Returns:
            A fraction at each time. It stays near `probability` while the linear covariance holds, and is NaN where the
            ellipsoid is degenerate.

        Raises:
            InputError: If the probability is out of range, or the epochs or times differ.
        """
        from scipy.special import chdtri

        if not 0 < probability < 1:
            raise InputError(f"A probability lies between 0 and 1, unlike {probability}.")
        if not np.array_equal(linear.t, self.t) or linear.nominal.epoch - self.nominal.epoch != 0:
            raise InputError("The linear covariance and the samples must have the same epoch and times.")
        variances, axes = np.linalg.eigh(np.nan_to_num(linear.rtn_covariance[:, :3, :3]))
        solid = variances[:, 0] > _FLAT * variances[:, 2]
        squares = np.einsum("tij,nti->ntj", axes, self.offsets(curved)) ** 2 / np.where(solid[:, None], variances, 1)
        return np.where(solid, (squares.sum(axis=-1) <= chdtri(3, 1 - probability)).mean(axis=0), np.nan)

    @property
    def reentry_times(self) -> Float[np.ndarray, "samples"]:
        """When each sample reached the ground, in seconds from the epoch: infinite if not by the last time."""
        return np.where(self.samples.ok, np.inf, self.samples.reentry_time)

    @converts(shares=NUMBER)
    def reentry_quantiles(
        self, shares: float | Sequence[float] | np.ndarray = (0.025, 0.5, 0.975)
    ) -> Float[np.ndarray, "..."]:
        """The times by which given fractions of the samples have re-entered.

        Args:
            shares: Fractions of the samples, from 0 to 1.

        Returns:
            Seconds from the epoch, in the shape of `shares`: infinite if that is after the last time.
        """
        if not np.all((np.asarray(shares) >= 0) & (np.asarray(shares) <= 1)):
            raise InputError(f"Shares of the samples lie from 0 to 1, unlike {shares}.")
        return np.quantile(self.reentry_times, shares, method="inverted_cdf")


def sample_covariance(states: Float[np.ndarray, "samples times 6"]) -> Float[np.ndarray, "times 6 6"]:
    """Of the samples that reached each time, and NaN where fewer than two did."""
    covariance = np.full((states.shape[1], 6, 6), np.nan)
    for index, cloud in enumerate(states.swapaxes(0, 1)):
        if len(reached := cloud[np.isfinite(cloud[:, 0])]) > 1:
            covariance[index] = np.cov(reached, rowvar=False)
    return covariance

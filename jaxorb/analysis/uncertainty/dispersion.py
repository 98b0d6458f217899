"""How uncertain an orbit is at each time: by the linear theory, or as a cloud of samples."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxorb.errors import InputError
from jaxorb.frames.rtn import rtn_rotation, rtn_state_rotation
from jaxorb.propagation import Trajectory

# An ellipsoid whose variances differ by more than this is flat, as far as float64 can tell.
_FLAT = 1e-14


@dataclass(frozen=True, eq=False)
class Spread:
    """The `nominal` run, and the GCRF `covariance` at each of its times, in metres and m/s."""

    nominal: Trajectory = field(repr=False)
    covariance: Float[np.ndarray, "times 6 6"] = field(repr=False)

    @property
    def t(self) -> Float[np.ndarray, "times"]:
        """Seconds from the epoch."""
        return np.asarray(self.nominal.t)

    @cached_property
    def rtn_covariance(self) -> Float[np.ndarray, "times 6 6"]:
        """On the nominal orbit's radial, along-track and cross-track axes. The velocities stay inertial."""
        turn = rtn_state_rotation(np.asarray(self.nominal.states))
        return turn @ self.covariance @ turn.mT

    @property
    def sigma(self) -> Float[np.ndarray, "times 3"]:
        """The radial, along-track and cross-track standard deviations of the position, in metres."""
        return np.sqrt(np.diagonal(self.rtn_covariance, axis1=1, axis2=2)[:, :3].clip(0))


@dataclass(frozen=True, eq=False)
class LinearSpread(Spread):
    """`budget` has the part of `sigma` that is due to each source. The parts add in squares."""

    budget: dict[str, Float[np.ndarray, "times 3"]] = field(repr=False)


@dataclass(frozen=True, eq=False)
class SampledSpread(Spread):
    """The `samples` as a batch, with the `initial_states` and the `parameters` that were drawn for them.

    `covariance` is about the samples' own mean, and is of those that are still in orbit.
    """

    samples: Trajectory = field(repr=False)
    initial_states: Float[np.ndarray, "samples 6"] = field(repr=False)
    parameters: dict[str, Float[np.ndarray, "samples"]] = field(repr=False)

    def offsets(self, curved: bool = False) -> Float[np.ndarray, "samples times 3"]:
        """Each sample's position from the nominal one, in metres along R, T and N.

        `curved` measures the difference in radius, and arcs along and across the track, up to half a turn.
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

    def coverage(
        self, linear: LinearSpread, probability: float = 0.95, curved: bool = False
    ) -> Float[np.ndarray, "times"]:
        """The share of the samples inside the ellipsoid in which `linear` puts this probability of the position.

        It stays at `probability` while the linear covariance holds. It is NaN where the ellipsoid is flat.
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

    def reentry_quantiles(self, shares: Any = (0.025, 0.5, 0.975)) -> Any:
        """The times by which these shares of the samples are down: infinite if that is after the last time."""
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

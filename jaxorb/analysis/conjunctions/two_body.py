"""Two uncertain orbits near their closest approach: Gaussian in equinoctial elements, in two-body motion.

A Gaussian in these elements bends along the orbit, as a real error does. Perturbations act on two nearby objects
alike, and leave their relative motion alone. All this is on the host, where a new message compiles nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact

from jaxorb.analysis.conjunctions.covariance import Gaussians
from jaxorb.constants import GM_EARTH
from jaxorb.errors import InputError
from jaxorb.frames.rtn import rtn_rotation

_COMPLEX_STEP = 1e-30
# In sigmas. Beyond this a collision has no chance that matters, and the orbit need not be a possible one.
_FARTHEST = 12.0
_MOST_ITERATIONS, _UNDAMPED = 40, 8


class Overlap(NamedTuple):
    """The relative state at some times, linear in the 12 standard normal errors about the likeliest collision there."""

    mean: Float[np.ndarray, "times 6"]
    jacobian: Float[np.ndarray, "times 6 12"]
    converged: Bool[np.ndarray, "times"]


class Encounter(NamedTuple):
    """Each object's elements are the mean motion, f, g, h, k and the mean longitude, on its own RTN `axes` at TCA.

    On those axes the inclination is zero, so no orbit is singular. The errors are `roots` times standard normals.
    """

    axes: Float[np.ndarray, "2 3 3"]
    elements: Float[np.ndarray, "2 6"]
    roots: Float[np.ndarray, "2 6 6"]

    @staticmethod
    def of(pair: Gaussians) -> "Encounter":
        axes = rtn_rotation(pair.states)
        elements = np.array([_elements(*each) for each in zip(pair.states, axes, strict=True)])
        by_element = Encounter(axes, elements, np.array([np.eye(6)] * 2)).linearised(np.zeros(12), 0.0)[1]
        return Encounter(axes, elements, np.linalg.solve(by_element, pair.roots))

    @property
    def period(self) -> float:
        """The shorter of the two."""
        return 2 * math.pi / float(self.elements[:, 0].max())

    def states(self, errors: Inexact[np.ndarray, "... 12"], t: np.ndarray | float) -> Inexact[np.ndarray, "... 2 6"]:
        """NaN for errors so large that they leave no ellipse."""
        parts = [
            _state(self.elements[one] + errors[..., 6 * one : 6 * one + 6] @ self.roots[one].T, t, self.axes[one])
            for one in (0, 1)
        ]
        return np.stack(parts, axis=-2)

    def relative(self, errors: Float[np.ndarray, "... 12"], t: np.ndarray | float) -> Float[np.ndarray, "... 6"]:
        return np.diff(self.states(errors, t), axis=-2)[..., 0, :]

    def linearised(
        self, errors: Float[np.ndarray, "... 12"], t: np.ndarray | float
    ) -> tuple[Float[np.ndarray, "... 2 6"], Float[np.ndarray, "... 2 6 6"]]:
        """Each state, and its derivatives by its own six errors, which a complex step gives to full precision."""
        stepped = self.states(
            errors[..., None, :] + 1j * _COMPLEX_STEP * np.tile(np.eye(6), 2), np.asarray(t)[..., None]
        )
        return stepped.real[..., 0, :, :], np.moveaxis(stepped.imag, -3, -1) / _COMPLEX_STEP

    def tangent(
        self, errors: Float[np.ndarray, "... 12"], t: np.ndarray | float
    ) -> tuple[Float[np.ndarray, "... 6"], Float[np.ndarray, "... 6 12"]]:
        """The mean and the Jacobian of the relative state, as it is near these errors."""
        states, own = self.linearised(errors, t)
        jacobian = np.concatenate([-own[..., 0, :, :], own[..., 1, :, :]], axis=-1)
        return states[..., 1, :] - states[..., 0, :] - (jacobian @ errors[..., None])[..., 0], jacobian

    def overlap(self, t: Float[np.ndarray, "times"], blur: float) -> Overlap:
        """By Gauss-Newton, for the least errors that bring the two within about `blur` metres at each time."""
        errors, waiting = np.zeros((len(t), 12)), np.arange(len(t))
        found = Overlap(np.empty((len(t), 6)), np.empty((len(t), 6, 12)), np.ones(len(t), bool))
        for iteration in range(_MOST_ITERATIONS):
            mean, jacobian = self.tangent(errors[waiting], t[waiting])
            # Past the last possible orbit, the last tangent stands.
            possible = np.isfinite(jacobian).all(axis=(1, 2)) & np.isfinite(mean).all(axis=1)
            found.converged[waiting[~possible]] = False
            waiting, mean, jacobian = waiting[possible], mean[possible], jacobian[possible]
            found.mean[waiting], found.jacobian[waiting] = mean, jacobian
            target, size = least_errors(mean[:, :3], jacobian[:, :3], blur)
            step = target - errors[waiting]
            errors[waiting] += step * (1.0 if iteration < _UNDAMPED else 0.5)
            is_hopeless = (size > 10 * _FARTHEST) & (iteration > 2)
            if not len(waiting := waiting[(np.linalg.norm(step, axis=1) > 1e-3) & ~is_hopeless]):
                break
        found.converged[waiting] = False
        return found

    def closest_approach(self, t: float = 0.0) -> float:
        """The time of the nominal orbits' least distance, downhill from `t`."""
        for _ in range(_MOST_ITERATIONS):
            states = self.states(np.zeros(12), t)
            pull = -GM_EARTH * states[:, :3] / np.linalg.norm(states[:, :3], axis=1, keepdims=True) ** 3
            position, velocity = (states[1] - states[0]).reshape(2, 3)
            curvature = abs(velocity @ velocity + position @ (pull[1] - pull[0]))
            step = float(np.clip(-(position @ velocity) / max(curvature, 1e-30), -self.period / 16, self.period / 16))
            t += step
            if abs(step) < 1e-7:
                break
        return t

    def at(self, t: float) -> Gaussians:
        return Gaussians(*self.linearised(np.zeros(12), t))

    def times(self, first: float, last: float, angle: float) -> Float[np.ndarray, "times"]:
        """From `first` to `last`, so close that neither object moves more than `angle` times its radius between two."""
        fine = np.linspace(first, last, 513)
        states = self.states(np.zeros((1, 12)), fine)
        rate = (np.linalg.norm(states[..., 3:], axis=-1) / np.linalg.norm(states[..., :3], axis=-1)).max(axis=1)
        swept = np.append(0.0, np.cumsum(np.maximum(rate[1:], rate[:-1]) * np.diff(fine)))
        return np.interp(np.linspace(0, swept[-1], 2 + int(swept[-1] / angle)), swept, fine)


def least_errors(
    position: Float[np.ndarray, "... 3"], jacobian: Float[np.ndarray, "... 3 12"], blur: float
) -> tuple[Float[np.ndarray, "... 12"], Float[np.ndarray, "..."]]:
    """The errors that cancel a relative position, cut to a plausible size, and their size before the cut.

    Each principal axis is cut alone, so that the move along the track, which sets the curvature, is made in full.
    """
    variances, axes = np.linalg.eigh(jacobian @ jacobian.mT)
    sigma = np.sqrt(variances.clip(0) + blur**2)
    sigmas = (position[..., None, :] @ axes)[..., 0, :] / sigma
    pull = axes @ (sigmas.clip(-_FARTHEST, _FARTHEST) / sigma)[..., None]
    return -(jacobian.mT @ pull)[..., 0], np.linalg.norm(sigmas, axis=-1)


def _elements(state: Float[np.ndarray, "6"], axes: Float[np.ndarray, "3 3"]) -> list[float]:
    radius, (outward, across, _) = math.hypot(*state[:3]), axes @ state[3:]
    inverse_axis = 2 / radius - (outward**2 + across**2) / GM_EARTH
    f, g = radius * across**2 / GM_EARTH - 1, -radius * outward * across / GM_EARTH
    if inverse_axis <= 0 or f**2 + g**2 >= 1:
        raise InputError("An object is not on an elliptic orbit, so only the 2d method applies.")
    e_cos, e_sin = 1 - radius * inverse_axis, radius * outward * math.sqrt(inverse_axis / GM_EARTH)
    true_minus_eccentric = 2 * math.atan2(e_sin, 1 + math.sqrt(1 - f**2 - g**2) - e_cos)
    return [math.sqrt(GM_EARTH * inverse_axis**3), f, g, 0.0, 0.0, -true_minus_eccentric - e_sin]


def _state(
    elements: Inexact[np.ndarray, "... 6"], t: np.ndarray | float, axes: Float[np.ndarray, "3 3"]
) -> Inexact[np.ndarray, "... 6"]:
    """Broucke and Cefola (1972)."""
    is_ellipse = (elements[..., 0].real > 0) & (np.hypot(elements[..., 1].real, elements[..., 2].real) < 1)
    motion, f, g, h, k, longitude = np.moveaxis(np.where(is_ellipse[..., None], elements, np.nan), -1, 0)
    with np.errstate(invalid="ignore"):
        sine, cosine = _eccentric_longitude(longitude + motion * t, f, g)
        axis, beta = (GM_EARTH / motion**2) ** (1 / 3), 1 / (1 + np.sqrt(1 - f**2 - g**2))
        xx, xy, yy = 1 - g**2 * beta, f * g * beta, 1 - f**2 * beta
        x, y = axis * (xx * cosine + xy * sine - f), axis * (yy * sine + xy * cosine - g)
        speed = axis * motion / (1 - f * cosine - g * sine)
        vx, vy = speed * (xy * cosine - xx * sine), speed * (yy * cosine - xy * sine)
        norm = (1 + h**2 + k**2)[..., None]
        first = np.stack([1 + h**2 - k**2, 2 * h * k, -2 * k], axis=-1) / norm @ axes
        second = np.stack([2 * h * k, 1 - h**2 + k**2, 2 * h], axis=-1) / norm @ axes
    return np.concatenate([a[..., None] * first + b[..., None] * second for a, b in ((x, y), (vx, vy))], axis=-1)


def _eccentric_longitude(mean: np.ndarray, f: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its sine and cosine. Newton's method runs on the real parts from Danby's start, and a last step adds the rest."""
    lead = f.real * np.sin(mean.real) - g.real * np.cos(mean.real)
    angle = mean.real + 0.85 * np.hypot(f.real, g.real) * np.sign(lead)
    for _ in range(_MOST_ITERATIONS):
        sine, cosine = np.sin(angle), np.cos(angle)
        step = (mean - angle + f * sine - g * cosine) / (1 - f.real * cosine - g.real * sine)
        if not (np.abs(step.real) > 1e-9).any():
            break
        angle = angle + step.real
    return sine + step * cosine, cosine - step * sine

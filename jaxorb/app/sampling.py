"""When to sample a run, so that its curves are smooth and its arrays keep the sizes that are already compiled."""

import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicSpline

from jaxorb._backend.chunks import in_chunks
from jaxorb._backend.compile_cache import cached_jit
from jaxorb.constants import DAY, EARTH_RADIUS
from jaxorb.elements.orbital_parameters import OrbitalParameters, orbital_parameters

# The mass is found for this many times, however few there are, so that it compiles once.
BLOCK = 32768

_FEWEST, _MOST = 720, 32000
_PER_REVOLUTION, _FEWEST_PER_REVOLUTION = 120, 30
_LONGEST = 366 * DAY
_CANDIDATES = 32

_parameters = cached_jit(orbital_parameters)


def parameters_of(states: Float[np.ndarray, "n 6"]) -> OrbitalParameters:
    return in_chunks(_parameters, states)


def _perigee_period(state: Float[np.ndarray, "6"]) -> float:
    """The seconds that a revolution would take at the rate of the perigee, or of the ground if that is met first."""
    conic = parameters_of(state[None])
    radius = np.fmax(conic.perigee_radius, EARTH_RADIUS)
    return float(np.fmin(2 * np.pi * radius**2 / np.fmax(conic.angular_momentum, 1.0), DAY).item())


def longest_span(state: Float[np.ndarray, "6"]) -> float:
    return min(_LONGEST, _MOST / _FEWEST_PER_REVOLUTION * _perigee_period(state) // DAY * DAY)


def grid(state: Float[np.ndarray, "6"], span: float) -> Float[np.ndarray, "n"]:
    return np.linspace(0, span, int(np.clip(_PER_REVOLUTION * abs(span) / _perigee_period(state), _FEWEST, _MOST)) + 1)


def turning_points(t: Float[np.ndarray, "n"], values: Float[np.ndarray, "n"]) -> Float[np.ndarray, "k"]:
    """The times, between the samples, at which a curve may be lowest or highest."""
    if len(t) < 4:
        return np.empty(0)
    order = np.argsort(t)
    curve = CubicSpline(t[order], values[order])
    extrema = curve.derivative().roots(extrapolate=False)
    extrema = extrema[np.isfinite(extrema)]
    ranked = extrema[np.argsort(curve(extrema))]
    return np.concatenate([ranked[:_CANDIDATES], ranked[-_CANDIDATES:]])

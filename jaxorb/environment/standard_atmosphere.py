"""The US Standard Atmosphere 1976, integrated once from its defining equations. Heights here are in km."""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxorb._support.units import LENGTH, converts

CEILING = 1000e3

_RADIUS, _GRAVITY, _GAS_CONSTANT, _AVOGADRO, _AIR, _NITROGEN = 6356.766, 9.80665, 8314.32, 6.022169e26, 28.9644, 28.0134
# Geopotential heights and temperatures of the mixed atmosphere's layers.
_LAYERS = ((0, 11, 20, 32, 47, 51, 71, 84.852), (288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946))
_STEP, _CELL = 0.05, 2.0


class _Gas(NamedTuple):
    mass: float
    number_at_86_km: float
    diffusion: tuple[float, float]
    thermal_diffusion: float
    transport: tuple[float, float, float]


_GASES = (
    _Gas(15.9994, 8.6e16, (6.986e20, 0.75), 0.0, (-5.809644e-4, 56.90311, 2.706240e-5)),
    _Gas(31.9988, 3.030898e19, (4.863e20, 0.75), 0.0, (1.366212e-4, 86.0, 8.333333e-5)),
    _Gas(39.948, 1.351400e18, (4.487e20, 0.87), 0.0, (9.434079e-5, 86.0, 8.333333e-5)),
    _Gas(4.0026, 7.5817e14, (1.7e21, 0.691), -0.4, (-2.457369e-4, 86.0, 6.666667e-4)),
)


@converts(height=LENGTH)
def ussa76(height: ArrayLike) -> Float[Array, "..."]:
    """The density of the US Standard Atmosphere 1976.

    Args:
        height: Geometric height, in metres.

    Returns:
        The density in kg/m³, in the shape of `height`. It is zero above 1,000 km.
    """
    cubics, height = _cubics(), jnp.asarray(height, float)
    cells = jnp.clip(height / (1000 * _CELL), -2.0, cubics.shape[1])
    index = jnp.clip(cells, 0, cubics.shape[1] - 1).astype(jnp.int32)
    a, b, c, d = (jnp.asarray(row).at[index].get(mode="clip") for row in cubics)
    x = cells - index
    return jnp.where(height > CEILING, 0.0, jnp.exp(a + x * (b + x * (c + x * d))))


@cache
def _cubics() -> Float[np.ndarray, "4 cells"]:
    """The log density as a spline with a continuous slope, so that the integrator meets no kinks."""
    low, high = np.arange(0, 86, _STEP), np.arange(86, 1000 + _STEP / 2, _STEP)
    values = np.log(np.concatenate([_mixed(low), _diffusive(high)]))[:: round(_CELL / _STEP)]
    slopes, rises = np.gradient(values), np.diff(values)
    left, right = slopes[:-1], slopes[1:]
    return np.array([values[:-1], left, 3 * rises - 2 * left - right, left + right - 2 * rises])


def _integral(values: np.ndarray) -> np.ndarray:
    return _STEP * (np.cumsum(values) - (values + values[0]) / 2)


def _scale(z: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """g/RT, per kilometre and unit of molecular mass."""
    return 1000 * _GRAVITY * (_RADIUS / (_RADIUS + z)) ** 2 / (_GAS_CONSTANT * temperature)


def _mixed(z: np.ndarray) -> np.ndarray:
    temperature = np.interp(_RADIUS * z / (_RADIUS + z), *_LAYERS)
    return 101325 * np.exp(-_AIR * _integral(_scale(z, temperature))) * _AIR / (_GAS_CONSTANT * temperature)


def _diffusive(z: np.ndarray) -> np.ndarray:
    ellipse = 263.1905 - 76.3232 * np.sqrt(1 - ((np.clip(z, 91, 110) - 91) / 19.9429) ** 2)
    exosphere = 1000 - 640 * np.exp(-0.01875 * (z - 120) * (_RADIUS + 120) / (_RADIUS + z))
    temperature = np.select([z < 110, z < 120], [ellipse, 240 + 12 * (z - 110)], exosphere)
    scale, cooling, warming = _scale(z, temperature), temperature[0] / temperature, np.gradient(np.log(temperature), z)
    eddy = 120 * np.exp(1 - 400 / np.maximum(400 - np.maximum(z - 95, 0) ** 2, 1e-9))

    masses = [_NITROGEN]
    numbers = [1.129794e20 * cooling * np.exp(-_integral(scale * np.where(z < 100, _AIR, _NITROGEN)))]
    for index, gas in enumerate(_GASES):
        # The two oxygens diffuse through nitrogen, and the noble gases through all three.
        hosts = 1 if index < 2 else 3
        background = sum(numbers[:hosts])
        mean_mass = np.where(z < 100, _AIR, np.dot(masses[:hosts], numbers[:hosts]) / background)
        diffusion = gas.diffusion[0] / background * (temperature / 273.15) ** gas.diffusion[1]
        settling = diffusion * (scale * gas.mass + gas.thermal_diffusion * warming) + eddy * scale * mean_mass
        size, origin, decay = gas.transport
        flux = size * (z - origin) ** 2 * np.exp(-decay * (z - origin) ** 3)
        below = np.maximum(97 - z, 0) * (index == 0)
        flux -= 3.416248e-3 * below**2 * np.exp(-5.008765e-4 * below**3)
        masses.append(gas.mass)
        numbers.append(gas.number_at_86_km * cooling * np.exp(-_integral(settling / (diffusion + eddy) + flux)))

    # Hydrogen is set at 500 km. Its escape flux matters only lower down, where its mass does not.
    hydrogen = cooling**0.75 * np.exp(-1.00797 * _integral(scale))
    return (np.dot(masses, numbers) + 1.00797 * 8e10 * hydrogen / np.interp(500, z, hydrogen)) / _AVOGADRO

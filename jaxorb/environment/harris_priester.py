"""The Harris-Priester atmosphere for mean solar activity (Montenbruck and Gill, 3.5.2)."""

import math
from functools import cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb import data
from jaxorb._support.types import Scalar
from jaxorb._support.vector import Vector
from jaxorb.frames.geodetic import radial_height

_BULGE_LAG = math.radians(30)
_SEA_LEVEL_DENSITY = 1.225


@cache
def _table() -> Float[np.ndarray, "rows 3"]:
    """Heights in metres and log densities. The model starts at 100 km; one layer joins it to the ground."""
    rows = np.loadtxt(data.FOLDER / "harris_priester.csv", delimiter=",")
    rows = np.vstack([[0.0, _SEA_LEVEL_DENSITY, _SEA_LEVEL_DENSITY], rows])
    return np.column_stack([1000 * rows[:, 0], np.log(rows[:, 1:])])


def layer_edges() -> tuple[float, ...]:
    """The heights at which the density's slope changes."""
    return tuple(_table()[1:, 0].tolist())


@cache
def _layers() -> tuple[float, Float[np.ndarray, "4 cells"]]:
    """Each log density as a line in height, on even cells so that finding the layer needs no search."""
    heights, logs = _table()[:, 0], _table()[:, 1:]
    cell = float(np.gcd.reduce(heights.astype(int)))
    layer = np.searchsorted(heights, np.arange(0.0, heights[-1], cell), side="right") - 1
    slopes = (np.diff(logs, axis=0) / np.diff(heights)[:, None])[layer]
    return cell, np.vstack([(logs[layer] - slopes * heights[layer, None]).T, slopes.T])


def density(position: Vector, sun: Vector, pole: Vector, exponent: Scalar = 4.0) -> Array:
    """kg/m³, and zero above 1,000 km. The vectors share any one frame."""
    cell, lines = _layers()
    height = jnp.maximum(radial_height(position, pole), -cell)
    index = jnp.clip(height / cell, 0, lines.shape[1] - 1).astype(jnp.int32)
    least, greatest, least_slope, greatest_slope = (jnp.asarray(line).at[index].get(mode="clip") for line in lines)
    night, day = jnp.exp(least + least_slope * height), jnp.exp(greatest + greatest_slope * height)

    axial = pole * (pole @ sun)
    apex = axial + (sun - axial) * math.cos(_BULGE_LAG) + pole.cross(sun) * math.sin(_BULGE_LAG)
    closeness = (1 + (position @ apex) / jnp.sqrt((position @ position) * (sun @ sun))) / 2
    bulge = jnp.exp(exponent / 2 * jnp.log(jnp.maximum(closeness, 1e-30)))
    return jnp.where(height > _table()[-1, 0], 0.0, night + (day - night) * bulge)

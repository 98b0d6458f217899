"""Attitude laws: a spacecraft's body axes, and the normal of a solar array that turns about y to face the Sun."""

from typing import NamedTuple

from jaxorb._support.vector import Vector

ATTITUDES = ("nadir", "sun-pointing", "yaw-steering")


class BodyAxes(NamedTuple):
    """Unit vectors in GCRF."""

    x: Vector
    y: Vector
    z: Vector
    wing: Vector


def body_axes(attitude: str, position: Vector, velocity: Vector, sunward: Vector) -> BodyAxes:
    """`sunward` is the unit vector from the spacecraft to the Sun."""
    if attitude == "sun-pointing":
        x = Vector(-sunward.y, sunward.x, 0.0).direction()
        return BodyAxes(x, sunward.cross(x), sunward, sunward)
    down, south = -position.unit(), velocity.cross(position).direction()
    if attitude == "nadir":
        return BodyAxes(south.cross(down), south, down, (sunward - south * (south @ sunward)).direction())
    # The nudge gives the yaw a value at noon and midnight, when the Sun is exactly in line with the Earth.
    y = (down.cross(sunward) + south * 1e-12).direction()
    return BodyAxes(y.cross(down), y, down, sunward)

"""The released import path of `Vector`."""

from jaxorb._support.vector import Vector

__all__ = ["Vector"]

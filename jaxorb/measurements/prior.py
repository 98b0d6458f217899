"""What is known of a parameter before a fit."""

from typing import NamedTuple

from jaxorb._support.types import Numbers


class Prior(NamedTuple):
    """A Gaussian a priori estimate, in the parameter's own units.

    Attributes:
        value: The mean. The default is the value that the model has. One number serves every element of an array.
        sigma: The standard deviation. The default leaves the parameter unconstrained, and zero holds it fixed.
    """

    value: Numbers | None = None
    sigma: float = float("inf")

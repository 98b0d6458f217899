"""The conversions of a fit's arguments that may hold quantities with units."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxorb._support.foreign import is_a
from jaxorb._support.units import LENGTH, as_state, holds_unit
from jaxorb.errors import choose
from jaxorb.forces.parameter_kinds import kind_of
from jaxorb.measurements.prior import Prior
from jaxorb.measurements.tracking import PARAMETERS
from jaxorb.records.track import KINDS
from jaxorb.time.foreign import is_date


def as_priors(estimate: Any, name: str) -> Any:
    """Priors in their parameters' own units. Names alone, and what is no prior, are left for the fit to judge."""
    if not isinstance(estimate, Mapping):
        return estimate
    return {key: _in_own_unit(key, prior) for key, prior in estimate.items()}


def as_guess(guess: Any, name: str) -> Any:
    """A state in SI units. A guess that is orbit data or a fit is left as it is."""
    is_array = isinstance(guess, np.ndarray) or is_a(guess, "pandas", "Series")
    is_time = isinstance(guess, dt.timedelta) or (not isinstance(guess, str) and is_date(guess))
    return as_state(guess, name) if is_array or is_time or holds_unit(guess) else guess


def as_sigma(sigma: Any, name: str) -> Any:
    """Lengths in m. Those of tracking data come by kind, each in its own unit."""
    if not isinstance(sigma, Mapping):
        return LENGTH(sigma, name)
    return {kind: KINDS[choose("kind of tracking data", kind, KINDS)](value, name) for kind, value in sigma.items()}


def _in_own_unit(name: str, prior: Any) -> Any:
    if not isinstance(prior, tuple | list) or len(prior) > len(Prior._fields):
        return prior
    # The unit of a measurement's parameter may depend on its kind, which converts it later.
    if str(name).strip().casefold().rpartition(".")[2] in PARAMETERS:
        return prior
    kind = kind_of(str(name).strip().casefold())
    return Prior(*(number if number is None else kind(number, f"The prior of {name}") for number in prior))  # type: ignore[arg-type]

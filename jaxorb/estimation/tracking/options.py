"""The options of `fit` that are for measurements: the filter, editing, and their parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb._support.numbers import as_float
from jaxorb._support.types import Numbers
from jaxorb.elements.shape import perigee_height
from jaxorb.errors import InputError, choose
from jaxorb.estimation.defaults import ANY_DRAG
from jaxorb.estimation.fit_data import FitData
from jaxorb.estimation.geodetic_spheres import geodetic_sphere
from jaxorb.estimation.guess import Guess
from jaxorb.estimation.priors import as_requests
from jaxorb.estimation.tracking.series import apply_requests
from jaxorb.measurements import Tracking
from jaxorb.measurements.prior import Prior
from jaxorb.propagation import ParameterSet
from jaxorb.propagation.process_noise import checked_density

METHODS = "batch", "filter"
_THRESHOLD = 4.0
# What the force model leaves, in m/s²: a tenth of the solar pressure on a spacecraft, or less for a dense sphere
# above the air. Data that show more widen it.
_UNMODELLED, _UNMODELLED_FOR_A_SPHERE = 1e-8, 1e-9


class TrackingOptions(NamedTuple):
    """`process_noise` is None for a batch fit."""

    threshold: float
    process_noise: Float[np.ndarray, "3"] | None

    @staticmethod
    def of(
        data: FitData, method: str, process_noise: Numbers | None, threshold: float | None
    ) -> "TrackingOptions | None":
        """None if the fit needs none of this."""
        is_filter = choose("method", method, METHODS) == "filter"
        if process_noise is not None and not is_filter:
            raise InputError("Process noise is for the filter: give --method filter (method= in Python).")
        if not (data.is_tracking or is_filter or threshold is not None):
            return None
        if data.history:
            raise InputError("The filter and the outlier threshold are for tracking data and states, not element sets.")
        threshold = _THRESHOLD if threshold is None else as_float(threshold, name="outlier_threshold")  # type: ignore[assignment]
        if not isinstance(threshold, float) or not threshold >= 2:
            raise InputError(f"The outlier threshold is a number of sigmas from 2 upwards, not {threshold}.")
        return TrackingOptions(
            threshold, checked_density(0.0 if process_noise is None else process_noise) if is_filter else None
        )


def with_measurement_requests(
    data: FitData, estimate: str | Sequence[str] | Mapping[str, Prior], consider: Mapping[str, Prior]
) -> tuple[str | Sequence[str] | Mapping[str, Prior], Callable[[ParameterSet], set[str]]]:
    """Give the tracking measurements the priors that are theirs.

    The result is the other requests, and a function that gives the full names of the consider parameters.
    """
    if not (data.is_tracking or consider):
        return estimate, lambda parameters: set()
    if consider and data.history:
        raise InputError("Consider parameters are for tracking data and states. For element sets, give a prior.")
    estimate, consider = as_requests(estimate), as_requests(consider)
    if both := set(estimate) & set(consider):
        raise InputError(f"{min(both)} is both estimated and considered. Choose one.")
    tracking = [one.measurement for one in data.observations if isinstance(one.measurement, Tracking)]
    taken = apply_requests(tracking, estimate | consider)

    def full_names(name: str, parameters: ParameterSet) -> set[str]:
        try:
            return taken.get(name) or set(parameters.labels([name]))
        except InputError:
            return {name}

    def considered(parameters: ParameterSet) -> set[str]:
        estimated = set().union(*(taken.get(name, ()) for name in estimate if name.count(".") > 1))
        return set().union(*(full_names(name, parameters) for name in consider)) - estimated

    return {name: prior for name, prior in (estimate | consider).items() if name not in taken}, considered


def with_tracking_priors(priors: Mapping[str, Prior], guess: Guess) -> dict[str, Prior]:
    """Tracking is sparse, so its empirical accelerations start small."""
    is_quiet = geodetic_sphere(guess.object, guess.name) and perigee_height(guess.state) > ANY_DRAG
    small = Prior(sigma=_UNMODELLED_FOR_A_SPHERE if is_quiet else _UNMODELLED)
    return {name: small if name.startswith("empirical.") else prior for name, prior in priors.items()}

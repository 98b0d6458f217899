"""The kinds of state in an OCM's trajectory, from the SANA registry of orbital elements."""

import numpy as np
from jaxtyping import Float

from jaxorb.elements import from_classical, from_equinoctial, mean_to_true

_POSITION, _VELOCITY, _ANGLES = ("km",) * 3, ("km/s",) * 3, ("deg",) * 4
_EQUINOCTIAL = ("km", "", "", "deg", "", "", "")
UNITS = {
    "CARTP": _POSITION,
    "CARTPV": _POSITION + _VELOCITY,
    "CARTPVA": _POSITION + _VELOCITY + ("km/s**2",) * 3,
    "KEPLERIAN": ("km", "", *_ANGLES),
    "KEPLERIANMEAN": ("km", "", *_ANGLES),
    "EQUINOCTIAL": _EQUINOCTIAL,
    "EQUINOCTIALMOD": _EQUINOCTIAL,
}


def states(kind: str, values: Float[np.ndarray, "n columns"], gm: float) -> Float[np.ndarray, "n 6"]:
    """In SI units. Positions alone get zero velocities, and elements of no orbit get NaN."""
    scales = [1e3 if unit.startswith("km") else np.pi / 180 if unit else 1.0 for unit in UNITS[kind]]
    values = values * scales
    if kind.startswith("CART"):
        return np.hstack([values, np.zeros_like(values)])[:, :6]
    if kind.startswith("KEPLERIAN"):
        *shape, anomaly = values.T
        anomaly = mean_to_true(anomaly, shape[1]) if kind == "KEPLERIANMEAN" else anomaly
        return np.where(values[:, 1:2] < 0, np.nan, np.asarray(from_classical([*shape, anomaly], gm)))
    size, f, g, longitude, sine, cosine, factor = values.T
    if kind == "EQUINOCTIAL":
        e, apse = np.hypot(f, g), np.arctan2(g, f)
        size, longitude = size * (1 - e**2), apse + mean_to_true(longitude - apse, e)
    found = np.asarray(from_equinoctial([size, f, g, cosine, sine, longitude, factor], gm))
    return np.where(np.abs(factor[:, None]) == 1, found, np.nan)

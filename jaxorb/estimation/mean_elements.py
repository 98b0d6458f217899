"""SGP4 elements that follow a table of states as closely as SGP4 can."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.constants import DAY, GM_EARTH
from jaxorb.elements import to_classical
from jaxorb.elements.shape import perigee_height
from jaxorb.errors import FitError, InputError, JaxorbWarning
from jaxorb.records import ElementSet, Ephemeris

# Differences for the mean motion, the two pairs of equinoctial elements, the mean longitude and B*.
_STEPS = np.array([1e-8, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7])
_DRAG_CEILING = 1500e3
_ITERATIONS, _FEW_STATES = 30, 8
# SGP4 takes any eccentricity under 1e-6 for 1e-6, so there its partials vanish.
_LEAST_ECCENTRICITY = 1e-4
# Below this height of perigee, in m, an orbit may be in its last days. The span is then cut by this factor until the
# RMS is the usual one, as a share of the semi-major axis.
_LAST_DAYS, _SHORTER, _USUAL_MISS = 200e3, 0.8, 1.5e-4


def fit_element_set(states: Ephemeris, number: int, designator: str = "") -> tuple[ElementSet, float]:
    """An element set at the first epoch, and the RMS in metres by which SGP4 then misses the states.

    SGP4 cannot follow a final decay, so only the part before that is fitted, with a warning.
    """
    teme, t = states.to_frame("TEME").states, np.abs(states.epochs - states.epochs[0])
    axes, eccentricities = map(np.asarray, to_classical(teme)[:2])
    if not 0 < axes[0] < 1e9:
        raise FitError("SGP4 cannot describe an orbit that is not bound to the Earth.")
    heights = perigee_height(teme)
    if heights.min() > _LAST_DAYS:
        return _fitted(states, number, designator)
    span, period = t.max(), 2 * np.pi * np.sqrt(axes[0] ** 3 / GM_EARTH)
    while span == t.max() or span >= period:
        with suppress(FitError), warnings.catch_warnings(action="ignore"):
            elements, miss = _fitted(states[t <= span], number, designator)
            if miss < _USUAL_MISS * axes[0] / (1 - eccentricities[0]):
                break
        span = span * _SHORTER if span else -1.0
    else:
        raise FitError("SGP4 cannot follow this orbit for even one revolution: it is too near its re-entry.")
    if span < t.max():
        message = f"The orbit decays faster than SGP4 can follow, so the set holds for {span / 3600:.1f} h only."
        warnings.warn(message, JaxorbWarning, stacklevel=3)
    return elements, miss


def _fitted(states: Ephemeris, number: int, designator: str) -> tuple[ElementSet, float]:
    teme, t = states.to_frame("TEME").states, states.epochs - states.epochs[0]
    osculating = to_classical(teme[0])
    axis, e, inclination, node, perigee, _ = map(float, osculating)
    motion, tilt = np.sqrt(GM_EARTH / axis**3) * DAY / (2 * np.pi), np.tan(inclination / 2)
    apse, plane = max(e, _LEAST_ECCENTRICITY) * np.exp(1j * (node + perigee)), tilt * np.exp(1j * node)
    longitude = node + perigee + float(osculating.mean_anomaly)
    unknowns = np.array([motion, apse.real, apse.imag, plane.real, plane.imag, longitude, 0.0])
    template = ElementSet(number, states.epochs[0], motion, 0, 0, 0, 0, 0, name=states.name, designator=designator)
    # Less than a revolution shows no drag, and a few states need their velocities, here as a distance for each radian.
    has_drag = perigee_height(teme[0]) < _DRAG_CEILING and np.abs(t).max() > DAY / motion
    free, columns = np.diag(_STEPS)[: 7 if has_drag else 6], 3 if len(t) >= _FEW_STATES else 6
    weights = np.repeat([1.0, DAY / motion / (2 * np.pi)], 3)[:columns]

    def miss(unknowns: Float[np.ndarray, "7"], rows: Bool[np.ndarray, "n"]) -> Float[np.ndarray, "residuals"]:
        try:
            return np.ravel((teme[rows] - _elements(template, unknowns).teme_states(t[rows])[0])[:, :columns] * weights)
        except InputError:
            return np.full(columns * rows.sum(), np.nan)

    # Osculating elements drift far from mean ones in days, so one revolution is fitted first, and without B*.
    first = np.abs(t) <= max(DAY / motion, np.sort(np.abs(t))[min(len(t), 8) - 1])
    for rows, steps in ((first, free[:6]), (np.ones(len(t), bool), free)):
        residuals = miss(unknowns, rows)
        for _ in range(_ITERATIONS):
            design = np.transpose([residuals - miss(unknowns + step, rows) for step in steps])
            if not np.isfinite(design).all():
                raise FitError("SGP4 cannot follow this orbit: it has the object decayed.")
            solution = np.linalg.lstsq(design, residuals)[0]
            change, expected = solution @ steps, np.linalg.norm(design @ solution)
            trials = (unknowns + change * 0.25**shrink for shrink in range(6))
            better = next(
                (x for x in trials if np.linalg.norm(miss(x, rows)) < (1 - 1e-6) * np.linalg.norm(residuals)), None
            )
            if better is None:
                break
            unknowns, residuals = better, miss(better, rows)
    rms = float(np.linalg.norm(residuals.reshape(-1, columns)[:, :3]) / np.sqrt(len(t)))
    if expected > 0.3 * np.linalg.norm(residuals) + np.sqrt(len(t)):
        message = f"The fit of SGP4's elements has not converged. It stopped {rms:.3g} m RMS from the states."
        warnings.warn(message, JaxorbWarning, stacklevel=4)
    return _elements(template, unknowns), rms


def _elements(template: ElementSet, unknowns: Float[np.ndarray, "7"]) -> ElementSet:
    motion, f, g, h, k, longitude, bstar = unknowns.tolist()
    node, apse = np.arctan2(k, h), np.arctan2(g, f)
    raan, perigee, anomaly = (np.degrees([node, apse - node, longitude - apse]) % 360).tolist()
    return replace(
        template,
        mean_motion=motion,
        eccentricity=float(np.hypot(f, g)),
        inclination=float(np.degrees(2 * np.arctan(np.hypot(h, k)))),
        raan=raan,
        argument_of_perigee=perigee,
        mean_anomaly=anomaly,
        bstar=bstar,
    )

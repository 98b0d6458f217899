"""SGP4 elements that follow a table of states as closely as SGP4 can."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.constants import DAY, GM_EARTH
from jaxorb.elements import to_classical
from jaxorb.elements.shape import perigee_height
from jaxorb.errors import FitError, InputError
from jaxorb.records import ElementSet, Ephemeris

# Differences for the mean motion, the two pairs of equinoctial elements, the mean longitude and B*.
_STEPS = np.array([1e-8, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7])
_DRAG_CEILING = 1500e3
_ITERATIONS = 30


def fit_element_set(states: Ephemeris, number: int, designator: str = "") -> tuple[ElementSet, float]:
    """An element set at the first epoch, and the RMS in metres by which SGP4 then misses the states."""
    teme, t = states.to_frame("TEME").states, states.epochs - states.epochs[0]
    osculating = to_classical(teme[0])
    axis, e, inclination, node, perigee, _ = map(float, osculating)
    if not 0 < axis < 1e9:
        raise FitError("SGP4 cannot describe an orbit that is not bound to the Earth.")
    motion, tilt = np.sqrt(GM_EARTH / axis**3) * DAY / (2 * np.pi), np.tan(inclination / 2)
    apse, plane = e * np.exp(1j * (node + perigee)), tilt * np.exp(1j * node)
    longitude = node + perigee + float(osculating.mean_anomaly)
    unknowns = np.array([motion, apse.real, apse.imag, plane.real, plane.imag, longitude, 0.0])
    template = ElementSet(number, states.epochs[0], motion, 0, 0, 0, 0, 0, name=states.name, designator=designator)
    free = np.diag(_STEPS)[: 7 if perigee_height(teme[0]) < _DRAG_CEILING else 6]

    def miss(unknowns: Float[np.ndarray, "7"], rows: Bool[np.ndarray, "n"]) -> Float[np.ndarray, "residuals"]:
        try:
            return np.ravel(teme[rows, :3] - _elements(template, unknowns).teme_states(t[rows])[0][:, :3])
        except InputError:
            return np.full(3 * rows.sum(), np.nan)

    # Osculating elements drift far from mean ones in days, so one revolution is fitted first, and without B*.
    first = np.abs(t) <= max(DAY / motion, np.sort(np.abs(t))[min(len(t), 8) - 1])
    for rows, steps in ((first, free[:6]), (np.ones(len(t), bool), free)):
        residuals = miss(unknowns, rows)
        for _ in range(_ITERATIONS):
            design = np.transpose([residuals - miss(unknowns + step, rows) for step in steps])
            if not np.isfinite(design).all():
                raise FitError("SGP4 cannot follow this orbit: it has the object decayed.")
            change = np.linalg.lstsq(design, residuals)[0] @ steps
            trials = (unknowns + change * 0.25**shrink for shrink in range(6))
            better = next(
                (x for x in trials if np.linalg.norm(miss(x, rows)) < (1 - 1e-6) * np.linalg.norm(residuals)), None
            )
            if better is None:
                break
            unknowns, residuals = better, miss(better, rows)
    return _elements(template, unknowns), float(np.sqrt(3 * np.mean(residuals**2)))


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

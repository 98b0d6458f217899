"""The partials of SGP4's positions by its own elements, and the projection of a trajectory on them.

An element set is a least-squares fit of SGP4 to an orbit. So the set that another orbit would have produced differs
from it by the projection, on these partials, of the difference between that orbit and SGP4's.

Each element is scaled to the displacement that it causes: m, or m/day for the mean motion and m/day² for B*.
"""

import cmath
import math
from dataclasses import replace

import numpy as np
from jaxtyping import Float
from numpy.polynomial.polynomial import polyvander

from jaxorb.constants import DAY, EARTH_RADIUS
from jaxorb.records import ElementSet
from jaxorb.records.conversions import initialised_satrec
from jaxorb.records.sgp4_states import sgp4_states

ELEMENTS = (
    "mean longitude",
    "mean motion, per day",
    "eccentricity x",
    "eccentricity y",
    "inclination x",
    "inclination y",
    "drag, per day squared",
)

# The finite differences, as a share of the semi-major axis. Smaller ones are lost in SGP4's own iterations.
_STEP = 1e-6
_BSTAR_STEP = 1e-6
_SAME_ANGLE = 1e-10  # degrees
# Above this height of perigee, in m, a set's B* measures nothing.
_DRAG_CEILING = 1600e3
# Below this mean height, in m, an orbit has hours left.
_LAST_HOURS = 160e3
# Samples in one revolution, up to each eccentricity. The fraction keeps them from falling at the same phases.
_SAMPLES = {0.05: 3.382, 0.2: 12.382, 0.8: 36.382, 1.0: 96.382}
# Chebyshev nodes, through which a polynomial follows a fortnight's precession to 1e-4.
_NODES = np.cos(np.pi * (np.arange(6) + 0.5) / 6)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))


def sampling_interval(elements: ElementSet) -> float:
    """The time in s between samples that resolve an orbit well enough for a projection."""
    count = next(count for limit, count in _SAMPLES.items() if elements.eccentricity < limit)
    return elements.period / max(count, _SAMPLES[0.2] * is_falling(elements))


def is_falling(elements: ElementSet) -> bool:
    """Whether a set is from the last revolutions before a re-entry."""
    return elements.semi_major_axis < EARTH_RADIUS + _LAST_HOURS


def measures_drag(elements: ElementSet) -> bool:
    """Whether a set's B* was fitted, and so is a seventh element."""
    return elements.bstar != 0 and elements.semi_major_axis * (1 - elements.eccentricity) < EARTH_RADIUS + _DRAG_CEILING


def drag_drift(elements: ElementSet) -> float:
    """How far a set's B* moves the satellite along the track, in m/day²."""
    return elements.bstar * _drift_per_bstar(elements) if measures_drag(elements) else 0.0


def with_offsets(elements: ElementSet, offsets: Float[np.ndarray, "k"]) -> ElementSet:
    """Change a set's elements.

    Args:
        elements: The element set.
        offsets: What to add to the first six of the `ELEMENTS`, or to all seven, in m, m/day and m/day².

    Returns:
        The changed set.
    """
    longitude, motion, ex, ey, ix, iy = (offsets[:6] / elements.semi_major_axis).tolist()
    node, perigee = math.radians(elements.raan), math.radians(elements.raan + elements.argument_of_perigee)
    eccentricity = cmath.rect(elements.eccentricity, perigee) + complex(ex, ey)
    # A change in tan(i/2) turns the plane by 2 cos²(i/2) times as much.
    tangent = math.tan(math.radians(elements.inclination) / 2)
    inclination = cmath.rect(tangent, node) + complex(ix, iy) * (1 + tangent**2) / 2
    longitude += perigee + math.radians(elements.mean_anomaly)
    node, perigee = cmath.phase(inclination), cmath.phase(eccentricity)
    return replace(
        elements,
        mean_motion=elements.mean_motion + motion / math.tau,
        eccentricity=abs(eccentricity),
        inclination=math.degrees(2 * math.atan(abs(inclination))),
        raan=math.degrees(node) % 360,
        argument_of_perigee=math.degrees(perigee - node) % 360,
        mean_anomaly=math.degrees(longitude - perigee) % 360,
        bstar=elements.bstar + (float(offsets[6]) / _drift_per_bstar(elements) if offsets[6:].any() else 0.0),
    )


def sgp4_partials(elements: ElementSet, t: Float[np.ndarray, "n"], with_drag: bool) -> Float[np.ndarray, "n 3 k"]:
    """Differentiate SGP4's TEME positions by the `ELEMENTS`.

    Args:
        elements: The element set.
        t: Seconds from its epoch.
        with_drag: Whether B* is among the elements.

    Returns:
        The partials, which are NaN where SGP4 has the object decayed.
    """
    return states_and_partials(elements, t, with_drag)[1]


def states_and_partials(
    elements: ElementSet, t: Float[np.ndarray, "n"], with_drag: bool
) -> tuple[Float[np.ndarray, "n 6"], Float[np.ndarray, "n 3 k"]]:
    """SGP4's TEME states, with the `sgp4_partials` of their positions."""
    (base, *changed), steps = _varied(elements, with_drag)
    states, decay = base.teme_states(t)
    # Sets that are metres apart decay together, so the search of one serves them all.
    moved = [sgp4_states(one, t, search=not math.isnan(decay))[0][:, :3] for one in changed]
    partials = np.moveaxis(np.array(moved) - states[:, :3], 0, -1) / steps
    return states if base is elements else elements.teme_states(t)[0], partials


def mean_element_partials(
    elements: ElementSet, t: Float[np.ndarray, "n"], with_drag: bool
) -> Float[np.ndarray, "n 6 k"]:
    """Differentiate SGP4's mean elements by the `ELEMENTS`, for a near-Earth orbit that lasts through the times.

    They vary slowly, so a few evaluations serve any number of times.

    Args:
        elements: The element set.
        t: Rising seconds from its epoch.
        with_drag: Whether B* is among the elements.

    Returns:
        The partials of the `Nonsingular` elements in TEME.
    """
    changed, steps = _varied(elements, with_drag)
    middle, half = (t[0] + t[-1]) / 2, (t[-1] - t[0]) / 2
    minutes = ((middle + half * _NODES) / 60).tolist()
    a, e, i, node, perigee, anomaly = np.transpose([_mean_elements(one, minutes) for one in changed])
    vectors = e * np.exp(1j * (node + perigee)), np.tan(i / 2) * np.exp(1j * node)
    values = np.stack([a, *(part(x) for x in vectors for part in (np.real, np.imag)), node + perigee + anomaly], axis=1)
    changes = values[..., 1:] - values[..., :1]
    changes[:, 5] = (changes[:, 5] + np.pi) % (2 * np.pi) - np.pi
    coefficients = _TO_POWERS @ (changes / steps).reshape(len(_NODES), -1)
    return (polyvander((t - middle) / half, len(_NODES) - 1) @ coefficients).reshape(len(t), 6, -1)


def _varied(elements: ElementSet, with_drag: bool) -> tuple[list[ElementSet], list[float]]:
    """The set, then one with each element changed, and the sizes of those changes."""
    step = _STEP * elements.semi_major_axis
    changed = [with_offsets(elements, offsets) for offsets in np.vstack([np.zeros(6), step * np.eye(6)])]
    steps, base = [step] * 6, changed[0]
    # With no inclination or no eccentricity an angle is arbitrary, and SGP4 is not quite indifferent to the choice.
    if abs(base.raan - elements.raan) + abs(base.argument_of_perigee - elements.argument_of_perigee) < _SAME_ANGLE:
        changed[0] = elements
    if with_drag:
        changed.append(replace(changed[0], bstar=elements.bstar + _BSTAR_STEP))
        steps.append(_BSTAR_STEP * _drift_per_bstar(elements))
    return changed, steps


def _mean_elements(elements: ElementSet, minutes: list[float]) -> list[tuple[float, ...]]:
    """The Keplerian ones at each time, in m and radians."""
    record, rows = initialised_satrec(elements), list[tuple[float, ...]]()
    for time in minutes:
        record.sgp4_tsince(time)
        rows.append((1000 * record.radiusearthkm * record.am, record.em, record.im, record.Om, record.om, record.mm))
    return rows


def projection(partials: Float[np.ndarray, "n 3 k"]) -> Float[np.ndarray, "k n 3"]:
    """The least-squares weight of each coordinate of each position in each element.

    Args:
        partials: Those of `sgp4_partials`, all finite.

    Returns:
        The weights that take differences of position, in m, to differences of the `ELEMENTS`.
    """
    design = partials.reshape(-1, partials.shape[-1])
    return np.linalg.solve(design.T @ design, design.T).reshape(-1, *partials.shape[:2])


def _drift_per_bstar(elements: ElementSet) -> float:
    """In m/day², from the displacement over two revolutions, which is as far as a decaying orbit can be trusted."""
    period, lags = elements.period, []
    free, dragged = (initialised_satrec(replace(elements, bstar=bstar)) for bstar in (0.0, _BSTAR_STEP))
    for minutes in -period / 30, period / 30:
        (_, position, velocity), (failed, moved, _) = (record.sgp4_tsince(minutes) for record in (free, dragged))
        lags.append(math.nan if failed else math.dist(position, moved) / math.hypot(*velocity))
    drift = sum(lags) / 2 * elements.semi_major_axis * math.tau / period / (2 * period / DAY) ** 2
    return float(np.fmax(drift, 1e-12)) / _BSTAR_STEP

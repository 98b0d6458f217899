"""The steady push that some element sets show. Drag cannot raise an orbit, so it must not stand for one."""

from collections.abc import Sequence

import numpy as np

from jaxorb.constants import DAY, EARTH_RADIUS
from jaxorb.estimation.defaults import ECCENTRIC, STRONG_DRAG
from jaxorb.measurements.fit_span import DEEP_SPACE
from jaxorb.measurements.sgp4_partials import drag_drift
from jaxorb.records import ElementSet

# Where drag is weak, radiation pressure and resonances can raise a light object as much as this does, in m/s².
_NATURAL = 5e-7
# Sets closer than this show their noise more than a climb, and only so many of the newest are asked.
_SHORTEST_GAP, _RECENT, _LATEST = 0.2 * DAY, 9, 3


def acceleration_in_bstar(elements: ElementSet) -> float:
    """The along-track acceleration in m/s² that a set's B* stands for."""
    return -drag_drift(elements) / (1.5 * DAY**2)


def steady_thrust(history: Sequence[ElementSet]) -> float:
    """In m/s² along the track, or zero for an orbit that does not climb."""
    newest, apart = history[-1], [history[-1]]
    if newest.period >= DEEP_SPACE or newest.eccentricity > ECCENTRIC:
        return 0.0
    for elements in reversed(history):
        if len(apart) < _RECENT and apart[-1].epoch - elements.epoch > _SHORTEST_GAP:
            apart.append(elements)
    thrust = acceleration_in_bstar(newest)
    if len(apart) > 2:
        t, axis = np.array([(one.epoch - newest.epoch, one.semi_major_axis) for one in apart]).T
        # The median passes over a single burn. That of the last few shows a climb that has ended.
        rates = np.diff(axis) / np.diff(t)
        thrust = float(min(np.median(rates), np.median(rates[:_LATEST]))) * np.pi / newest.period
    is_dragged = newest.semi_major_axis * (1 - newest.eccentricity) - EARTH_RADIUS < STRONG_DRAG
    return thrust if thrust > (0.0 if is_dragged else _NATURAL) else 0.0

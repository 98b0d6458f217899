"""A catalogue as arrays: one starting state for each object."""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxorb._support.types import Rows
from jaxorb.catalogue.folder import digest
from jaxorb.constants import EARTH_RADIUS
from jaxorb.errors import InputError
from jaxorb.formats.fields import one_line
from jaxorb.frames import transform_matrix
from jaxorb.records import ElementSet, OrbitData
from jaxorb.time import Epoch

# Every atmosphere ends by 2,500 km, and the Sun and the Moon move the perigee of a near-circular orbit little.
_ABOVE_THE_ATMOSPHERE, _NEAR_CIRCULAR = 3000e3, 0.25
_SETS_AT_ONCE = 4096
_ELEMENTS = "mean_motion", "eccentricity", "inclination", "raan", "argument_of_perigee", "mean_anomaly"


class Objects(NamedTuple):
    """`t0` is each element set's epoch, in seconds from the run's start, and `state` is SGP4's, in GCRF."""

    id: Int[np.ndarray, "objects"]
    name: np.ndarray
    t0: Float[np.ndarray, "objects"]
    state: Float[np.ndarray, "objects 6"]
    bstar: Float[np.ndarray, "objects"]
    feels_drag: Bool[np.ndarray, "objects"]
    elements: Float[np.ndarray, "objects 6"]

    def take(self, index: Rows) -> "Objects":
        return Objects(*(column[index] for column in self))

    def element_sets(self, start: Epoch) -> list[ElementSet]:
        rows = zip(self.id.tolist(), self.t0, self.elements.tolist(), self.bstar.tolist(), strict=True)
        return [
            ElementSet(number, start + t0, bstar=bstar, **dict(zip(_ELEMENTS, elements, strict=True)))
            for number, t0, elements, bstar in rows
        ]


class Refusal(NamedTuple):
    """An object, or a record with no id that can be trusted, that is never propagated."""

    id: int | None
    name: str
    status: str
    reason: str


class Catalogue(NamedTuple):
    objects: Objects
    refusals: list[Refusal]
    digest: str


def catalogue_of(data: OrbitData, start: Epoch, max_age: float = math.inf) -> Catalogue:
    """Where an object has several element sets, the nearest to the start is taken."""
    if data.ephemerides or not data.element_sets:
        raise InputError("A catalogue holds TLEs or OMMs. For tables of states, use `jaxorb propagate`.")
    sets = data.element_sets
    ids, t0 = np.array([elements.id for elements in sets]), Epoch([elements.epoch for elements in sets]) - start
    # Of two sets with one epoch the later in the file counts, as it does everywhere.
    order = np.lexsort((-np.arange(len(sets)), np.abs(t0), ids))
    chosen = order[np.unique(ids[order], return_index=True)[1]]

    # A record's own place is left out of the digest, so that a catalogue may be renamed or moved.
    refusals = [Refusal(None, "", "unreadable", one_line(error)) for error in data.skipped]
    identity = digest([digest(repr(sets[index]) for index in chosen), *(error.cause for error in data.skipped)])
    states, usable = np.empty((len(chosen), 6)), np.ones(len(chosen), bool)
    for row, index in enumerate(chosen):
        try:
            if abs(t0[index]) <= max_age:
                states[row] = sets[index].teme_state()
                continue
            status, reason = "stale", f"its element set is {abs(t0[index]) / 86400:.1f} days from the start"
        except InputError as error:
            status, reason = "no_state", one_line(error)
        usable[row] = False
        refusals.append(Refusal(sets[index].id, one_line(sets[index].name), status, reason))

    chosen, states = chosen[usable], states[usable]
    for rows in np.split(np.arange(len(chosen)), range(_SETS_AT_ONCE, len(chosen), _SETS_AT_ONCE)):
        if len(rows):
            states[rows] = (transform_matrix(start + t0[chosen[rows]], "TEME", "GCRF") @ states[rows, :, None])[..., 0]
    propagated = [sets[index] for index in chosen]
    names = np.array([one_line(elements.name) for elements in propagated], np.dtypes.StringDType())
    bstar = np.array([elements.bstar for elements in propagated], float)
    feels_drag = (bstar > 0) & ~np.array(list(map(_stays_above_the_atmosphere, propagated)), bool)
    mean = np.reshape(list(map(attrgetter(*_ELEMENTS), propagated)), (-1, 6))
    return Catalogue(Objects(ids[chosen], names, t0[chosen], states, bstar, feels_drag, mean), refusals, identity)


def _stays_above_the_atmosphere(elements: ElementSet) -> bool:
    perigee = elements.semi_major_axis * (1 - elements.eccentricity)
    return elements.eccentricity < _NEAR_CIRCULAR and perigee - EARTH_RADIUS > _ABOVE_THE_ATMOSPHERE

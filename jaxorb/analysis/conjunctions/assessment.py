"""A conjunction judged by every method, and the messages of one event in order."""

import contextlib
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from jaxorb.analysis.conjunctions.covariance import gaussians_of
from jaxorb.analysis.conjunctions.encounter_plane import MaximumProbability, maximum_probability, plane_of
from jaxorb.analysis.conjunctions.probability import Estimate, in_three_dimensions, in_two_dimensions
from jaxorb.errors import InputError

if TYPE_CHECKING:
    from jaxorb.analysis.conjunctions.conjunction import Conjunction

# In seconds. The next approach of two low orbits is three times as far off.
_SAME_EVENT = 900.0
_MOST_DIFFERENCE, _NEGLIGIBLE = 1.1, 1e-15


class Assessment(NamedTuple):
    """What the methods say of one conjunction.

    Attributes:
        conjunction: The conjunction.
        radius: The hard-body radius that was used, in m.
        probability_2d: None if the relative velocity is zero.
        probability_3d: None if an orbit is no ellipse.
        maximum: The largest 2D probability over the covariance's scale, or None with `probability_2d`.
        doubts: A sentence on each assumption of the 2D method that fails.
        notes: One on each repair of a covariance, and on any limit of the 3D result.
    """

    conjunction: "Conjunction"
    radius: float
    probability_2d: float | None
    probability_3d: float | None
    maximum: MaximumProbability | None
    doubts: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def method(self) -> str:
        """The one to go by: "2d" where its assumptions hold, and otherwise "3d"."""
        return "3d" if self.doubts else "2d"

    @property
    def probability(self) -> float:
        """The probability of collision by that `method`."""
        return (self.probability_3d if self.doubts else self.probability_2d) or 0.0


def assessed(conjunction: "Conjunction", radius: float) -> Assessment:
    pair, notes = gaussians_of(conjunction, with_velocity=True)
    if not conjunction.relative_speed:
        full = in_three_dimensions(pair, radius)
        doubts: tuple[str, ...] = ("The relative velocity is zero, so there is no encounter plane.",)
        return Assessment(conjunction, radius, None, full.probability, None, doubts, (*notes, *full.caveats))
    flat, maximum = in_two_dimensions(pair, radius), maximum_probability(plane_of(pair), radius)
    found = Assessment(conjunction, radius, flat.probability, None, maximum, tuple(flat.caveats), tuple(notes))
    # An escape orbit has only the 2D result.
    with contextlib.suppress(InputError):
        full = in_three_dimensions(pair, radius)
        doubts = found.doubts or _disagreement(flat, full)
        return found._replace(probability_3d=full.probability, doubts=doubts, notes=(*notes, *full.caveats))
    return found


def _disagreement(flat: Estimate, full: Estimate) -> tuple[str, ...]:
    is_large = abs(flat.log_probability - full.log_probability) > math.log(_MOST_DIFFERENCE)
    matters = is_large and max(flat.probability, full.probability) > _NEGLIGIBLE
    return ("The 3D method finds a risk that differs by more than 10%.",) if matters else ()


def by_event(assessments: Iterable[Assessment]) -> list[list[Assessment]]:
    """Group messages that are about one close approach, to follow its trend.

    Args:
        assessments: In any order. Two are of one event if they have the same objects, either way round, and times of
            closest approach within 15 minutes.

    Returns:
        The events in order of time, each with its oldest message first. One with no creation date comes last.
    """
    events: list[list[Assessment]] = []
    latest: dict[frozenset[str], list[Assessment]] = {}
    for one in sorted(assessments, key=lambda one: float(one.conjunction.tca.mjd("TAI"))):
        pair = frozenset(each.id or each.name for each in (one.conjunction.primary, one.conjunction.secondary))
        if pair not in latest or one.conjunction.tca - latest[pair][-1].conjunction.tca > _SAME_EVENT:
            events.append([])
            latest[pair] = events[-1]
        latest[pair].append(one)
    return [sorted(event, key=_creation) for event in events]


def _creation(assessment: Assessment) -> float:
    created = assessment.conjunction.created
    return math.inf if created is None else float(created.mjd("TAI"))

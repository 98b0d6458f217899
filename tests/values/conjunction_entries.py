"""How to call conjunctions and screens with foreign values."""

import numpy as np

from jaxorb.analysis import Conjunction, ConjunctionObject
from jaxorb.catalogue.screening import screen
from tests.support import ISS
from tests.values.entry_points import HANDED_ON, STATE, converted, entry
from tests.values.forms import bare, date, duration, length, number

HANDED_ON.add(("screen", "options"))
INERT_TYPES = "Assessment AvoidanceBurn ConjunctionObject OpenFile SampledProbability"
EXEMPT = {
    "jaxorb fills these in, as results": """
        Assessment AvoidanceBurn EncounterPlane MaximumProbability SampledProbability Screening
    """
}


def conjunctions():
    radius, span, one = length(10.0), duration(3600.0), ConjunctionObject(ISS, np.eye(6))
    yield entry(ConjunctionObject, state=STATE, covariance_rtn=bare(np.eye(6)))
    yield entry(Conjunction, tca=date(), primary=one, secondary=one, radius=radius, created=date())
    yield converted(Conjunction.between, None, None, near=date(), radius=radius)
    for method in (Conjunction.probability, Conjunction.monte_carlo):
        yield converted(method, None, radius=radius, span=span)
    for method in (Conjunction.maximum_probability, Conjunction.assess):
        yield converted(method, None, radius=radius)
    yield converted(Conjunction.save, None, "a.cdm", radius=radius)
    for method in (Conjunction.avoidance_burn, Conjunction.avoidance_burns):
        yield converted(method, None, lead=span, limit=number(1e-6), radius=radius)
    yield converted(screen, None, start=date(), span=span, within=length(5e3), max_age=span, rtol=number(1e-9))


GROUPS = (conjunctions,)

"""Uncertainty, sensitivity and conjunctions. The geostationary model is the subpackage `geo`."""

from jaxorb.analysis.conjunctions.assessment import Assessment, by_event
from jaxorb.analysis.conjunctions.avoidance import AvoidanceBurn
from jaxorb.analysis.conjunctions.conjunction import Conjunction, read_cdm, read_cdms
from jaxorb.analysis.conjunctions.encounter_plane import EncounterPlane, MaximumProbability
from jaxorb.analysis.conjunctions.monte_carlo import SampledProbability
from jaxorb.analysis.sensitivities.effects import Effect, Sensitivity
from jaxorb.analysis.sensitivities.ranking import sensitivity
from jaxorb.analysis.uncertainty.dispersion import LinearSpread, SampledSpread
from jaxorb.analysis.uncertainty.uncertain_orbit import UncertainOrbit
from jaxorb.records.conjunction_message import ConjunctionObject

__all__ = [
    "Assessment",
    "AvoidanceBurn",
    "Conjunction",
    "ConjunctionObject",
    "Effect",
    "EncounterPlane",
    "LinearSpread",
    "MaximumProbability",
    "SampledProbability",
    "SampledSpread",
    "Sensitivity",
    "UncertainOrbit",
    "by_event",
    "read_cdm",
    "read_cdms",
    "sensitivity",
]

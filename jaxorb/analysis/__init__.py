"""Uncertainty and sensitivity. The geostationary model is the subpackage `geo`."""

from jaxorb.analysis.effects import Effect, Sensitivity
from jaxorb.analysis.ranking import sensitivity
from jaxorb.analysis.spread import LinearSpread, SampledSpread
from jaxorb.analysis.uncertain_orbit import UncertainOrbit

__all__ = ["Effect", "LinearSpread", "SampledSpread", "Sensitivity", "UncertainOrbit", "sensitivity"]

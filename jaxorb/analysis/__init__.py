"""Uncertainty and sensitivity. The geostationary model is the subpackage `geo`."""

from jaxorb.analysis.sensitivities.effects import Effect, Sensitivity
from jaxorb.analysis.sensitivities.ranking import sensitivity
from jaxorb.analysis.uncertainty.dispersion import LinearSpread, SampledSpread
from jaxorb.analysis.uncertainty.uncertain_orbit import UncertainOrbit

__all__ = ["Effect", "LinearSpread", "SampledSpread", "Sensitivity", "UncertainOrbit", "sensitivity"]

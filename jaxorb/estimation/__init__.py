"""Orbit determination."""

from jaxorb.estimation.backtesting import Backtest, backtest
from jaxorb.estimation.density.fitting import fit_density
from jaxorb.estimation.fitting import fit
from jaxorb.estimation.manoeuvres import Manoeuvre, detect_manoeuvres
from jaxorb.estimation.priors import Prior
from jaxorb.estimation.records import FittedBurn, MeasurementResiduals, Parameter
from jaxorb.estimation.reentry import Reentry
from jaxorb.estimation.result import Fit, Prediction
from jaxorb.estimation.tracking.residuals import TrackingResiduals, identify, residuals
from jaxorb.estimation.tracking.simulation import simulate

__all__ = [
    "Backtest",
    "Fit",
    "FittedBurn",
    "Manoeuvre",
    "MeasurementResiduals",
    "Parameter",
    "Prediction",
    "Prior",
    "Reentry",
    "TrackingResiduals",
    "backtest",
    "detect_manoeuvres",
    "fit",
    "fit_density",
    "identify",
    "residuals",
    "simulate",
]

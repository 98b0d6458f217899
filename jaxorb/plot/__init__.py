"""Figures and reports. Importing this loads plotly, so `import jaxorb` leaves it out."""

from jaxorb.plot.conjunction import avoidance_figure, conjunction_report, encounter_figure, trend_figure
from jaxorb.plot.density import density_figure
from jaxorb.plot.passes import sky_figure
from jaxorb.plot.reentry import reentry_report
from jaxorb.plot.report import fit_report
from jaxorb.plot.sensitivity import sensitivity_figure, sensitivity_report
from jaxorb.plot.uncertainty import cloud_figure, reentry_figure, sigma_figure, uncertainty_report

__all__ = [
    "avoidance_figure",
    "cloud_figure",
    "conjunction_report",
    "density_figure",
    "encounter_figure",
    "fit_report",
    "reentry_figure",
    "reentry_report",
    "sensitivity_figure",
    "sensitivity_report",
    "sigma_figure",
    "sky_figure",
    "trend_figure",
    "uncertainty_report",
]

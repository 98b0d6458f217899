"""Figures and reports. Importing this loads plotly, so `import jaxorb` leaves it out."""

from jaxorb.plot.report import fit_report

__all__ = ["fit_report"]

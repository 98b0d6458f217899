"""A fit in words and figures, for the terminal and the report alike."""

import math

import numpy as np

from jaxorb.estimation.model import is_drag_interval
from jaxorb.estimation.result import Fit

_SYMBOLS = {"bstar": "B*", "cr": "C_R", "cd": "C_D"}


def symbol(name: str) -> str:
    """A parameter's name as it is written in prose."""
    return _SYMBOLS.get(name, name)


def title(fit: Fit) -> str:
    return f"{fit.name} ({fit.object})" if fit.name not in ("", fit.object) else f"Object {fit.object}".strip()


def by_measurement(fit: Fit) -> bool:
    """Whether residuals are shown for each measurement, because RTN positions would not tell the whole."""
    return len(fit.measurement_residuals) > 1 or not len(fit.residuals.rtn)


def overview(fit: Fit) -> list[tuple[str, str]]:
    iterations = f"after {fit.iterations} iterations"
    if len(fit.residuals.rtn):
        residuals = [("Residuals", f"{distance(fit.rms)} RMS in 3D, {iterations}")]
    else:
        residuals = [("Residuals", iterations)]
    for name, series in fit.measurement_residuals.items() if by_measurement(fit) else ():
        values = (f"{label} {rms:.3g}".strip() for label, rms in zip(series.components, series.rms, strict=True))
        residuals.append(
            (f"  {name}", f"{', '.join(values)} {series.units} RMS, from {len(series.values)} observations")
        )
    return [
        ("Data", f"{fit.records} records, {fit.start.iso(digits=0)} to {fit.epoch.iso(digits=0)} UTC"),
        ("Forces", ", ".join(force.description for force in fit.forces)),
        *residuals,
        ("Epoch", f"{fit.epoch} UTC"),
        ("Position", " ".join(f"{value:.3f}" for value in fit.state[:3]) + " m, GCRF"),
        ("Velocity", " ".join(f"{value:.6f}" for value in fit.state[3:]) + " m/s, GCRF"),
    ]


def parameter_rows(fit: Fit) -> list[tuple[str, str, str, str]]:
    """The name, the value, one sigma, and where the value came from."""
    rows = []
    for name, parameter in fit.parameters.items():
        if is_drag_interval(name):
            continue
        source = "estimated" if parameter.estimated else "prior kept" if parameter.sigma else "held"
        heading = symbol(name) + (" (1/Earth radii)" if name == "bstar" else "")
        rows.append((heading, *_to_its_precision(parameter.value, parameter.sigma), source))
        if name in _SYMBOLS and parameter.value:
            label, value = ("C_R", fit.cr_area_over_mass) if name == "cr" else ("C_D", fit.cd_area_over_mass)
            rows.append((f"  as {label}·A/m (m²/kg)", *_to_its_precision(value, _sigma_per_mass(fit, name, value)), ""))
    if scales := [parameter.value for name, parameter in fit.parameters.items() if is_drag_interval(name)]:
        rows.append(
            ("drag over its mean", f"{min(scales):.2f} to {max(scales):.2f}", "", f"in {len(scales)} intervals")
        )
    return rows


def distance(metres: float) -> str:
    if math.isnan(metres):
        return "decayed"
    return f"{metres / 1000:,.2f} km" if metres >= 999.5 else f"{metres:.3g} m"


def _sigma_per_mass(fit: Fit, name: str, value: float) -> float:
    """The sigma of a coefficient times A/m, which has this `value`. B* has the area and the mass in it already."""
    powers = {name: 1} if name == "bstar" else {name: 1, "area": 1, "mass": -1}
    gradient = np.array([powers[key] * value / fit.parameters[key].value if key in powers else 0 for key in fit.labels])
    return math.sqrt(max(gradient @ fit.covariance @ gradient, 0.0))


def _to_its_precision(value: float, sigma: float) -> tuple[str, str]:
    digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(sigma)) if value and sigma else 6
    return f"{value:#.{min(max(digits, 3), 15)}g}", f"{sigma:#.2g}"

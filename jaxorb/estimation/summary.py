"""A fit in words and figures, for the terminal and the report alike."""

import math

from jaxorb.estimation.model import is_drag_interval
from jaxorb.estimation.result import Fit

_TITLES = {"bstar": "B* (1/Earth radii)", "cr": "C_R", "cd": "C_D"}


def title(fit: Fit) -> str:
    return f"{fit.name} ({fit.object})" if fit.name not in ("", fit.object) else f"Object {fit.object}".strip()


def overview(fit: Fit) -> list[tuple[str, str]]:
    return [
        ("Data", f"{fit.records} records, {fit.start.iso(digits=0)} to {fit.epoch.iso(digits=0)} UTC"),
        ("Forces", ", ".join(force.description for force in fit.forces)),
        ("Residuals", f"{distance(fit.rms)} RMS in 3D, after {fit.iterations} iterations"),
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
        rows.append((_TITLES.get(name, name), *_to_its_precision(parameter.value, parameter.sigma), source))
        if name in ("bstar", "cr") and parameter.value:
            label, value = ("C_R", fit.cr_area_over_mass) if name == "cr" else ("C_D", fit.cd_area_over_mass)
            sigma = abs(value / parameter.value) * parameter.sigma
            rows.append((f"  as {label}·A/m (m²/kg)", *_to_its_precision(value, sigma), ""))
    if pieces := [parameter.value for name, parameter in fit.parameters.items() if is_drag_interval(name)]:
        rows.append(("drag over its mean", f"{min(pieces):.2f} to {max(pieces):.2f}", "", f"in {len(pieces)} pieces"))
    return rows


def distance(metres: float) -> str:
    if math.isnan(metres):
        return "decayed"
    return f"{metres / 1000:,.2f} km" if metres >= 999.5 else f"{metres:.3g} m"


def _to_its_precision(value: float, sigma: float) -> tuple[str, str]:
    digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(sigma)) if value and sigma else 6
    return f"{value:#.{min(max(digits, 3), 15)}g}", f"{sigma:#.2g}"

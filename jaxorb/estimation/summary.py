"""A fit in words and figures, for the terminal and the report alike."""

import math
from collections.abc import Mapping

import numpy as np
from jaxtyping import Float

from jaxorb._backend.compile_cache import cached_jit
from jaxorb._support.units import Kind
from jaxorb.constants import DAY, EARTH_RADIUS, GM_EARTH
from jaxorb.elements import to_classical
from jaxorb.estimation.model import is_drag_interval, is_process_noise
from jaxorb.estimation.records import MeasurementResiduals, Parameter
from jaxorb.estimation.reentry import HEIGHT, Reentry
from jaxorb.estimation.residual_summary import readable
from jaxorb.estimation.result import Fit, Prediction
from jaxorb.forces import Drag
from jaxorb.frames.rtn import rtn_rotation
from jaxorb.measurements.tracking import PARAMETERS, unit_of
from jaxorb.time import Epoch

_SYMBOLS = {"bstar": "B*", "cr": "C_R", "cd": "C_D"}
_DAYS = 0, 1, 3, 7, 14
PARAMETER_HEADER = "parameter", "value", "± 1σ", ""
BURN_HEADER = "fitted manoeuvre (UTC)", "± 1σ", "along-track Δv (m/s)", "cross-track Δv (m/s)"
UNCERTAINTY_HEADER = "error at 95%", "radial", "along-track", "cross-track"


def symbol(name: str) -> str:
    """A parameter's name as it is written in prose."""
    return _SYMBOLS.get(name, name)


def title(fit: Fit) -> str:
    return title_of(fit.object, fit.name)


def title_of(object: str, name: str) -> str:
    if not object:
        return name or "Unnamed object"
    return f"{name} ({object})" if name not in ("", object) else f"Object {object}"


def by_measurement(fit: Fit) -> bool:
    """Whether residuals are shown for each measurement, because RTN positions would not tell the whole."""
    return len(fit.measurement_residuals) > 1 or bool(fit.rejected) or not len(fit.residuals.rtn)


def orbit_rows(fit: Fit) -> list[tuple[str, str]]:
    axis, eccentricity, inclination, *_ = map(float, cached_jit(to_classical)(fit.state))
    perigee, apogee = ((axis * (1 + sign * eccentricity) - EARTH_RADIUS) / 1000 for sign in (-1, 1))
    shape = f"perigee at {perigee:,.0f} km, escaping"
    if axis > 0:
        shape = f"{perigee:,.0f} by {apogee:,.0f} km, period {math.tau * math.sqrt(axis**3 / GM_EARTH) / 60:.1f} min"
    return [
        ("Orbit", f"{shape}, inclination {math.degrees(inclination):.2f}° (osculating)"),
        ("Epoch", f"{fit.epoch} UTC"),
        ("Position", " ".join(f"{value:.3f}" for value in fit.state[:3]) + " m, GCRF"),
        ("Velocity", " ".join(f"{value:.6f}" for value in fit.state[3:]) + " m/s, GCRF"),
    ]


def reentry_rows(fit: Fit, reentry: Reentry) -> list[tuple[str, str]]:
    def row(time: Epoch) -> str:
        left = float(time - fit.epoch)
        after = f"{left / DAY:.1f} days" if left > 2 * DAY else f"{left / 3600:.1f} hours"
        return f"{time.iso(digits=0)[:16]} UTC, {after} after the last data"

    return [
        (f"Through {HEIGHT / 1000:.0f} km", row(reentry.epoch)),
        ("Earliest, at 95%", row(reentry.earliest)),
        ("Latest, at 95%", row(reentry.latest)),
    ]


def rtn_bounds(prediction: Prediction) -> Float[np.ndarray, "times 3"]:
    """The 95% bound in m on the radial, along-track and cross-track error."""
    axes = rtn_rotation(np.asarray(prediction.states))
    return 1.96 * np.sqrt(np.diagonal(axes @ prediction.covariance[:, :3, :3] @ axes.mT, axis1=1, axis2=2))


def uncertainty_times(span: float) -> Float[np.ndarray, "times"]:
    """The epoch, and round times up to `span` seconds after it."""
    return np.array([math.copysign(day * DAY, span) for day in _DAYS if day * DAY < abs(span)] + [span])


def uncertainty_rows(prediction: Prediction, span: float) -> list[tuple[str, ...]]:
    """For `UNCERTAINTY_HEADER`: the 95% bound on each axis, from a prediction that has the `uncertainty_times`."""
    t = uncertainty_times(span)
    days, bounds = t / DAY, rtn_bounds(prediction)[np.abs(np.asarray(prediction.t) - t[:, None]).argmin(axis=1)]
    return [
        (f"after {day:.3g} d" if day else "at the epoch", *map(distance, row))
        for day, row in zip(days, bounds.tolist(), strict=True)
    ]


def overview(fit: Fit) -> list[tuple[str, str]]:
    """What was fitted, and how well."""
    iterations = f"after {fit.iterations} iteration{'s' * (fit.iterations != 1)}"
    if len(fit.residuals.rtn):
        residuals = [("Residuals", f"{distance(fit.rms)} RMS in 3D, {iterations}")]
    else:
        residuals = [("Iterations", str(fit.iterations))]
    if fit.smoothed is not None:
        densities = ", ".join(f"{density:g}" for density in fit.process_noise)
        residuals.append(("Filter", f"smoothed, with process noise of {densities} m²/s³ in R, T and N"))
    return [
        ("Data", f"{fit.records} records, {fit.start.iso(digits=0)} to {fit.epoch.iso(digits=0)} UTC"),
        ("Forces", ", ".join(force.description for force in fit.forces)),
        *residuals,
    ]


def parameter_rows(fit: Fit, surface: bool | None = None) -> list[tuple[str, str, str, str]]:
    """The name, the value, one sigma, and its source. `surface` picks B*, C_D and C_R, or all the others."""
    rows = []
    for name in fit.orbit_parameters:
        parameter = fit.parameters[name]
        if is_process_noise(name) or (surface is not None and surface != _is_surface(fit, name)):
            continue
        heading = symbol(name) + (" (1/Earth radii)" if name == "bstar" else "")
        rows.append((heading, *_to_its_precision(parameter.value, parameter.sigma), _source(parameter)))
        if name in _SYMBOLS and parameter.value:
            label, value = ("C_R", fit.cr_area_over_mass) if name == "cr" else ("C_D", fit.cd_area_over_mass)
            rows.append((f"  as {label}·A/m (m²/kg)", *_to_its_precision(value, _sigma_per_mass(fit, name, value)), ""))
    scales = [parameter.value for name, parameter in fit.parameters.items() if is_drag_interval(name)]
    if scales and not surface:
        rows.append(
            ("drag over its mean", f"{min(scales):.2f} to {max(scales):.2f}", "", f"in {len(scales)} intervals")
        )
    return rows + ([] if surface else measurement_rows(fit.parameters, fit.rejected | fit.measurement_residuals))


def measurement_rows(
    parameters: Mapping[str, Parameter], series: Mapping[str, MeasurementResiduals]
) -> list[tuple[str, str, str, str]]:
    """As `parameter_rows`, for the measurements' own."""
    units = {name: one.units for one in series.values() for name in one.parameters}
    rows = []
    for name in (name for name in parameters if name in units):
        key, parameter = name.partition("[")[0].rpartition(".")[2], parameters[name]
        factor, unit = readable(str(unit_of(key, Kind("", units[name])).unit) if key in PARAMETERS else "")
        sizes = _to_its_precision(factor * parameter.value, factor * parameter.sigma)
        rows.append((f"{name} ({unit})" if unit else name, *sizes, _source(parameter)))
    return rows


def _source(parameter: Parameter) -> str:
    return "estimated" if parameter.estimated else "prior kept" if parameter.sigma else "held"


def burn_rows(fit: Fit) -> list[tuple[str, str, str, str]]:
    """For `BURN_HEADER`, with errors of one sigma."""
    return [
        (
            str(burn.epoch.iso(digits=0))[:16],
            f"{burn.epoch_sigma / 3600:.2g} h",
            " ± ".join(_to_its_precision(burn.along_track, burn.along_track_sigma)),
            f"{burn.cross_track:.2f} ± {burn.cross_track_sigma:.2f}",
        )
        for burn in fit.burns
    ]


def _is_surface(fit: Fit, name: str) -> bool:
    """B* and C_D mean nothing where there is no drag."""
    return name == "cr" or (name in _SYMBOLS and any(isinstance(force, Drag) for force in fit.forces))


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

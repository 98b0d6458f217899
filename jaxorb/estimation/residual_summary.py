"""The residuals of each station and kind, and the outliers, in words and figures."""

from collections.abc import Mapping

import numpy as np

from jaxorb.constants import ARCSECOND
from jaxorb.estimation.records import MeasurementResiduals
from jaxorb.records.track import KINDS

HEADER = "measurement", "", "used", "outliers", "mean", "RMS", ""
OUTLIER_HEADER = "outlier (UTC)", "measurement", "residual"


def readable(units: str) -> tuple[float, str]:
    """The factor into the unit that a reader expects, and its name."""
    return (1 / ARCSECOND, "arcsec") if units == "rad" else (1.0, units)


def with_unit(value: float, kind: str) -> str:
    factor, unit = readable(str(KINDS[kind].unit))
    return f"{figure(factor * value)} {unit}"


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else np.format_float_positional(value, 3, False, False, "-")


def rows(
    used: Mapping[str, MeasurementResiduals], rejected: Mapping[str, MeasurementResiduals]
) -> list[tuple[str, ...]]:
    """For `HEADER`. The mean and the RMS are of those that were used."""
    table = []
    for name, series in {**used, **rejected, **used}.items():
        counts = [str(len(one[name].values)) if name in one else "0" for one in (used, rejected)]
        factor, unit = readable(series.units)
        for index, (component, values) in enumerate(zip(series.components, factor * series.values.T, strict=True)):
            rms = np.sqrt(np.mean(values**2))
            decimals = int(np.clip(2 - np.floor(np.log10(max(rms, 1e-300))), 0, 9))
            sizes = [f"{size:z,.{decimals}f}" if name in used else "" for size in (values.mean(), rms)]
            table.append(("" if index else name, component, *(["", ""] if index else counts), *sizes, unit))
    return table


def outlier_rows(rejected: Mapping[str, MeasurementResiduals]) -> list[tuple[str, str, str]]:
    """For `OUTLIER_HEADER`, in order of time."""
    table = []
    for name, series in rejected.items():
        factor, unit = readable(series.units)
        for time, values in zip(series.epochs.iso(digits=3), factor * series.values, strict=True):
            table.append((time, name, f"{', '.join(map(figure, values))} {unit}"))
    return sorted(table)

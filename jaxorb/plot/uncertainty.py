"""The figures and the page of an orbit's uncertainty."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from jaxorb.analysis import LinearSpread, SampledSpread, summary
from jaxorb.analysis.uncertainty.dispersion import Spread
from jaxorb.errors import InputError
from jaxorb.plot.page import AXES, BLUE, GREEN, ORANGE, Block, Table, page, styled

_MOST_POINTS = 3000
# The squared radius, in standard deviations, of the ellipse that holds 95% of a Gaussian in a plane.
_ELLIPSE = -2 * np.log(0.05)
_QUANTILES = (0.025, 0.16, 0.5, 0.84, 0.975)


def sigma_figure(linear: LinearSpread | None = None, cloud: SampledSpread | None = None) -> go.Figure:
    """Plot the radial, along-track and cross-track standard deviations against time.

    Args:
        linear: The result of `UncertainOrbit.linear`.
        cloud: The result of `UncertainOrbit.monte_carlo`.

    Returns:
        A Plotly figure. With both results it also shows how many samples lie in the linear 95% ellipsoid.

    Raises:
        InputError: If neither result is given.
    """
    unit, unit_name = summary.time_unit(np.abs(_either(linear, cloud).t).max())
    figure = make_subplots(3 if linear is None or cloud is None else 4, 1, shared_xaxes=True, vertical_spacing=0.035)

    def add(t: np.ndarray, values: np.ndarray, row: int, name: str, colour: str, dash: str, legend: bool) -> None:
        order, line = np.argsort(t), {"color": colour, "dash": dash}
        look = {"mode": "lines" if len(t) > 1 else "markers", "line": line, "name": name, "showlegend": legend}
        figure.add_scatter(x=t[order] / unit, y=values[order], row=row, col=1, **look)

    for index, axis in enumerate(AXES):
        for spread, name, colour, dash in ((cloud, "Monte Carlo", ORANGE, "solid"), (linear, "linear", BLUE, "dash")):
            if spread is not None:
                add(spread.t, spread.sigma[:, index], index + 1, name, colour, dash, index == 0)
        sigma = np.concatenate([spread.sigma[:, index] for spread in (linear, cloud) if spread is not None])
        wide = (sigma > 0).any() and np.nanmax(sigma) > 100 * np.median(sigma[sigma > 0])
        scale = (
            {"type": "log", "exponentformat": "power"} if wide else {"rangemode": "tozero", "exponentformat": "none"}
        )
        figure.update_yaxes(scale, title=f"{axis} 1σ (m)", row=index + 1)
    if linear is not None and cloud is not None:
        for curved, name, colour in ((False, "on straight axes", "#444"), (True, "on curved axes", GREEN)):
            add(cloud.t, 100 * cloud.coverage(linear, curved=curved), 4, name, colour, "solid", True)
        figure.update_yaxes(title="inside the 95%<br>ellipsoid (%)", range=(0, 100), row=4)
    rows = len(list(figure.select_xaxes()))
    return styled(figure.update_xaxes(title=f"time from the epoch ({unit_name})", row=rows), 160 * rows + 60)


def cloud_figure(cloud: SampledSpread, linear: LinearSpread | None = None, index: int = -1) -> go.Figure:
    """Plot the first 3,000 samples in the orbit's plane, at one time.

    Args:
        cloud: The result of `UncertainOrbit.monte_carlo`.
        linear: The linear result, for its 95% ellipse.
        index: The position of the time in `cloud.t`.

    Returns:
        A Plotly figure.

    Raises:
        InputError: If `linear` lacks that time.
    """
    radial, along, _ = cloud.offsets()[:_MOST_POINTS, index].T / 1000
    marker = {"size": 3, "color": ORANGE, "opacity": 0.6}
    figure = go.Figure(go.Scatter(x=along, y=radial, mode="markers", marker=marker, name="samples"))
    if linear is not None:
        if not (same := np.flatnonzero(linear.t == cloud.t[index])).size:
            raise InputError(f"The linear covariance was not found at {cloud.t[index]:g} s.")
        variances, axes = np.linalg.eigh(np.nan_to_num(linear.rtn_covariance[same[0], :2, :2]))
        angle = np.linspace(0, 2 * np.pi, 200)
        y, x = axes * np.sqrt(_ELLIPSE * variances.clip(0)) @ np.array([np.cos(angle), np.sin(angle)]) / 1000
        figure.add_scatter(x=x, y=y, mode="lines", line={"color": BLUE}, name="linear 95% ellipse")
    figure.update_xaxes(title=f"along-track (km), at {summary.elapsed(cloud.t[index])}")
    return styled(figure.update_yaxes(title="radial (km)"), 380)


def reentry_figure(cloud: SampledSpread) -> go.Figure:
    """Plot a histogram of the samples' re-entry times.

    Args:
        cloud: The result of `UncertainOrbit.monte_carlo`.

    Returns:
        A Plotly figure.

    Raises:
        InputError: If no sample has re-entered.
    """
    times = cloud.reentry_times[np.isfinite(cloud.reentry_times)]
    if not times.size:
        raise InputError("No sample has re-entered. Run the samples for longer.")
    unit, unit_name = summary.time_unit(np.abs(times).max())
    counts, edges = np.histogram(times / unit, int(np.clip(2 * np.sqrt(times.size), 5, 100)))
    fraction = 100 * counts / len(cloud.reentry_times)
    figure = go.Figure(go.Bar(x=(edges[1:] + edges[:-1]) / 2, y=fraction, marker_color=ORANGE))
    for label, time in zip(("2.5%", "median", "97.5%"), cloud.reentry_quantiles(), strict=True):
        if np.isfinite(time):
            figure.add_vline(time / unit, line={"color": BLUE, "dash": "dash"}, annotation_text=label)
    figure.update_xaxes(title=f"time from {cloud.nominal.epoch.iso(digits=0)} UTC ({unit_name})")
    return styled(figure.update_yaxes(title="samples that re-enter (%)"), 340).update_layout(bargap=0.05)


def uncertainty_report(
    linear: LinearSpread | None = None, cloud: SampledSpread | None = None, title: str = "Orbit uncertainty"
) -> str:
    """Report an orbit's uncertainty, from either result or both.

    Args:
        linear: The result of `UncertainOrbit.linear`.
        cloud: The result of `UncertainOrbit.monte_carlo`.
        title: The page's title.

    Returns:
        The text of one HTML page that needs no network.

    Raises:
        InputError: If neither result is given.
    """
    nominal = _either(linear, cloud).nominal
    about = f"From {nominal.epoch} UTC, on the radial, along-track and cross-track axes of the nominal orbit."
    sections: dict[str, list[Block]] = {"Standard deviations": [about, sigma_figure(linear, cloud)]}
    if (last := _last_reached(linear, cloud)) is not None and linear is not None:
        rows = [(source, *map(summary.length, sigma[last])) for source, sigma in linear.budget.items()]
        rows.append(("all", *map(summary.length, linear.sigma[last])))
        sections[f"Linear 1σ at {summary.elapsed(linear.t[last])}, by source"] = [Table(rows, ("source", *AXES))]
    if (last := _last_reached(cloud, cloud)) is not None and cloud is not None:
        sections["Samples in the orbit's plane"] = [cloud_figure(cloud, linear, last)]
    if cloud is not None and (down := np.isfinite(cloud.reentry_times)).any():
        rows = [
            (f"{fraction:.1%}", str((nominal.epoch + time).iso(digits=0)) if np.isfinite(time) else "after the run")
            for fraction, time in zip(_QUANTILES, cloud.reentry_quantiles(_QUANTILES), strict=True)
        ]
        count = f"{down.sum():,} of {len(down):,} samples reach the ground within the run."
        sections["Re-entry"] = [count, reentry_figure(cloud), Table(rows, ("re-entered", "by (UTC)"))]
    return page(title, sections)


def _either(linear: LinearSpread | None, cloud: SampledSpread | None) -> Spread:
    if not (isinstance(linear, LinearSpread | None) and isinstance(cloud, SampledSpread | None) and (linear or cloud)):
        raise InputError("Give the result of `linear` as linear, that of `monte_carlo` as cloud, or both.")
    return linear or cloud  # type: ignore[return-value]


def _last_reached(spread: Spread | None, cloud: SampledSpread | None) -> int | None:
    """The last time before any sample is down. After that, a standard deviation means little."""
    if spread is None:
        return None
    reached = np.isfinite(spread.sigma[:, 0])
    if cloud is not None:
        reached &= np.abs(spread.t) < np.nanmin(np.abs(cloud.reentry_times), initial=np.inf)
    return int(np.argmax(np.where(reached, np.abs(spread.t), -1.0))) if reached.any() else None

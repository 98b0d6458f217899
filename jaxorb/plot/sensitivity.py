"""The figure and the page of a sensitivity study."""

from collections.abc import Mapping, Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative

from jaxorb.analysis import Effect, Sensitivity, summary
from jaxorb.plot.page import Block, Bullets, Table, literal, page, styled

_COLOURS = [*qualitative.D3, *qualitative.Dark2]
_DECADES = 10


def sensitivity_figure(effects: Mapping[str, Effect]) -> go.Figure:
    """Plot each effect's distance against time. The derivative is dotted from where it stops holding.

    Args:
        effects: A study's `forces` or `parameters`.

    Returns:
        A Plotly figure.
    """
    figure, moving = go.Figure(), [effect for effect in effects.values() if effect.linear_distance[-1] > 0]
    if not moving:
        return styled(figure, 200)
    t = moving[0].t
    unit, unit_name = summary.time_unit(t[-1])
    for index, effect in enumerate(moving):
        line = {"color": _COLOURS[index % len(_COLOURS)], "width": 2}
        label = literal(effect.name if effect.kind == "force" else f"{effect.name} {effect.change}")
        shared = {"mode": "lines", "legendgroup": label}
        figure.add_scatter(x=t / unit, y=effect.distance, name=label, line=line, **shared)
        if effect.linear_until is not None:
            beyond = np.abs(t) >= abs(effect.linear_until)
            dotted = {"line": line | {"dash": "dot"}, "name": f"{label}, by the derivative", "showlegend": False}
            figure.add_scatter(x=t[beyond] / unit, y=effect.linear_distance[beyond], **dotted, **shared)
    ends = np.log10([effect.linear_distance[-1] for effect in moving])
    top = max(ends.max(), np.log10(np.nanmax([effect.distance for effect in moving]))) + 0.3
    bounds = (max(ends.min() - 2, top - _DECADES), top)
    figure.update_yaxes(title="farthest moved so far (m)", type="log", range=bounds, exponentformat="power", dtick=1)
    figure.update_xaxes(title=f"time from the epoch ({unit_name})")
    return styled(figure, 440).update_layout(legend={"orientation": "v", "y": 1, "yanchor": "top", "tracegroupgap": 0})


def sensitivity_report(study: Sensitivity, title: str = "Sensitivity", notes: Sequence[str] = ()) -> str:
    """Report a sensitivity study, in figures and tables.

    Args:
        study: The result of `jaxorb.analysis.sensitivity`.
        title: The page's title.
        notes: Lines for the head of the page.

    Returns:
        The text of one HTML page that needs no network.
    """
    dotted = "A dotted line is the derivative, where it no longer holds."
    sections: dict[str, list[Block]] = {
        "Orbit": [Bullets([f"The epoch is {study.epoch} UTC.", *notes])],
    }
    for kind, effects in (("force", study.forces), ("parameter", study.parameters)):
        if effects:
            table = Table(summary.rows(effects.values()), summary.header(study, kind))
            sections[f"{kind.capitalize()}s"] = [sensitivity_figure(effects), table]
    return page(title, sections | {"Method": [Bullets([*summary.NOTES, dotted])]})
